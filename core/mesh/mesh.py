"""Triangle meshes and oriented points, in patient space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite_array, unit
from ..errors import InputError, require
from ..kernels.threads import parallel_ranges

if TYPE_CHECKING:
    from .validity import Validity


class Mesh:
    """Triangles with shared vertices. Treat it as read-only: its measures are computed once.

    vertices: (n, 3) float32, x, y, z in mm (LPS).
    faces: (m, 3) int32, counter-clockwise seen from outside.
    normals: (n, 3) float32, outward and of unit length. If none are given they are the
        area-weighted mean of the faces around each vertex.
    color: the (red, green, blue) from 0 to 1 that pictures and files give it, or None.
    """

    #: Whether it is a solid by construction, so that from outside no back face can show.
    _is_closed = False

    color: tuple[float, float, float] | None = None

    def __init__(
        self, vertices: ArrayLike, faces: ArrayLike, normals: ArrayLike | None = None
    ) -> None:
        self.vertices = _vectors(vertices, "vertices")
        self.faces = _faces(faces, len(self.vertices))
        if normals is not None:
            self.normals = _vectors(normals, "normals", len(self.vertices))

    @classmethod
    def _of_kernel_output(cls, vertices: Array, faces: Array, normals: Array | None = None) -> Mesh:
        """Skip the checks, which would take a fifth as long as marching cubes itself."""
        mesh = cls.__new__(cls)
        mesh.vertices = vertices
        mesh.faces = faces
        mesh._is_closed = True
        if normals is not None:
            mesh.normals = normals
        return mesh

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.faces):,} triangles and {len(self.vertices):,} vertices>"

    def _repr_png_(self) -> bytes:
        # A call from core upwards: a notebook asks the mesh itself for its picture.
        return import_module("tomosurf").render(self, size=512)._repr_png_()

    @cached_property
    def normals(self) -> Array:
        from .measures import vertex_normals

        return vertex_normals(self.vertices, self.faces)

    @cached_property
    def _area_and_volume(self) -> tuple[float, float]:
        from .measures import area_and_volume

        return area_and_volume(self.vertices, self.faces)

    @property
    def area(self) -> float:
        """The surface area in mm²."""
        return self._area_and_volume[0]

    @property
    def volume(self) -> float:
        """The enclosed volume in mm³ (1,000 to the millilitre), less any cavities."""
        return self._area_and_volume[1]

    @cached_property
    def validity(self) -> Validity:
        """Whether this is a solid, judged with equal points merged, as reading an STL does."""
        from .validity import check_validity

        return check_validity(self.vertices, self.faces, self.volume)

    @cached_property
    def crossing_faces(self) -> int:
        """How many faces pass through another, or lie on one."""
        from .self_intersections import crossing_faces

        return int(np.count_nonzero(crossing_faces(self.vertices, self.faces)))

    def moved(self, new_from_old: Array) -> Mesh:
        """The mesh after a 4 x 4 transform. A mirror image still faces outwards."""
        matrix = finite_array(new_from_old, (4, 4), "The transform")
        turn = matrix[:3, :3]
        shift = matrix[:3, 3]
        if not np.linalg.det(turn):
            raise InputError("The transform flattens space, so it would leave no solid.")
        faces = self.faces if np.linalg.det(turn) > 0 else self.faces[:, ::-1]
        normals = unit(self.normals @ np.linalg.inv(turn))
        moved = Mesh(self.vertices @ turn.T + shift, faces, normals)
        moved.color = self.color
        return moved

    def to_trimesh(self) -> Any:
        """A `trimesh.Trimesh` with the same coordinates. `load_mesh` is the way back."""
        return import_module("tomosurf.formats.objects").as_trimesh(self)

    def to_pyvista(self) -> Any:
        """A `pyvista.PolyData` with the same coordinates. `load_mesh` is the way back."""
        return import_module("tomosurf.formats.objects").as_pyvista(self)


@dataclass(frozen=True, eq=False, repr=False)
class Points:
    """Points on a surface, with no triangles between them.

    positions: (n, 3) float32, x, y, z in mm (LPS).
    normals: (n, 3) float32, outward and of unit length.
    """

    positions: Array
    normals: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", _vectors(self.positions, "positions"))
        object.__setattr__(self, "normals", _vectors(self.normals, "normals", len(self.positions)))

    def __repr__(self) -> str:
        return f"<Points: {len(self.positions):,}>"


def checked(mesh: Mesh) -> Mesh:
    """The same arrays, checked anew, in case they have been changed in place."""
    require(mesh, Mesh, "`load_mesh` reads one from a file, and `surface` makes one from a scan.")
    bare = Mesh(mesh.vertices, mesh.faces)
    bare._is_closed = mesh._is_closed
    bare.color = mesh.color
    if "normals" in vars(mesh):
        like = mesh.normals.shape == bare.vertices.shape and mesh.normals.dtype == np.float32
        bare.normals = (
            mesh.normals if like else _vectors(mesh.normals, "normals", len(bare.vertices))
        )
    return bare


def empty_mesh() -> Mesh:
    """A mesh of no triangles."""
    return Mesh([], [], [])


def join(meshes: Sequence[Mesh]) -> Mesh:
    """Several meshes as one. No vertices are merged."""
    if len(meshes) <= 1:
        return meshes[0] if meshes else empty_mesh()
    starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes[:-1]], dtype=np.int32)
    return Mesh(
        np.concatenate([mesh.vertices for mesh in meshes]),
        np.concatenate([mesh.faces + start for mesh, start in zip(meshes, starts, strict=True)]),
        np.concatenate([mesh.normals for mesh in meshes]),
    )


def _rows_of_three(values: ArrayLike, what: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"The {what} do not form an array of shape (n, 3).") from error
    if array.size == 0:
        return np.empty((0, 3), dtype=np.int32)
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iuf":
        raise InputError(
            f"The {what} must be numbers of shape (n, 3), not {array.dtype} of shape {array.shape}."
        )
    return array


def _extremes(array: Array) -> Array:
    """A few values, among them the least and the greatest. Every frame checks its mesh."""
    pieces = parallel_ranges(
        lambda a, b: (array[a:b].min(), array[a:b].max()), len(array), grain=10**5
    )
    return np.ravel(pieces)


def _vectors(values: ArrayLike, what: str, count: int | None = None) -> Array:
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(_rows_of_three(values, what), dtype=np.float32)
    if count not in (None, len(array)):
        raise InputError(f"There are {len(array)} {what} for {count} points.")
    if array.size and not np.isfinite(_extremes(array)).all():
        first = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise InputError(f"The {what} must be finite, but row {first} holds NaN or infinity.")
    return array


def _faces(values: ArrayLike, vertex_count: int) -> Array:
    faces = _rows_of_three(values, "faces")
    if faces.dtype.kind == "f":
        raise InputError(f"The faces must be whole vertex numbers, not {faces.dtype}.")
    if faces.size and not 0 <= min(ends := _extremes(faces)) <= max(ends) < vertex_count:
        first = np.flatnonzero(((faces < 0) | (faces >= vertex_count)).any(axis=1))[0]
        raise InputError(
            f"Face {first} has the vertex indices {faces[first].tolist()}, but there are "
            f"{vertex_count} vertices, numbered from 0."
        )
    return np.ascontiguousarray(faces, dtype=np.int32)
