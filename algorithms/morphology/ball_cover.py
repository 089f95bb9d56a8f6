"""What the free balls on one side of a label's surface cover, and what they leave."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...core.arrays import Array
from ...core.image.volume import Box, Volume
from ...core.kernels.threads import thread_count
from ...core.mesh.bvh import Bvh
from ..filters.boxes import box_morphology
from .distances import distances_to, within_reach
from .free_balls import Ball, nearest_free_balls
from .hermite import HermiteGrid

# A ball may reach through the surface by this fraction of a step, or of its radius if that is less.
_TOLERANCE = 0.015

# It covers this many tolerances more than itself, so that a smooth surface keeps its facets.
_COVER_SLACK = 2.0

#: Given a mask of pieces, the bool array of those that are to be kept.
Choice = Callable[[Volume], Array]


class BallCover:
    """The union of the free balls of one radius, outside a label or inside it.

    It keeps the ball that is nearest to each crossing of the surface. Those settle nearly every
    point. One that they leave in doubt gets a search of its own.
    """

    def __init__(
        self, grid: HermiteGrid, label: int, box: Box, tree: Bvh, radius: float, *, outside: bool
    ) -> None:
        """box: of the grid, round the label. tree: the label's surface."""
        tolerance = _TOLERANCE * min(grid.step, radius)
        self._grid = grid
        self._tree = tree
        self._ball = Ball(radius, 1.0 if outside else -1.0, tolerance, 2 * radius + grid.diagonal)
        self._reach = radius + _COVER_SLACK * tolerance
        self._side = grid.labels[box].with_data((grid.labels.data[box] == label) != outside)
        self._is_barred: Array | None = None
        self._centres = np.empty((0, 3))
        self._index = KDTree(self._centres)

    def rest_on_surface(self, points: Array, normals: Array) -> bool:
        """Find the balls at these points of the surface, with outward normals. Returns whether
        they cover every one."""
        starts = points + self._ball.side * self._ball.radius * normals
        centres = self._free_centres(points, starts)
        is_covered = np.linalg.norm(centres - points, axis=1) <= self._reach
        if not is_covered.all():
            self._set_centres(centres[~np.isnan(centres[:, 0])])
        return bool(is_covered.all())

    def uncovered(self, candidates: Array, choose: Choice | None = None) -> Array:
        """Which of the bool `candidates`, on the balls' side in the box, no ball covers.

        choose: among the regions within which a ball can move. Balls elsewhere do not count.
        """
        geometry, radius = self._side.geometry, self._ball.radius
        doubtful = within_reach(candidates, geometry, partial(distances_to, self._tree), radius)
        if choose is not None:
            doubtful |= candidates & self._bar_unchosen(candidates & ~doubtful, choose)
        doubtful &= ~within_reach(doubtful, geometry, self._distances_to_centres, self._reach)
        reach = self._reach + self._grid.diagonal
        nearly = np.nonzero(within_reach(doubtful, geometry, self._distances_to_centres, reach))
        doubtful[nearly] = self.claim(geometry.index_to_world(np.column_stack(nearly)))[0] > 0
        return self._attached(doubtful)

    def _attached(self, voxels: Array) -> Array:
        """Those that hang together with the other side of the surface. The rest are lone samples
        of a film thinner than the grid, and would become specks or cavities."""
        beyond = ~self._side.data
        neighbours = ndimage.generate_binary_structure(3, 2 if self._ball.side > 0 else 1)
        regions, count = ndimage.label(voxels | beyond, neighbours)
        is_attached = np.zeros(count + 1, dtype=np.bool_)
        is_attached[regions[beyond]] = True
        voxels[voxels] = is_attached[regions[voxels]]
        return voxels

    def claim(self, points: Array) -> tuple[Array, Array]:
        """How far each point lies beyond every ball, as a `Claim`."""
        distances, nearest = self._index.query(points, workers=thread_count())
        ways = np.zeros(points.shape)
        if len(self._centres):
            ways = self._centres[nearest] - points
        doubtful = np.flatnonzero(distances > self._reach)
        own_ways = self._free_centres(points[doubtful], points[doubtful]) - points[doubtful]
        own_distances = np.linalg.norm(own_ways, axis=1)
        is_nearer = own_distances < distances[doubtful]
        distances[doubtful[is_nearer]] = own_distances[is_nearer]
        ways[doubtful[is_nearer]] = own_ways[is_nearer]
        return np.minimum(distances - self._reach, self._grid.diagonal), ways

    def _set_centres(self, centres: Array) -> None:
        self._centres = centres
        self._index = KDTree(centres, balanced_tree=False)

    def _distances_to_centres(self, points: Array) -> Array:
        return self._index.query(points, workers=thread_count())[0]

    def _free_centres(self, targets: Array, starts: Array) -> Array:
        """(n, 3), NaN where no ball was found on the right side of the surface."""
        centres, is_right = nearest_free_balls(self._tree, self._ball, targets, starts)
        found = np.flatnonzero(~np.isnan(centres[:, 0]))
        voxels = self._nearest_voxels(centres[found])
        # A free ball lies wholly on one side, so any voxel within it tells which.
        apart = np.linalg.norm(self._side.index_to_world(voxels) - centres[found], axis=1)
        tells = apart < self._ball.radius - self._ball.tolerance
        is_right[found[tells]] = self._side.data[*voxels[tells].T]
        if self._is_barred is not None:
            is_right[found] &= ~self._is_barred[*voxels.T]
        centres[~is_right] = np.nan
        return centres

    def _nearest_voxels(self, points: Array) -> Array:
        indices = np.round(self._side.world_to_index(points)).astype(np.intp)
        return np.clip(indices, 0, np.subtract(self._side.shape, 1))

    def _bar_unchosen(self, deep: Array, choose: Choice) -> Array:
        """Drop the balls of the regions that are not chosen, and return those regions.

        deep: the voxels that are themselves the centre of a free ball.
        """
        voxels = self._nearest_voxels(self._centres)
        regions = deep.copy()
        regions[*voxels.T] = True
        kept = choose(self._side.with_data(regions))
        barred = regions & ~kept
        self._is_barred = box_morphology(np.logical_or, barred, (1, 1, 1)) & ~kept
        self._set_centres(self._centres[kept[*voxels.T]])
        return barred
