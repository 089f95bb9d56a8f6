"""`smooth` on a tube that is only a few voxels wide."""

import numpy as np
import pytest

import tomosurf as ts
from tomosurf.phantoms import Scanner, tube


def distance(mesh, truth):
    return ts.score_surface(mesh, truth, samples=3000)["mean_distance"]


@pytest.mark.parametrize(("pixel", "gap", "bound"), [(0.8, 0.8, 0.03), (0.5, 1, 0.04)])
def test_gray_values_overrule_a_misleading_count_of_voxels(pixel, gap, bound):
    rod = tube()  # It runs with the grid, so every section is sampled alike.
    scan = Scanner(pixel, gap).scan(rod)
    assert abs(ts.segment(scan, 500).voxel_volume / rod.volume - 1) > 0.08
    assert distance(ts.surface(scan, 500, "smooth"), rod) < bound


def test_from_thick_slices_no_pose_is_far_off():
    rods = [
        tube().posed((0, 0, 23), (0.13, -0.21, 0.87)),
        tube(lean=70).posed((0, 0, 50), (0.1, 0.2, 2.9)),
    ]
    found = [distance(ts.surface(Scanner(0.5, 4).mask(rod)), rod) for rod in rods]
    assert np.max(found) < 0.07
