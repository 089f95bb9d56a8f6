"""The connectivity of the walls between labelled voxels.

There are three kinds of vertex, numbered in this order:

    A ---o--- B      A ------- A       o  edge vertex, between two unlike voxels
    |    |    |      |         |       *  face vertex, where three or four regions meet in a face
    |    |    |      o----*----o
    A ---o--- B      B ---o--- C       and cell vertices, inside a cell with three or more labels

A cell with two labels is triangulated as in marching cubes. In any other, each label's rims are
coned to a cell vertex. Where two labels lie crosswise on a face, the higher number connects.

An edge vertex `v` has two sides, `2 v` for the region at its edge's lower end and `2 v + 1` for
the other. Each region's sides form closed sheets.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, prefix_sum
from ....core.kernels.intrinsics.scalars import count_ones, lowest_one
from ....core.kernels.jit import inline, jit
from ....core.kernels.threads import parallel_ranges
from ....core.limits import check_limit
from ..cases import EDGES, FACE_EDGES, FACES, triangle_table

_EDGE_ENDS = np.array(EDGES)
_FACE_CORNERS = np.array(FACES)
_FACE_EDGES = np.array(FACE_EDGES)

# Bits of a cell's code: 0 to 2 for the edges at its first corner, by array axis; 3 to 5 for the
# faces there, by the axis across them; and this one if any wall passes through it.
_ACTIVE = 1 << 6

#: A cell vertex is the mean of at most this many others.
MOST_MEMBERS = 12


class WallComplex(NamedTuple):
    """voxels: (edge + face vertices, 3) int32, the first corner of each one's edge or face.
    axes: (the same,) int8, the array axis along the edge or across the face.
    regions: (2 * edge vertices,) the label at each side.
    links: (2 * edge vertices, 4) int32, each side's neighbours on its sheet, or -1.
    spokes: (face vertices, 4) int32, the edge vertices that each is joined to, or -1.
    cells: (cell vertices, 3) int32. members: (cell vertices, MOST_MEMBERS) int32, then -1.
    parents: (cell vertices,) int32. Where a label would touch itself at a cell vertex it gets
        copies, each drawn a little towards its own members. This is the original, or else -1.
    triangles: (m, 3) int32, counter-clockwise in index space seen from outside their region. A
        wall between two labels is listed for each. The background has none.
    owners: (m,) int32, a side of one of each triangle's corners, on the same wall.
    """

    voxels: Array
    axes: Array
    regions: Array
    links: Array
    spokes: Array
    cells: Array
    members: Array
    parents: Array
    triangles: Array
    owners: Array


class _Index(NamedTuple):
    """From a cell to its vertices. `active` lists the flat indices of the cells with a wall."""

    active: Array
    row_starts: Array
    codes: Array
    edge_starts: Array
    face_starts: Array


class _Scratch(NamedTuple):
    """For one cell. A rim is a closed path of edges round one label.

    corners: (8,) labels. vertices: (18,) for its edges, then its faces; -1 where there is none.
    following, via: (12,) for one label, each edge's successor, and the face that leads there.
    rims: (12, 4) label, bits of its edges, bits of its faces that have a vertex, cell vertex.
    paths: (12, 2, 12) `following` and `via` for each rim.
    """

    corners: Array
    vertices: Array
    following: Array
    via: Array
    rims: Array
    paths: Array


def build_network(labels: Array) -> WallComplex:
    """labels: C-contiguous signed integers, with none above zero in the array's outermost layer.

    Zero is the background. Negative numbers stand for what lies beyond the scan's edges.
    """
    slices, rows, columns = labels.shape
    codes = np.zeros(labels.shape, dtype=np.uint8)
    parallel_ranges(lambda a, b: _classify(labels, codes, a, b), slices - 1)
    active = np.flatnonzero(codes.view(np.bool_))
    codes = codes.ravel()[active]
    edge_starts = prefix_sum(np.bitwise_count(codes & 0b111))
    face_starts = prefix_sum(np.bitwise_count(codes & 0b111000)) + edge_starts[-1]
    row_starts = np.searchsorted(active, np.arange(slices * rows + 1) * columns)
    index = _Index(active, row_starts, codes, edge_starts, face_starts)
    edges = int(edge_starts[-1])
    on_grid = int(face_starts[-1])
    table = triangle_table(mirrored=True)  # Its corners count along the array's axes backwards.

    def network(cell_vertices: int, triangles: int) -> WallComplex:
        return WallComplex(
            np.empty((on_grid, 3), np.int32),
            np.empty(on_grid, np.int8),
            np.empty(2 * edges, np.int32),
            np.full((2 * edges, 4), -1, np.int32),
            np.full((on_grid - edges, 4), -1, np.int32),
            np.empty((cell_vertices, 3), np.int32),
            np.full((cell_vertices, MOST_MEMBERS), -1, np.int32),
            np.full(cell_vertices, -1, np.int32),
            np.empty((triangles, 3), np.int32),
            np.empty(triangles, np.int32),
        )

    def visit(net: WallComplex, totals: Array, filling: bool) -> None:
        def work(start: int, stop: int) -> None:
            shapes = 8, 18, 12, 12, (12, 4), (12, 2, 12)
            scratch = _Scratch(*(np.zeros(shape, np.int64) for shape in shapes))
            _visit(labels, index, *table, scratch, net, totals, filling, start, stop)

        parallel_ranges(work, len(active), grain=4096)

    # The first pass counts each cell's cell vertices and triangles, the second writes them.
    totals = np.zeros((len(active) + 1, 2), dtype=np.int64)
    visit(network(0, 0), totals, False)
    np.cumsum(totals, axis=0, out=totals)
    check_limit("triangles", totals[-1, 1], "The mesh")
    visit(net := network(*totals[-1]), totals, True)
    return net


@inline
def _is_junction(a: int, b: int, c: int, d: int) -> bool:
    """For a face's corners in order round it. Like corners on a diagonal connect instead."""
    unlike = int(a != b) + int(b != c) + int(c != d) + int(d != a)
    return unlike > 2 and a != c and b != d and max(a, b, c, d) > 0


