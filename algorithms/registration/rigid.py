"""Rigid registration: Gauss-Newton steps on a similarity measure, from coarse to fine.

It starts from where the headers put the scans. The steps are inverse compositional: gradients are
those of the fixed scan, and are taken once for each level of blur. Nothing is stochastic, so the
answer is the same every time.

A *pose* is the 4 x 4 motion `fixed_from_moving`. A *level* is a multiple of the finest blur.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ...core.arrays import Array
from ...core.transforms import degrees_turned, rigid

_MAX_DEGREES = 20  # A descent that turns further has latched on to something else.
_CONVERGED_MM = 2e-3  # A step that moves the points less than this ends its level.

# A motion that changes the difference this much less than the most telling one is not fixed by the
# shape, as a turn of a ball is not. The headers keep it.
_SINGULAR_VALUE_CUTOFF = 0.1

#: What a measure says of a pose. It holds the pose.
Match = TypeVar("Match")


class Schedule(NamedTuple):
    """One descent: the levels that it goes through, and whether it may turn as well as shift."""

    levels: tuple[int, ...]
    may_turn: bool = True


class Residuals(NamedTuple):
    """A least-squares problem: at (n, 3) points of the fixed scan, its (n, 3) gradients per mm, and
    the (n,) amounts by which it exceeds the moving scan. Robust weights are already applied."""

    points: Array
    gradients: Array
    differences: Array


#: From the motion `moving_from_fixed` to its residuals; None if the scans then share too little.
Objective = Callable[[Array], Residuals | None]


class Similarity(Protocol[Match]):
    """A measure of how well a moving scan matches a fixed one."""

    @property
    def schedules(self) -> Sequence[Schedule]:
        """The descents to try, from the boldest to the most cautious."""

    @property
    def max_steps(self) -> int:
        """At each level."""

    def objective(self, level: int, moving_from_fixed: Array) -> Objective:
        """What to minimise at a level, which the descent enters with the given motion."""

    def as_placed(self) -> Match:
        """The match where the headers put the scans. Refused if they do not overlap."""

    def is_negligible(self, pose: Array) -> bool:
        """Whether a motion is too small for the scans to tell from none."""

    def improvement(self, as_placed: Match, pose: Array) -> Match | None:
        """The match at `pose`, if it is enough better than `as_placed` to be believed."""


def register(measure: Similarity[Match], *, may_move: bool) -> Match:
    """The match at the pose that is found; or as placed, if no motion gains or none is allowed.

    A descent that runs far, or ends no better than the headers, has latched on to something else.
    Then the measure's more cautious ones are tried.
    """
    as_placed = measure.as_placed()
    if not may_move:
        return as_placed
    for schedule in measure.schedules:
        pose = _descend(measure, schedule)
        if measure.is_negligible(pose):
            break
        if degrees_turned(pose) > _MAX_DEGREES:
            continue
        if (better := measure.improvement(as_placed, pose)) is not None:
            return better
    return as_placed


def _descend(measure: Similarity[Match], schedule: Schedule) -> Array:
    """The pose at which a descent from the headers ends."""
    moving_from_fixed = np.eye(4)
    for level in schedule.levels:
        objective = measure.objective(level, moving_from_fixed)
        for _ in range(measure.max_steps):
            residuals = objective(moving_from_fixed)
            if residuals is None:
                break
            step, size_mm = _gauss_newton_step(residuals, schedule.may_turn)
            moving_from_fixed = moving_from_fixed @ step
            if size_mm < _CONVERGED_MM:
                break
    return np.linalg.inv(moving_from_fixed)


def _gauss_newton_step(residuals: Residuals, may_turn: bool) -> tuple[Array, float]:
    """The least-squares motion, and about how far it moves a point.

    Turns are about the points' centre, and measured in mm at their radius of gyration, so that the
    singular values of turns and of shifts can be compared.
    """
    points, gradients, differences = residuals
    centre = points.mean(axis=0)
    arms = points - centre
    radius = np.sqrt(np.mean(np.sum(arms**2, axis=1)))
    jacobian = np.hstack((may_turn * np.cross(arms, gradients) / radius, gradients))
    step = np.linalg.lstsq(jacobian, differences, rcond=_SINGULAR_VALUE_CUTOFF)[0]
    turn_mm, shift_mm = step[:3], step[3:]
    return rigid(np.degrees(turn_mm / radius), shift_mm, centre), float(np.linalg.norm(step))


def central_differences(sample: Callable[[Array], Array], points: Array, reach_mm: float) -> Array:
    """(n, 3) gradients per mm, from samples `reach_mm` to either side of each point."""
    rises = [sample(points + nudge) - sample(points - nudge) for nudge in reach_mm * np.eye(3)]
    return np.column_stack(rises) / np.float64(2 * reach_mm)
