"""Marching cubes (Lorensen and Cline 1987), with Crawford and others' gradient normals.

One pass over the bit rows counts vertices and triangles per slice. Their running totals give every
slice its own part of the output, so threads fill it in any order and nothing is merged afterwards.
"""

from typing import NamedTuple

import numpy as np

from tomosurf.algorithms.surface.bit_rows import (
    case_of,
    corner_words,
    crossed_edges,
    pack_bits,
    surface_cells,
)
from tomosurf.algorithms.surface.cases import EDGES, TriangleTable, triangle_table
from tomosurf.algorithms.surface.crossings import Field, field_of, fill_crossings, new_batch
from tomosurf.core.arrays import Array, prefix_sum
from tomosurf.core.intrinsics import count_ones, lowest_one, prefetch, unsigned
from tomosurf.core.jit import inline, jit
from tomosurf.core.limits import check_limit
from tomosurf.core.mesh import Mesh
from tomosurf.core.structure import Structure
from tomosurf.core.threads import parallel_ranges


class _Scratch(NamedTuple):
    """numbers: flat (2, rows, columns, 3), the vertex on each crossed edge of an even and an odd
        slice. The rest is never initialised.
    offsets: (2, 256, 15), for a cell in an even or odd slice, where in `numbers` the corners of
        its triangles are, counted from the cell's own place.
    js, is_: a list of edges.
    """

    numbers: Array
    offsets: Array
    js: Array
    is_: Array
    batch: Array


class _Output(NamedTuple):
    """The mesh's arrays, with the faces flat, and where each slice's part of them starts."""

    vertex_starts: Array
    vertices: Array
    normals: Array
    corner_starts: Array
    corners: Array


def marching_cubes(structure: Structure) -> Mesh:
    """The level surface, with a vertex on each edge from an inside voxel to an outside one."""
    field = field_of(structure)
    table = triangle_table(mirrored=field.lattice.mirrored)
    bits = pack_bits(structure)
    planes = len(bits) - 2
    grain = 1 + 10_000 // bits[0].size

    vertex_counts, face_counts = np.zeros((planes + 1, 3), np.int64), np.zeros(planes, np.int64)
    parallel_ranges(
        lambda a, b: _count(bits, table, vertex_counts, face_counts, a, b), planes, grain=grain
    )
    vertex_starts, face_starts = prefix_sum(vertex_counts), prefix_sum(face_counts)
    check_limit("triangles", face_starts[-1], "The mesh")
    vertices = np.empty((vertex_starts[-1], 3), dtype=np.float32)
    normals = np.empty_like(vertices)
    faces = np.empty((face_starts[-1], 3), dtype=np.int32)

    rows, columns = field.shape[1] + 2, field.shape[2] + 2
    corners, axes = np.array(EDGES)[:, 0], np.arange(12) // 4
    planes_of = (np.arange(2)[:, None] + corners // 4) % 2
    edge_offsets = ((planes_of * rows + corners // 2 % 2) * columns + corners % 2) * 3 + axes
    offsets = np.ascontiguousarray(edge_offsets[:, table.edges.reshape(256, 15)])

    output = _Output(vertex_starts, vertices, normals, 3 * face_starts, faces.ravel())

    def fill(start: int, stop: int) -> None:
        js, is_ = np.empty((2, vertex_counts.max()), dtype=np.int32)
        scratch = _Scratch(
            np.empty(6 * rows * columns, np.int32), offsets, js, is_, new_batch(field)
        )
        _fill(bits, field, table.counts, output, scratch, start, stop)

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
        by_columns = by_rows = by_slices = triangles = 0
        for j in range(bits.shape[1] - 2):
            for word in range(bits.shape[2] - 1):
                corners = corner_words(bits, k, j, word)
                by_columns += count_ones(corners[0] ^ corners[1])
                by_rows += count_ones(corners[0] ^ corners[2])
                by_slices += count_ones(corners[0] ^ corners[4])
                cells = surface_cells(corners)
                while cells:
                    triangles += table.counts[unsigned(case_of(corners, lowest_one(cells)))]
                    cells &= cells - 1
        vertex_counts[k, 0], vertex_counts[k, 1], vertex_counts[k, 2] = (
            by_columns,
            by_rows,
            by_slices,
        )
        face_counts[k] = triangles


@jit
def _fill(
    bits: Array,
    field: Field,
    counts: Array,
    output: _Output,
    scratch: _Scratch,
    start: int,
    stop: int,
) -> None:
    for k in range(start, stop + 1):
        # The slice beyond this thread's last is numbered too, but its vertices are another's.
        _fill_vertices(bits, field, k, k < stop, output, scratch)
        if k > start:
            own = output.corners[output.corner_starts[k - 1] : output.corner_starts[k]]
            _fill_faces(bits, k - 1, field.shape[2] + 2, counts, scratch, own)


@inline
def _fill_vertices(
    bits: Array, field: Field, k: int, place: bool, output: _Output, scratch: _Scratch
) -> None:
    """Number slice k's vertices by axis, row and column, and `place` them if asked."""
    rows, columns = field.shape[1] + 2, field.shape[2] + 2
    starts, vertices, normals = output.vertex_starts, output.vertices, output.normals
    for axis in range(3):
        first, last = starts[3 * k + axis], starts[3 * k + axis + 1]
        count = 0
        for j in range(rows - 1 if last > first else 0):
            row = ((k & 1) * rows + j) * columns
            for word in range(bits.shape[2] - 1):
                crossed = crossed_edges(bits, k, j, word, axis)
                while crossed:
                    i = 64 * word + lowest_one(crossed)
                    crossed &= crossed - 1
                    prefetch(field.values, ((k + 1) * (rows - 2) + j - 1) * (columns - 2) + i)
                    scratch.numbers[unsigned(3 * (row + i) + axis)] = first + count
                    scratch.js[unsigned(count)], scratch.is_[unsigned(count)] = j - 1, i - 1
                    count += 1
        if place:
            js, is_ = scratch.js[:count], scratch.is_[:count]
            fill_crossings(
                field,
                k - 1,
                axis,
                js,
                is_,
                scratch.batch,
                vertices[first:last],
                normals[first:last],
            )


@inline
def _fill_faces(
    bits: Array, k: int, columns: int, counts: Array, scratch: _Scratch, corners_out: Array
) -> None:
    numbers, offsets, written = scratch.numbers, scratch.offsets[k & 1], 0
    for j in range(bits.shape[1] - 2 if len(corners_out) else 0):
        for word in range(bits.shape[2] - 1):
            corners = corner_words(bits, k, j, word)
            cells = surface_cells(corners)
            while cells:
                bit = lowest_one(cells)
                cells &= cells - 1
                case, cell = unsigned(case_of(corners, bit)), 3 * (j * columns + 64 * word + bit)
                count = 3 * counts[case]
                # Most cells have one or two triangles. Writing two regardless spares a branch
                # that cannot be predicted; the next cell overwrites the surplus.
                start = 6 if written + 6 <= len(corners_out) else 0
                if start:
                    for n in range(6):
                        corners_out[unsigned(written + n)] = numbers[
                            unsigned(cell + offsets[case, n])
                        ]
                for n in range(start, count):
                    corners_out[unsigned(written + n)] = numbers[
                        unsigned(cell + offsets[case, unsigned(n)])
                    ]
                written += count