@inline
def _is_wall(a: int, b: int) -> bool:
    return a != b and max(a, b) > 0


@jit
def _classify(labels: Array, codes: Array, start: int, stop: int) -> None:
    for k in range(start, stop):
        for j in range(labels.shape[1] - 1):
            p, q, r, s = labels[k, j], labels[k, j + 1], labels[k + 1, j], labels[k + 1, j + 1]
            row = codes[k, j]
            for i in range(len(p) - 1):
                high = max(p[i], p[i + 1], q[i], q[i + 1], r[i], r[i + 1], s[i], s[i + 1])
                low = min(p[i], p[i + 1], q[i], q[i + 1], r[i], r[i + 1], s[i], s[i + 1])
                row[i] = (high > 0) & (high != low)
            for i in range(len(p) - 1):
                if row[i]:
                    row[i] = (
                        _ACTIVE
                        | _is_wall(p[i], r[i])
                        | _is_wall(p[i], q[i]) << 1
                        | _is_wall(p[i], p[i + 1]) << 2
                        | _is_junction(p[i], p[i + 1], q[i + 1], q[i]) << 3
                        | _is_junction(p[i], p[i + 1], r[i + 1], r[i]) << 4
                        | _is_junction(p[i], q[i], s[i], r[i]) << 5
                    )


