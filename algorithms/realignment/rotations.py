"""The shifts that a tilted gantry with several rows of detectors can leave.

The slices of one rotation lie along the gantry's axis. The table then moves along its own. Some
scanners give every slice a position on the table's axis, and do not move its pixels to match:

       as acquired            as the headers say
            ------                  ------
            ------                 ------
          ------                  ------
          ------                 ------

So the size and direction of each shift follow from the geometry alone. The offsets only say whether
this scanner did so, and with how many rows. Lengths are in pixels.
"""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from .causes import explain
from .offsets import Offsets

# More slices to a rotation than this are rare in scans that are tilted and thick.
_MOST_ROWS = 16

# The pattern shows only in a run of so many rotations.
_LEAST_ROTATIONS = 2

# In pixels from slice to slice: a smaller tilt leaves nothing worth mending.
_LEAST_STEP = 0.3

# The measured size of the pattern must be the predicted one, within this fraction.
_SIZE_TOLERANCE = 0.2

# The log odds by which the pattern must explain the offsets better than any other cause does.
_LEAST_EVIDENCE = 5.0

# Which slice of a rotation lies where its header says: the middle, the first or the last.
_ANCHORS = (0.5, 0.0, 1.0)

# In chi-squared: the middle is taken, unless the adjoining slices favour another by this much.
_LEAST_PREFERENCE = 9.0


def rotation_shifts(offsets: Offsets, runs: list[range], origins: Array) -> Array:
    """(slices, 2): the shifts of this kind that the offsets confirm. Mostly they are all zero.

    runs: the slices that are evenly spaced.
    origins: (slices, 2) how far each slice's origin lies off the first one's normal.
    """
    found = np.zeros_like(origins)
    for run in runs:
        step = (origins[run[-1]] - origins[run[0]]) / (len(run) - 1)
        if np.linalg.norm(step) < _LEAST_STEP:
            continue
        rest = offsets.without(found)
        candidates = [each for each in _candidates(rest, run, step) if _has_its_size(rest, each)]
        if not candidates:
            continue
        best = min(candidates, key=lambda shifts: _chi_squared(rest.without(shifts)))
        if explain(rest.without(best), runs).score > explain(rest, runs).score + _LEAST_EVIDENCE:
            found += best
    return found


def _candidates(offsets: Offsets, run: range, step: Array) -> Iterator[Array]:
    """The shifts for each number of rows, and for each row that the run may start with."""
    for rows in range(2, min(len(run) // _LEAST_ROTATIONS, _MOST_ROWS) + 1):
        for first in range(rows):
            row_of_slice = (first + np.arange(len(run))) % rows
            anchored = np.zeros((len(_ANCHORS), offsets.from_shifts.shape[1], 2))
            for shifts, anchor in zip(anchored, _ANCHORS, strict=True):
                shifts[run] = np.outer(row_of_slice - anchor * (rows - 1), step)
            misfits = np.array([_chi_squared(offsets.without(shifts)) for shifts in anchored])
            misfits[0] -= _LEAST_PREFERENCE
            yield anchored[misfits.argmin()]


def _has_its_size(offsets: Offsets, shifts: Array) -> bool:
    """Whether least squares scales these shifts by about one."""
    predicted = (offsets.from_shifts @ shifts).T
    weighted = predicted / offsets.variances
    size = np.sum(weighted * offsets.values) / np.sum(weighted * predicted)
    return bool(abs(size - 1) < _SIZE_TOLERANCE)


def _chi_squared(offsets: Offsets) -> float:
    return float(np.sum(offsets.values**2 / offsets.variances))
