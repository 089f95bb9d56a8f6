"""Projections, slices and turntables."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import tomosurf as ts
from support.solids import ball
from tomosurf.phantoms import Scanner, sphere
from tomosurf.renderer.rulers import with_rulers


def test_mip_along_an_axis_is_the_arrays_maximum():
    data = np.random.default_rng(0).integers(0, 256, (21, 19, 21)).astype(np.uint8)
    camera = ts.Camera(size=21, center=(10, 9, 10), distance=30, height_mm=21)
    frame = ts.render(ts.Volume.from_array(data), camera, display="mip", window=(127.5, 255))
    assert np.array_equal(frame.image[..., 0], data.max(axis=1)[::-1])


def test_volume_rendering_absorbs_by_the_millimetre():
    slab = ts.Volume.from_array(np.full((9, 20, 9), 5.0), (1.3, 0.5, 0.7))
    transfer = [(0, "white", 0.1), (10, "white", 0.1)]
    frame = ts.render(slab, size=21, display="volume", transfer=transfer, background=None)
    assert frame.image[10, 10, 3] / 255 == pytest.approx(1 - 0.9**10, abs=0.015)


def test_an_opaque_transfer_function_shows_the_level_surface():
    volume, _ = ball()
    surface = ts.render(volume, (30, 40), 100, level=0)
    solid = ts.render(
        volume, surface.camera, display="volume", transfer=[(0, "red", 0), (0.01, "red", 1)]
    )
    both = np.isfinite(surface.depth) & np.isfinite(solid.depth)
    assert both.sum() > 0.99 * np.isfinite(surface.depth).sum()
    assert np.abs(surface.depth[both] - solid.depth[both]).max() < min(volume.spacing)


@pytest.mark.parametrize("plane", ["axial", "coronal", "sagittal", 9])
def test_an_outline_lies_on_the_edge_that_the_slice_shows(plane):
    phantom = sphere(12).posed(shift=(5, -3, 8))
    scan = Scanner(0.5, 1.5, turn=(9, -14, 20), tilt=8).scan(phantom)
    frame = ts.render_slice(scan, plane, outline=ts.surface(scan, 500), color="red", size=300)
    seen = np.isfinite(frame.depth)
    depth, (red, green, _) = phantom.distance(frame.points[seen]), frame.image[seen].T.astype(int)
    assert np.count_nonzero(red - green > 100) > 200
    assert np.abs(depth[red - green > 100]).max() < 0.5
    assert green[depth > 2].min() > 240
    assert green[depth < -2].max() < 15


def test_an_axial_slice_has_the_patients_left_on_the_right_and_the_front_on_top():
    data = np.zeros((3, 10, 10))
    data[:, :5, 5:] = 1
    image = ts.render_slice(ts.Volume.from_array(data), size=20).image[..., 0]
    assert image[5::10, 5::10].tolist() == [[0, 255], [0, 0]]


def test_a_plane_that_misses_the_scan_is_refused():
    with pytest.raises(ts.InputError, match="misses the scan"):
        ts.render_slice(ball()[0], "axial", at=-500)


@pytest.mark.parametrize("suffix", [".gif", ".webp"])
def test_a_turntable_keeps_its_subject_in_the_picture(suffix, tmp_path):
    mesh = ts.surface(Scanner(1, 1).mask(ts.phantoms.named("vessel")), method="marching-cubes")
    animation = ts.turntable(mesh, size=64, frames=5, background="black")
    assert len({image.tobytes() for image in animation.images}) == 5
    assert not any(image[[0, -1]].any() or image[:, [0, -1]].any() for image in animation.images)
    ts.save(animation, tmp_path / f"turn{suffix}")
    with Image.open(tmp_path / f"turn{suffix}") as saved:
        assert saved.n_frames == 5


def test_rulers_stand_at_the_coordinates_that_they_name():
    scan = ts.Volume.from_array(np.zeros((3, 200, 200)), origin=(-63, 12, 0))
    frame = ts.render_slice(scan, "axial", size=600)
    image, points = with_rulers(frame), frame.camera.rays()[0]
    xs, ys = points[0, image[-1, :, 2] == 255, 0], points[image[:, 0, 2] == 255, 0, 1]
    for found in xs, ys:
        assert len(found) >= 4
        assert found == pytest.approx(10 * np.round(found / 10), abs=0.4)


def test_roll_turns_the_picture_anticlockwise():
    mesh = ts.surface(Scanner(1, 1).mask(ts.phantoms.named("vessel")), method="marching-cubes")
    camera = ts.Camera(size=61).framing(mesh.vertices)
    upright, rolled = (np.isfinite(ts.render(mesh, replace(camera, roll=r)).depth) for r in (0, 90))
    assert np.mean(np.rot90(upright) != rolled) < 0.002 < np.mean(np.rot90(upright, -1) != rolled)
