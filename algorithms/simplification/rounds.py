"""Rounds of collapses, each of the cheapest edges, in blocks of space that threads share out.

The textbook algorithm pops one edge at a time from a priority queue, which is serial. Here a round

1. refreshes each changed vertex's quadric, and its *candidate*: its cheapest edge;
2. takes the cheapest candidates;
3. collapses them block by block, in order of cost within each block. An edge whose faces reach into
   another block is postponed, so blocks are independent. They shift from round to round.

Blocks depend on the mesh alone, so the result is the same for any number of threads.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.jit import jit
from ...core.kernels.threads import parallel_map, parallel_ranges, split, thread_count
from ...core.mesh.bvh import Bvh
from .collapse import (
    COLLAPSED,
    ILLEGAL,
    ONE_WAY,
    THOROUGH,
    TOO_FAR,
    TWO_WAYS,
    Limits,
    collapse_edges,
    new_scratch,
)
from .complexes import Complex, usual_edge
from .history import History
from .quadrics import choose_partners, update_quadrics

# Of the vertices, in one round. With fewer, the order is nearer to that of a priority queue, and
# the rounds are more.
_MAX_TRIED_FRACTION = 0.35

# A collapse whose neighbours have changed may cost this many times the round's dearest estimate.
_COST_SLACK = 1.1
_SMALL_ROUND = 50  # Up to this many edges, the dearest of them is too haphazard to be a limit.

# Near the goal, a round tries at most this many times the edges of the last, lest it overshoot.
_MAX_GROWTH = 2
_FACES_PER_COLLAPSE = 2  # Those on either side of the edge.

# Samples are held to this fraction of a tolerance, so that few faces fail the proof afterwards.
_SAMPLED_FRACTION = 0.68
_THOROUGH_SAMPLED_FRACTION = 0.88  # Denser samples leave less that can stray between them.

_INITIAL_ERROR_BOUND = 0.1  # In mean edge lengths; used when only a triangle count is given.
_ERROR_BOUND_GROWTH = 1.2  # Applied after each round in which the bound blocked too many vertices.
_MAX_BLOCKED_FRACTION = 0.06  # With more, dear edges elsewhere would go in their stead.

_IDLE_FRACTION = 0.01  # A round is idle if it removes less of the faces that are still to go.
_MAX_IDLE_ROUNDS = 2  # In a row. One may be due to where the blocks' walls happened to lie.

_VERTICES_PER_BLOCK = 6000  # Smaller blocks postpone more edges; larger ones leave threads idle.
_AREA_IN_SQUARES = 3  # A surface's usual area, in squares of its longest side.
_BITS_PER_AXIS = 10  # Of a block's number, so that three fit an int32.
_TASKS_PER_THREAD = 4  # Blocks differ in their work, which several tasks each even out.
_GRAIN = 2000  # Vertices: fewer are not worth handing to another thread.

# Successive multiples of these cover the unit cube evenly, and so shift the blocks each round.
_BLOCK_SHIFTS = 1.2207440846 ** -np.arange(1.0, 4.0)

_NO_FLOOR = -1  # Below every cost.


class _Candidates(NamedTuple):
    """For each vertex, the edge that it offers for collapse.

    quadrics: (vertices, 3, 3) of its faces.
    floors: its edges up to this cost have been refused since its faces last changed.
    costs: of the cheapest edge above the floor; infinite if there is none.
    partners: that edge's other end.
    """

    quadrics: Array
    floors: Array
    costs: Array
    partners: Array


class Decimation:
    """Collapses edges of `mesh` in place, and records them in `history`. Between calls of `run`,
    collapses may be undone.

    tree: of the original faces.
    multiplicities: (faces,) in how many of the meshes each occurs.
    max_swept: as `Limits.swept`.
    tolerance: in mm. Without one, the error bound starts small and grows as far as it must.
    """

    def __init__(
        self,
        mesh: Complex,
        history: History,
        tree: Bvh,
        multiplicities: Array,
        max_swept: Array,
        tolerance: float | None,
    ) -> None:
        assert multiplicities.shape == mesh.alive.shape
        count = len(mesh.points)
        self._mesh = mesh
        self._history = history
        self._tree = tree
        self._multiplicities = multiplicities
        self._mean_multiplicity = float(multiplicities.mean())
        self._max_swept = max_swept
        self._original_kinds = mesh.kinds.copy()
        self._candidates = _Candidates(
            quadrics=np.empty((count, 3, 3), np.float32),
            floors=np.zeros(count, np.float32),
            costs=np.zeros(count, np.float32),
            partners=np.zeros(count, np.int32),
        )

        self._rounds = 0
        self._blocks = np.zeros(count, np.int32)
        self._low_corner = mesh.points.min(axis=0)
        self._longest_side = float(np.ptp(mesh.points, axis=0).max())

        self._is_blocked = np.zeros(count, np.bool_)  # By the error bound.
        self._may_widen_bound = tolerance is None
        if tolerance is None:
            self._effort = ONE_WAY
            self._error_bound = _INITIAL_ERROR_BOUND * usual_edge(mesh)
        else:
            self._effort = TWO_WAYS
            self._error_bound = _SAMPLED_FRACTION * tolerance

    @property
    def triangles(self) -> int:
        """How many there are now, in all the meshes together."""
        return int(self._multiplicities @ self._mesh.alive)

    def be_thorough(self) -> None:
        """From here on, use nearly all of the tolerance, at some three times the cost."""
        assert self._effort == TWO_WAYS
        self._effort = THOROUGH
        self._error_bound = self._error_bound * _THOROUGH_SAMPLED_FRACTION / _SAMPLED_FRACTION
        self._history.changed[:] = True

    def run(self, goal: int) -> Iterator[int]:
        """Collapse until `goal` triangles are left, or no more can go. Yields their count."""
        vertices = np.flatnonzero(self._history.parents < 0).astype(np.int32)
        refused = vertices[:0]
        triangles = self.triangles
        success_rate = 1.0
        idle_rounds = 0
        while triangles > goal and idle_rounds < _MAX_IDLE_ROUNDS:
            # Choose edges. Near the end, just so many are tried as are likely to reach the goal.
            self._refresh_candidates(vertices, refused)
            needed = (triangles - goal) / _FACES_PER_COLLAPSE / self._mean_multiplicity
            quota = math.ceil(min(_MAX_TRIED_FRACTION * len(vertices), needed / success_rate))
            tried = self._cheapest(vertices, quota)

            # Collapse them. A vertex whose edge is refused offers its next one in the next round.
            tried, outcomes = self._collapse_in_blocks(vertices, tried, quota)
            refused = tried[(outcomes == ILLEGAL) | (outcomes == TOO_FAR)]
            self._candidates.floors[refused] = self._candidates.costs[refused]
            self._is_blocked[tried[outcomes == TOO_FAR]] = True

            # Take stock. The rate is overstated twofold, so that the goal is neared from above.
            is_gone = self._history.parents[vertices] >= 0
            removed = self._triangles_lost_with(vertices[is_gone])
            vertices = vertices[~is_gone]
            triangles -= removed
            latest_rate = 2 * np.count_nonzero(outcomes == COLLAPSED) / (quota + 1)
            success_rate = min(max(latest_rate, success_rate / _MAX_GROWTH), 1)

            # A round is idle if it did little, and no other edges are waiting for their turn.
            was_full = quota >= _MAX_TRIED_FRACTION * len(vertices)
            is_exhausted = len(tried) < quota or (was_full and not len(refused))
            is_idle = is_exhausted and removed <= _IDLE_FRACTION * (triangles - goal)
            idle_rounds = idle_rounds + 1 if is_idle else 0

            if self._may_widen_bound and self._is_held_back(vertices, is_idle):
                self._widen_bound()
                idle_rounds = 0
                success_rate = 1.0
            yield triangles

    def _refresh_candidates(self, vertices: Array, refused: Array) -> None:
        mesh = self._mesh
        has_changed = self._history.changed
        quadrics, floors, costs, partners = self._candidates

        # Where faces have changed, the quadric is out of date, and so is every refusal.
        changed = vertices[has_changed[vertices]]
        parallel_ranges(
            lambda start, stop: update_quadrics(mesh, changed[start:stop], quadrics),
            len(changed),
            grain=_GRAIN,
        )
        floors[changed] = _NO_FLOOR
        self._is_blocked[changed] = False

        # Those vertices need a new candidate, and so do the ones whose last was refused.
        has_changed[refused] = True
        stale = vertices[has_changed[vertices]]
        has_changed[stale] = False

        def choose(start: int, stop: int) -> None:
            choose_partners(mesh, stale[start:stop], quadrics, floors, costs, partners)

        parallel_ranges(choose, len(stale), grain=_GRAIN)

    def _cheapest(self, vertices: Array, quota: int) -> Array:
        """Up to `quota` of the vertices, whose candidates cost least, in increasing number."""
        costs = self._candidates.costs
        by_cost = np.argpartition(costs[vertices], min(quota, len(vertices) - 1))
        cheapest = vertices[by_cost[:quota]]
        return np.sort(cheapest[np.isfinite(costs[cheapest])])

    def _collapse_in_blocks(self, vertices: Array, tried: Array, quota: int) -> tuple[Array, Array]:
        """`tried` in the order in which their edges were attempted, and the outcome of each."""
        self._rounds += 1
        outcomes = np.empty(len(tried), np.int8)
        if not len(tried):
            return tried, outcomes
        self._assign_blocks(vertices)

        # By block and then by cost. Floats that are not negative sort as their bits do.
        costs = self._candidates.costs[tried]
        keys = self._blocks[tried].astype(np.int64) << 32 | costs.view(np.int32)
        tried = tried[np.argsort(keys, kind="stable")]
        edges = np.column_stack((tried, self._candidates.partners[tried]))

        # If cheaper edges are waiting, one that has become dear since its estimate must wait too.
        limits_cost = len(tried) == quota and quota > _SMALL_ROUND
        max_cost = _COST_SLACK * float(costs.max()) if limits_cost else np.inf
        limits = Limits(max_cost, self._error_bound, self._effort, self._max_swept)

        def collapse(task: tuple[int, int]) -> None:
            start, stop = task
            first_time = (self._rounds << 32) + int(start)
            collapse_edges(
                self._mesh,
                self._history,
                self._tree,
                limits,
                self._blocks,
                edges[start:stop],
                first_time,
                new_scratch(self._mesh),
                outcomes[start:stop],
            )

        parallel_map(collapse, _tasks(self._blocks[tried]))
        return tried, outcomes

    def _assign_blocks(self, vertices: Array) -> None:
        blocks_across = int(math.sqrt(len(vertices) / _VERTICES_PER_BLOCK / _AREA_IN_SQUARES))
        blocks_per_mm = blocks_across / self._longest_side
        shift = (self._rounds * _BLOCK_SHIFTS % 1).astype(np.float32)
        points = self._mesh.points
        _find_blocks(points, vertices, self._low_corner, blocks_per_mm, shift, self._blocks)

    def _triangles_lost_with(self, removed_vertices: Array) -> int:
        faces = self._history.lost[removed_vertices]
        return int(self._multiplicities[faces[faces >= 0]].sum())

    def _is_held_back(self, vertices: Array, is_idle: bool) -> bool:
        """Whether it is the error bound that keeps the goal from being reached."""
        blocked = int(np.count_nonzero(self._is_blocked[vertices]))
        return blocked > _MAX_BLOCKED_FRACTION * len(vertices) or (is_idle and blocked > 0)

    def _widen_bound(self) -> None:
        """The blocked vertices get another chance, and so do those that an undoing has fixed."""
        self._error_bound *= _ERROR_BOUND_GROWTH
        was_fixed = self._mesh.kinds != self._original_kinds
        self._history.changed[self._is_blocked | was_fixed] = True
        self._mesh.kinds[:] = self._original_kinds


def _tasks(sorted_blocks: Array) -> list[tuple[int, int]]:
    """Ranges of about equal length, none of which divides a block."""
    even_ranges = split(len(sorted_blocks), _TASKS_PER_THREAD * thread_count())
    first_blocks = [sorted_blocks[start] for start, _ in even_ranges]
    starts = np.unique(np.searchsorted(sorted_blocks, first_blocks))
    return list(pairwise([*starts, len(sorted_blocks)]))


@jit
def _find_blocks(
    points: Array, vertices: Array, low: Array, per_mm: float, shift: Array, blocks: Array
) -> None:
    """Each vertex's cell in a cubic grid, with its three indices packed into one number."""
    last_cell = (1 << _BITS_PER_AXIS) - 1
    for vertex in vertices:
        blocks[vertex] = 0
        for axis in range(3):
            cell = int((points[vertex, axis] - low[axis]) * per_mm + shift[axis])
            blocks[vertex] = blocks[vertex] << _BITS_PER_AXIS | min(max(cell, 0), last_cell)
