"""Cropping, closing, opening, margins and hollowing. Each returns what it was given if it finds
nothing to do.

Labels never overlap, and a wall between two stays where it is: what is added takes only background.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.image.volume import Box, Volume
from ...core.kernels.threads import parallel_map
from ...core.mesh.bvh import Bvh, build_bvh, bvh_of
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.mesh import Mesh, join
from ...core.mesh.self_intersections import crossing_faces
from ...core.progress import track
from .ball_cover import BallCover, Choice
from .distances import distances_to, ways_to, within_reach
from .hermite import HermiteGrid
from .reshaping import Claim, groups_of, reshaped, slide_walls
from .sampling import hermite_grid
from .solids import Solids

# In voxels: a vertex this near to a plane of the grid, or to the scan's edge, lies on it.
_ROUNDING = 0.01


def crop_to_box(solids: Solids, box: Array) -> Solids:
    """What lies between the (2, 3) low and high corner. The cuts are flat."""
    claim = partial(_beyond_box, box)
    if all(_lies_within(box, mesh.vertices) for mesh in solids.meshes):
        return solids
    grid = hermite_grid(solids.meshes, solids.scan, box)
    data = grid.labels.data * _voxels_within(box, grid.labels)
    claims = dict.fromkeys(range(1, solids.count + 1), claim)
    return solids.with_grid(reshaped(grid, data, claims, adds=False) or grid)


def _lies_within(box: Array, points: Array) -> bool:
    return bool(((points >= box[0]) & (points <= box[1])).all())


def _beyond_box(box: Array, points: Array) -> tuple[Array, Array]:
    beyond = np.maximum(box[0] - points, points - box[1])
    return beyond.max(axis=1), np.eye(3)[beyond.argmax(axis=1)]


def _voxels_within(box: Array, grid: Volume) -> Array:
    geometry = grid.geometry
    rows, columns = np.indices(grid.shape[1:], sparse=True)
    offsets = [
        rows * by_row + columns * by_column
        for by_row, by_column in zip(geometry.row_step, geometry.column_step, strict=True)
    ]

    def slice_within(origin: Array) -> Array:
        sides = zip(offsets, *(box - origin), strict=True)
        return np.all([(each >= low) & (each <= high) for each, low, high in sides], axis=0)

    return np.stack(parallel_map(slice_within, geometry.origins))


def close(solids: Solids, radius: float) -> Solids:
    """Fill what no ball of this radius outside a label can reach."""
    data, claims = solids.grid.labels.data.copy(), {}
    for label, box, cover in _incomplete_covers(solids, radius, outside=True):
        data[box][cover.uncovered(data[box] == 0)] = label
        claims[label] = cover.claim
    return _changed(solids, data, claims, adds=True)


def open_up(solids: Solids, radius: float, choose: Choice | None = None) -> Solids:
    """Remove what no ball of this radius inside a label can reach. The scan's edge stops no ball.

    choose: among the regions within which a ball can move. That parts two bodies even where the
        neck between them is so short that balls from both sides cover it.
    """
    data, claims = solids.grid.labels.data.copy(), {}
    for label, box, cover in _incomplete_covers(solids, radius, outside=False):
        data[box][cover.uncovered(data[box] == label, choose)] = 0
        claims[label] = cover.claim
    return _changed(solids, data, claims, adds=False)


def _incomplete_covers(
    solids: Solids, radius: float, *, outside: bool
) -> Iterator[tuple[int, Box, BallCover]]:
    """Each label that its free balls do not touch everywhere, with its box; the smallest first."""
    grid = solids.grid
    ends_of = groups_of(grid.edges.labels.ravel())
    boxes = [(n, box) for n, box in enumerate(ndimage.find_objects(grid.labels.data), 1) if box]
    for label, tight in track(boxes[::-1], "Labels" if len(boxes) > 1 else None):
        mesh = solids.meshes[label - 1]
        faces = mesh.faces if outside else _faces_within(mesh, solids.scan)
        if not len(faces):
            continue
        k, j, i = (slice(max(side.start - 1, 0), side.stop + 1) for side in tight)
        tree = bvh_of(mesh.vertices, faces)[0]
        cover = BallCover(grid, label, (k, j, i), tree, radius, outside=outside)
        if not cover.rest_on_surface(*_oriented_points(grid, ends_of[label])):
            yield label, (k, j, i), cover


def _faces_within(mesh: Mesh, scan: Volume) -> Array:
    """The faces that do not touch the edge of the scan."""
    half = np.array(scan.shape) / 2
    beyond = np.abs(scan.world_to_index(mesh.vertices) + 0.5 - half) - half
    is_on_edge = (np.abs(beyond) < _ROUNDING).any(axis=1)
    return mesh.faces[~is_on_edge[mesh.faces].any(axis=1)]


def _oriented_points(grid: HermiteGrid, ends: Array) -> tuple[Array, Array]:
    """A label's crossings and their outward normals. ends: its places in the edges' flat labels."""
    chosen, own_end = np.divmod(ends, 2)
    edges, geometry = grid.edges.some(chosen), grid.labels.geometry
    points = edges.points(geometry, grid.fractions[chosen])
    outwards = edges.points(geometry, 1.0 - own_end) - edges.points(geometry, 1.0 * own_end)
    normals = grid.normals[chosen]
    return points, np.where(
        np.sum(normals * outwards, axis=1, keepdims=True) < 0, -normals, normals
    )


def with_margin(solids: Solids, margin: float) -> Solids:
    """The outer surface moved outwards by `margin` mm, or inwards if that is negative.

    What is added goes to the nearest label.
    """
    if not len(solids.grid.fractions):
        return solids
    adds, reach = margin > 0, abs(margin)
    tree = build_bvh(_outer_surface(solids))
    grid = solids.grid.padded(reach) if adds else solids.grid
    data, geometry = grid.labels.data.copy(), grid.labels.geometry
    flipped = within_reach((data == 0) == adds, geometry, partial(distances_to, tree), reach)
    data[flipped] = _nearest_labels(solids.meshes, geometry, flipped) if adds else 0

    def claim(points: Array) -> tuple[Array, Array]:
        ways = ways_to(tree, points)
        return reach - np.linalg.norm(ways, axis=1), ways

    made = reshaped(grid, data, dict.fromkeys(range(1, solids.count + 1), claim), adds=adds)
    if made is None:
        return solids
    if adds and solids.count > 1:
        _centre_new_walls(made, grid, solids.meshes)
    return solids.with_grid(made)


def _outer_surface(solids: Solids) -> Mesh:
    """Without the walls between labels."""
    if solids.count == 1:
        return solids.meshes[0]
    return solids.grid.relabelled(solids.grid.labels.data != 0)[0].meshes(1)[0]


def _nearest_labels(meshes: list[Mesh], geometry: Geometry, voxels: Array) -> Array | int:
    if len(meshes) == 1:
        return 1
    together = join(meshes)
    tree, face_numbers = bvh_of(together.vertices, together.faces)
    labels = np.repeat(np.arange(1, len(meshes) + 1), [len(mesh.faces) for mesh in meshes])
    nearest = closest_triangles(tree, geometry.index_to_world(np.argwhere(voxels)))[1]
    return labels[face_numbers[nearest]]


def _centre_new_walls(grown: HermiteGrid, given: HermiteGrid, meshes: list[Mesh]) -> None:
    """Where two labels have grown together, put their wall midway between their given surfaces."""
    between = np.flatnonzero(grown.edges.labels.min(axis=1) > 0)
    edges = grown.edges.some(between)
    ends = edges.starts, edges.starts + np.eye(3, dtype=np.int32)[edges.axes]
    is_lower_new, is_upper_new = (given.labels.data[*end.T] == 0 for end in ends)
    starts = np.where(is_lower_new, 0.0, grown.fractions[between])
    goals = np.where(is_upper_new, 1.0, grown.fractions[between])
    pairs = np.where(is_lower_new | is_upper_new, edges.labels @ (len(meshes) + 1, 1), 0)
    trees = {n: build_bvh(meshes[n - 1]) for n in np.unique(edges.labels[pairs > 0])}
    for pair, own in groups_of(pairs).items():
        if pair:
            lower, upper = divmod(pair, len(meshes) + 1)
            claim = partial(_nearer_to_first, trees[lower], trees[upper])
            slide_walls(grown, between[own], starts[own], goals[own], claim)


def _nearer_to_first(first: Bvh, second: Bvh, points: Array) -> tuple[Array, Array]:
    to_first, to_second = ways_to(first, points), ways_to(second, points)
    lead = np.linalg.norm(to_second, axis=1) - np.linalg.norm(to_first, axis=1)
    return lead, to_second - to_first


def cores(solids: Solids, wall: float) -> Iterator[Solids]:
    """For each label by itself, what lies deeper in it than `wall`."""
    for mesh in track(solids.meshes, "Labels" if solids.count > 1 else None):
        yield with_margin(solids if solids.count == 1 else solids.with_meshes([mesh]), -wall)


def hollow_out(solids: Solids, cavities: list[Solids], wall: float) -> Solids:
    """Each label, with its core as its cavity. That needs no grid as fine as the wall."""
    if not any(len(cavity.meshes[0].faces) for cavity in cavities):
        return solids
    pairs = zip(solids.meshes, cavities, strict=True)
    return solids.with_meshes([_with_cavity(mesh, core, wall) for mesh, core in pairs])


def _with_cavity(outer: Mesh, core: Solids, wall: float) -> Mesh:
    """A wall that is thinner than a cell can be pierced by the core's flat faces, where the outer
    surface has a notch. There the core gives up its nearest grid points."""
    while True:
        inner = core.meshes[0]
        hollow = join([outer, _inside_out(inner)])
        if wall >= core.grid.diagonal or not len(inner.faces):
            return hollow
        is_crossing = crossing_faces(hollow.vertices, hollow.faces)[len(outer.faces) :]
        indices = core.labels.world_to_index(inner.vertices[inner.faces[is_crossing].ravel()])
        data = core.labels.data.copy()
        for end in np.floor(indices + _ROUNDING), np.ceil(indices - _ROUNDING):
            data[*np.clip(end.astype(np.intp), 0, np.subtract(data.shape, 1)).T] = 0
        if (smaller := core.with_labels(data)) is core:
            return hollow
        core = smaller


def _inside_out(mesh: Mesh) -> Mesh:
    return Mesh(mesh.vertices, mesh.faces[:, ::-1], -mesh.normals)


def _changed(solids: Solids, data: Array, claims: Mapping[int, Claim], *, adds: bool) -> Solids:
    made = reshaped(solids.grid, data, claims, adds=adds) if claims else None
    return solids if made is None else solids.with_grid(made)
