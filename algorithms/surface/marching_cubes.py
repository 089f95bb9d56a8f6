"""Marching cubes (Lorensen and Cline 1987), with Crawford and others' gradient normals.

One pass over the bit rows counts vertices and triangles per row. Their running totals give every
row its own part of the output, so threads fill it in any order and nothing is merged afterwards.
"""

from typing import NamedTuple

import numpy as np

from tomosurf.algorithms.surface.bit_rows import (
    COLUMNS,
    ROWS,
    SLICES,
    case_of,
    corner_words,
    crossed_edges,
    pack_bits,
    surface_cells,
)
from tomosurf.algorithms.surface.cases import TriangleTable, triangle_table
from tomosurf.algorithms.surface.shading_field import shading_field
from tomosurf.core.arrays import Array, kernel_samples, prefix_sum
from tomosurf.core.intrinsics import count_ones, lowest_one
from tomosurf.core.jit import inline, jit
from tomosurf.core.lattice import Lattice, lattice_of, voxel_gradient, world_point
from tomosurf.core.limits import check_limit
from tomosurf.core.mesh import Mesh
from tomosurf.core.structure import Structure
from tomosurf.core.threads import parallel_ranges
from tomosurf.core.vectors import Vec, along, dot, get, mix, normalized, put, scale, sub


class _Field(NamedTuple):
    values: Array
    level: float
    shading: Array
    lattice: Lattice


def marching_cubes(structure: Structure) -> Mesh:
    """The level surface, with a vertex on each edge from an inside voxel to an outside one.

    A vertex never quite reaches a voxel centre, so samples equal to the level do no harm.
    """
    volume = structure.volume
    lattice = lattice_of(volume)
    table = triangle_table(mirrored=lattice.mirrored)
    bits = pack_bits(structure)
    planes = len(bits) - 2
    grain = 1 + 10_000 // bits[0].size

    vertex_counts = np.zeros((*bits.shape[:2], 3), dtype=np.int32)
    face_counts = np.zeros(bits.shape[:2], dtype=np.int32)
    parallel_ranges(
        lambda a, b: _count(bits, table, vertex_counts, face_counts, a, b), planes, grain=grain
    )
    vertex_starts, face_starts = prefix_sum(vertex_counts), prefix_sum(face_counts)
    check_limit("triangles", face_starts[-1], "The mesh")

    field = _Field(
        kernel_samples(volume.data), float(structure.level), shading_field(structure), lattice
    )
    vertices = np.empty((vertex_starts[-1], 3), dtype=np.float32)
    normals = np.empty_like(vertices)
    faces = np.empty((face_starts[-1], 3), dtype=np.int32)

    def fill(start: int, stop: int) -> None:
        _fill_vertices(bits, field, vertex_starts, vertices, normals, start, stop)
        on_edge = np.empty(12, dtype=np.int32)
        _fill_faces(bits, table, vertex_starts, face_starts, on_edge, faces, start, stop)

    parallel_ranges(fill, planes, "Marching cubes", grain=grain)
    return Mesh._of_kernel_output(vertices, faces, normals)


@jit
def _count(
    bits: Array,
    table: TriangleTable,
    vertex_counts: Array,
    face_counts: Array,
    start: int,
    stop: int,
) -> None:
    for k in range(start, stop):
        for j in range(bits.shape[1] - 2):
            for word in range(bits.shape[2] - 1):
                corners = corner_words(bits, k, j, word)
                cells = surface_cells(corners)
                if cells == 0:
                    continue
                for axis in range(3):
                    vertex_counts[k, j, axis] += count_ones(corners[0] ^ corners[1 << axis])
                triangles = 0
                while cells:
                    triangles += table.counts[case_of(corners, lowest_one(cells))]
                    cells &= cells - 1
                face_counts[k, j] += triangles


@jit
def _fill_vertices(
    bits: Array,
    field: _Field,
    vertex_starts: Array,
    vertices: Array,
    normals: Array,
    start: int,
    stop: int,
) -> None:
    """Vertices are numbered by slice, row, axis of their edge, and column."""
    for k in range(start, stop):
        for j in range(bits.shape[1] - 2):
            row = 3 * (k * bits.shape[1] + j)
            for axis in range(3):
                vertex, word = vertex_starts[row + axis], 0
                while vertex < vertex_starts[row + axis + 1]:
                    edges = crossed_edges(bits, k, j, word, axis)
                    while edges:
                        i = 64 * word + lowest_one(edges)
                        point, normal = _vertex(field, k - 1, j - 1, i - 1, axis)
                        put(vertices, vertex, point)
                        put(normals, vertex, normalized(normal))
                        vertex += 1
                        edges &= edges - 1
                    word += 1


