"""Binary STL, directly: trimesh takes many seconds and a gigabyte over a chest's triangles."""

from pathlib import Path

import numpy as np

from ..core.arrays import Array, frozen
from ..core.kernels.jit import jit
from ..core.kernels.vectors import get, normalized, put
from ..core.limits import check_limit
from ..core.mesh.measures import twice_area_vector
from ..core.mesh.mesh import Mesh
from ..core.mesh.validity import merge_equal_points
from .atomic import atomic_file

_RECORD = np.dtype([("vectors", "<f4", (4, 3)), ("attribute", "<u2")])
_HEADER_BYTES = 84
_CHUNK = 16_384  # Triangles; their records stay in the processor's cache.


def write_stl(mesh: Mesh, path: Path, note: str) -> None:
    vertices = frozen(mesh.vertices)
    faces = frozen(mesh.faces)
    records = np.zeros(_CHUNK, dtype=_RECORD)
    with atomic_file(path) as file:
        file.write(note.encode().ljust(80) + len(faces).to_bytes(4, "little"))
        for start in range(0, len(faces), _CHUNK):
            chunk = faces[start : start + _CHUNK]
            _fill_records(vertices, chunk, records["vectors"])
            file.write(records[: len(chunk)].data)


@jit
def _fill_records(vertices: Array, faces: Array, records: Array) -> None:
    for face in range(len(faces)):
        put(records[face], 0, normalized(twice_area_vector(vertices, faces, face)))
        for corner in range(3):
            put(records[face], corner + 1, get(vertices, faces[face, corner]))


def read_binary_stl(path: Path) -> Mesh | None:
    """The mesh, with equal points merged. None if the file is ASCII STL."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        count = int.from_bytes(header[80:], "little")
        size = path.stat().st_size
        promised = _HEADER_BYTES + count * _RECORD.itemsize
        if size != promised and header.lower().lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"solid"):
            return None
        if size < promised:
            raise ValueError(f"it promises {count:,} triangles but has only {size:,} bytes")
        check_limit("triangles", count, str(path))
        corners = np.fromfile(file, _RECORD, count)["vectors"][:, 1:].reshape(-1, 3)
    return Mesh(*merge_equal_points(corners, np.arange(3 * count, dtype=np.int32).reshape(-1, 3)))
