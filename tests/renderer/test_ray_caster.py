"""The ray caster against rays that creep through the same values in tiny steps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

import tomosurf as ts
from support.solids import ORIGIN, SPACING, ball

STEP = 0.02


def crept(scan, level, camera, cut):
    """The first depth, in whole steps, at which each ray is inside."""
    starts, steps = camera.rays()
    depths = np.arange(1, (camera.distance + 25) / STEP) * STEP
    points = starts + depths[:, None, None, None] * steps
    indices = scan.world_to_index(points)
    inside = (
        map_coordinates(scan.data, np.moveaxis(indices, -1, 0), order=1, mode="nearest") >= level
    )
    inside &= (np.abs(indices + 0.5 - np.divide(scan.shape, 2)) <= np.divide(scan.shape, 2)).all(
        axis=-1
    )
    if cut:
        inside &= (points - cut[0]) @ cut[1] <= 0
    return np.where(inside.any(axis=0), depths[inside.argmax(axis=0)], np.inf)


@pytest.mark.filterwarnings("ignore:The picture is blank")
@given(
    st.tuples(st.integers(1, 11), st.integers(1, 12), st.integers(1, 19)),
    st.tuples(st.floats(-180, 180), st.floats(-90, 90)),
    st.sampled_from(["orthographic", "perspective"]),
    st.sampled_from([1.0, 20.0]),
    st.booleans(),
)
def test_noise_from_outside_from_within_and_cut_open(shape, view, projection, distance, is_cut):
    random = np.random.default_rng(shape)
    heights = np.cumsum(random.uniform(0.5, 1.5, shape[0]))
    geometry = ts.Geometry(ORIGIN + heights[:, None] * (0, 0.2, 1), (0, 0.9, 0), (-0.7, 0, 0))
    scan = ts.Volume(random.random(shape), geometry)
    centre = scan.corners.mean(axis=0) + np.array((0.013, 0.027, 0.031))
    camera = ts.Camera(
        view, (19, 14), projection=projection, center=centre, distance=distance, height_mm=12.1
    )
    cut = (centre, np.array((0.3, -0.5, 0.8))) if is_cut else None
    depth, expected = (
        ts.render(scan, camera, level=0.7, cut=cut).depth,
        crept(scan, 0.7, camera, cut),
    )
    # Creeping steps over the thinnest slivers, so it may hit later. It can never hit sooner.
    assert (depth <= expected + 1e-3).all()
    assert np.count_nonzero(depth + 1.1 * STEP < expected) <= 6


@pytest.mark.parametrize(("unit", "zero"), [(1e-30, 0), (1e30, 0), (1, 1e8)])
def test_the_unit_of_the_values_does_not_matter(unit, zero):
    volume, _ = ball()
    usual = ts.render(volume, (20, 30), 90, level=0)
    scaled = ts.render(volume.with_data(volume.data * unit + zero), usual.camera, level=zero)
    assert np.allclose(scaled.depth, usual.depth, atol=1e-4)
    assert np.allclose(scaled.normals, usual.normals, atol=1e-4)


@pytest.mark.parametrize("size", [(1, 1), (3, 40), (17, 5), (129, 2)])
@pytest.mark.parametrize("display", ["raycast-gradient", "marching-cubes"])
def test_a_picture_of_any_size_is_the_middle_of_a_larger_one(size, display):
    volume, centre = ball(spacing=SPACING)
    (width, height), frames = size, []
    for more in 0, 20:
        camera = ts.Camera(
            (20, 30),
            (width + more, height + more),
            center=centre,
            distance=30,
            height_mm=0.3 * (height + more),
        )
        frames.append(ts.render(volume, camera, level=0, display=display, antialias=True))
    assert np.allclose(frames[0].depth, frames[1].depth[10:-10, 10:-10], atol=1e-3)
    assert np.abs(frames[0].image.astype(int) - frames[1].image[10:-10, 10:-10]).max() <= 1