@inline
def _vertex(field: _Field, k: int, j: int, i: int, axis: int) -> tuple[Vec, Vec]:
    """The place and outward direction where the surface crosses the edge from voxel [k, j, i]."""
    values, level, shading, lattice = field
    dk, dj, di = int(axis == SLICES), int(axis == ROWS), int(axis == COLUMNS)
    slices, rows, columns = values.shape
    if min(k, j, i) < 0 or k + dk >= slices or j + dj >= rows or i + di >= columns:
        return _cap_vertex(field, k, j, i, axis)

    near, far = values[k, j, i] * 1.0, values[k + dk, j + dj, i + di] * 1.0
    share = min(max((level - near) / (far - near), lattice.clearance), 1.0 - lattice.clearance)
    origin = get(lattice.origins, k + 1)
    step = lattice.column_step if axis == COLUMNS else lattice.row_step
    if axis == SLICES:
        step = sub(get(lattice.origins, k + 2), origin)
    point = along(along(along(origin, lattice.row_step, j), lattice.column_step, i), step, share)

    gradient = mix(
        voxel_gradient(shading, lattice, k, j, i),
        voxel_gradient(shading, lattice, k + dk, j + dj, i + di),
        share,
    )
    # Central differences reach over a thin wall or slit, and can then point the wrong way.
    # The difference along the edge itself cannot.
    if dot(gradient, step) * (far - near) <= 0.0:
        gradient = along(gradient, step, (far - near - dot(gradient, step)) / dot(step, step))
    return point, scale(gradient, -1.0)


@inline
def _cap_vertex(field: _Field, k: int, j: int, i: int, axis: int) -> tuple[Vec, Vec]:
    """A vertex half a step beyond a border voxel, where the edge of the scan cuts the object."""
    lattice = field.lattice
    slices, rows, columns = field.values.shape
    outward = -1.0 if min(k, j, i) < 0 else 1.0
    k, j, i = max(k, 0), max(j, 0), max(i, 0)
    # Where two borders meet, their caps reach out to each other instead of leaving a bevel.
    reach = 0.5 - lattice.clearance
    point = world_point(
        lattice,
        k + (0.5 * outward if axis == SLICES else reach * ((k == slices - 1) - (k == 0))),
        j + (0.5 * outward if axis == ROWS else reach * ((j == rows - 1) - (j == 0))),
        i + (0.5 * outward if axis == COLUMNS else reach * ((i == columns - 1) - (i == 0))),
    )
    if axis == SLICES:
        normal = get(lattice.per_slice, len(lattice.per_slice) - 2)
    else:
        normal = get(lattice.per_row if axis == ROWS else lattice.per_column, k)
    return point, scale(normal, outward)


@jit
def _fill_faces(
    bits: Array,
    table: TriangleTable,
    vertex_starts: Array,
    face_starts: Array,
    on_edge: Array,
    faces: Array,
    start: int,
    stop: int,
) -> None:
    """A row of cells touches eight rows of edges. Each has a counter of its next vertex."""
    stride = bits.shape[1]
    for k in range(start, stop):
        for j in range(stride - 2):
            row = k * stride + j
            face = face_starts[row]
            here, next_row, next_slice = 3 * row, 3 * (row + 1), 3 * (row + stride)
            x0, x1 = vertex_starts[here + COLUMNS], vertex_starts[next_row + COLUMNS]
            x2, x3 = vertex_starts[next_slice + COLUMNS], vertex_starts[next_slice + 3 + COLUMNS]
            y0, y1 = vertex_starts[here + ROWS], vertex_starts[next_slice + ROWS]
            z0, z1 = vertex_starts[here + SLICES], vertex_starts[next_row + SLICES]
            word = 0
            while face < face_starts[row + 1]:
                corners = corner_words(bits, k, j, word)
                cells = surface_cells(corners)
                while cells:
                    case = case_of(corners, lowest_one(cells))
                    cells &= cells - 1
                    on_edge[0], on_edge[1], on_edge[2], on_edge[3] = x0, x1, x2, x3
                    on_edge[4], on_edge[6], on_edge[8], on_edge[10] = y0, y1, z0, z1
                    x0 += _differ(case, 0, 1)
                    x1 += _differ(case, 2, 3)
                    x2 += _differ(case, 4, 5)
                    x3 += _differ(case, 6, 7)
                    y0 += _differ(case, 0, 2)
                    y1 += _differ(case, 4, 6)
                    z0 += _differ(case, 0, 4)
                    z1 += _differ(case, 2, 6)
                    on_edge[5], on_edge[7], on_edge[9], on_edge[11] = y0, y1, z0, z1
                    for triangle in range(table.counts[case]):
                        for corner in range(3):
                            faces[face, corner] = on_edge[table.edges[case, triangle, corner]]
                        face += 1
                word += 1


@inline
def _differ(case: int, corner: int, other: int) -> int:
    return (case >> corner ^ case >> other) & 1
