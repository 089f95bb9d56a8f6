"""SurfaceNets (Gibson 1998; Leventon and Gibson 1999), for one structure or for many labels."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, whole_number
from ...core.mesh import Mesh
from ...core.structure import Structure
from ...core.volume import Volume
from .net import Net, build_net
from .relaxation import (
    cells_of,
    default_sweeps,
    relaxed,
    split_quads,
    world_places,
)


def surface_nets(stack: Structure, *, sweeps: int | None = None, keep_volume: bool = True) -> Mesh:
    """A smooth surface with every vertex inside its own cell of eight voxels.

    sweeps: of relaxation. By default more, the thicker the slices.
    keep_volume: undo the shrinking that relaxation causes. False is the paper's method.
    """
    net, cells = build_net(stack, join_inside=True), cells_of(stack.volume)
    places = relaxed(
        cells, net.cells, net.links, _sweeps(stack.volume, sweeps), keep_volume=keep_volume
    )
    points = world_places(cells, net.cells, places, net.leanings)
    return Mesh._of_kernel_output(points, split_quads(points, net.quads))


def shared_nets(
    grid: Volume, nets: Sequence[Net], *, sweeps: int | None = None, keep_volume: bool = True
) -> list[Mesh]:
    """Relax several structures' nets on one grid together.

    Where they meet in a cell they have one node there, so a wall between two is the same triangles
    in both meshes.
    """
    starts = np.cumsum([0] + [len(net.cells) for net in nets])
    node_cells = np.concatenate([net.cells for net in nets])
    owners = np.repeat(np.arange(len(nets)), np.diff(starts))
    cell_numbers = np.ravel_multi_index(tuple(node_cells.T + 1), np.add(grid.shape, 1).tolist())
    _, first, cell = np.unique(cell_numbers, return_index=True, return_inverse=True)
    meeting = np.bincount(cell, owners != owners[first][cell]) > 0
    kept, joint = np.unique(
        np.where(meeting[cell], first[cell], np.arange(len(cell))), return_inverse=True
    )

    quads = joint[
        np.concatenate([net.quads + start for net, start in zip(nets, starts, strict=False)])
    ]
    cells, count = cells_of(grid), _sweeps(grid, sweeps)
    places = relaxed(
        cells, node_cells[kept], _links(quads, len(kept)), count, keep_volume=keep_volume
    )
    meshes = []
    for net, start in zip(nets, starts, strict=False):
        own = places[joint[start : start + len(net.cells)]]
        # The quads are split before any node leans, so that both sides of a wall split alike.
        faces = split_quads(world_places(cells, net.cells, own, 0 * net.leanings), net.quads)
        meshes.append(Mesh(world_places(cells, net.cells, own, net.leanings), faces))
    return meshes


def cropped_net(structure: Structure) -> Net:
    """The cells and quads of a structure, found on its box alone."""
    box = structure.bounding_box(0) or (slice(0, 1),) * 3
    net = build_net(structure[box], join_inside=True)
    return net._replace(cells=net.cells + np.array([side.start for side in box], dtype=np.int32))


def _sweeps(grid: Volume, sweeps: int | None) -> int:
    return default_sweeps(grid) if sweeps is None else whole_number(sweeps, "sweeps", least=0)


def _links(quads: Array, count: int) -> Array:
    """(most, count) each node's distinct neighbours, then -1."""
    starts, ends = np.divmod(np.unique(quads * count + np.roll(quads, 1, axis=1)), max(count, 1))
    slots = np.arange(len(starts)) - np.searchsorted(starts, starts)
    links = np.full((slots.max(initial=0) + 1, count), -1, dtype=np.int32)
    links[slots, starts] = ends
    return links
