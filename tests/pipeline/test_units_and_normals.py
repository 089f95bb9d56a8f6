"""What the extent and the volume of a shaped solid would hide: units, and its normals."""

import numpy as np
import pytest

import tomosurf as ts
from support.solids import ORIGIN, ball, degrees_between

HEIGHTS = (0, 1, 2, 3, 4, 6, 8, 10, 12)
PIXEL = (0.5, 0.3)


@pytest.mark.parametrize(("least", "left"), [(1.7, 2), (1.9, 1), (3.5, 1), (3.7, 0)])
@pytest.mark.parametrize("kind", ["pieces", "cavities"])
def test_min_volume_is_in_cubic_millimetres_on_uneven_slices(kind, least, left):
    # Twelve voxels each: 1.8 mm³ among the close slices, and 3.6 mm³ among the others.
    specks = np.zeros((len(HEIGHTS), 11, 16), bool)
    specks[2, 2:5, 3:7] = True
    specks[6, 5:8, 6:10] = True
    block = np.zeros_like(specks)
    block[:, :, 13:] = True
    mask = specks | block if kind == "pieces" else ~specks
    scan = ts.Volume.from_array(mask, (1, *PIXEL), ORIGIN, HEIGHTS)
    found = ts.surface(scan, method="marching-cubes", min_volume=least).validity
    assert (found.pieces, found.cavities) == ((1 + left, 0) if kind == "pieces" else (1, left))


@pytest.mark.parametrize("as_mask", [False, True], ids=["gray", "mask"])
def test_the_normals_of_a_hollow_ball_point_out_of_its_wall_on_both_sides(as_mask):
    field, centre = ball()
    scan = field.with_data(field.data >= 0 if as_mask else field.data + 0.5)
    mesh = ts.surface(scan, 0.5, "marching-cubes", hollow=3.1)
    outwards = mesh.vertices - centre
    is_on_cavity = np.linalg.norm(outwards, axis=1) < 10.5
    assert degrees_between(mesh.normals, outwards)[~is_on_cavity].mean() < 10
    assert degrees_between(mesh.normals, -outwards)[is_on_cavity].mean() < 10
