"""Marching cubes (Lorensen and Cline 1987), with Crawford and others' gradient normals.

One pass over the bit rows counts vertices and triangles per slice. Their running totals give every
slice its own part of the output, so threads fill it in any order and nothing is merged afterwards.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, prefix_sum
from ...core.image.structure import Structure
from ...core.kernels.intrinsics.lanes import LANES, as_lanes, convert, lane_ones, pick, true_lanes
from ...core.kernels.intrinsics.memory import load, store
from ...core.kernels.intrinsics.scalars import count_ones, lowest_one, prefetch, unsigned
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.limits import check_limit
from ...core.mesh.mesh import Mesh
from .bit_rows import (
    case_of,
    corner_words,
    list_surface_words,
    pack_bits,
    surface_cells,
)
from .cases import EDGES, TriangleTable, triangle_table
from .crossings import Field, field_of, fill_crossings

# For each edge of a cell: 2 if it starts in the cell's second column, else 1.
_COLUMN_BITS = tuple(1 << (first & 1) for first, _ in EDGES)


class _Scratch(NamedTuple):
    """One thread's. The first two have a row for the even slices and one for the odd.

    words: (2, words in a slice) room for `list_surface_words`.
    firsts: (2, words in a slice, 3) for each listed word, its first vertex along each axis.
    js, is_: room for a list of edges.
    """

    words: Array
    firsts: Array
    js: Array
    is_: Array


class _Output(NamedTuple):
    """The mesh's arrays, and where each slice's part of them starts: by axis for the vertices."""

    vertex_starts: Array
    vertices: Array
    normals: Array
    face_starts: Array
    faces: Array


def marching_cubes(structure: Structure) -> Mesh:
    """The isosurface, with a vertex on each edge from an inside voxel to an outside one."""
    field = field_of(structure)
    table = triangle_table(mirrored=field.lattice.mirrored)
    bits = pack_bits(structure)
    layers = len(bits) - 2
    words = bits[0].size
    grain = 1 + 10_000 // words

    counts = np.zeros((layers + 1, 4), dtype=np.int64)
    parallel_ranges(
        lambda a, b: _count(bits, table, np.empty(words, np.int32), counts, a, b),
        layers,
        grain=grain,
    )
    vertex_starts = prefix_sum(counts[:, :3])
    face_starts = prefix_sum(counts[:, 3])
    check_limit("triangles", face_starts[-1], "The mesh")
    vertices = np.empty((vertex_starts[-1], 3), dtype=np.float32)
    faces = np.empty((face_starts[-1], 3), dtype=np.int32)
    output = _Output(vertex_starts, vertices, np.empty_like(vertices), face_starts, faces)

    def fill(start: int, stop: int) -> None:
        scratch = _Scratch(
            np.empty((2, words), np.int32),
            np.zeros((2, words, 3), np.int32),
            *np.empty((2, counts[:, :3].max()), np.int32),
        )
        _fill(bits, field, table, output, scratch, start, stop)

    parallel_ranges(fill, layers, "Marching cubes", grain=grain)
    return Mesh._of_kernel_output(vertices, faces, output.normals)


@jit
def _count(
    bits: Array, table: TriangleTable, listed: Array, counts: Array, start: int, stop: int
) -> None:
    """For each layer, the vertices along each axis and the triangles."""
    for k in range(start, stop):
        by_columns = by_rows = by_slices = triangles = 0
        for word in listed[: list_surface_words(bits, k, listed)]:
            corners = corner_words(bits, k, word)
            by_columns += count_ones(corners[0] ^ corners[1])
            by_rows += count_ones(corners[0] ^ corners[2])
            by_slices += count_ones(corners[0] ^ corners[4])
            cells = surface_cells(corners)
            while cells:
                triangles += table.counts[unsigned(case_of(corners, lowest_one(cells)))]
                cells &= cells - 1
        for n, count in enumerate((by_columns, by_rows, by_slices, triangles)):
            counts[k, n] = count


@jit
def _fill(
    bits: Array,
    field: Field,
    table: TriangleTable,
    output: _Output,
    scratch: _Scratch,
    start: int,
    stop: int,
) -> None:
    below = scratch.words[0][:0]
    for k in range(start, stop + 1):
        words = scratch.words[k & 1][: list_surface_words(bits, k, scratch.words[k & 1])]
        for axis in range(3):
            first, last = output.vertex_starts[3 * k + axis : 3 * k + axis + 2]
            _list_edges(bits, field, k, axis, words, first, scratch)
            js, is_ = scratch.js[: last - first], scratch.is_[: last - first]
            if k < stop:  # The slice beyond is numbered too, but its vertices are another thread's.
                fill_crossings(
                    field,
                    k - 1,
                    axis,
                    js,
                    is_,
                    output.vertices[first:last],
                    output.normals[first:last],
                )
        if k > start:
            faces = output.faces[output.face_starts[k - 1] : output.face_starts[k]]
            _fill_faces(bits, k - 1, below, table, scratch.firsts, faces)
        below = words


@inline
def _list_edges(
    bits: Array, field: Field, k: int, axis: int, words: Array, first: int, scratch: _Scratch
) -> None:
    """List the row and column of each crossed edge along an axis, numbered on from `first`."""
    _, rows, columns = field.values.shape
    count = 0
    for word in words:
        scratch.firsts[k & 1, unsigned(word), axis] = first + count
        corners = corner_words(bits, k, word)
        crossed = corners[0] ^ (
            corners[1] if axis == 0 else corners[2] if axis == 1 else corners[4]
        )
        j, nth = divmod(np.uint32(word), np.uint32(bits.shape[2]))
        while crossed:
            i = 64 * nth + lowest_one(crossed) - 1
            crossed &= crossed - 1
            prefetch(field.shading, ((k + 1) * rows + j - 1) * columns + i)
            scratch.js[unsigned(count)] = j - 1
            scratch.is_[unsigned(count)] = i
            count += 1


@inline
def _fill_faces(
    bits: Array, k: int, words: Array, table: TriangleTable, firsts: Array, faces: Array
) -> None:
    """A lane is one of a cell's twelve edges. Its vertex is found by counting the crossed edges
    before it in its word, so no table of vertex numbers is kept."""
    lower = firsts[k & 1]
    upper = firsts[1 - (k & 1)]
    written = 0
    column_bits = as_lanes(_COLUMN_BITS)
    for word in words:
        c0, c1, c2, c3, c4, c5, c6, c7 = corners = corner_words(bits, k, word)
        here = unsigned(word)
        on = unsigned(word + bits.shape[2])
        crossed = as_lanes(
            (
                *(c0 ^ c1, c2 ^ c3, c4 ^ c5, c6 ^ c7),
                *(c0 ^ c2, c0 ^ c2, c4 ^ c6, c4 ^ c6),
                *(c0 ^ c4, c0 ^ c4, c2 ^ c6, c2 ^ c6),
            )
        )
        starts = as_lanes(
            (
                *(lower[here, 0], lower[on, 0], upper[here, 0], upper[on, 0]),
                *(lower[here, 1], lower[here, 1], upper[here, 1], upper[here, 1]),
                *(lower[here, 2], lower[here, 2], lower[on, 2], lower[on, 2]),
            )
        )
        cells = surface_cells(corners)
        corner_lanes = as_lanes(corners)
        while cells:
            bit = lowest_one(cells)
            cells &= cells - 1
            case = true_lanes(corner_lanes & 1 << bit != 0)
            vertices = starts + convert(lane_ones(crossed & (column_bits << bit) - 1), np.int32)
            # Room for five triangles is written. The next cell overwrites what is not used.
            store(faces, written, pick(vertices, load(table.edges, LANES * case)))
            written += 3 * table.counts[unsigned(case)]
