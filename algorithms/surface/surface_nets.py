"""SurfaceNets (Gibson 1998; Leventon and Gibson 1999), for one structure or for many labels."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ...core.arrays import Array, whole_number
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.mesh.mesh import Mesh
from .net import build_net
from .relaxation import (
    Cells,
    cells_of,
    centre_places,
    default_sweeps,
    places_from_world,
    relaxed,
    split_quads,
    world_places,
)

_VOLUME_TOLERANCE = 0.05  # With `keep_volume`, how far a net may differ from its voxels' volume.
_AIM = 0.8  # Of that tolerance: each round aims a little within it, since cells hold nodes back.
_INFLATIONS = 8  # Rounds along the normals, which keep the net smooth and so come first.
_RETREATS = 6  # Further rounds, towards the cells' centres, for nets that are still wrong.


def surface_nets(stack: Structure, *, sweeps: int | None = None, keep_volume: bool = True) -> Mesh:
    """A smooth surface with every vertex inside its own cell of eight voxels.

    sweeps: of relaxation. By default more, the thicker the slices.
    keep_volume: undo the shrinking that relaxation causes. False is the paper's method.
    """
    net = build_net(stack, join_inside=True)
    cells = cells_of(stack.volume)
    places = relaxed(
        cells, net.cells, net.links, _sweeps(stack.volume, sweeps), keep_volume=keep_volume
    )

    def meshes_at(places: Array) -> list[Mesh]:
        points = world_places(cells, net.cells, places, net.leanings)
        return [Mesh._of_kernel_output(points, split_quads(points, net.quads))]

    if not keep_volume:
        return meshes_at(places)[0]
    return _unshrunk(meshes_at, places, cells, net.cells, [slice(None)], [stack.voxel_volume])[0]


def shared_nets(
    labels: Volume, count: int, _: Volume, *, sweeps: int | None = None, keep_volume: bool = True
) -> list[Mesh]:
    """Relax the nets of the labels 1 to `count` together.

    Where they meet in a cell they have one node there, so a wall between two is the same triangles
    in both meshes.
    """
    from scipy.ndimage import find_objects

    nets = []
    volumes = []
    for label, found in enumerate(find_objects(labels.data, count), start=1):
        box = found or (slice(0, 1),) * 3
        own = labels.data[box] == label
        net = build_net(Structure.from_mask(labels[box].with_data(own)), join_inside=True)
        first_voxel = np.array([side.start for side in box], dtype=np.int32)
        nets.append(net._replace(cells=net.cells + first_voxel))
        volumes.append(float(own.sum(axis=(1, 2)) @ labels.geometry.voxel_volumes[box[0]]))
    starts = np.cumsum([0] + [len(net.cells) for net in nets])
    node_cells = np.concatenate([net.cells for net in nets])
    owners = np.repeat(np.arange(len(nets)), np.diff(starts))
    cell_numbers = np.ravel_multi_index(tuple(node_cells.T + 1), np.add(labels.shape, 1).tolist())
    first, cell = np.unique(cell_numbers, return_index=True, return_inverse=True)[1:]
    meeting = np.bincount(cell, owners != owners[first][cell]) > 0
    kept, joint = np.unique(
        np.where(meeting[cell], first[cell], np.arange(len(cell))), return_inverse=True
    )

    quads = joint[
        np.concatenate([net.quads + start for net, start in zip(nets, starts, strict=False)])
    ]
    cells = cells_of(labels)
    links = _links(quads, len(kept))
    places = relaxed(
        cells, node_cells[kept], links, _sweeps(labels, sweeps), keep_volume=keep_volume
    )
    nodes = [joint[start:stop] for start, stop in pairwise(starts)]

    def meshes_at(places: Array) -> list[Mesh]:
        meshes = []
        for net, own in zip(nets, nodes, strict=True):
            # The quads are split before any node leans, so that both sides of a wall split alike.
            faces = split_quads(
                world_places(cells, net.cells, places[own], 0 * net.leanings), net.quads
            )
            meshes.append(Mesh(world_places(cells, net.cells, places[own], net.leanings), faces))
        return meshes

    if not keep_volume:
        return meshes_at(places)
    return _unshrunk(meshes_at, places, cells, node_cells[kept], nodes, volumes)


def _unshrunk(
    meshes_at: Callable[[Array], list[Mesh]],
    places: Array,
    cells: Cells,
    node_cells: Array,
    nodes: Sequence[Array | slice],
    volumes: list[float],
) -> list[Mesh]:
    """Push the nodes of each net that is far from its voxels' volume along their normals. Where
    that is not enough, draw them back towards their cells' centres, which enclose just that volume.
    """
    for done in range(_INFLATIONS + _RETREATS):
        meshes = meshes_at(places)
        wrong = [
            (mesh, own, volume - mesh.volume, _AIM * _VOLUME_TOLERANCE * volume)
            for mesh, own, volume in zip(meshes, nodes, volumes, strict=True)
            if abs(volume - mesh.volume) > _VOLUME_TOLERANCE * volume
        ]
        if not wrong:
            break
        centres = centre_places(cells, node_cells)[:-1, :3]
        steps = np.zeros((len(node_cells), 3))
        for mesh, own, missing, allowed in wrong:
            if done < _INFLATIONS:
                distance = (missing - np.copysign(allowed, missing)) / mesh.area
                steps[own] += distance * mesh.normals @ places_from_world(cells).T
            else:
                steps[own] = (centres - places[:-1, :3])[own] * (1 - allowed / abs(missing))
        reaches = cells.reaches[np.arange(3), node_cells + 1]
        places[:-1, :3] = np.clip(places[:-1, :3] + steps, centres - reaches, centres + reaches)
    return meshes


def _sweeps(grid: Volume, sweeps: int | None) -> int:
    return default_sweeps(grid) if sweeps is None else whole_number(sweeps, "sweeps", least=0)


def _links(quads: Array, count: int) -> Array:
    """(most, count) each node's distinct neighbours, then -1."""
    starts, ends = np.divmod(np.unique(quads * count + np.roll(quads, 1, axis=1)), max(count, 1))
    slots = np.arange(len(starts)) - np.searchsorted(starts, starts)
    links = np.full((slots.max(initial=0) + 1, count), -1, dtype=np.int32)
    links[slots, starts] = ends
    return links
