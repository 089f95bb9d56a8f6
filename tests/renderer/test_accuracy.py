"""The renderer against a ball, whose depth and normal are known at every pixel."""

import numpy as np
import pytest

import tomosurf as ts
from support.solids import SPACING, ball, degrees_between, voxel_centres
from tomosurf.renderer import DISPLAYS

both_projections = pytest.mark.parametrize("projection", ["orthographic", "perspective"])
RADIUS = 20


def exact(camera, centre):
    starts, steps = camera.rays()
    a, b = np.sum(steps**2, axis=-1), np.sum((starts - centre) * steps, axis=-1)
    discriminant = b**2 - a * (np.sum((starts - centre) ** 2, axis=-1) - RADIUS**2)
    depth = (-b - np.sqrt(np.where(discriminant > 0, discriminant, np.nan))) / a
    return depth, starts + depth[..., None] * steps - centre


def errors(frame, centre):
    depth, normals = exact(frame.camera, centre)
    both = np.isfinite(depth) & np.isfinite(frame.depth)
    assert both.sum() > 0.95 * np.isfinite(depth).sum()
    return np.abs(frame.depth - depth)[both].mean(), degrees_between(frame.normals, normals)[
        both
    ].mean()


@both_projections
@pytest.mark.parametrize("spacing", [SPACING, (0.6, 1.1, 0.8), (2.0, 0.8, 1.0)])
def test_rasterizer_and_ray_caster_are_right_and_agree(projection, spacing):
    volume, centre = ball(RADIUS, spacing)
    options = {"view": (31, 22), "size": (300, 260), "projection": projection}
    frames = (
        ts.render(ts.surface(volume, 0, "marching-cubes"), **options),
        ts.render(volume, level=0, **options),
    )
    for frame in frames:
        depth_error, normal_error = errors(frame, centre)
        assert depth_error < 0.1 * min(spacing)
        assert normal_error < 1
    a, b = (np.isfinite(frame.depth) for frame in frames)
    assert np.count_nonzero(a != b) < 0.005 * a.sum()


@both_projections
@pytest.mark.parametrize("display", DISPLAYS)
def test_every_display_on_a_tilted_uneven_mirrored_stack(display, projection):
    heights = np.cumsum(np.repeat((1.4, 0.5, 0.9), (14, 20, 22)))
    geometry = ts.Geometry(heights[:, None] * (0, 0.3, 1), (0, 0.9, 0), (-0.8, 0, 0))
    grid, centre = ts.Volume(np.zeros((56, 70, 60)), geometry), np.array((-23.3, 38.1, 25.2))
    volume = grid.with_data(RADIUS - np.linalg.norm(voxel_centres(grid) - centre, axis=-1))
    frame = ts.render(volume, (-140, -25), 240, level=0, display=display, projection=projection)
    depth_error, normal_error = errors(frame, centre)
    assert depth_error < {"cuberille": 0.6, "dividing": 0.3}.get(display.split("-")[0], 0.05)
    assert normal_error < {"cuberille-context": 25, "cuberille-gradient": 2}.get(display, 1)


@pytest.mark.parametrize("display", DISPLAYS)
def test_every_display_takes_a_mask(display):
    volume, centre = ball(RADIUS, (0.9, 0.8, 0.7))
    frame = ts.render(volume.with_data(volume.data >= 0), (20, 30), 200, display=display)
    assert errors(frame, centre)[1] < (25 if display == "cuberille-context" else 6)


@pytest.mark.parametrize("display", DISPLAYS)
def test_a_solid_that_fills_the_scan_is_capped_half_a_step_out(display):
    volume = ts.Volume.from_array(np.ones((8, 10, 12), bool), SPACING)
    frame = ts.render(volume, "superior", 90, display=display)
    assert frame.points[45, 45, 2] == pytest.approx(7.5 * SPACING[0], abs=0.1)
    assert frame.normals[45, 45] == pytest.approx((0, 0, 1), abs=1e-5)


@both_projections
@pytest.mark.parametrize("display", ["raycast-gradient", "dividing-cubes"])
@pytest.mark.parametrize("value", [100, 51, 50])
def test_no_holes_in_a_sheet_one_voxel_thick(display, projection, value):
    if display == "dividing-cubes" and value == 50:
        value = 50.5  # Parts are tested at their corners, so the sheet needs some thickness.
    data = np.full((9, 40, 40), -1.0)
    data[4] = value
    camera = ts.Camera((25, 50), 150, projection=projection, zoom=4)
    assert np.isfinite(
        ts.render(ts.Volume.from_array(data, SPACING), camera, level=50, display=display).depth
    ).all()


@both_projections
@pytest.mark.parametrize("zoom", [2, 40, 3000])
def test_dividing_cubes_leaves_no_hole_at_any_zoom(projection, zoom):
    frame = ts.render(
        ball()[0],
        (40, 20),
        160,
        level=0,
        display="dividing-cubes",
        zoom=zoom,
        projection=projection,
    )
    assert (np.sum(frame.normals * frame.camera.axes[2], axis=-1) < 0).all()


@both_projections
@pytest.mark.parametrize("display", ["marching-cubes", "raycast-gradient", "dividing-cubes"])
def test_a_cut_solid_shows_a_cap_on_the_plane(display, projection):
    volume, centre = ball(RADIUS)
    normal = np.array((0.36, -0.8, 0.48))
    frame = ts.render(
        volume, size=201, level=0, display=display, projection=projection, cut=(centre, normal)
    )
    assert np.nanmax((frame.points - centre) @ normal) < 0.02
    assert (frame.points[100, 100] - centre) @ normal == pytest.approx(0, abs=1e-3)
    assert frame.normals[100, 100] == pytest.approx(normal, abs=1e-6)


@pytest.mark.parametrize("display", [*DISPLAYS, "mip", "volume"])
def test_the_number_of_threads_changes_nothing(display, monkeypatch):
    frames = []
    for threads in "1", "5":
        monkeypatch.setenv("TOMOSURF_THREADS", threads)
        level = 0 if display in DISPLAYS else None
        frames.append(
            ts.render(ball()[0], (20, 30), 120, level=level, display=display, occlusion=True)
        )
    assert np.array_equal(frames[0].image, frames[1].image)
    assert np.array_equal(frames[0].depth, frames[1].depth)
