"""`signed_errors`: how far each vertex of a mesh lies outside the truth."""

from typing import Any

import numpy as np

from ...algorithms.pipeline.selection import Level, Selection
from ...algorithms.segmentation.labels import Label
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.mesh.mesh import Mesh, checked, join
from ...formats.objects import library_of
from .inputs import PanelReader, opened
from .named import reference_panel
from .table import SurfacePanel


def signed_errors(
    mesh: Any, reference: Any, *, level: Level = None, label: Label = None, **options: Any
) -> Array:
    """The distance from each vertex to the reference, positive outside it.

    Only the reference decides the sign. A reference mesh may be open, unwelded or inside out: it is
    first turned to face outwards. One that is nearly flat has no inside, and keeps the side that it
    faces. This measures one way, so it says nothing of what the mesh lacks.

    Parameters
    ----------
    mesh
        A `Mesh`, trimesh's or PyVista's, `(vertices, faces)`, or a file as `load_mesh` reads it.
    reference
        The same; a phantom; or a mask, label map or gray scan, which marching cubes meshes.
    level, label, options
        For a reference that is a volume, as for `segment`.

    Returns
    -------
    (vertices,) float64
        In mm, in the order of the vertices as they were given.

    Raises
    ------
    InputError
        If the reference is empty, or either is of another kind.

    References
    ----------
    Bærentzen and Aanæs, "Signed distance computation using the angle weighted pseudonormal", IEEE
    TVCG 11(3), 2005, doi:10.1109/TVCG.2005.49.

    Examples
    --------
    >>> import tomosurf as ts
    >>> ball = ts.phantoms.sphere(10)
    >>> mesh = ts.surface(ts.phantoms.Scanner(1, 2).mask(ball))
    >>> ts.save(mesh, "ball.ply", values={"error": ts.signed_errors(mesh, ball)})
    """
    vertices = _vertices_of(mesh)
    reader = PanelReader(Selection(level, label=label, **options))
    truth = reference_panel(reference, reader)
    reader.refuse_unused_options()
    if not isinstance(truth, SurfacePanel):
        raise InputError("The reference must be a mesh, a volume or a phantom, not a picture.")
    return truth.surface.signed_distances(vertices) if len(vertices) else np.empty(0)


def _vertices_of(given: Any) -> Array:
    mesh = opened(given)
    if isinstance(mesh, dict):
        mesh = join(list(mesh.values()))
    if not isinstance(mesh, Mesh):
        raise InputError(f"Expected a mesh, not a {type(mesh).__name__}. `surface` makes one.")
    if library := library_of(given):  # Reading has merged its equal points.
        return np.array(given.points if library == "pyvista" else given.vertices, dtype=np.float64)
    return checked(mesh).vertices
