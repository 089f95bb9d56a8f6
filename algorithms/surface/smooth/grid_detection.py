"""Whether labels were made on a coarser grid, and copied to the scan's by nearest neighbour.

Each axis is searched for a lattice. The lattices are taken if they explain nearly all the changes,
chance could not explain them, and the shape is no box or pyramid. The other changes are edits.
"""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from ....core.arrays import Array, positive_number
from ....core.errors import InputError, log
from ....core.image.volume import Volume
from .edits import edited_region
from .label_grid import LabelGrid, count_changes, customary_step
from .lattice import MIN_BOUNDARIES, MIN_STEP, Lattice, fit_lattice, trial_steps

#: None or "auto" to detect it; False or "off"; or its step in mm, one for all axes or one for each.
LabelGridOption = bool | str | float | tuple[float, float, float] | None

# The greatest share of the changes that may be edits.
_MAX_EDITED = 0.25
_MAX_EDITED_ON_ONE_AXIS = 0.02  # If no other axis has a lattice to bear it out.
_MAX_EDITED_IN_KNOWN_GRID = 0.5  # For labels chosen from a map whose grid is beyond doubt.

# The least share of its boundaries at which a lattice has changes.
_MIN_USED = (
    0.5  # To show its step by itself. With less, a multiple of the step may be the true one.
)
_MIN_USED_WITH_KNOWN_STEP = 0.35

_SHORT_STEP = 1.75  # In voxels. Below this, many of the coarse voxels own just one.
_AS_GOOD = 0.99  # An axis's own lattice may explain this little more, by passing through an edit.

_LATTICES_TRIED = 1000  # Roughly, along one axis.
_MAX_CHANCE = 1e-6  # A thousand times less likely than that one of those fits.
_MAX_CHANCE_WITH_EDITS = 1e-9  # Leaving changes out gives chance many more tries.
_MAX_CHANCE_WITH_SHORT_STEP = 1e-11  # A row of specks fits one along two axes at once.
_MAX_CHANCE_OF_SUPPORT = 0.05  # With more, the other axes say nothing, and the leader stands alone.
_MAX_CHANCE_ON_ONE_AXIS = 1e-12  # A slanted tube's sections are periodic along one axis.

# Boxes, stairs and stepped pyramids have regular edges too.
_MAX_PLAIN_CORNERS = 32  # Anatomy has a piece with more corners than this.
_MIN_VARIETY = 3  # Its amounts of change rise and fall by at least so many different sizes.


def find_label_grid(
    scan: Volume, option: LabelGridOption, whole: Volume | None
) -> LabelGrid | None:
    """whole: the label map that `scan` was taken from, if any. Its other labels count too."""
    if option is False or (isinstance(option, str) and option == "off"):
        return None
    if option is None or option is True or (isinstance(option, str) and option == "auto"):
        grid = None if whole is None else _detected(whole)
        if grid is None or grid.edited_share(scan.data) > _MAX_EDITED_IN_KNOWN_GRID:
            grid = _detected(scan)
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


def _detected(scan: Volume) -> LabelGrid | None:
    counts = [count_changes(scan.data, axis) for axis in range(3)]
    if not scan.geometry.is_regular:
        counts[0][:] = 0

    # The axes that show a step by themselves lead in turn, the surest first.
    own = [_shown_lattice(each) for each in counts]
    shown = {axis: lattice for axis, lattice in enumerate(own) if lattice}
    is_edited = any(shown[axis].edited_share(counts[axis]) for axis in shown)
    for leader in sorted(shown, key=lambda axis: shown[axis].chance(counts[axis])):
        step_mm = _likeliest_step_mm(shown[leader], scan.spacing[leader])
        steps = {axis: step_mm / scan.spacing[axis] for axis in range(3) if axis != leader}
        lattices, others_chance = _following(steps, own, counts, is_edited=is_edited)
        if _is_beyond_chance(shown[leader], counts[leader], others_chance):
            break
    else:
        return None

    if not any(each and _is_varied(each, n) for each, n in zip(lattices, counts, strict=True)):
        return None
    grid = _grid_despite_edits(scan, lattices, counts)
    if is_edited and grid.edited_share(scan.data) > _max_edited(grid.steps.max()):
        return None
    return None if _is_plain(grid.coarse(scan).data) else grid


def _following(
    steps: dict[int, float], own: list[Lattice | None], counts: list[Array], *, is_edited: bool
) -> tuple[list[Lattice | None], float]:
    """The other axes take the leader's step if it explains as much as their own, and bear it out.

    steps: for each of them, that step in its voxels.
    Returns the lattices of all axes, and the chance of those of the others together.
    """
    lattices = list(own)
    chance = 1.0
    for axis, step in steps.items():
        borrowed = _with_known_step(counts[axis], step)
        if borrowed and _is_as_good(borrowed, own[axis], counts[axis], is_edited=is_edited):
            lattices[axis] = borrowed
            chance *= borrowed.chance(counts[axis])
        elif lattice := own[axis]:
            chance *= min(_LATTICES_TRIED * lattice.chance(counts[axis]), 1)
    return lattices, chance


def _likeliest_step_mm(lattice: Lattice, spacing: float) -> float:
    fitted = lattice.mean_step()
    customary = customary_step(fitted, spacing)
    return spacing * (customary if lattice.allows(customary) else fitted)


