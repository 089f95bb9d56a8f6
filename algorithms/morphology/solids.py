"""A structure, or the labels of a map, as it passes from one stage to the next.

Cleaning reads and writes labels on a grid, and shaping needs a surface. Each form below makes the
other only when it is asked for. A stage that changes nothing returns what it was given, so the
surface method's own mesh comes out at the end.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.mesh.mesh import Mesh
from ..segmentation.regions import with_inside

if TYPE_CHECKING:  # A job without shaping loads none of its kernels.
    from .hermite import HermiteGrid


@dataclass(frozen=True, eq=False)
class Solids(ABC):
    """scan: the volume that they came from. Only its grid matters.
    count: they have the labels 1 to `count`. A lone structure is label 1.
    slice_axis: the axis of `scan` that lies across the scanner's slices.
    """

    scan: Volume
    count: int
    slice_axis: int

    @cached_property
    def meshes(self) -> list[Mesh]:
        """One for each label. It is empty if the label is."""
        return self._make_meshes()

    @abstractmethod
    def _make_meshes(self) -> list[Mesh]: ...

    @cached_property
    def grid(self) -> HermiteGrid:
        return self._make_grid()

    def _make_grid(self) -> HermiteGrid:
        from .sampling import hermite_grid

        return hermite_grid(self.meshes, self.scan)

    @property
    def labels(self) -> Volume:
        """What cleaning works on: bool, or the numbers 0 to `count`."""
        return self.grid.labels

    @property
    def labels_slice_axis(self) -> int:
        """The axis of `labels` that lies across the scanner's slices."""
        from .sampling import working_order

        return working_order(self.scan).index(self.slice_axis)

    def with_labels(self, data: Array) -> Solids:
        """With other values in `labels`. Walls that still part the same voxels stay in place."""
        return self if np.array_equal(data, self.labels.data) else self._relabelled(data)

    def _relabelled(self, data: Array) -> Solids:
        return self.with_grid(self.grid.relabelled(data)[0])

    def with_grid(self, grid: HermiteGrid) -> Solids:
        return ShapedSolids(self.scan, self.count, self.slice_axis, grid)

    def with_meshes(self, meshes: list[Mesh]) -> Solids:
        return MeshedSolids(self.scan, len(meshes), self.slice_axis, meshes)


@dataclass(frozen=True, eq=False)
class VoxelSolids(Solids):
    """Still voxels, with the method that will mesh them.

    voxels: one structure, or a volume of labels.
    """

    voxels: Structure | Volume
    mesher: Callable[[Structure], list[Mesh]] | Callable[[Volume], list[Mesh]]

    def _make_meshes(self) -> list[Mesh]:
        return self.mesher(self.voxels)  # type: ignore[arg-type]

    @cached_property
    def labels(self) -> Volume:
        return self.voxels.mask if isinstance(self.voxels, Structure) else self.voxels

    @property
    def labels_slice_axis(self) -> int:
        return self.slice_axis

    def _relabelled(self, data: Array) -> Solids:
        voxels = (
            with_inside(self.voxels, data)
            if isinstance(self.voxels, Structure)
            else self.voxels.with_data(data)
        )
        return VoxelSolids(self.scan, self.count, self.slice_axis, voxels, self.mesher)


@dataclass(frozen=True, eq=False)
class MeshedSolids(Solids):
    """Finished meshes, such as those of a fusion or of stitched outlines."""

    given: list[Mesh]

    def _make_meshes(self) -> list[Mesh]:
        return self.given


@dataclass(frozen=True, eq=False)
class ShapedSolids(Solids):
    """What an operation has left."""

    given: HermiteGrid

    def _make_meshes(self) -> list[Mesh]:
        return self.given.meshes(self.count)

    def _make_grid(self) -> HermiteGrid:
        return self.given
