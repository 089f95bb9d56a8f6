"""Hermite data: labels on a grid, and where the walls between them cross its edges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, unit
from ...core.image.geometry import Geometry, regridded
from ...core.image.volume import Volume
from ...core.limits import check_limit
from ...core.mesh.mesh import Mesh, empty_mesh
from ..surface.walls.placement import Walls, all_points, edge_count, on_caps, to_indices, walls_of
from ..surface.walls.solids import solids_of

#: An edge's key has this many bits for each of its three indices, and then two for its axis.
INDEX_BITS = 20

# A cap counts as moved if it is this fraction of a step from halfway. Less is rounding.
_CAP_TOLERANCE = 2e-3


class Edges(NamedTuple):
    """The edges between unlike labels, in the order of their keys.

    starts: (n, 3) the index of each one's lower end. It is -1 beyond the grid.
    axes: (n,) the array axis along it.
    labels: (n, 2) at its lower and upper end, and 0 beyond the grid.
    """

    starts: Array
    axes: Array
    labels: Array

    @property
    def keys(self) -> Array:
        """(n,) int64, rising. They do not depend on the grid's shape."""
        k, j, i = (self.starts.astype(np.int64) + 1).T
        return ((k << INDEX_BITS | j) << INDEX_BITS | i) << 2 | self.axes

    def some(self, chosen: Array) -> Edges:
        return Edges(self.starts[chosen], self.axes[chosen], self.labels[chosen])

    def points(self, geometry: Geometry, fractions: Array | float) -> Array:
        """(n, 3) in the world, each a fraction of the way from the lower end to the upper."""
        indices = self.starts.astype(np.float64)
        indices[np.arange(len(indices)), self.axes] += fractions
        return geometry.index_to_world(indices)


@dataclass(frozen=True, eq=False)
class HermiteGrid:
    """labels: 0 for the background, and from 1.
    walls: their connectivity, or None if there is only background.
    edges: those that a wall crosses.
    fractions: (edges,) how far along each the wall lies.
    normals: (edges, 3) of the wall there, in the world, either way round.
    """

    labels: Volume
    walls: Walls | None
    edges: Edges
    fractions: Array
    normals: Array

    @classmethod
    def of_labels(cls, labels: Volume) -> HermiteGrid:
        """With every wall halfway along its edge, and square to it."""
        walls = walls_of(labels, labels.data) if labels.data.any() else None
        edges = _edges_of(walls)
        normals = _axis_directions(labels.geometry).astype(np.float32)[edges.axes]
        return cls(labels, walls, edges, np.full(len(edges.axes), 0.5), normals)

    @cached_property
    def step(self) -> float:
        """The finest spacing, in mm."""
        return min(self.labels.spacing)

    @cached_property
    def diagonal(self) -> float:
        """No two corners of a cell are further apart than this, in mm."""
        return cell_diagonal(self.labels.geometry)

    def relabelled(self, data: Array) -> tuple[HermiteGrid, Array]:
        """With other labels, and which of its edges were crossed before. Those keep their wall."""
        made = HermiteGrid.of_labels(self.labels.with_data(data))
        old_keys, new_keys = self.edges.keys, made.edges.keys
        places = np.searchsorted(old_keys, new_keys)
        was_crossed = np.append(old_keys, -1)[places] == new_keys
        made.fractions[was_crossed] = self.fractions[places[was_crossed]]
        made.normals[was_crossed] = self.normals[places[was_crossed]]
        return made, was_crossed

    def padded(self, room_mm: float) -> HermiteGrid:
        """With at least this much background on every side. Its `walls` are still to be made."""
        geometry = self.labels.geometry
        finest_steps = geometry.gaps.min(), *self.labels.spacing[1:]
        leaning = np.linalg.norm(np.linalg.inv(_axis_directions(geometry)), axis=0)
        counts = np.ceil(room_mm * leaning / finest_steps) + 1
        check_limit("voxels", np.prod(self.labels.shape + 2 * counts), "The shaping")
        counts = counts.astype(np.int32)
        data = np.pad(self.labels.data, counts[:, None])
        labels = Volume(data, regridded(geometry, -counts, (1, 1, 1), len(data)))
        edges = self.edges._replace(starts=self.edges.starts + counts)
        return replace(self, labels=labels, walls=None, edges=edges)

    def meshes(self, count: int) -> list[Mesh]:
        """The solids of the labels 1 to `count`. Those that touch share their wall."""
        if self.walls is None:
            assert not len(self.fractions), "A padded grid must be relabelled before it is meshed."
            return [empty_mesh() for _ in range(count)]
        geometry = self.labels.geometry
        walls = _with_moved_caps_freed(self.walls, self.fractions)
        fractions = np.clip(self.fractions, walls.margin, 1 - walls.margin)
        normals_by_axis = unit(self.normals @ _axis_directions(geometry).T)
        points = all_points(walls, fractions, normals_by_axis)
        vertices = geometry.index_to_world(to_indices(walls, points))
        return solids_of(walls.net, vertices, count, mirrored=geometry.mirrored)


def cell_diagonal(geometry: Geometry) -> float:
    """The longest diagonal of any cell, in mm."""
    in_plane = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)]) @ np.stack(
        (geometry.row_step, geometry.column_step)
    )
    return float(np.linalg.norm(geometry.steps[:, None] + in_plane, axis=-1).max())


def _axis_directions(geometry: Geometry) -> Array:
    """(3, 3): a row for each array axis, with its unit vector in the world."""
    return unit(np.stack((geometry.steps.mean(axis=0), geometry.row_step, geometry.column_step)))


def _edges_of(walls: Walls | None) -> Edges:
    if walls is None:
        return Edges(np.empty((0, 3), np.int32), np.empty(0, np.int8), np.empty((0, 2), np.int32))
    count = edge_count(walls)
    starts = walls.net.voxels[:count] + walls.first.astype(np.int32)
    return Edges(starts, walls.net.axes[:count], np.maximum(walls.net.regions, 0).reshape(-1, 2))


def _with_moved_caps_freed(walls: Walls, fractions: Array) -> Walls:
    """A cap's rim is held halfway through its layer of cells, unless the cap itself has moved."""
    moved = np.flatnonzero(on_caps(walls) & (np.abs(fractions - 0.5) > _CAP_TOLERANCE))
    axes = walls.net.axes[moved]
    capped = walls.capped.copy()
    capped[axes, walls.net.voxels[moved, axes]] = False
    return walls._replace(capped=capped)
