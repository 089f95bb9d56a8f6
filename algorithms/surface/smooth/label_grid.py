"""Labels that were made on a coarser grid, and copied to the scan's by nearest neighbour.

Along an axis such labels change only between coarse voxels, so at the places `phase + n * step`,
each rounded to the nearest gap between two voxels. The step need not be a whole number.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....core.arrays import Array, positive_number
from ....core.errors import InputError, log
from ....core.image.geometry import regridded
from ....core.image.volume import Volume, bounding_box

#: None or "auto" to detect it; False or "off"; or its step in mm, one for all axes or one for each.
LabelGridOption = bool | str | float | tuple[float, float, float] | None

# In voxels. Nearer to one, too few gaps are skipped to tell, and nothing would be gained.
_LEAST_STEP, _MOST_STEP = 1.15, 32.0

# An axis shows a step by itself if it has this many changes, passes over as many gaps, and changes
# at this fraction of the places where it may. With another axis's step, the last alone is asked.
_LEAST_CHANGES, _LEAST_USED = 6, 0.7

# The search tries some thousand lattices, so a fit must be far less likely than that by chance. If
# one axis alone has a step, the square of this is asked: a slanted tube's sections are periodic.
_MOST_CHANCE = 1e-6

# Boxes, stairs and stepped pyramids have regular edges too. Anatomy also has a piece with more
# corners than this, and amounts of change that rise and fall by this many different sizes.
_MOST_PLAIN_CORNERS, _LEAST_VARIETY = 32, 3


class LabelGrid(NamedTuple):
    """Coarse voxel n has its centre at index `first + n * steps` of the scan. Each is (3,)."""

    first: Array
    steps: Array
    shape: tuple[int, ...]

    def coarse(self, scan: Volume) -> Volume:
        picks = [
            np.clip(np.round(first + step * np.arange(count)).astype(np.intp), 0, size - 1)
            for first, step, count, size in zip(*self, scan.shape, strict=True)
        ]
        geometry = regridded(scan.geometry, self.first, self.steps, self.shape[0])
        return Volume(scan.data[np.ix_(*picks)], geometry)

    def holds(self, labels: Array) -> bool:
        """Whether these labels change only between coarse voxels."""
        for axis, (first, step) in enumerate(zip(self.first, self.steps, strict=True)):
            owners = np.round((np.arange(labels.shape[axis]) - first) / step)
            if step > 1 and _changes(labels, axis)[np.diff(owners) == 0].any():
                return False
        return True

    def clipped(self, indices: Array, shape: tuple[int, ...]) -> Array:
        """(n, 3) indices of the scan, with the outermost coarse voxels squeezed into it."""
        for axis, (first, step, count) in enumerate(zip(*self, strict=True)):
            if step > 1:
                low, high = -0.5, shape[axis] - 0.5
                walls = first + step * (np.arange(count + 1) - 0.5)
                within = np.r_[low, walls[1:-1], high]
                centres = (within[1:] + within[:-1]) / 2
                knots = np.r_[walls[0], (walls[1:] + walls[:-1]) / 2, walls[-1]]
                indices[:, axis] = np.interp(indices[:, axis], knots, np.r_[low, centres, high])
        return indices


def find_label_grid(
    scan: Volume, option: LabelGridOption, whole: Volume | None
) -> LabelGrid | None:
    """whole: the label map that `scan` was taken from, if any. Its other labels count too."""
    if option is False or (isinstance(option, str) and option == "off"):
        return None
    if option is None or option is True or (isinstance(option, str) and option == "auto"):
        grid = None if whole is None else _detected(whole)
        grid = grid if grid and grid.holds(scan.data) else _detected(scan)
    else:
        grid = _stated(scan, option)
    if grid:
        steps = " x ".join(f"{step:.3g}" for step in grid.steps * scan.spacing)
        log.info(
            "The labels were made on a grid of %s mm and copied to this one, so the surface is "
            "fitted to that grid. The option label_grid=off prevents it.",
            steps,
        )
    return grid


def _changes(labels: Array, axis: int) -> Array:
    """How many voxels differ from the next, for each gap along an axis."""
    counts = np.zeros(labels.shape[axis] - 1, dtype=np.int64)
    if (box := bounding_box(labels, 1)) is not None:
        lines = np.moveaxis(labels[box], axis, 0)
        counts[box[axis].start : box[axis].stop - 1] = (lines[1:] != lines[:-1]).sum(axis=(1, 2))
    return counts


def _detected(scan: Volume) -> LabelGrid | None:
    counts = [_changes(scan.data, axis) for axis in range(3)]
    places = [np.flatnonzero(each) + 0.5 for each in counts]
    if not scan.geometry.is_regular:
        places[0] = places[0][:0]
    found = [_search(each) for each in places]
    shown = [axis for axis in range(3) if found[axis]]
    varied = (
        len(np.unique(np.abs(np.diff(each[each > 0])))) >= _LEAST_VARIETY
        for each in (counts[a] for a in shown)
    )
    if not any(varied):
        return None
    step_mm = float(np.mean([(found[axis] or (0,))[0] * scan.spacing[axis] for axis in shown]))
    for axis in range(3):
        found[axis] = found[axis] or _confirmed(places[axis], step_mm / scan.spacing[axis])
    chances = [_chance(own, each[0]) for own, each in zip(places, found, strict=True) if each]
    if math.prod(chances) > _MOST_CHANCE ** (1 + (len(chances) == 1)):
        return None
    grid = _grid(scan, found)
    return grid if grid.holds(scan.data) and not _is_plain(grid.coarse(scan).data) else None


def _chance(places: Array, step: float) -> float:
    """The probability that so many changes, put in gaps at random, would all fall on a lattice."""
    gaps, on_lattice = np.ptp(places) + 1, np.round(np.ptp(places) / step) + 1
    taken = np.arange(len(places))
    return float(np.prod(np.maximum(on_lattice - taken, 1) / (gaps - taken)))


def _stated(scan: Volume, option: LabelGridOption) -> LabelGrid | None:
    if isinstance(option, str) or np.array(option).shape not in ((), (3,)):
        raise InputError(
            f"label_grid takes auto, off, or one or three steps in mm, not {option!r}."
        )
    found = []
    for axis, step_mm in enumerate(np.broadcast_to(np.array(option), 3).tolist()):
        step = positive_number(step_mm, "label_grid") / scan.spacing[axis]
        places = np.flatnonzero(_changes(scan.data, axis)) + 0.5
        found.append(_near(places, step) if step >= _LEAST_STEP else None)
        if step >= _LEAST_STEP and len(places) and not found[-1]:
            raise InputError(
                f"Along axis {axis} the labels do not change in steps of {step_mm:g} mm only, so "
                "they were not copied from such a grid. Leave label_grid out."
            )
    return _grid(scan, found) if any(found) else None


def _grid(scan: Volume, found: list[tuple[float, float] | None]) -> LabelGrid:
    """From each axis's step and phase. It has the coarse voxels that own any of the scan's."""
    steps, phases = np.array([each or (1.0, 0.5) for each in found]).T
    low, high = (np.floor((end - phases) / steps) for end in (0, np.subtract(scan.shape, 1)))
    return LabelGrid(phases + (low + 0.5) * steps, steps, tuple((high - low + 1).astype(int)))


def _lattice(places: Array, step: float) -> tuple[float, float]:
    """How widely the places scatter about the best lattice of this step, and its phase."""
    phases = np.sort(places % step)
    arcs = np.diff(phases, append=phases[0] + step)
    scatter = step - arcs.max()
    return scatter, phases[arcs.argmax()] - scatter / 2


def _best(places: Array, steps: Array) -> tuple[float, float] | None:
    """Among these steps, the one whose lattice fits best, if it rounds to the places."""
    scatters = np.array([_lattice(places, step)[0] for step in steps])
    for _ in range(2):  # Ever finer, round the best so far.
        best, reach = steps[scatters.argmin()], np.ptp(steps) / max(len(steps) - 1, 1)
        steps = best + reach * np.linspace(-1, 1, 21)
        scatters = np.array([_lattice(places, step)[0] for step in steps])
    step = float(steps[scatters.argmin()])
    return (step, _lattice(places, step)[1]) if scatters.min() < 1 - 1e-6 else None


def _near(places: Array, step: float) -> tuple[float, float] | None:
    """This very step if it fits, or else one within 2%: resamplers round the grid's size."""
    if not len(places):
        return None
    scatter, phase = _lattice(places, step)
    if scatter < 1 - 1e-6:
        return step, phase
    return _best(places, step * np.linspace(0.98, 1.02, 41 + int(np.ptp(places))))


