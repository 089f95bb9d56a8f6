import numpy as np
import pytest

import tomosurf as ts
from support.solids import ORIGIN, SPACING, assert_solid


def test_every_3x2x2_mask_gives_a_solid_of_the_voxels_volume():
    for pattern in range(1, 4096):
        mask = (pattern >> np.arange(12) & 1).astype(bool).reshape(3, 2, 2)
        mesh = ts.surface(ts.Volume.from_array(mask, SPACING, ORIGIN), method="cuberille")
        assert_solid(mesh)
        assert mesh.volume == pytest.approx(mask.sum() * np.prod(SPACING), rel=2e-3)


@pytest.mark.parametrize("other", [(0, 1, 1), (1, 1, 1)], ids=["edge", "corner"])
def test_voxels_that_only_touch_stay_two_solids_in_an_stl_file(other, tmp_path):
    mask = np.zeros((2, 2, 2), bool)
    mask[0, 0, 0] = mask[other] = True
    volume = ts.Volume.from_array(mask, SPACING, (700, 700, 700))
    ts.save(ts.surface(volume, method="cuberille"), tmp_path / "two.stl")
    mesh = ts.load_mesh(tmp_path / "two.stl")
    assert_solid(mesh)
    assert (len(mesh.faces), mesh.validity.components) == (24, 2)
