"""The shifts of a scan's slices, and the scan without them."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.image.volume import Volume
from ..interpolation.positions import thick_first
from ..reconstruction.tilt import in_plane_offsets, shifted
from .causes import explain
from .offsets import offsets_of
from .rotations import rotation_shifts

# With fewer slices, no shift can be told from a bend.
_LEAST_SLICES = 4

# With fewer rows or columns, a slice holds nothing to follow.
_LEAST_SIDE = 8

# The work grows with the cube of the slices, so more than this many are taken in parts.
_PART = 150

# The slices that two such parts share. Half of them are far enough from the end of either.
_OVERLAP = 20

# Gaps that differ by less than this fraction belong to one run of slices.
_SAME_GAP = 0.02

# In pixels: slices whose shifts differ by less lie in line with each other.
_IN_LINE = 0.25

# If this fraction of the slices lie in line with each other, it is the others that have moved.
_LEAST_STILL = 0.3

# In pixels: unless some slice is shifted by this much, none counts as shifted.
_NOTICEABLE = 0.5


class Shifts(NamedTuple):
    """(slices, 2) each: by how many rows and columns a slice's content lies off its true place.

    of_gantry: what follows from the scanner's geometry. See `rotations`.
    estimated: the rest, which is judged from the pixels alone.
    """

    of_gantry: Array
    estimated: Array


def find_shifts(scan: Volume) -> Shifts:
    """scan: measured. Its slices are those along its thick axis."""
    stacks = [_of_stack(stack) for stack in scan.transposed(thick_first(scan)).stacks()]
    return Shifts(*(np.concatenate(kind) for kind in zip(*stacks, strict=True)))


def without_shifts(scan: Volume, shifts: Array) -> Volume:
    """A measured scan as float32, on the same grid, with each slice moved back by its shift."""
    order = thick_first(scan)
    data = scan.data.transpose(order).astype(np.float32, order="C")
    for k in np.flatnonzero(shifts.any(axis=1)):
        moved = shifted(data[k, None], -shifts[k, None], data.shape[1:])[0]
        data[k] = np.clip(moved, data[k].min(), data[k].max())
    return replace(scan, data=data.transpose(order))


def _of_stack(stack: Volume) -> Shifts:
    count = stack.shape[0]
    found = Shifts(np.zeros((count, 2)), np.zeros((count, 2)))
    if count < _LEAST_SLICES or min(stack.shape[1:]) < _LEAST_SIDE:
        return found
    for start in range(0, max(count - _OVERLAP, 1), _PART - _OVERLAP):
        part = _of_part(stack[start : start + _PART])
        first = _OVERLAP // 2 if start else 0
        for whole, own in zip(found, part, strict=True):
            if start:  # A part cannot see a shift that all its slices share.
                own += np.mean(whole[start : start + _OVERLAP] - own[:_OVERLAP], axis=0)
            whole[start + first : start + _PART] = own[first:]
    return found._replace(estimated=_from_the_still_slices(found.estimated))


def _of_part(stack: Volume) -> Shifts:
    offsets = offsets_of(stack)
    runs = _even_runs(stack.geometry.gaps)
    origins = in_plane_offsets(stack.geometry, stack.geometry.origins[0])
    of_gantry = rotation_shifts(offsets, runs, origins)
    return Shifts(of_gantry, explain(offsets.without(of_gantry), runs).shifts)


def _even_runs(gaps: Array) -> list[range]:
    """The slices of each run of equal gaps. A slice between two runs belongs to the longer."""
    changes = 1 + np.flatnonzero(np.abs(np.diff(gaps)) > _SAME_GAP * gaps[1:])
    spans = [range(start, stop + 1) for start, stop in pairwise([0, *changes, len(gaps)])]
    is_free = np.ones(len(gaps) + 1, np.bool_)
    runs = []
    for span in sorted(spans, key=len, reverse=True):
        own = [k for k in span if is_free[k]]
        if len(own) >= _LEAST_SLICES:
            runs.append(range(own[0], own[-1] + 1))
            is_free[own] = False
    return runs


def _from_the_still_slices(shifts: Array) -> Array:
    """Shifts are known only against each other. The largest group in line is taken to be still."""
    in_line = np.linalg.norm(shifts[:, None] - shifts, axis=-1) < _IN_LINE
    still = in_line[in_line.sum(axis=1).argmax()]
    if still.mean() >= _LEAST_STILL:
        shifts = np.where(still[:, None], 0, shifts - shifts[still].mean(axis=0))
    else:
        shifts = shifts - shifts.mean(axis=0)
    is_noticeable = np.linalg.norm(shifts, axis=1).max() >= _NOTICEABLE
    return shifts if is_noticeable else np.zeros_like(shifts)
