"""Cuberille (Herman and Liu 1979): the faces between inside and outside voxels."""

import numpy as np

from ...core.arrays import Array
from ...core.image.lattice import (
    Lattice,
    index_gradient,
    lattice_of,
    voxel_slopes,
    world_gradient,
    world_points,
)
from ...core.image.structure import Structure
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import add, along, dot, normalized, put, scale
from ...core.mesh.mesh import Mesh
from .bit_rows import is_inside, pack_bits
from .net import Net, build_net
from .shading_field import shading_field

_Index = tuple[int, int, int]


def cuberille(stack: Structure) -> Mesh:
    """A closed mesh of voxel faces, whose volume is that of the inside voxels."""
    return voxel_faces(stack)[0]


def voxel_faces(stack: Structure) -> tuple[Mesh, Net]:
    """The mesh, and its net: quad q is faces 2q and 2q + 1.

    Where voxels touch in an edge or a corner only, their vertices are drawn apart by about a
    thousandth of a voxel, so that they stay apart in an STL file.
    """
    net = build_net(stack, join_inside=False, with_edges=True)
    lattice = lattice_of(stack.volume)
    indices = net.cells + 0.5 + net.leanings * (4 * lattice.clearance)
    faces = net.quads[:, (0, 1, 2, 0, 2, 3)].reshape(-1, 3)
    return Mesh(world_points(lattice, indices), faces), net


def gradient_normals(stack: Structure, net: Net) -> Array:
    """(quads, 3) float32: the normalized gradient at the middle of each face."""
    values = shading_field(stack)
    lattice = lattice_of(stack.volume)
    normals = np.empty((len(net.quads), 3), dtype=np.float32)
    parallel_ranges(
        lambda a, b: _gradients(values, lattice, net.edges[a:b], normals[a:b]), len(normals)
    )
    return normals


def context_normals(stack: Structure, net: Net) -> Array:
    """(quads, 3) float32: each face's normal, tilted as its four neighbouring faces suggest.

    A neighbour folds up, lies level or folds down. Each pair of opposite neighbours gives a slope
    of -1, -1/2, 0, 1/2 or 1 voxel per voxel (Chen, Herman, Reynolds and Udupa 1985).
    """
    bits = pack_bits(stack)
    lattice = lattice_of(stack.volume)
    normals = np.empty((len(net.quads), 3), dtype=np.float32)
    parallel_ranges(
        lambda a, b: _contexts(bits, lattice, net.edges[a:b], normals[a:b]), len(normals)
    )
    return normals


@inline
def _step(axis: int, way: int) -> _Index:
    return way * (axis == 0), way * (axis == 1), way * (axis == 2)


@inline
def _face(edge: Array) -> tuple[_Index, _Index, int, int]:
    """From a row of `Net.edges`: the inside voxel, the step out of it, and its axis and sign."""
    k, j, i, side = edge
    axis = side >> 1
    way = 2 * (side & 1) - 1
    return (k, j, i), _step(axis, way), axis, way


@jit
def _gradients(values: Array, lattice: Lattice, edges: Array, normals: Array) -> None:
    for quad in range(len(edges)):
        (k, j, i), (dk, dj, di), axis, way = _face(edges[quad])
        normal = face = scale(index_gradient(lattice, k, axis), way)
        if 0 <= edges[quad, axis] + way < values.shape[axis]:
            inner = voxel_slopes(values, lattice, k, j, i)
            outer = voxel_slopes(values, lattice, k + dk, j + dj, i + di)
            normal = scale(world_gradient(lattice, k, add(inner, outer)), -1.0)
        put(normals, quad, normalized(normal if dot(normal, face) > 0.0 else face))


@jit
def _contexts(bits: Array, lattice: Lattice, edges: Array, normals: Array) -> None:
    for quad in range(len(edges)):
        (k, j, i), (dk, dj, di), axis, way = _face(edges[quad])
        normal = scale(index_gradient(lattice, k, axis), way)
        for across in (axis + 1) % 3, (axis + 2) % 3:
            for towards in -1, 1:
                tk, tj, ti = _step(across, towards)
                nk, nj, ni = k + tk + 1, j + tj + 1, i + ti + 1
                height = -1
                if is_inside(bits, nk, nj, ni):
                    height = int(is_inside(bits, nk + dk, nj + dj, ni + di))
                normal = along(normal, index_gradient(lattice, k, across), -0.5 * towards * height)
        put(normals, quad, normalized(normal))
