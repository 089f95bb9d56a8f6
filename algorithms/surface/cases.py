"""How the surface runs through one cell, for each of the 256 patterns of inside corners.

A cell has eight voxel centres as corners. Corner c lies at column `c & 1`, row `c >> 1 & 1` and
slice `c >> 2`, and bit c of the case number is set if it is inside.

        6 -------- 7       Edges 0-3 run along the columns' axis, 4-7 along the rows' and
       /|         /|       8-11 along the slices', each group in the order of its first corner.
      4 -------- 5 |
      | 2 -------|-3       The tables are derived here from one rule about a single face. Two
      |/         |/        cells that share a face therefore always agree about it, which is
      0 -------- 1         what the 15 classic cases and their complements fail to do.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

Triangle = tuple[int, int, int]

#: The two corners of each edge.
EDGES = tuple((c, c | bit) for bit in (1, 2, 4) for c in range(8) if not c & bit)

#: The corners of each face, counter-clockwise seen from outside: -column, +column, -row, ...
FACES = ((0, 4, 6, 2), (1, 3, 7, 5), (0, 1, 5, 4), (2, 6, 7, 3), (0, 2, 3, 1), (4, 5, 7, 6))

#: The edge that leaves each corner of each face, going round it.
FACE_EDGES = tuple(
    tuple(EDGES.index((min(a, b), max(a, b))) for a, b in zip(f, f[1:] + f[:1], strict=True))
    for f in FACES
)

_SHARE_A_FACE = {frozenset(pair) for edges in FACE_EDGES for pair in combinations(edges, 2)}
EDGE_MIDPOINTS = [[((a >> axis & 1) + (b >> axis & 1)) / 2 for axis in range(3)] for a, b in EDGES]


def face_segments(case: int, face: int, *, join_inside: bool) -> Iterator[tuple[int, int]]:
    """The (from edge, to edge) lines in which the surface meets a face, inside on their right.

    Where the inside corners are diagonally opposite, `join_inside` says whether they connect
    across the face or the outside corners do.
    """
    inside = [case >> corner & 1 for corner in FACES[face]]
    crossed = [side for side in range(4) if inside[side] != inside[(side + 1) % 4]]
    for n, side in enumerate(crossed):
        if not inside[side]:
            partner = crossed[(n - 1 if join_inside else n + 1) % len(crossed)]
            yield FACE_EDGES[face][side], FACE_EDGES[face][partner]


def loops(case: int, *, join_inside: bool) -> list[list[int]]:
    """The rim of each sheet of surface, as crossed edges, counter-clockwise seen from outside."""
    following = {
        start: end
        for face in range(6)
        for start, end in face_segments(case, face, join_inside=join_inside)
    }
    found = []
    while following:
        loop = [min(following)]
        while (edge := following.pop(loop[-1])) != loop[0]:
            loop.append(edge)
        found.append(loop)
    return found


@cache
def _triangulate(loop: tuple[int, ...]) -> tuple[float, tuple[Triangle, ...]]:
    """The total length of the diagonals, and the triangles, of the way that makes it least.

    A diagonal never lies in a face of the cell: the neighbour might choose the same one, and four
    triangles would meet in an edge.
    """
    if len(loop) < 3:
        return 0.0, ()
    options = []
    for apex in range(1, len(loop) - 1):
        cost = 0.0
        triangles = ((loop[0], loop[apex], loop[-1]),)
        for part in loop[: apex + 1], loop[apex:]:
            if len(part) > 2:
                in_a_face = frozenset((part[0], part[-1])) in _SHARE_A_FACE
                diagonal = math.dist(EDGE_MIDPOINTS[part[0]], EDGE_MIDPOINTS[part[-1]])
                part_cost, part_triangles = _triangulate(part)
                cost += math.inf if in_a_face else diagonal + part_cost
                triangles += part_triangles  # type: ignore[assignment]
        options.append((round(cost, 9), triangles))
    return min(options)


class TriangleTable(NamedTuple):
    """counts: (256,) triangles per case. edges: (256, 16) the edge at each of their corners."""

    counts: Array
    edges: Array


@cache
def triangle_table(*, mirrored: bool) -> TriangleTable:
    """The marching cubes table. Diagonal inside corners connect, which keeps thin bone whole."""
    table = TriangleTable(np.zeros(256, dtype=np.uint8), np.zeros((256, 16), dtype=np.int32))
    for case in range(1, 255):
        sheets = loops(case, join_inside=True)
        triangles = np.array([each for loop in sheets for each in _triangulate(tuple(loop))[1]])
        table.counts[case] = len(triangles)
        table.edges[case, : triangles.size] = (
            triangles[:, ::-1] if mirrored else triangles
        ).ravel()
    return table
