"""A closed mesh as a phantom, so that real anatomy has an exact truth."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.mesh.mesh import Mesh, checked
from ..core.text import printable
from .phantom import Phantom, trusted_phantom

# A mesh in double precision that lies further from the origin than so many of its own sizes is
# moved there, and posed back. Rounding it to float32 in place would coarsen it.
_FAR_IN_SIZES = 4


def from_mesh(mesh: Mesh | Any, name: str = "mesh") -> Phantom:
    """Make a closed mesh an exact phantom, to scan and to score against.

    The phantom is the solid that the triangles bound. Its distances, nearest points, normals,
    volume, area and topology are those of the triangles themselves, not of samples. The inside is
    all that the mesh winds round, as in `voxelize`. So a mesh or a piece may be inside out, and
    a sheet that faces inwards within another is a cavity.

    Parameters
    ----------
    mesh : Mesh, trimesh.Trimesh, pyvista.PolyData or (vertices, faces)
        In mm. `load_mesh` reads one from a file. Equal points count as one, and faces that are
        wound against their neighbours are turned over.
    name : str
        What results and pictures call it.

    Returns
    -------
    Phantom
        Where the mesh is. Its `genus` and `components` are None if sheets touch in an edge or a
        point.

    Raises
    ------
    InputError
        If the mesh is empty or open, has inner walls, or encloses no volume.

    Warns
    -----
    TomosurfWarning
        If pieces overlap or the mesh passes through itself. The phantom is then the union, and
        the parts of faces that lie within it are left out.

    Examples
    --------
    >>> import trimesh
    >>> import tomosurf as ts
    >>> box = ts.phantoms.from_mesh(trimesh.creation.box((8, 6, 4)))
    >>> box.volume, float(box.distance((7, 7, 0)))
    (192.0, -5.0)
    """
    from .meshes.solid import MeshField

    given, shift = _as_mesh(mesh)
    field = MeshField(given)
    corners = field.mesh.vertices[field.mesh.faces.ravel()]
    topology = field.topology
    return trusted_phantom(
        printable(name),
        field,
        np.array((corners.min(axis=0), corners.max(axis=0)), np.float64),
        volume=field.mesh.volume,
        area=field.mesh.area,
        genus=topology.genus,
        components=topology.components,
        is_smooth=False,
    ).posed(shift=shift)


def _as_mesh(thing: Any) -> tuple[Mesh, Array]:
    """A mesh with arrays of its own, and the shift that puts it where `thing` is."""
    if isinstance(thing, Mesh):
        mesh = checked(thing)
        return Mesh(mesh.vertices.copy(), mesh.faces.copy()), np.zeros(3)
    if hasattr(thing, "strips") and hasattr(thing, "triangulate"):  # PyVista's PolyData
        surface = thing.triangulate()
        vertices, faces = surface.points, surface.faces.reshape(-1, 4)[:, 1:]
    elif hasattr(thing, "vertices") and hasattr(thing, "faces"):
        vertices, faces = thing.vertices, thing.faces
    elif isinstance(thing, tuple) and len(thing) >= 2:  # More may follow, as from scikit-image.
        vertices, faces = thing[:2]
    else:
        raise InputError(
            f"Expected a mesh, not {type(thing).__name__}. `load_mesh` reads one from a file, and "
            "`Mesh(vertices, faces)` makes one from arrays."
        )
    mesh = Mesh(np.array(vertices), np.array(faces))
    if len(mesh.faces):
        precise = np.asarray(vertices, np.float64)
        centre = (precise.min(axis=0) + precise.max(axis=0)) / 2
        if np.abs(centre).max() > _FAR_IN_SIZES * np.ptp(precise, axis=0).max():
            return Mesh(precise - centre, mesh.faces), centre
    return mesh, np.zeros(3)
