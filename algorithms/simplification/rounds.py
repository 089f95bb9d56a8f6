"""Rounds of collapses, each of the cheapest edges, in blocks of space that threads share out."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...core.arrays import Array
from ...core.kernels.jit import jit
from ...core.kernels.threads import parallel_map, parallel_ranges, split, thread_count
from ...core.mesh.bvh import Bvh
from .collapse import (
    COLLAPSED,
    ONE_WAY,
    THOROUGH,
    TOO_FAR,
    TWO_WAYS,
    UNSOUND,
    Limits,
    collapse_edges,
    new_room,
)
from .complexes import Complex, usual_edge
from .history import History
from .quadrics import choose_partners, update_quadrics

# The fraction of the vertices whose edges are tried in a round. With fewer, the order is nearer to
# that of a priority queue, and the rounds are more.
_TRIED = 0.35

# A collapse whose neighbours have changed may cost this many times the round's dearest estimate.
_COST_SLACK = 1.1

# Near the goal, a round tries at most this many times the edges of the last, lest it overshoot.
_MOST_GROWTH = 2

_VERTICES_IN_A_BLOCK = 6000

# Samples are held to this fraction of a tolerance, so that few faces fail the proof afterwards.
_SAMPLED_FRACTION, _THOROUGH_FRACTION = 0.68, 0.88

# With a count and no tolerance, the distance starts at this fraction of an edge, and is widened by
# the second figure whenever it holds back more than the third of the vertices.
_FIRST_DISTANCE, _WIDENING, _MOST_STOPPED = 0.1, 1.2, 0.06

# The work ends after this many rounds in a row that each remove less than this fraction of the
# faces that are to go.
_IDLE_ROUNDS, _IDLE = 2, 0.01

# Successive multiples of these cover the unit cube evenly, and so shift the blocks each round.
_SHIFTS = 1.2207440846 ** -np.arange(1.0, 4.0)


class Decimation:
    """weights: (faces,) in how many meshes each occurs. swept: as in `Limits`."""

    def __init__(
        self,
        mesh: Complex,
        history: History,
        tree: Bvh,
        weights: Array,
        swept: Array,
        tolerance: float | None,
    ) -> None:
        self.mesh, self.history, self.tree, self.weights, self.swept = (
            mesh,
            history,
            tree,
            weights,
            swept,
        )
        count, self.tolerance, self.rounds = len(mesh.points), tolerance, 0
        self.quadrics = np.empty((count, 3, 3), np.float32)
        self.floors, self.costs = np.zeros((2, count), np.float32)
        self.partners, self.blocks = np.zeros((2, count), np.int32)
        self.weights_mean = float(weights.mean())
        self.effort = TWO_WAYS if tolerance else ONE_WAY
        self.first_kinds = mesh.kinds.copy()
        self.is_too_far = np.zeros(count, np.bool_)
        self.low, self.size = mesh.points.min(axis=0), float(np.ptp(mesh.points, axis=0).max())
        self.distance = (
            _SAMPLED_FRACTION * tolerance if tolerance else _FIRST_DISTANCE * usual_edge(mesh)
        )

    def be_thorough(self) -> None:
        """From here on, use nearly all of the tolerance, at some three times the cost."""
        self.effort, self.distance = (
            THOROUGH,
            self.distance * _THOROUGH_FRACTION / _SAMPLED_FRACTION,
        )
        self.history.changed[:] = True

    def run(self, triangles: int) -> Iterator[int]:
        """Collapse until so many triangles are left, or no more can go. Yields their count."""
        vertices, idle = np.flatnonzero(self.history.parents < 0).astype(np.int32), 0
        left, retried, success = int(self.weights @ self.mesh.alive), vertices[:0], 1.0
        while left > triangles and idle < _IDLE_ROUNDS:
            self._update(vertices, retried)
            # Near the end, just so many are tried as are likely to reach the goal.
            wanted = (left - triangles) / 2 / self.weights_mean / success
            most = math.ceil(min(_TRIED * len(vertices), wanted))
            tried, outcomes = self._round(vertices, most)
            retried = tried[outcomes >= UNSOUND]
            self.floors[retried] = self.costs[retried]
            self.is_too_far[tried[outcomes == TOO_FAR]] = True
            collapsed = np.count_nonzero(outcomes == COLLAPSED)
            success = min(max(2 * collapsed / (most + 1), success / _MOST_GROWTH), 1)
            is_gone = self.history.parents[vertices] >= 0
            lost, vertices = self.history.lost[vertices[is_gone]], vertices[~is_gone]
            removed = int(self.weights[lost[lost >= 0]].sum())
            left -= removed
            is_exhausted = len(tried) < most or (
                most >= _TRIED * len(vertices) and not len(retried)
            )
            idle = idle + 1 if is_exhausted and removed <= _IDLE * (left - triangles) else 0
            stopped = np.count_nonzero(self.is_too_far[vertices])
            is_held_back = stopped > _MOST_STOPPED * len(vertices) or (stopped and idle)
            if not self.tolerance and is_held_back:
                self.distance, idle, success = _WIDENING * self.distance, 0, 1.0
                # Vertices that an undoing has fixed get another chance too.
                self.history.changed[self.is_too_far | (self.mesh.kinds != self.first_kinds)] = True
                self.mesh.kinds[:] = self.first_kinds
            yield left

    def _update(self, vertices: Array, retried: Array) -> None:
        mesh, changed = self.mesh, vertices[self.history.changed[vertices]]
        parallel_ranges(
            lambda a, b: update_quadrics(mesh, changed[a:b], self.quadrics),
            len(changed),
            grain=2000,
        )
        self.floors[changed], self.is_too_far[changed] = -1, False
        self.history.changed[retried] = True
        stale = vertices[self.history.changed[vertices]]
        self.history.changed[stale] = False
        arrays = self.quadrics, self.floors, self.costs, self.partners
        parallel_ranges(
            lambda a, b: choose_partners(mesh, stale[a:b], *arrays), len(stale), grain=2000
        )

    def _round(self, vertices: Array, most: int) -> tuple[Array, Array]:
        """The vertices whose edges were tried, and what became of each."""
        self.rounds += 1
        costs = self.costs[vertices]
        tried = vertices[np.argpartition(costs, min(most, len(costs) - 1))[:most]]
        tried = np.sort(tried[np.isfinite(self.costs[tried])])
        if not len(tried):
            return tried, tried
        across = int(math.sqrt(len(vertices) / _VERTICES_IN_A_BLOCK / 3))
        shift = (self.rounds * _SHIFTS % 1).astype(np.float32)
        _find_blocks(self.mesh.points, vertices, self.low, across / self.size, shift, self.blocks)
        keys = self.blocks[tried].astype(np.int64) << 32 | self.costs[tried].view(np.int32)
        tried = tried[np.argsort(keys, kind="stable")]
        edges, outcomes = (
            np.column_stack((tried, self.partners[tried])),
            np.empty(len(tried), np.int8),
        )
        dearest = (
            _COST_SLACK * float(self.costs[tried].max()) if len(tried) == most > 50 else np.inf
        )
        limits = Limits(dearest, self.distance, self.effort, self.swept)

        def work(piece: tuple[int, int]) -> None:
            own, time = slice(*piece), (self.rounds << 32) + int(piece[0])
            state = self.mesh, self.history, self.tree, limits, self.blocks
            collapse_edges(*state, edges[own], time, new_room(), outcomes[own])

        blocks = self.blocks[tried]
        firsts = [blocks[start] for start, _ in split(len(tried), 4 * thread_count())]
        parallel_map(work, pairwise([*np.unique(np.searchsorted(blocks, firsts)), len(tried)]))
        return tried, outcomes


@jit
def _find_blocks(
    points: Array, vertices: Array, low: Array, per_mm: float, shift: Array, blocks: Array
) -> None:
    for vertex in vertices:
        blocks[vertex] = 0
        for axis in range(3):
            cell = int((points[vertex, axis] - low[axis]) * per_mm + shift[axis])
            blocks[vertex] = blocks[vertex] << 10 | min(max(cell, 0), 1023)
