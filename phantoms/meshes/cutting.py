"""Cutting faces along the lines where others pass through them."""

import numpy as np

from ...core.arrays import Array, unit
from ...core.kernels.intrinsics.lanes import LANES
from ...core.mesh.bvh import Bvh

_FLATNESS = 1e-12  # Of the coordinates: a corner this near a plane is in it, but for rounding.
_SNAP = 1e-12  # Of a face's sides: the grid on which its cuts are joined up.
_OVERSHOOT = 1e-10  # Of a face's sides: lengthens a cut, so that rounding leaves no gap at an end.
_LEAST_CUT = 1e-11  # Of a face's sides: a shorter cut, or one this near its rim, is a contact.
_SUSPECTS_AT_ONCE = 4096  # Bounds the memory of the search for pairs.

# A face in its own coordinates, which run from its first corner along its two sides there.
_UNIT_TRIANGLE = np.array(((0.0, 0.0), (1.0, 0.0), (0.0, 1.0)))


def cut_faces(vertices: Array, tree: Bvh, suspects: Array) -> tuple[Array, Array]:
    """The rows of `tree.faces` that were cut, and the (k, 3, 3) triangles that replace them.

    No other face passes through such a triangle. Of faces that cover each other in one plane, only
    the first keeps the common part.

    suspects: rows of `tree.faces`. A pair with none of them is not examined.
    """
    if not len(suspects):
        return np.empty(0, np.int64), np.empty((0, 3, 3))
    corners = vertices[tree.faces].astype(np.float64)
    cut, cutter = _pairs_with_meeting_boxes(tree, corners, suspects).T
    others = _in_coordinates_of(corners[cut], corners[cutter])
    others[..., 2] *= np.abs(others[..., 2]) > _FLATNESS * np.abs(vertices).max()
    is_coplanar = ~others[..., 2].any(axis=1)

    # A face is cut where another passes through its plane, or along the sides of one in its plane.
    flat = others[is_coplanar, :, :2]
    sides = np.stack((flat, np.roll(flat, -1, axis=1)), axis=2).reshape(-1, 2, 2)
    segments = np.concatenate((_sections(others[~is_coplanar]), sides))
    owners = np.concatenate((cut[~is_coplanar], cut[is_coplanar].repeat(3)))
    segments, is_cut = _clipped(segments)
    cuts = _by_face(owners[is_cut], segments[is_cut])

    is_cover = is_coplanar & (cutter < cut)
    covers = _by_face(cut[is_cover], others[is_cover, :, :2])
    hidden = [face for face, over in covers.items() if _are_covered(_UNIT_TRIANGLE[None], over)[0]]

    changed = sorted({*cuts, *hidden})
    pieces = [np.empty((0, 3, 3))]
    for face in changed:
        parts = _split(cuts[face]) if face in cuts else _UNIT_TRIANGLE[None]
        if face in covers:
            parts = parts[~_are_covered(parts, covers[face])]
        pieces.append(corners[face, 0] + parts @ (corners[face, 1:] - corners[face, 0]))
    return np.array(changed, np.int64), np.concatenate(pieces)


def _pairs_with_meeting_boxes(tree: Bvh, corners: Array, suspects: Array) -> Array:
    """(k, 2) faces of which one is a suspect, each pair in both orders."""
    lows = corners.min(axis=1)
    highs = corners.max(axis=1)
    found = []
    for start in range(0, len(suspects), _SUSPECTS_AT_ONCE):
        faces = suspects[start : start + _SUSPECTS_AT_ONCE]
        nodes = np.zeros(len(faces), np.int64)
        while len(nodes) and nodes[0] < len(tree.boxes):  # All leaves are at one depth.
            boxes = tree.boxes[nodes]
            meets = (boxes[:, :3] <= highs[faces, :, None]) & (boxes[:, 3:] >= lows[faces, :, None])
            rows, lanes = np.nonzero(meets.all(axis=1))
            faces = faces[rows]
            nodes = LANES * nodes[rows] + 1 + lanes
        others = (LANES * (nodes - len(tree.boxes))[:, None] + np.arange(LANES)).ravel()
        others = np.minimum(others, len(corners) - 1)
        faces = faces.repeat(LANES)
        meets = ((lows[others] <= highs[faces]) & (highs[others] >= lows[faces])).all(axis=1)
        found.append(np.stack((faces, others), axis=1)[meets & (faces != others)])
    pairs = np.concatenate(found)
    keys = np.unique(np.concatenate((pairs, pairs[:, ::-1])) @ (len(corners), 1))
    return np.stack(np.divmod(keys, len(corners)), axis=1)


