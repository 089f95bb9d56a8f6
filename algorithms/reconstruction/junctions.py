"""Where an acquisition of one thickness meets one of another."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.image.volume import Volume
from .slabs import SAME, Slabs

# A gap below this fraction of both its neighbours lies between slabs that mostly overlap.
_CROWDED = 0.65

# Slabs differ in thickness from this ratio on.
_THICKER = 1.2


def are_at_junctions(slabs: Slabs) -> Array:
    """For each slab: whether it overlaps one of another thickness, which may contradict it."""
    lows, highs = slabs.bounds
    do_overlap = highs[:-1] - lows[1:] > SAME * slabs.pitches[1:]
    do_differ = np.abs(np.diff(np.log(slabs.thicknesses))) > np.log(_THICKER)
    borders = np.pad(do_overlap & do_differ, 1)
    return borders[:-1] | borders[1:]


def without_covered_slices(stack: Volume) -> Volume:
    """Leave out a slice that a thicker one covers.

    In theory their difference tells what lies in the rest of the thicker slab. But two real
    acquisitions also differ in dose, profile and motion, and that rings through several slices.
    """
    thicknesses = stack.slice_thicknesses
    if thicknesses is None or stack.thickness is not None:
        return stack
    gaps = stack.geometry.gaps
    firsts = 1 + np.flatnonzero(gaps[1:-1] < _CROWDED * np.minimum(gaps[:-2], gaps[2:]))
    ratios = thicknesses[firsts + 1] / thicknesses[firsts]
    covered = np.r_[firsts[ratios > _THICKER], firsts[ratios < 1 / _THICKER] + 1]
    if not covered.size:
        return stack
    geometry = replace(stack.geometry, origins=np.delete(stack.geometry.origins, covered, axis=0))
    return replace(stack, data=np.delete(stack.data, covered, axis=0), geometry=geometry)
