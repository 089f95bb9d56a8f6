"""From the network to a mesh for each label."""

from itertools import pairwise

import numpy as np

from ....core.arrays import Array, prefix_sum
from ....core.mesh.measures import renumber, vertex_normals
from ....core.mesh.mesh import Mesh, empty_mesh
from .network import WallComplex


def solids_of(net: WallComplex, vertices: Array, count: int, *, mirrored: bool) -> list[Mesh]:
    """For the labels 1 to `count`. vertices: (n, 3) in the world. mirrored: as in `Geometry`."""
    labels = net.regions[net.owners]
    starts = prefix_sum(np.bincount(labels, minlength=count + 1))
    # [slice, row, column] is itself the mirror image of x, y, z.
    order = np.argsort(labels, kind="stable")
    triangles = net.triangles[order][:, :: 1 if mirrored else -1]
    is_outer = net.regions[net.owners[order] ^ 1] <= 0
    vertices = vertices.astype(np.float32)
    numbers, used = np.full((2, len(vertices)), -1, dtype=np.int32)
    meshes = []
    for start, stop in pairwise(starts[1:]):
        faces = triangles[start:stop].copy()
        own = vertices[used[: renumber(faces.ravel(), numbers, used)]]
        normals = _shading_normals(own, faces, is_outer[start:stop])
        meshes.append(Mesh._of_kernel_output(own, faces, normals) if len(faces) else empty_mesh())
    return meshes


def _shading_normals(vertices: Array, faces: Array, is_outer: Array) -> Array | None:
    """Where a hidden wall meets the outer surface, only that counts, or a dark seam would show."""
    if is_outer.all():
        return None
    outer = vertex_normals(vertices, faces[is_outer])
    return np.where(outer.any(axis=1, keepdims=True), outer, vertex_normals(vertices, faces))
