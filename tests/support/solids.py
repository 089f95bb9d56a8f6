"""Oracles for meshes that share no code with the product."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

import tomosurf as ts

SPACING = (1.3, 0.9, 0.7)
ORIGIN = (-31.0, 17.5, 102.25)


def signed_volume(mesh):
    corners = mesh.vertices.astype(float)[mesh.faces] - mesh.vertices[0]
    return np.linalg.det(corners).sum() / 6


def assert_solid(mesh):
    """Closed, manifold, outward and free of flat triangles, after merging equal points."""
    assert (mesh.vertices.dtype, mesh.faces.dtype) == (np.float32, np.int32)
    points, merged = np.unique(mesh.vertices, axis=0, return_inverse=True)
    assert len(points) == len(mesh.vertices), "two vertices coincide"
    faces = merged.ravel()[mesh.faces]
    a, b, c = points.astype(float)[faces.T]
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).min() > 0, "a triangle has no area"

    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    edges, twins = starts * len(points) + ends, ends * len(points) + starts
    order = np.argsort(edges)
    assert np.diff(edges[order]).min() > 0, "an edge is used twice in one direction"
    assert np.array_equal(edges[order], np.sort(twins)), "an edge has no twin"

    # From an edge to the next one out of the same vertex. Each vertex must have just one cycle.
    twin = order[np.searchsorted(edges[order], twins)]
    following = twin - twin % 3 + (twin + 1) % 3
    turns = coo_matrix((np.ones(len(twin)), (np.arange(len(twin)), following)), (len(twin),) * 2)
    assert connected_components(turns, directed=False)[0] == len(points), "a vertex is pinched"
    assert signed_volume(mesh) > 0, "the mesh faces inwards"
    assert np.allclose(np.linalg.norm(mesh.normals, axis=1), 1, atol=1e-4)


def voxel_centres(volume):
    return volume.index_to_world(np.moveaxis(np.indices(volume.shape), 0, -1))


def sampled(formula, shape, spacing=SPACING, origin=ORIGIN, **geometry):
    """A volume of `formula(points)`."""
    grid = ts.Volume.from_array(np.zeros(shape), spacing, origin, **geometry)
    return grid.with_data(formula(voxel_centres(grid)))


def ball(radius=12.0, spacing=SPACING):
    """A ball's distance field, off the grid and far from the origin, and its centre."""
    shape = tuple(int(2 * radius / step) + 7 for step in spacing)
    centre = np.array(ORIGIN) + radius + 2.71 * np.array(spacing[::-1])
    return sampled(lambda p: radius - np.linalg.norm(p - centre, axis=-1), shape, spacing), centre


def degrees_between(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def dice(a, b):
    return 2 * np.count_nonzero(a & b) / (np.count_nonzero(a) + np.count_nonzero(b))


def inside(mesh, points):
    """By the winding number, which is the solid angle of the whole mesh over 4 pi."""
    found = []
    for point in points:
        a, b, c = (mesh.vertices - point)[mesh.faces.T]
        la, lb, lc = (np.linalg.norm(each, axis=1) for each in (a, b, c))
        below = la * lb * lc + np.sum(a * b, 1) * lc + np.sum(b * c, 1) * la + np.sum(c * a, 1) * lb
        found.append(np.arctan2(np.sum(a * np.cross(b, c), 1), below).sum() > np.pi)
    return np.array(found)
