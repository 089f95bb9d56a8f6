"""Volume rendering, projection and opacity, against exact or finely stepped references."""

from itertools import permutations

import numpy as np
import pytest
from scipy import ndimage

import tomosurf as ts
from support.solids import ball, sampled
from tomosurf.phantoms import Scanner, sphere
from tomosurf.renderer.volume import scenes

BUMPS = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(30, 44, 52)), 1.5)
BUMPS = (BUMPS / BUMPS.std() * 100).astype(np.int16)
TRANSFER = [
    (100, "blue", 0),
    (130, "red", 0.6),
    (160, "white", 0),
    (220, "white", 0),
    (230, "yellow", 0.9),
]


def scan_of(kind):
    uneven = np.cumsum(np.resize((1, 1, 1, 2, 2.5), 30)) if kind == "uneven" else None
    return ts.Volume.from_array(BUMPS, (1.3, 0.9, 0.7), (5, -40, 200), uneven)


def along_rays(scan, camera, step=0.04):
    """(depths, height, width) values by SciPy; NaN outside the scan."""
    starts, steps = camera.rays()
    depths = np.arange(0, 2 * camera.distance, step)[:, None, None, None]
    indices = scan.world_to_index(starts + depths * steps)
    values = ndimage.map_coordinates(scan.data, np.moveaxis(indices, -1, 0), float, 1, "nearest")
    is_inside = (np.abs(indices + 0.5 - np.divide(scan.shape, 2)) < np.divide(scan.shape, 2)).all(
        -1
    )
    return np.where(is_inside, values, np.nan), step * np.linalg.norm(steps, axis=-1)


@pytest.mark.parametrize(
    ("kind", "projection"), [("even", "orthographic"), ("uneven", "perspective")]
)
def test_both_displays_agree_with_fine_steps_through_every_voxel(kind, projection):
    scan = scan_of(kind)
    camera = ts.Camera((40, 10), (23, 18), projection=projection, zoom=1.5).framing(scan.corners)
    values, step = along_rays(scan, camera)
    clear = 1 - np.interp(np.nan_to_num(values), *np.transpose([(p[0], p[2]) for p in TRANSFER]))
    frame = ts.render(scan, camera, display="volume", transfer=TRANSFER, background=None)
    errors = np.abs(frame.image[..., 3] / 255 - (1 - np.prod(clear**step, axis=0)))
    assert errors.mean() < 0.006
    assert errors.max() < 0.15
    gray = ts.render(scan, camera, display="mip", window=(200, 400)).image[..., 0] * (400 / 255)
    errors = np.abs(gray - np.nan_to_num(values).max(axis=0).clip(0, 400))
    assert errors.mean() < 2
    assert errors.max() < 15


def test_a_thin_shell_in_the_transfer_function_shows_no_rings():
    scan = ball()[0]
    shell = [(-0.02, "white", 0), (0, "white", 1), (0.02, "white", 0)]
    opacity = ts.render(scan, (30, 20), 60, display="volume", transfer=shell, background=None).image
    assert np.ptp(opacity[24:36, 24:36, 3]) <= 3 < opacity[30, 30, 3]


@pytest.mark.parametrize("transfer", ["bone", "skin", "lung", "soft-tissue"])
def test_a_real_picture_is_as_good_as_one_of_far_finer_steps(transfer, chest, monkeypatch):
    def picture():
        return ts.render(chest[100:180], (30, 15), 200, display="volume", transfer=transfer).image

    usual = picture().astype(float)
    monkeypatch.setattr(scenes, "SAMPLES_PER_VOXEL", 16.0)
    assert 10 * np.log10(255**2 / np.mean((usual - picture()) ** 2)) > 38


@pytest.fixture(scope="module")
def spheres():
    field = sampled(
        lambda p: -np.linalg.norm(p - 12.1, axis=-1), (50, 50, 50), (0.5,) * 3, (0, 0, 0)
    )
    return [ts.surface(field, -radius) for radius in (10, 7, 3)]


@pytest.mark.parametrize("opacities", [(0.2, 0.4, 0.6), (0.4, 0.2, 1), (0.2, 1, 0.4)])
def test_nested_spheres_composite_exactly_in_any_order(opacities, spheres):
    colors, camera = np.eye(3), ts.Camera((20, 30), 101).framing(spheres[0].vertices)
    frames = [
        ts.render(
            [spheres[n] for n in order],
            camera,
            color=colors[list(order)],
            opacity=[opacities[n] for n in order],
            background="black",
        )
        for order in permutations(range(3))
    ]
    assert all(np.array_equal(frame.image, frames[0].image) for frame in frames)
    # On a sphere, a ray's two crossings are lit alike, as its opaque picture is.
    alone = [
        ts.render(mesh, camera, color=color, background="black")
        for mesh, color in zip(spheres, colors, strict=True)
    ]
    light, clear = np.zeros((101, 101, 3)), np.ones((101, 101, 1))
    for n in 0, 1, 2, 2, 1, 0:
        opacity = opacities[n] * np.isfinite(alone[n].depth)[..., None]
        light, clear = light + clear * opacity * (alone[n].image / 255) ** 2, clear * (1 - opacity)
    assert np.quantile(np.abs(255 * np.sqrt(light) - frames[0].image), 0.995) < 2
    assert np.array_equal(frames[0].depth, alone[0].depth)


def test_a_mesh_lies_at_its_depth_within_a_volume(spheres):
    fog = ts.Volume.from_array(np.ones((25, 25, 25)))
    camera, grays = ts.Camera(size=51, center=(12.1,) * 3, distance=40, height_mm=30), []
    for opacity in 0, 0.05:
        transfer = [(0, "black", opacity), (2, "black", opacity)]
        frame = ts.render([fog, spheres[2]], camera, transfer=transfer, color="white")
        grays.append(frame.image[25, 25, 0] / 255)
    assert (grays[1] / grays[0]) ** 2 == pytest.approx(0.95**9.6, abs=0.01)


def test_one_low_voxel_does_not_make_an_mr_scan_a_ct():
    scan = Scanner(1, 1).scan(sphere(8))
    data = scan.data / 20
    data[0, 0, 0] = -1000
    assert (
        np.isfinite(ts.render(scan.with_data(data), size=20, display="volume").depth).mean() > 0.2
    )
    with pytest.raises(ts.InputError, match="for CT"):
        ts.segment(scan.with_data(data), "bone")


@pytest.mark.parametrize("window", [None, "bone"])
def test_a_real_mip_uses_its_grays_and_hardly_clips(window, chest):
    gray = ts.render(chest, size=200, display="mip", window=window).image[..., 0]
    assert np.mean(gray == 255) < 0.005
    assert np.ptp(np.percentile(gray, (5, 99))) > 150
