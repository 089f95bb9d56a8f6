import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tomosurf as ts
from support.solids import ORIGIN, SPACING, ball, voxel_centres


def test_indices_are_slice_row_column_and_points_are_x_y_z():
    volume = ts.Volume.from_array(np.zeros((3, 4, 5)), (4.0, 0.5, 0.25), (10, 20, 30))
    assert volume.index_to_world([[2, 3, 4]]).tolist() == [[11, 21.5, 38]]
    assert volume.spacing == (4.0, 0.5, 0.25)


@given(st.lists(st.floats(0.1, 9), min_size=1, max_size=6), st.floats(-1, 1), st.booleans())
def test_world_to_index_inverts_index_to_world_on_tilted_uneven_stacks(gaps, lean, downwards):
    heights = np.cumsum([0, *gaps]) * (-1 if downwards else 1)
    geometry = ts.Geometry(heights[:, None] * (0, lean, 1) + ORIGIN, (0, 0.9, 0), (0.7, 0, 0))
    indices = np.random.default_rng(0).uniform(-2, 8, (50, 3))
    assert np.allclose(geometry.world_to_index(geometry.index_to_world(indices)), indices)
    assert np.allclose(geometry.gaps, gaps)
    assert geometry.tilt_degrees == pytest.approx(np.degrees(np.arctan(abs(lean))), abs=1e-6)


def test_cropping_flipping_and_transposing_leave_voxels_where_they_are():
    volume, centre = ball()
    for changed in volume[3:15:4, ::-1, 5:], volume.transposed((2, 0, 1)), volume[7:8]:
        radii = np.linalg.norm(voxel_centres(changed) - centre, axis=-1)
        assert np.allclose(changed.data, 12 - radii)
    assert volume[7:8].spacing == pytest.approx(SPACING)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": np.zeros((2, 2, 2, 2))}, "slice, row, column"),
        ({"data": np.zeros((0, 2, 2))}, "no voxels"),
        ({"data": np.zeros((2, 2, 2), complex)}, "real numbers"),
        ({"data": np.ma.masked_equal(np.ones((2, 2, 2)), 1)}, "Masked"),
        ({"spacing": (1, 0, 1)}, "greater than zero"),
        ({"spacing": (1, np.nan, 1)}, "finite"),
        ({"slice_positions": (0, 1)}, "one per slice"),
        ({"slice_positions": (0, 2, 2)}, "Slice 2 does not lie beyond"),
    ],
)
def test_unusable_arrays_are_refused(arguments, message):
    with pytest.raises(ts.InputError, match=message):
        ts.Volume.from_array(**{"data": np.zeros((3, 2, 2)), **arguments})


def test_kind_tells_masks_labels_and_gray_values_apart():
    field = ball()[0].data
    noise = np.random.default_rng(1).integers(0, 60, field.shape)
    ramp = np.round(np.clip(field + 0.5, 0, 1) * 1000)
    labels = (field > 0) * 200 + (field > 5) * 77
    kinds = {"mask": [field > 0, (field > 0) * 255], "labels": [labels, labels * 1.0]}
    for kind, arrays in (kinds | {"gray": [field, noise, ramp]}).items():
        assert [ts.Volume.from_array(array).kind for array in arrays] == [kind] * len(arrays)
