"""Comparing volumes in patient space, whatever the order and direction of their axes."""

import numpy as np

from .solids import voxel_centres


def values_at(scan, other):
    """`scan` at the voxels of `other`, which must be among its own or beyond them; there, zero."""
    indices = scan.world_to_index(voxel_centres(other))
    assert np.abs(indices - indices.round()).max() < 0.02, "the voxels lie elsewhere"
    whole = indices.round().astype(int)
    nearest = np.clip(whole, 0, np.subtract(scan.shape, 1))
    return scan.data[tuple(np.moveaxis(nearest, -1, 0))] * (nearest == whole).all(axis=-1)


def assert_same_in_space(scan, other):
    assert np.array_equal(values_at(scan, other), other.data)
    assert np.array_equal(values_at(other, scan), scan.data)
