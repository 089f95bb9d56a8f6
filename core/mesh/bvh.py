"""A bounding volume hierarchy (BVH) over triangles, with a child in each of sixteen lanes."""

from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, frozen
from ..kernels.intrinsics.lanes import LANES
from ..kernels.intrinsics.memory import load_within
from ..kernels.jit import inline, jit
from ..kernels.vectors import Vec

#: Room for the nodes that a search has yet to visit.
STACK = 8 * LANES


class Bvh(NamedTuple):
    """faces: in Morton order, so that each leaf of sixteen consecutive ones is compact.
    corners: (leaves, 9, 16) x, y, z of their three corners. The last face fills the last leaf.
    boxes: (inner nodes, 6, 16) the low and high corners of each node's children. Node n has the
        children 16 n + 1 to 16 n + 16, and leaf m is node `len(boxes) + m`.
    """

    faces: Array
    corners: Array
    boxes: Array


class Triangles(Protocol):
    """A `Mesh`, or anything else with (n, 3) float32 vertices and (m, 3) int32 faces."""

    @property
    def vertices(self) -> Array: ...

    @property
    def faces(self) -> Array: ...


def build_bvh(mesh: Triangles) -> Bvh:
    return bvh_of(mesh.vertices, mesh.faces)[0]


def bvh_of(vertices: Array, faces: Array) -> tuple[Bvh, Array]:
    """The tree, and for each of its faces the number that it has in `faces`."""
    vertices = frozen(vertices)
    low = vertices.min()
    extent = max(float(np.ptp(vertices)), 1e-30)
    codes = np.empty(len(faces), dtype=np.int64)
    _morton_codes(vertices, frozen(faces), float(low), (2**20 - 1) / extent, codes)
    order = np.argsort(codes, kind="stable")
    return bvh_in_order(vertices, faces[order]), order


def bvh_in_order(vertices: Array, faces: Array) -> Bvh:
    """For faces that are in Morton order already, or nearly."""
    inner = 1
    leaves = -(-len(faces) // LANES)
    while (LANES - 1) * inner + 1 < leaves:
        inner = LANES * inner + 1
    boxes = np.empty((inner, 6, LANES), dtype=np.float32)
    boxes[:, :3] = np.inf
    boxes[:, 3:] = -np.inf
    tree = Bvh(faces, np.empty((leaves, 9, LANES), np.float32), boxes)
    _fit_boxes(frozen(vertices), tree)
    return tree


@inline
def _spread(value: int) -> int:
    """Twenty bits, with two zeros put after each."""
    value = (value | value << 32) & 0x1F00000000FFFF
    value = (value | value << 16) & 0x1F0000FF0000FF
    value = (value | value << 8) & 0x100F00F00F00F00F
    value = (value | value << 4) & 0x10C30C30C30C30C3
    return (value | value << 2) & 0x1249249249249249


@jit
def _morton_codes(vertices: Array, faces: Array, low: float, per_mm: float, codes: Array) -> None:
    for face in range(len(faces)):
        codes[face] = 0
        a, b, c = faces[face]
        for axis in range(3):
            middle = (vertices[a, axis] + vertices[b, axis] + vertices[c, axis]) / 3
            codes[face] |= _spread(max(int((middle - low) * per_mm), 0)) << axis


@jit
def _fit_boxes(vertices: Array, tree: Bvh) -> None:
    faces, corners, boxes = tree
    for leaf in range(len(corners)):
        parent, child = divmod(len(boxes) + leaf - 1, LANES)
        for row in range(9):
            axis = row % 3
            low, high = boxes[parent, axis, child], boxes[parent, axis + 3, child]
            for lane in range(LANES):
                value = vertices[faces[min(leaf * LANES + lane, len(faces) - 1), row // 3], axis]
                corners[leaf, row, lane] = value
                low = min(low, value)
                high = max(high, value)
            boxes[parent, axis, child] = low
            boxes[parent, axis + 3, child] = high
    for node in range(len(boxes) - 1, 0, -1):
        parent, child = divmod(node - 1, LANES)
        for axis in range(3):
            low, high = boxes[node, axis, 0], boxes[node, axis + 3, 0]
            for lane in range(1, LANES):
                low = min(low, boxes[node, axis, lane])
                high = max(high, boxes[node, axis + 3, lane])
            boxes[parent, axis, child] = low
            boxes[parent, axis + 3, child] = high


@inline
def rows_of(table: Array, node: int, first: int) -> Vec:
    """Three consecutive rows of a node's `corners` or `boxes`, as lanes."""
    start = (node * table.shape[1] + first) * LANES
    return (
        load_within(table, start),
        load_within(table, start + LANES),
        load_within(table, start + 2 * LANES),
    )


@inline
def corners_of(corners: Array, face: int) -> tuple[Vec, Vec, Vec]:
    """One face's corners, in double precision."""
    rows = corners[face // LANES]
    lane = face % LANES
    return (
        (rows[0, lane] * 1.0, rows[1, lane] * 1.0, rows[2, lane] * 1.0),
        (rows[3, lane] * 1.0, rows[4, lane] * 1.0, rows[5, lane] * 1.0),
        (rows[6, lane] * 1.0, rows[7, lane] * 1.0, rows[8, lane] * 1.0),
    )
