"""Moving walls to where an operation ends, once it has flipped the grid's points."""

from collections.abc import Callable, Mapping

import numpy as np

from ...core.arrays import Array, unit
from .hermite import Edges, HermiteGrid

#: For (n, 3) world points: how many mm each lies within what an operation adds or removes, which is
#: negative outside that; and (n, 3) vectors of any length across its boundary.
Claim = Callable[[Array], tuple[Array, Array]]

# A claim is nearly linear along an edge, so most roots are found in two rounds. One at a kink,
# such as the edge of a crop's box, takes more.
_MOST_ROUNDS = 10

# A root is found if the claim there is within this fraction of a step of zero.
_PRECISION = 0.003


def reshaped(
    grid: HermiteGrid, data: Array, claims: Mapping[int, Claim], *, adds: bool
) -> HermiteGrid | None:
    """The grid with new labels, and its outer walls slid to the boundary of each label's claim.

    A wall moves only outwards if the operation `adds`, and else only inwards. One that the claim
    does not reach stays, and so does one between two labels. None if nothing has changed.
    """
    made, was_crossed = grid.relabelled(data)
    edges = made.edges
    owners = np.where(edges.labels.min(axis=1) == 0, edges.labels.max(axis=1), 0)
    has_moved = not (was_crossed.all() and len(was_crossed) == len(grid.fractions))
    for label, own in groups_of(owners).items():
        if label in claims:
            # A wall slides towards the end that the operation could have flipped, but did not.
            is_upper_solid = edges.labels[own, 1] != 0
            goals = (is_upper_solid != adds).astype(np.float64)
            starts = np.where(was_crossed[own], made.fractions[own], 1 - goals)
            has_moved |= slide_walls(made, own, starts, goals, claims[label])
    return made if has_moved or not np.array_equal(data, grid.labels.data) else None


def groups_of(numbers: Array) -> dict[int, Array]:
    """For each number that occurs, the places where it does."""
    order = np.argsort(numbers, kind="stable")
    values, firsts = np.unique(numbers[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, firsts[1:]), strict=False))


def slide_walls(
    grid: HermiteGrid, chosen: Array, starts: Array, goals: Array, claim: Claim
) -> bool:
    """In place, put the walls of some edges at their `starts`; and where that is claimed, further
    towards their `goals`, to the claim's boundary. Both are fractions. Returns whether any slid."""
    geometry, precision = grid.labels.geometry, _PRECISION * grid.step
    grid.fractions[chosen] = starts
    depths = claim(grid.edges.some(chosen).points(geometry, starts))[0]
    is_claimed = depths > 0
    if not is_claimed.any():
        return False
    chosen = chosen[is_claimed]
    edges = grid.edges.some(chosen)

    def along_edges(some: Edges, fractions: Array) -> tuple[Array, Array]:
        return claim(some.points(geometry, fractions))

    bracket = np.stack((starts[is_claimed], goals[is_claimed]))
    values = np.stack((depths[is_claimed], np.minimum(along_edges(edges, bracket[1])[0], 0)))
    last_end = np.full(len(chosen), -1)
    for _ in range(_MOST_ROUNDS):
        # The Illinois form of regula falsi: an end that stays twice running counts half.
        roots = bracket[0] + (bracket[1] - bracket[0]) * values[0] / (values[0] - values[1])
        depths, directions = along_edges(edges, roots)
        grid.fractions[chosen] = roots
        has_direction = directions.any(axis=1)
        grid.normals[chosen[has_direction]] = unit(directions[has_direction])
        end, each = (depths <= 0).astype(np.intp), np.arange(len(chosen))
        bracket[end, each] = roots
        values[end, each] = depths
        values[1 - end, each] /= np.where(end == last_end, 2, 1)
        is_open = np.abs(depths) > precision
        if not is_open.any():
            break
        chosen, edges, last_end = chosen[is_open], edges.some(is_open), end[is_open]
        bracket, values = bracket[:, is_open], values[:, is_open]
    return True