def _in_coordinates_of(faces: Array, others: Array) -> Array:
    """(k, 3, 3) corners of `others`: along two sides of each face, and in mm above it."""
    first = faces[:, 1] - faces[:, 0]
    second = faces[:, 2] - faces[:, 0]
    normal = np.cross(first, second)
    squared = np.sum(normal * normal, axis=1, keepdims=True)
    duals = np.cross(second, normal) / squared, np.cross(normal, first) / squared, unit(normal)
    return (others - faces[:, :1]) @ np.stack(duals, axis=2)


def _sections(triangles: Array) -> Array:
    """(k, 2, 2) where triangles meet the plane of height zero; NaN if in a point at most."""
    heights = triangles[..., 2]
    following = np.roll(triangles, -1, axis=1)
    passes = heights * following[..., 2] < 0
    fractions = heights / np.where(passes, heights - following[..., 2], 1)
    points = (triangles + fractions[..., None] * (following - triangles))[..., :2]
    is_met = passes | (heights == 0)
    has_two = is_met.sum(axis=1) == 2
    segments = np.full((len(triangles), 2, 2), np.nan)
    segments[has_two] = points[has_two][is_met[has_two]].reshape(-1, 2, 2)
    return segments


def _clipped(segments: Array) -> tuple[Array, Array]:
    """The segments' parts within the unit triangle, and whether each is a true cut."""
    weights = np.concatenate((segments, 1 - segments.sum(axis=2, keepdims=True)), axis=2)
    start, end = weights[:, 0], weights[:, 1]
    with np.errstate(all="ignore"):
        crossings = start / (start - end)
        enters = np.where(start < 0, crossings, 0).max(axis=1, keepdims=True)
        leaves = np.where(end < 0, crossings, 1).min(axis=1, keepdims=True)
        first = start + enters * (end - start)
        last = start + leaves * (end - start)
        is_cut = (
            (enters < leaves)[:, 0]
            & ((first + last).min(axis=1) > _LEAST_CUT)
            & (np.abs(last - first).max(axis=1) > _LEAST_CUT)
        )
    return np.stack((first, last), axis=1)[..., :2], is_cut


def _by_face(faces: Array, things: Array) -> dict[int, Array]:
    order = np.argsort(faces, kind="stable")
    distinct, starts = np.unique(faces[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(things[order], starts)[1:], strict=True))


def _split(segments: Array) -> Array:
    """(k, 3, 2) counter-clockwise triangles that tile the unit triangle, and cross no segment."""
    import shapely

    overshoot = _OVERSHOOT * unit(segments[:, 1] - segments[:, 0])
    lines = shapely.linestrings(segments + np.stack((-overshoot, overshoot), axis=1))
    noded = shapely.union_all([*lines, shapely.linearrings(_UNIT_TRIANGLE)], grid_size=_SNAP)
    cells = shapely.get_parts(shapely.polygonize([noded]))
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(cells))
    parts = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    is_clockwise = np.linalg.det(parts[:, 1:] - parts[:, :1]) < 0
    return np.where(is_clockwise[:, None, None], parts[:, ::-1], parts)


def _are_covered(parts: Array, covers: Array) -> Array:
    """Whether the centroid of each of (k, 3, 2) triangles is in any of (m, 3, 2) others."""
    offsets = covers - parts.mean(axis=1)[:, None, None]
    following = np.roll(offsets, -1, axis=2)
    turns = offsets[..., 0] * following[..., 1] - offsets[..., 1] * following[..., 0]
    return ((turns >= 0).all(axis=2) | (turns <= 0).all(axis=2)).any(axis=1)
