"""The net of voxel faces: a quad for each crossed edge, and nodes in the cells around it.

Cuberille leaves the nodes at their cells' centres. SurfaceNets moves them. A cell gets one node for
each sheet of surface in it, which keeps the net manifold where voxels touch in an edge or a corner.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, prefix_sum
from ...core.image.structure import Structure
from ...core.kernels.intrinsics.scalars import count_ones, lowest_one, unsigned
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_map, parallel_ranges
from ...core.kernels.vectors import get, put
from ...core.limits import check_limit
from .bit_rows import (
    case_of,
    corner_words,
    pack_bits,
    surface_cell_bits,
)
from .cases import EDGE_MIDPOINTS, FACE_EDGES, loops

#: No sheet crosses more of a cell's edges, and so no node has more links.
MOST_LINKS = 7

# Added to a case number: the cell's one ambiguous face is settled the other way.
_FLIPPED = 256


class Net(NamedTuple):
    """cells: (n, 3) int32, the first voxel of each node's cell, from -1.
    leanings: (n, 3) float32 in index space. For a node that shares its cell, the way from the
        centre to its own sheet; else zero.
    links: (MOST_LINKS, n) int32 linked nodes in order round the node, then -1.
    quads: (m, 4) int32 nodes, counter-clockwise seen from outside.
    edges: (m, 4) int32 for each quad: the inside voxel [k, j, i], and the way out of it as
        2 * array axis, plus 1 if towards higher indices.
    """

    cells: Array
    leanings: Array
    links: Array
    quads: Array
    edges: Array


class _Sheets(NamedTuple):
    """Tables by case.

    counts: (512,) the number of sheets.
    sheet, slot: (512, 12) the sheet that crosses each edge, and the edge's place round its rim.
    leanings: (512, 4, 3). pinched: (256,) a face that one sheet crosses twice, or -1.
    """

    counts: Array
    sheet: Array
    slot: Array
    leanings: Array
    pinched: Array


@cache
def _sheets(join_inside: bool) -> _Sheets:
    table = _Sheets(
        np.zeros(512, np.uint8),
        np.zeros((512, 12), np.uint8),
        np.zeros((512, 12), np.uint8),
        np.zeros((512, 4, 3), np.float32),
        np.full(256, -1, np.int8),
    )
    for case in range(512):
        sheets = loops(case % _FLIPPED, join_inside=join_inside == (case < _FLIPPED))
        table.counts[case] = len(sheets)
        for n, loop in enumerate(sheets):
            table.sheet[case, loop] = n
            table.slot[case, loop] = range(len(loop))
            if len(sheets) > 1:
                table.leanings[case, n] = np.mean([EDGE_MIDPOINTS[e] for e in loop], 0)[::-1] - 0.5
            for face, edges in enumerate(FACE_EDGES):
                if case < _FLIPPED and set(edges) <= set(loop):
                    table.pinched[case] = face
    return table


class _Index(NamedTuple):
    """From a cell's bit to its rank among the surface cells, and so to its case and nodes."""

    cell_bits: Array
    word_starts: Array
    cases: Array
    node_starts: Array


def build_net(stack: Structure, *, join_inside: bool, with_edges: bool = False) -> Net:
    """join_inside: whether voxels that touch only along an edge are one piece.
    with_edges: fill the net's `edges`, which is otherwise empty.
    """
    sheets = _sheets(join_inside)
    bits = pack_bits(stack)
    cell_bits = surface_cell_bits(bits)
    word_starts = prefix_sum(np.bitwise_count(cell_bits.view(np.uint64)))
    count = int(word_starts[-1])
    check_limit("triangles", 2 * count, "The mesh")
    places = np.empty((count, 3), np.int32)
    cases = np.empty(count, np.int16)
    node_counts, quad_counts = np.empty((2, count), np.uint8)
    index = _Index(cell_bits, word_starts, cases, word_starts)
    parallel_ranges(
        lambda a, b: _classify(bits, index, sheets, places, node_counts, quad_counts, a, b),
        len(bits),
        grain=8,
    )
    node_starts, quad_starts = parallel_map(prefix_sum, (node_counts, quad_counts))
    index = index._replace(node_starts=node_starts)
    nodes = index.node_starts[-1]
    quads = quad_starts[-1]
    net = Net(
        np.empty((nodes, 3), np.int32),
        np.empty((nodes, 3), np.float32),
        np.empty((MOST_LINKS, nodes), np.int32),
        np.empty((quads, 4), np.int32),
        np.empty((quads * with_edges, 4), np.int32),
    )
    parallel_ranges(lambda a, b: np.copyto(net.links[:, a:b], -1), int(nodes), grain=2**16)
    mirrored = stack.volume.geometry.mirrored
    parallel_ranges(
        lambda a, b: _fill(index, sheets, places, quad_starts, mirrored, net, a, b),
        count,
        grain=4096,
    )
    return net