def _confirmed(places: Array, step: float) -> tuple[float, float] | None:
    found = _near(places, step) if step >= _LEAST_STEP else None
    return found if found and len(places) >= _LEAST_USED * (np.ptp(places) / step + 1) / 2 else None


def _search(places: Array) -> tuple[float, float] | None:
    """The step and phase that an axis shows by itself."""
    if len(places) < _LEAST_CHANGES or np.ptp(places) + 1 - len(places) < _LEAST_CHANGES:
        return None
    # Stretches with nothing in them say nothing. Within the others most lattice places are used.
    spans = np.diff(places)
    spans = spans[spans <= 3 * np.median(spans)]
    usual = float(spans.mean())
    if spans.sum() - len(spans) < _LEAST_CHANGES or not _LEAST_STEP <= usual <= _MOST_STEP:
        return None
    low, high = max(_LEAST_USED * usual, _LEAST_STEP), usual * (1 + 1 / len(spans))
    steps = np.linspace(low, high, int(8 * (high - low) * np.ptp(places) / low) + 2)
    scatters = np.array([_lattice(places, step)[0] for step in steps])
    # A small step fits anything nearly as well, so the largest that fits is taken.
    for step in steps[(scatters < np.minimum(1.1, steps - 0.1))][::-1]:
        reach = max(step / np.ptp(places), steps[1] - steps[0])
        if found := _best(places, step + reach * np.linspace(-1, 1, 17)):
            return found
    return None


def _is_plain(labels: Array) -> bool:
    """Whether they form a stepped pyramid, or no connected piece has many corners."""
    if any(_are_nested_rectangles(np.moveaxis(labels != 0, axis, 0)) for axis in range(3)):
        return True
    pieces, _ = ndimage.label(labels != 0, np.ones((3, 3, 3)))
    signed = np.pad(labels.astype(np.int64), 1)
    corners = np.diff(np.diff(np.diff(signed, axis=0), axis=1), axis=2) != 0
    owners = ndimage.maximum_filter(np.pad(pieces, 1), 2)[1:, 1:, 1:]
    return bool(np.bincount(owners[corners]).max(initial=0) <= _MOST_PLAIN_CORNERS)


def _are_nested_rectangles(sections: Array) -> bool:
    rectangles = (
        np.array_equal(each, np.outer(each.any(axis=1), each.any(axis=0))) for each in sections
    )
    return all(rectangles) and all((a <= b).all() or (b <= a).all() for a, b in pairwise(sections))