def _is_as_good(borrowed: Lattice, own: Lattice | None, counts: Array, *, is_edited: bool) -> bool:
    if own is None:
        # Paint shows along every axis. If the others have none, this axis is simply not coarser.
        return borrowed.edited_share(counts) <= (_MAX_EDITED if is_edited else 0)
    is_finer = np.ptp(borrowed.numbers) > np.ptp(own.numbers)
    if is_finer and _LATTICES_TRIED * own.chance(counts) < 1:
        return False  # The coarse voxels are no cubes.
    return borrowed.explained(counts) >= _AS_GOOD * own.explained(counts)


def _shown_lattice(counts: Array) -> Lattice | None:
    """The lattice that an axis shows by itself."""
    for step in trial_steps(counts):
        lattice = fit_lattice(counts, step)
        if (
            len(lattice.places) >= MIN_BOUNDARIES
            and np.mean(np.diff(lattice.numbers) == 1) >= _MIN_USED
            and lattice.edited_share(counts) <= _max_edited(step)
        ):
            return lattice.unconstrained()
    return None


def _max_edited(step: float) -> float:
    """A step under two skips few gaps, and any periodic shape fits it but for a few changes."""
    return _MAX_EDITED * min(step - 1, 1) ** 2


def _with_known_step(counts: Array, step: float) -> Lattice | None:
    if step < MIN_STEP or not counts.any():
        return None
    lattice = fit_lattice(counts, step)
    used = len(lattice.numbers) / (np.ptp(lattice.numbers) + 1)
    return lattice if used >= _MIN_USED_WITH_KNOWN_STEP else None


def _is_beyond_chance(leader: Lattice, counts: Array, others_chance: float) -> bool:
    """counts: along the leading axis. others_chance: that of the other axes' lattices together."""
    chance = leader.chance(counts) * others_chance
    edited = leader.edited_share(counts)
    if others_chance > _MAX_CHANCE_OF_SUPPORT:
        return edited <= _MAX_EDITED_ON_ONE_AXIS and chance <= _MAX_CHANCE_ON_ONE_AXIS
    if leader.nominal < _SHORT_STEP:
        return chance <= _MAX_CHANCE_WITH_SHORT_STEP
    return chance <= (_MAX_CHANCE_WITH_EDITS if edited else _MAX_CHANCE)


def _is_varied(lattice: Lattice, counts: Array) -> bool:
    amounts = counts[lattice.places.astype(np.intp)]
    return len(np.unique(np.abs(np.diff(amounts)))) >= _MIN_VARIETY


def _stated(scan: Volume, option: LabelGridOption) -> LabelGrid | None:
    if isinstance(option, str) or np.array(option).shape not in ((), (3,)):
        raise InputError(
            f"label_grid takes auto, off, or one or three steps in mm, not {option!r}."
        )
    counts = [count_changes(scan.data, axis) for axis in range(3)]
    lattices: list[Lattice | None] = [None, None, None]
    for axis, step_mm in enumerate(np.broadcast_to(np.array(option), 3).tolist()):
        step = positive_number(step_mm, "label_grid") / scan.spacing[axis]
        if step < MIN_STEP or not counts[axis].any():
            continue
        lattice = fit_lattice(counts[axis], step)
        if lattice.edited_share(counts[axis]) > _MAX_EDITED:
            raise InputError(
                f"Along axis {axis} the labels do not change in steps of {step_mm:g} mm only, so "
                "they were not copied from such a grid. Leave label_grid out."
            )
        lattices[axis] = lattice
    return _grid_despite_edits(scan, lattices, counts) if any(lattices) else None


def _grid_despite_edits(
    scan: Volume, lattices: list[Lattice | None], counts: list[Array]
) -> LabelGrid:
    """An edit next to a boundary can pass for it and pull the lattice aside. So once the edits are
    known, the lattices are cut down to the gaps that have changes elsewhere too."""
    grid = LabelGrid.of(scan, lattices)
    if not any(each and each.edited_share(own) for each, own in zip(lattices, counts, strict=True)):
        return grid
    coarse = grid.coarse(scan).data
    untouched = ~edited_region(grid, scan.data, coarse)
    trusted = list(lattices)
    for axis, lattice in enumerate(lattices):
        if lattice:
            layers = np.moveaxis(coarse, axis, 0)
            is_clear = np.moveaxis(untouched, axis, 0)
            changes = (layers[1:] != layers[:-1]) & is_clear[1:] & is_clear[:-1]
            places = grid.starts[axis][1:-1][changes.any(axis=(1, 2))] - 0.5
            is_borne_out = np.isin(lattice.places, places)
            trusted[axis] = lattice.only(is_borne_out) if is_borne_out.any() else lattice
    return LabelGrid.of(scan, trusted)


def _is_plain(labels: Array) -> bool:
    """Whether they form a stepped pyramid, or no connected piece has many corners."""
    if any(_are_nested_rectangles(np.moveaxis(labels != 0, axis, 0)) for axis in range(3)):
        return True
    pieces, _ = ndimage.label(labels != 0, np.ones((3, 3, 3)))
    signed = np.pad(labels.astype(np.int64), 1)
    corners = np.diff(np.diff(np.diff(signed, axis=0), axis=1), axis=2) != 0
    owners = ndimage.maximum_filter(np.pad(pieces, 1), 2)[1:, 1:, 1:]
    return bool(np.bincount(owners[corners]).max(initial=0) <= _MAX_PLAIN_CORNERS)


def _are_nested_rectangles(sections: Array) -> bool:
    rectangles = (
        np.array_equal(each, np.outer(each.any(axis=1), each.any(axis=0))) for each in sections
    )
    return all(rectangles) and all((a <= b).all() or (b <= a).all() for a, b in pairwise(sections))
