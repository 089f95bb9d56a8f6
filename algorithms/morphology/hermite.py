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

# In steps. A vertex nearer to the rim of its face is not one that the walls could have put there.
_LEAST_INSET = 0.04

# No simple ratio joins these, so changes at two of a face's four edges do not cancel.
_SPOKE_WEIGHTS = np.sqrt((2, 3, 5, 7))


def keys_of(starts: Array, axes: Array) -> Array:
    """(n,) int64 for edges or faces. They rise as the walls' vertices do, on any grid."""
    k, j, i = (starts.astype(np.int64) + 1).T
    return ((k << INDEX_BITS | j) << INDEX_BITS | i) << 2 | axes


def matches(known: Array, wanted: Array) -> tuple[Array, Array]:
    """Which of the `wanted` keys are among the rising `known` ones, and where those are."""
    places = np.searchsorted(known, wanted)
    is_known = np.append(known, -1)[places] == wanted
    return is_known, places[is_known]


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
        return keys_of(self.starts, self.axes)

    def some(self, chosen: Array) -> Edges:
        return Edges(self.starts[chosen], self.axes[chosen], self.labels[chosen])

    def points(self, geometry: Geometry, fractions: Array | float) -> Array:
        """(n, 3) in the world, each a fraction of the way from the lower end to the upper."""
        indices = self.starts.astype(np.float64)
        indices[np.arange(len(indices)), self.axes] += fractions
        return geometry.index_to_world(indices)


class Junctions(NamedTuple):
    """The vertices at which three regions met in a face of the grid, as they were given.

    keys: (n,) of their faces, rising.
    offsets: (n, 3) from each face's first corner, in steps.
    signatures: (n,) see `_junction_signatures`. While one holds, its vertex stays where it was.
    """

    keys: Array
    offsets: Array
    signatures: Array


@dataclass(frozen=True, eq=False)
class HermiteGrid:
    """labels: 0 for the background, and from 1.
    walls: their connectivity, or None if there is only background.
    edges: those that a wall crosses.
    fractions: (edges,) how far along each the wall lies.
    normals: (edges, 3) of the wall there, in the world, either way round.
    junctions: of the surface that it was sampled from, if any.
    """

    labels: Volume
    walls: Walls | None
    edges: Edges
    fractions: Array
    normals: Array
    junctions: Junctions | None = None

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
        was_crossed, places = matches(self.edges.keys, made.edges.keys)
        made.fractions[was_crossed] = self.fractions[places]
        made.normals[was_crossed] = self.normals[places]
        return replace(made, junctions=self.junctions), was_crossed

    def with_junctions_at(self, indices: Array) -> HermiteGrid:
        """The same, with those of some vertices, as (n, 3) indices, that are its junctions."""
        if self.walls is None or not len(self.walls.net.spokes):
            return self
        corners = np.floor(indices)
        offsets = indices - corners
        is_inset = (offsets > _LEAST_INSET) & (offsets < 1 - _LEAST_INSET)
        in_face = (
            (offsets == 0).any(axis=1) & (is_inset.sum(axis=1) == 2) & (corners >= -1).all(axis=1)
        )
        keys = keys_of(corners[in_face], offsets[in_face].argmin(axis=1))
        keys, firsts = np.unique(keys, return_index=True)
        is_junction, places = matches(_face_keys(self.walls), keys)
        signatures = _junction_signatures(self.walls, self.fractions)[places]
        junctions = Junctions(keys[is_junction], offsets[in_face][firsts][is_junction], signatures)
        return replace(self, junctions=junctions)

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
        junctions = self.junctions
        if junctions is not None:
            shift = keys_of(counts[None] - 1, np.zeros(1, np.int8))
            junctions = junctions._replace(keys=junctions.keys + shift)
        return replace(self, labels=labels, walls=None, edges=edges, junctions=junctions)

    def meshes(self, count: int) -> list[Mesh]:
        """The solids of the labels 1 to `count`. Those that touch share their wall."""
        if self.walls is None:
            assert not len(self.fractions), "A padded grid must be relabelled before it is meshed."
            return [empty_mesh() for _ in range(count)]
        geometry = self.labels.geometry
        walls = _with_moved_caps_freed(self.walls, self.fractions)
        fractions = np.clip(self.fractions, walls.margin, 1 - walls.margin)
        normals_by_axis = unit(self.normals @ _axis_directions(geometry).T)
        points = all_points(walls, fractions, normals_by_axis, self._unmoved_junctions(walls))
        vertices = geometry.index_to_world(to_indices(walls, points))
        return solids_of(walls.net, vertices, count, mirrored=geometry.mirrored)

    def _unmoved_junctions(self, walls: Walls) -> Array | None:
        """For each face vertex its given offset, or NaN if it is new or its walls have moved."""
        if self.junctions is None:
            return None
        was_given, places = matches(self.junctions.keys, _face_keys(walls))
        signatures = _junction_signatures(walls, self.fractions)[was_given]
        is_unmoved = signatures == self.junctions.signatures[places]
        offsets = np.full((len(was_given), 3), np.nan)
        offsets[np.flatnonzero(was_given)[is_unmoved]] = self.junctions.offsets[places[is_unmoved]]
        return offsets


def _face_keys(walls: Walls) -> Array:
    first = edge_count(walls)
    return keys_of(walls.net.voxels[first:] + walls.first, walls.net.axes[first:])


def _junction_signatures(walls: Walls, fractions: Array) -> Array:
    """For each face vertex, a number that changes if a crossing round it moves, comes or goes."""
    spokes = walls.net.spokes
    return (np.where(spokes >= 0, 1 + fractions[spokes], 0) * _SPOKE_WEIGHTS).sum(axis=1)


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
