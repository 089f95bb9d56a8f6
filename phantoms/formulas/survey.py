"""Examining a user's formula: where its shape is, what its topology is, and if it is a distance."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, finite_array, unit
from ...core.errors import InputError, warn
from ...core.mesh.mesh import Mesh
from ..fields import Formula, Survey
from .distance import GivenDistance, ImplicitField
from .dual_contouring import dual_contour
from .implicit import ImplicitFunction, values_of
from .lattice import Lattice, hidden_points, sampled
from .topology import RESOLUTIONS, measure_topology

_SCOUTING_CELLS = 48  # Across a box, in the first look at it.
_GROWTHS = (1.5, 3.0)  # Of its bounds: the boxes in which a shape that leaves them may still end.
_TRIM_MARGIN = 2  # In cells, around the points that were found inside.
_WORTH_TRIMMING = 0.6  # A shape is sampled in a box of its own if that is under this much volume.
_BOUNDS_SLACK = 1e-3  # Of the box's diagonal: a shape may stand out by so much, unremarked.

_TRIAL_POINTS = 12_000  # Of each of three kinds, at which a formula is tried as a distance.
_NEAR_IN_CELLS = 2.0  # The spread of those that are near the surface.
_NUDGE = 1e-8  # Of the box's diagonal, for a gradient.
_DISTANCE_TOLERANCE = 1e-5  # Of the box's diagonal, and of the slope.
_COMPARED_POINTS = 2_000  # At which a formula that is no distance is set beside the true one.


def survey(formula: Formula, bounds: object, name: str) -> Survey:
    """Check a formula, and make it a true distance. `name` is for messages."""
    if not callable(formula):
        raise InputError(
            f"The formula of {name} must be a function of (3, n) points, not "
            f"{type(formula).__name__}. For a mesh, use `from_mesh`."
        )
    given = finite_array(bounds, (2, 3), f"The bounds of {name}, its lowest and highest corner,")
    if not (given[0] < given[1]).all():
        raise InputError(
            f"The bounds of {name} must be its lowest corner and then its highest, not "
            f"{_box_text(given)}."
        )
    # Five points, so that a formula which takes points as rows cannot pass by chance.
    values_of(formula, np.linspace(given[0], given[1], 5), name)

    function, box = _located(ImplicitFunction(formula, name, given))
    topology, lattice, hidden = measure_topology(function, box)
    if lattice.border.any():  # A thin part, which the first look missed, reaches further.
        function, box = _enclosed(function, RESOLUTIONS[-1], lattice)
        topology, lattice, hidden = measure_topology(function, box)
    if not lattice.inside.any():
        raise _empty(function)
    contour = dual_contour(function, lattice)
    holding = _holding(contour.mesh, given, name)

    trials = _trial_points(contour.mesh, holding, lattice.cell)
    if _is_distance(function, trials, float(np.linalg.norm(holding[1] - holding[0]))):
        return Survey(GivenDistance(function, contour.mesh), holding, topology, 0.0)
    if len(hidden):
        x, y, z = hidden[0]
        warn(
            f"The shape of {name} has a part or a gap thinner than {lattice.cell:.2g} mm, as at "
            f"({x:.4g}, {y:.4g}, {z:.4g}). Its distance leaves that out. Give a formula that is "
            "the true distance, or a mesh."
        )
    field = ImplicitField(function, contour, lattice.cell)
    compared = trials[:: len(trials) // _COMPARED_POINTS]
    error = float(np.abs(function(compared) - field(compared.T)).max())
    return Survey(field, holding, topology, error)


def _located(function: ImplicitFunction) -> tuple[ImplicitFunction, Array]:
    """The function with its inside settled, and a box round its shape that wastes little room."""
    box = function.bounds
    lattice = sampled(function, box, _SCOUTING_CELLS)
    if lattice.inside.all() and np.count_nonzero(lattice.values == 0) > 1:  # An indicator.
        function = replace(function, is_zero_inside=False)
        lattice = sampled(function, box, _SCOUTING_CELLS)
    if lattice.border.any():
        return _enclosed(function, _SCOUTING_CELLS, lattice)

    found = np.concatenate(
        (lattice.points(np.argwhere(lattice.inside)), hidden_points(function, lattice))
    )
    beyond = sampled(function, _grown(box, _GROWTHS[-1]), _SCOUTING_CELLS)
    strays = beyond.points(np.argwhere(beyond.inside))
    if len(strays := strays[~replace(function, bounds=_extent(lattice)).are_in_bounds(strays)]):
        if not len(found):
            raise _empty(function, f"It is positive beyond them, within {_box_text(strays)}.")
        warn(
            f"The formula of {function.name} is also positive beyond its bounds, within "
            f"{_box_text(strays)}. That part is left out."
        )
        function = replace(function, is_cut=True)
    if len(found):
        margin = _TRIM_MARGIN * lattice.cell
        trimmed = np.clip((found.min(axis=0) - margin, found.max(axis=0) + margin), *box)
        if np.prod(np.ptp(trimmed, axis=0) / np.ptp(box, axis=0)) < _WORTH_TRIMMING:
            return function, trimmed
    return function, box


def _enclosed(
    function: ImplicitFunction, across: int, seen: Lattice
) -> tuple[ImplicitFunction, Array]:
    """For a shape that reaches the border of `seen`: a box that it ends in, or a cut."""
    for growth in (1.0, *_GROWTHS):
        box = _grown(function.bounds, growth)
        lattice = sampled(function, box, across)
        if not lattice.border.any():
            found = lattice.points(np.argwhere(lattice.inside))
            margin = _TRIM_MARGIN * lattice.cell
            corners = np.concatenate((function.bounds, found - margin, found + margin))
            return function, np.array((corners.min(axis=0), corners.max(axis=0)))
    if seen.inside.all() and lattice.inside.all():
        raise InputError(
            f"The formula of {function.name} is nowhere negative, so it has no surface. It must "
            "be positive inside and negative outside: subtract the level of the surface."
        )
    if lattice.border.all():
        raise InputError(
            f"The formula of {function.name} is positive all round its bounds. It must be positive "
            "inside and negative outside: negate it, if it follows the opposite convention."
        )
    warn(
        f"The shape of {function.name} does not end within its bounds, nor in "
        f"{_GROWTHS[-1]:g} times their size. It is cut off at them: {_box_text(function.bounds)}."
    )
    return replace(function, is_cut=True), function.bounds


def _empty(function: ImplicitFunction, hint: str = "It must be positive inside.") -> InputError:
    return InputError(
        f"The formula of {function.name} is nowhere positive within its bounds, "
        f"{_box_text(function.bounds)}, so its shape is empty. {hint}"
    )


def _holding(mesh: Mesh, given: Array, name: str) -> Array:
    """The given bounds; or if the shape stands out of them, wider ones."""
    slack = _BOUNDS_SLACK * np.linalg.norm(given[1] - given[0])
    low = mesh.vertices.min(axis=0)
    high = mesh.vertices.max(axis=0)
    if (low > given[0] - slack).all() and (high < given[1] + slack).all():
        return given
    wider = np.array((np.minimum(given[0], low - slack), np.maximum(given[1], high + slack)))
    warn(f"The shape of {name} leaves its bounds, so they are widened to {_box_text(wider)}.")
    return wider


def _trial_points(mesh: Mesh, box: Array, cell: float) -> Array:
    """(n, 3) points near the surface, in the box, and around it."""
    random = np.random.default_rng(0)
    size = (_TRIAL_POINTS, 3)
    near = random.choice(mesh.vertices, _TRIAL_POINTS) + random.normal(
        0, _NEAR_IN_CELLS * cell, size
    )
    within = random.uniform(box[0], box[1], size)
    diagonal = np.linalg.norm(box[1] - box[0])
    around = random.uniform(box[0] - diagonal, box[1] + diagonal, size)
    return np.concatenate((near, within, around))


def _is_distance(function: ImplicitFunction, points: Array, size: float) -> bool:
    """Whether its slope is nowhere over 1, and a step of its value down the slope ends at zero.

    The first means that it never overstates the distance, and the second that it never understates.
    """
    tolerance = _DISTANCE_TOLERANCE * size
    values = function(points)
    apart = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if (np.abs(np.diff(values)) > apart + tolerance).any():
        return False
    # On the medial axis there is no gradient, so a point that fails is tried again beside it.
    nudge = _NUDGE * size
    for _ in range(2):
        rises = [function(points + step) - function(points - step) for step in nudge * np.eye(3)]
        gradients = np.stack(rises, axis=1) / (2 * nudge)
        feet = points - function(points)[:, None] * unit(gradients)
        is_steep = np.linalg.norm(gradients, axis=1) > 1 + _DISTANCE_TOLERANCE
        points = points[is_steep | (np.abs(function(feet)) > tolerance)] + nudge * np.array(
            (5, 8, 13)
        )
    return not len(points)


def _grown(box: Array, factor: float) -> Array:
    return box.mean(axis=0) + factor * (box - box.mean(axis=0))


def _extent(lattice: Lattice) -> Array:
    return lattice.points(np.array(((0, 0, 0), np.subtract(lattice.values.shape, 1))))


def _box_text(points: Array) -> str:
    """A (2, 3) box as it is given, or the box round more points."""
    corners = points if len(points) == 2 else (points.min(axis=0), points.max(axis=0))
    return " to ".join(f"({x:.4g}, {y:.4g}, {z:.4g})" for x, y, z in corners)
