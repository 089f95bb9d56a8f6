from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import measure

import tomosurf as ts
from support.solids import ORIGIN, SPACING, assert_solid, ball, degrees_between, voxel_centres


def cubes(volume, level=None):
    return ts.surface(volume, level, "marching-cubes")


def test_every_3x2x2_mask_gives_a_solid():
    for pattern in range(1, 4096):
        mask = (pattern >> np.arange(12) & 1).astype(bool).reshape(3, 2, 2)
        assert_solid(cubes(ts.Volume.from_array(mask, SPACING, (700, -700, 700))))


@pytest.mark.parametrize("axes", list(permutations(range(3))))
def test_samples_equal_to_the_level_under_every_flip_and_swap(axes):
    for seed, signs in enumerate(product((1, -1), repeat=3)):
        data = np.random.default_rng(seed).integers(-2, 3, (7, 6, 9)).astype(np.int16)
        matrix = np.eye(4)
        matrix[:3] = np.column_stack(
            (np.eye(3)[:, axes] * signs * (0.4, 0.3, 0.2), (700, 700, -700))
        )
        assert_solid(cubes(ts.Volume(data, ts.Geometry.from_affine(matrix, 7)), 1))


@given(
    st.tuples(st.integers(1, 4), st.integers(1, 5), st.sampled_from([1, 2, 62, 63, 64, 65, 130]))
)
def test_any_shape_and_word_boundary(shape):
    data = np.random.default_rng(shape).integers(0, 3, shape)
    data.flat[0] = 2
    assert_solid(cubes(ts.Volume.from_array(data, SPACING, ORIGIN), 1))


def test_caps_do_not_cross_where_borders_meet():
    for seed in range(400):
        data = np.random.default_rng(seed).integers(0, 3, (2, 3, 4))
        assert not cubes(ts.Volume.from_array(data, SPACING), 1).crossing_faces


@pytest.mark.parametrize("shape", [(3, 4, 5), (1, 4, 5)])
def test_all_inside_is_the_box_of_the_voxels(shape):
    mesh = cubes(ts.Volume.from_array(np.full(shape, 7), SPACING, ORIGIN), 1)
    step = np.array(SPACING[::-1])
    assert np.allclose(mesh.vertices.min(axis=0), ORIGIN - step / 2)
    assert np.allclose(mesh.vertices.max(axis=0), ORIGIN + step * (np.array(shape[::-1]) - 0.5))
    assert mesh.volume == pytest.approx(np.prod(shape) * np.prod(SPACING), rel=1e-3)


def test_vertex_error_on_a_sphere_falls_with_order_two():
    errors = []
    for scale in 2, 1, 0.5, 0.25:
        volume, centre = ball(12, np.multiply(SPACING, scale))
        errors.append(
            np.abs(np.linalg.norm(cubes(volume, 0).vertices - centre, axis=1) - 12).mean()
        )
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.15)


def test_vertices_are_those_of_scikit_image():
    volume, _ = ball()
    theirs = volume.index_to_world(measure.marching_cubes(volume.data, 0)[0])
    ours = cubes(volume, 0).vertices
    assert np.allclose(np.sort(ours, axis=0), np.sort(theirs, axis=0), atol=1e-3)


def test_normals_are_right_on_tilted_uneven_slices():
    heights = np.cumsum(np.tile((2.0, 0.6, 1.3), 9))
    geometry = ts.Geometry(heights[:, None] * (0, 0.33, 1), (0, 0.5, 0), (0.4, 0, 0))
    grid, centre = ts.Volume(np.zeros((27, 80, 70)), geometry), np.array((14.1, 25.3, 18.2))
    field = 12 - np.linalg.norm(voxel_centres(grid) - centre, axis=-1)
    mesh = cubes(grid.with_data(field), 0)
    assert degrees_between(mesh.normals, mesh.vertices - centre).mean() < 0.2
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * 12**3, rel=0.01)


def test_a_mask_gets_smooth_normals():
    volume, centre = ball(spacing=(0.8, 0.7, 0.6))
    mesh = cubes(volume.with_data(volume.data >= 0))
    assert degrees_between(mesh.normals, mesh.vertices - centre).mean() < 5


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0, 1)], ids=str)
def test_a_masks_normals_are_not_bent_by_what_lies_three_thick_slices_away(order):
    def plate_normals(mask):
        mesh = cubes(ts.Volume.from_array(mask, (3.0, 0.9, 0.7), ORIGIN).transposed(order))
        return mesh.normals[mesh.vertices[:, 2] < ORIGIN[2] + 15]

    plate = np.zeros((11, 14, 17), bool)
    plate[3, 2:11, 3:15] = True
    with_a_neighbour = plate.copy()
    with_a_neighbour[7:9, 1:8, 2:9] = True
    assert plate_normals(with_a_neighbour) == pytest.approx(plate_normals(plate), abs=1e-5)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", ">i2", "u2", "i4", "u8", "f2", "f4", "f8"])
def test_every_dtype_gives_the_same_mesh(dtype):
    volume, _ = ball()
    values = np.round(np.clip(volume.data * 10 + 50, 0, 100))
    expected = cubes(volume.with_data(values), 50.5)
    assert np.array_equal(
        cubes(volume.with_data(values.astype(dtype)), 50.5).vertices, expected.vertices
    )


def test_read_only_strided_and_fortran_arrays():
    volume, _ = ball()
    locked = volume.data.copy()
    locked.flags.writeable = False
    for data in locked, np.asfortranarray(locked), np.repeat(locked, 2, axis=2)[..., ::2]:
        assert np.array_equal(cubes(volume.with_data(data), 0).vertices, cubes(volume, 0).vertices)


def test_too_fine_for_float32_is_refused():
    with pytest.raises(ts.InputError, match="float32"):
        cubes(ts.Volume.from_array(np.ones((2, 2, 2)), (1e-4,) * 3, (900, 0, 0)))