@jit
def _classify(
    bits: Array,
    index: _Index,
    sheets: _Sheets,
    places: Array,
    node_counts: Array,
    quad_counts: Array,
    start: int,
    stop: int,
) -> None:
    rank = index.word_starts[start * bits.shape[1] * bits.shape[2]]
    for k in range(start, stop):
        for j in range(bits.shape[1]):
            for word in range(bits.shape[2]):
                remaining = index.cell_bits[k, j, word]
                while remaining:
                    i = 64 * word + lowest_one(remaining)
                    remaining &= remaining - 1
                    case = _settled_case(bits, sheets, k, j, i)
                    places[rank, 0], places[rank, 1], places[rank, 2] = k, j, i
                    index.cases[rank] = case
                    node_counts[rank] = sheets.counts[case]
                    quad_counts[rank] = count_ones(_first_edges(case))
                    rank += 1


@inline
def _first_edges(case: int) -> int:
    """Bits 1, 2 and 4: whether the edge from a cell's first corner to that corner is crossed."""
    return (case ^ -(case & 1)) & 0b10110


@inline
def _settled_case(bits: Array, sheets: _Sheets, k: int, j: int, i: int) -> int:
    """Two nodes linked twice through one face would give four quads one edge. Both cells then
    settle that face the other way, which splits both nodes (Wenger 2013)."""
    case = case_of(corner_words(bits, k, j * bits.shape[2] + (i >> 6)), i & 63)
    face = sheets.pinched[case]
    if face < 0:
        return case
    way = 2 * (face & 1) - 1
    k, j, i = k + way * (face >> 1 == 2), j + way * (face >> 1 == 1), i + way * (face >> 1 == 0)
    other = case_of(corner_words(bits, k, j * bits.shape[2] + (i >> 6)), i & 63)
    return case + _FLIPPED * (sheets.pinched[other] == face ^ 1)


@inline
def _node(index: _Index, sheets: _Sheets, k: int, j: int, i: int, edge: int) -> tuple[int, int]:
    """The node of a cell whose sheet crosses `edge`, and that edge's place in its ring of links."""
    _, rows, words = index.cell_bits.shape
    word = (k * rows + j) * words + (i >> 6)
    earlier = index.cell_bits.flat[word] & ((1 << (i & 63)) - 1)
    rank = unsigned(index.word_starts[unsigned(word)] + count_ones(earlier))
    at = 12 * index.cases[rank] + edge
    return index.node_starts[rank] + sheets.sheet.flat[at], sheets.slot.flat[at] + 0


@jit
def _fill(
    index: _Index,
    sheets: _Sheets,
    places: Array,
    quad_starts: Array,
    mirrored: bool,
    net: Net,
    start: int,
    stop: int,
) -> None:
    """Each cell makes its nodes, and the quads of the three edges at its first corner."""
    for each in range(start, stop):
        rank = unsigned(each)
        k, j, i = places[rank]
        case = index.cases[rank]
        for sheet in range(sheets.counts[unsigned(case)]):
            put(net.cells, index.node_starts[rank] + sheet, (k - 1, j - 1, i - 1))
            put(net.leanings, index.node_starts[rank] + sheet, get(sheets.leanings[case], sheet))
        quad = quad_starts[rank]
        inside = case & 1
        crossed = _first_edges(case)
        while crossed:
            axis = lowest_one(crossed) >> 1  # Columns, rows, slices.
            crossed &= crossed - 1
            # The cells round the edge lie one step back along the two other axes, u and v.
            uk, uj, ui = 0, int(axis == 0), int(axis != 0)
            vk, vj, vi = int(axis != 2), int(axis == 2), 0
            a = _node(index, sheets, k, j, i, 4 * axis)
            b = _node(index, sheets, k - uk, j - uj, i - ui, 4 * axis + 1)
            c = _node(index, sheets, k - uk - vk, j - uj - vj, i - ui - vi, 4 * axis + 3)
            d = _node(index, sheets, k - vk, j - vj, i - vi, 4 * axis + 2)
            b, d = (d, b) if (inside == (axis == 1)) != mirrored else (b, d)
            row = unsigned(quad)
            outside = 1 - inside
            ring = a, b, c, d
            for corner, (node, slot) in enumerate(ring):
                net.quads[row, corner] = node
                net.links[unsigned(slot), unsigned(node)] = ring[(corner + 1) % 4][0]
            if len(net.edges):
                for n in range(3):
                    net.edges[row, n] = places[rank, n] - 1 + outside * (n == 2 - axis)
                net.edges[row, 3] = 2 * (2 - axis) + inside
            quad += 1
