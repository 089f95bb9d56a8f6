"""A bounding volume hierarchy (BVH) over triangles, and closest-point queries in it."""

from typing import NamedTuple

import numpy as np

from .arrays import Array, frozen
from .jit import inline, jit
from .mesh import Mesh
from .threads import parallel_ranges
from .vectors import Vec, along, cross, dot, get, sub

LEAF = 8


class Bvh(NamedTuple):
    """faces: in Morton order, so that each leaf of `LEAF` consecutive ones is compact.
    boxes: (2 * leaves, 6) low and high corners. Node n has the children 2n and 2n + 1.
    """

    vertices: Array
    faces: Array
    boxes: Array


def build_bvh(mesh: Mesh) -> Bvh:
    return bvh_of(mesh.vertices, mesh.faces)[0]


def bvh_of(vertices: Array, faces: Array) -> tuple[Bvh, Array]:
    """The tree, and for each of its faces the number that it has in `faces`."""
    vertices = frozen(vertices)
    low, extent = vertices.min(), max(float(np.ptp(vertices)), 1e-30)
    codes = np.empty(len(faces), dtype=np.int64)
    _morton_codes(vertices, frozen(faces), float(low), (2**20 - 1) / extent, codes)
    leaves = 1 << (len(codes) // LEAF).bit_length()
    boxes = np.tile(np.repeat(np.array((np.inf, -np.inf), np.float32), 3), (2 * leaves, 1))
    order = np.argsort(codes, kind="stable")
    tree = Bvh(vertices, faces[order], boxes)
    _fit_boxes(tree)
    return tree, order


def closest_triangles(tree: Bvh, points: Array, enough: float = 0.0) -> tuple[Array, Array]:
    """For (n, 3) points, the distance to the mesh, and the row of `tree.faces` that is nearest.

    enough: a point's search may stop at any triangle nearer than this.
    """
    points = frozen(points.astype(np.float64))
    distances, faces = np.empty(len(points)), np.empty(len(points), dtype=np.int64)
    parallel_ranges(
        lambda a, b: _search(
            tree, points[a:b], enough, np.empty(64, np.int64), distances[a:b], faces[a:b]
        ),
        len(points),
        grain=512,
    )
    return distances, faces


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
        for axis in range(3):
            codes[face] |= _spread(int((vertices[faces[face, 0], axis] - low) * per_mm)) << axis


@jit
def _fit_boxes(tree: Bvh) -> None:
    vertices, faces, boxes = tree
    leaves = len(boxes) // 2
    for face in range(len(faces)):
        box = boxes[leaves + face // LEAF]
        for corner in range(3):
            for axis in range(3):
                value = vertices[faces[face, corner], axis]
                box[axis], box[axis + 3] = min(box[axis], value), max(box[axis + 3], value)
    for node in range(leaves - 1, 0, -1):
        for axis in range(3):
            boxes[node, axis] = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
            boxes[node, axis + 3] = max(boxes[2 * node, axis + 3], boxes[2 * node + 1, axis + 3])


@inline
def _squared_to_box(point: Vec, box: Array) -> float:
    x = max(box[0] - point[0], point[0] - box[3], 0.0)
    y = max(box[1] - point[1], point[1] - box[4], 0.0)
    z = max(box[2] - point[2], point[2] - box[5], 0.0)
    return x * x + y * y + z * z


@inline
def _squared_to_segment(offset: Vec, edge: Vec) -> float:
    fraction = min(max(dot(offset, edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0)
    rest = along(offset, edge, -fraction)
    return dot(rest, rest)


@inline
def _squared_to_face(tree: Bvh, point: Vec, face: int) -> float:
    vertices, corners = tree.vertices, tree.faces[face]
    a, b, c = get(vertices, corners[0]), get(vertices, corners[1]), get(vertices, corners[2])
    ab, bc, ca = sub(b, a), sub(c, b), sub(a, c)
    ap, bp, cp = sub(point, a), sub(point, b), sub(point, c)
    normal = cross(ab, bc)
    if min(dot(cross(ab, ap), normal), dot(cross(bc, bp), normal), dot(cross(ca, cp), normal)) > 0:
        return dot(ap, normal) ** 2 / dot(normal, normal)
    return min(
        _squared_to_segment(ap, ab), _squared_to_segment(bp, bc), _squared_to_segment(cp, ca)
    )


@jit
def _search(
    tree: Bvh, points: Array, enough: float, stack: Array, distances: Array, found: Array
) -> None:
    _, faces, boxes = tree
    leaves = len(boxes) // 2
    for n in range(len(points)):
        # Points come in order along a surface, so the last one's triangle is a good first bound.
        point, stack[0], pending, found[n] = get(points, n), 1, 1, found[n - 1] if n else 0
        best = _squared_to_face(tree, point, found[n])
        while pending and best >= enough**2:
            pending -= 1
            node = stack[pending]
            if _squared_to_box(point, boxes[node]) > best * (1 + 1e-9):
                continue
            if node < leaves:
                to_first = _squared_to_box(point, boxes[2 * node])
                second = _squared_to_box(point, boxes[2 * node + 1]) < to_first
                stack[pending], stack[pending + 1] = 2 * node + 1 - second, 2 * node + second
                pending += 2
                continue
            first = (node - leaves) * LEAF
            for face in range(first, min(first + LEAF, len(faces))):
                squared = _squared_to_face(tree, point, face)
                if squared < best or (squared == best and face < found[n]):
                    best, found[n] = squared, face
        distances[n] = np.sqrt(best)