@inline
def _vertex(labels: Array, index: _Index, cell: int, corner: int, bit: int) -> int:
    """The vertex with this bit in the code of the cell that starts at a corner of `cell`."""
    _, rows, columns = labels.shape
    flat = cell + (corner & 1) + (corner >> 1 & 1) * columns + (corner >> 2) * rows * columns
    low, high = index.row_starts[flat // columns], index.row_starts[flat // columns + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if index.active[middle] <= flat else (low, middle)
    earlier = index.codes[low] & ((1 << bit) - 1)
    if bit < 3:
        return index.edge_starts[low] + count_ones(earlier)
    return index.face_starts[low] + count_ones(earlier >> 3)


@jit
def _visit(
    labels: Array,
    index: _Index,
    case_counts: Array,
    case_edges: Array,
    scratch: _Scratch,
    net: WallComplex,
    totals: Array,
    filling: bool,
    start: int,
    stop: int,
) -> None:
    _, rows, columns = labels.shape
    corners = scratch.corners
    for rank in range(start, stop):
        cell = index.active[rank]
        k, j, i = cell // (rows * columns), cell // columns % rows, cell % columns
        for c in range(8):
            corners[c] = labels[k + (c >> 2), j + (c >> 1 & 1), i + (c & 1)]
        high = low = corners[0]
        for label in corners:
            high, low = max(high, label), min(low, label)
        case = 0
        two_labels = True
        for c in range(8):
            case |= (corners[c] == high) << c
            two_labels &= corners[c] == high or corners[c] == low
        if two_labels and not filling:
            totals[rank + 1, 1] = case_counts[case] * (1 + (low > 0))
            continue
        _find_vertices(labels, index, cell, scratch)
        rims = _find_rims(scratch)
        if filling:
            _describe(scratch, rims, net, k, j, i)
        if two_labels:
            _emit_case(
                scratch, case_edges[case, : 3 * case_counts[case]], high, low, net, totals[rank, 1]
            )
            continue
        first = totals[rank, 0] if filling else 0
        made = _choose_cell_vertices(scratch, rims, net, first, filling)
        count = _emit_cones(scratch, rims, net, totals[rank, 1], filling)
        for n in range(first, first + made * filling):
            net.cells[n, 0], net.cells[n, 1], net.cells[n, 2] = k, j, i
        if not filling:
            totals[rank + 1, 0] = made
            totals[rank + 1, 1] = count


@jit
def _find_vertices(labels: Array, index: _Index, cell: int, scratch: _Scratch) -> None:
    corners = scratch.corners
    vertices = scratch.vertices
    vertices[:] = -1
    for edge in range(12):
        if _is_wall(corners[_EDGE_ENDS[edge, 0]], corners[_EDGE_ENDS[edge, 1]]):
            vertices[edge] = _vertex(labels, index, cell, _EDGE_ENDS[edge, 0], 2 - edge // 4)
    for face in range(6):
        a, b, c, d = _FACE_CORNERS[face]
        if _is_junction(corners[a], corners[b], corners[c], corners[d]):
            vertices[12 + face] = _vertex(labels, index, cell, a, 5 - face // 2)


@jit
def _find_rims(scratch: _Scratch) -> int:
    """The rims of each label and of the background, as in `cases.loops`. Returns how many."""
    corners = scratch.corners
    following = scratch.following
    via = scratch.via
    count = 0
    for first in range(8):
        label = corners[first]
        is_new = corners[first] >= 0
        for earlier in range(first):
            is_new &= corners[earlier] != label
        if not is_new:
            continue
        remaining = 0
        for face in range(6):
            ring = _FACE_CORNERS[face]
            for side in range(4):
                before, ahead = corners[ring[side]], corners[ring[(side + 1) & 3]]
                if before == label or ahead != label:
                    continue
                beyond, behind = corners[ring[(side + 2) & 3]], corners[ring[(side + 3) & 3]]
                end = side + 1
                if behind == label and beyond != label and (beyond != before or label > before):
                    end = side + 3  # Round the corner between the label's two, which connect.
                while corners[ring[(end + 1) & 3]] == label and end < side + 3:
                    end += 1
                edge = _FACE_EDGES[face, side]
                following[edge] = _FACE_EDGES[face, end & 3]
                via[edge] = face
                remaining |= 1 << edge
        while remaining:
            edge = lowest_one(remaining)
            edges = 0
            faces = 0
            while remaining >> edge & 1:
                remaining &= ~(1 << edge)
                edges |= 1 << edge
                faces |= (scratch.vertices[12 + via[edge]] >= 0) << via[edge]
                scratch.paths[count, 0, edge] = following[edge]
                scratch.paths[count, 1, edge] = via[edge]
                edge = following[edge]
            scratch.rims[count, 0] = label
            scratch.rims[count, 1] = edges
            scratch.rims[count, 2] = faces
            scratch.rims[count, 3] = -1
            count += 1
    return count


@inline
def _side(scratch: _Scratch, edge: int, label: int) -> int:
    return 2 * scratch.vertices[edge] + (scratch.corners[_EDGE_ENDS[edge, 0]] != label)


@jit
def _describe(scratch: _Scratch, rims: int, net: WallComplex, k: int, j: int, i: int) -> None:
    """Record the vertices at the cell's first corner, and the links that run through the cell."""
    corners = scratch.corners
    vertices = scratch.vertices
    edge_count = len(net.links) // 2
    for axis in range(3):
        edge = 4 * (2 - axis)
        face = 2 * (2 - axis)
        for vertex in vertices[edge], vertices[12 + face]:
            if vertex >= 0:
                net.voxels[vertex, 0], net.voxels[vertex, 1], net.voxels[vertex, 2] = k, j, i
                net.axes[vertex] = axis
        if vertices[edge] >= 0:
            net.regions[2 * vertices[edge]] = corners[0]
            net.regions[2 * vertices[edge] + 1] = corners[_EDGE_ENDS[edge, 1]]
        for side in range(4 * (vertices[12 + face] >= 0)):
            net.spokes[vertices[12 + face] - edge_count, side] = vertices[_FACE_EDGES[face, side]]
    for rim in range(rims):
        label = scratch.rims[rim, 0]
        for edge in range(12):
            following = scratch.paths[rim, 0, edge]
            if scratch.rims[rim, 1] >> edge & 1 and min(vertices[edge], vertices[following]) >= 0:
                net.links[_side(scratch, edge, label), edge & 3] = _side(scratch, following, label)


@jit
def _emit_case(
    scratch: _Scratch, edges: Array, high: int, low: int, net: WallComplex, at: int
) -> None:
    for n in range(0, len(edges), 3):
        for is_low in range(1 + (low > 0)):
            net.triangles[at, 0] = scratch.vertices[edges[n]]
            net.triangles[at, 1 + is_low] = scratch.vertices[edges[n + 1]]
            net.triangles[at, 2 - is_low] = scratch.vertices[edges[n + 2]]
            net.owners[at] = _side(scratch, edges[n], low if is_low else high)
            at += 1


@inline
def _list_members(vertices: Array, bits: int, members: Array) -> None:
    for n in range(count_ones(bits)):
        members[n] = vertices[lowest_one(bits)]
        bits &= bits - 1


@jit
def _choose_cell_vertices(
    scratch: _Scratch, count: int, net: WallComplex, first: int, filling: bool
) -> int:
    """One for each set of rims that meet, numbered from `first`. Returns how many were made."""
    rims = scratch.rims
    made = 0
    for rim in range(count):
        if rims[rim, 3] >= 0 or rims[rim, 0] == 0:
            continue
        faces = rims[rim, 2]
        for _ in range(3):  # A chain of rims through six faces has no more links than this.
            for other in range(count):
                faces |= rims[other, 2] if rims[other, 2] & faces else 0
        centre = first + made
        made += 1
        if filling:
            _list_members(
                scratch.vertices, faces << 12 if faces else rims[rim, 1], net.members[centre]
            )
        for other in range(count):
            if not (rims[other, 2] & faces or rims[other, 1] == rims[rim, 1]):
                continue
            alike = 0
            for each in range(count):
                alike += rims[each, 0] == rims[other, 0] and rims[each, 2] & faces != 0
            rims[other, 3] = centre
            if alike > 1 and rims[other, 0] > 0:
                rims[other, 3] = copy = first + made
                made += 1
                if filling:
                    net.parents[copy] = centre
                    _list_members(scratch.vertices, rims[other, 1], net.members[copy])
    return made


@jit
def _emit_cones(scratch: _Scratch, rims: int, net: WallComplex, start: int, filling: bool) -> int:
    """Returns the number of triangles."""
    vertices = scratch.vertices
    at = start
    for rim in range(rims):
        label, edges, _, centre = scratch.rims[rim]
        for edge in range(12):
            if label == 0 or not edges >> edge & 1:
                continue
            following = scratch.paths[rim, 0, edge]
            here, there = vertices[edge], vertices[following]
            bend = vertices[12 + scratch.paths[rim, 1, edge]]
            for part in range(1 + (bend >= 0)):
                if filling:
                    net.triangles[at, 0] = there if bend < 0 or part else bend
                    net.triangles[at, 1] = bend if part else here
                    net.triangles[at, 2] = len(net.voxels) + centre
                    net.owners[at] = _side(scratch, following if part else edge, label)
                at += 1
    return at - start
