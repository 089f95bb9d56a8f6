"""VTK's XML PolyData, which 3D Slicer and ParaView read. Only VTK itself has a library for it."""

import base64
import re
import zlib
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..core.arrays import Array
from ..core.limits import check_limit
from ..core.mesh.mesh import Mesh, join
from .atomic import atomic_file

_NUMPY_TYPES = {"Float32": "f4", "Float64": "f8", "String": "u1"} | {
    f"{name}{8 * size}": f"{kind}{size}"
    for name, kind in (("Int", "i"), ("UInt", "u"))
    for size in (1, 2, 4, 8)
}


def write_vtp(mesh: Mesh, path: Path, space: str, scalars: Mapping[str, Array]) -> None:
    """Slicer reads the space from the field "SPACE". The first of `scalars` is the active one."""

    def array(name: str, kind: str, values: Array, shape: str = "") -> str:
        content = values.astype(f"<{_NUMPY_TYPES[kind]}").tobytes()
        text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
        tag = "Array" if kind == "String" else "DataArray"
        return f'<{tag} type="{kind}" Name="{name}" {shape}format="binary">{text}</{tag}>'

    count = len(mesh.faces)
    triples = 'NumberOfComponents="3" '
    active = f' Scalars="{next(iter(scalars))}"' if scalars else ""
    parts = (
        '<?xml version="1.0"?>',
        '<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        "<PolyData><FieldData>",
        array("SPACE", "String", np.frombuffer(f"{space}\0".encode(), "u1"), 'NumberOfTuples="1" '),
        f'</FieldData><Piece NumberOfPoints="{len(mesh.vertices)}" NumberOfPolys="{count}">',
        f'<PointData Normals="Normals"{active}>',
        *(array(name, "Float32", values) for name, values in scalars.items()),
        f"{array('Normals', 'Float32', mesh.normals, triples)}</PointData>",
        f"<Points>{array('Points', 'Float32', mesh.vertices, triples)}</Points><Polys>",
        array("connectivity", "Int32", mesh.faces),
        array("offsets", "Int64", 3 * np.arange(1, count + 1)),
        "</Polys></Piece></PolyData></VTKFile>",
    )
    with atomic_file(path) as file:
        file.writelines(f"{part}\n".encode() for part in parts)


def read_vtp(path: Path) -> tuple[Mesh, str]:
    """The polygons and strips as triangles, and the space that the file names, or ""."""
    text, marker, rest = path.read_bytes().partition(b"<AppendedData")
    root = ElementTree.fromstring(text + b"</VTKFile>" if marker else text)
    opening, _, appended = rest.partition(b"_")
    arrays = _Arrays(root, appended, is_raw=b"raw" in opening)
    meshes = []
    for piece in root.iterfind("PolyData/Piece"):
        faces = [np.empty((0, 3), np.int64)]
        for kind in "Polys", "Strips":
            if int(piece.get(f"NumberOf{kind}", 0)):
                lists = (
                    arrays.read(piece, f"{kind}/*[@Name='{name}']")
                    for name in ("connectivity", "offsets")
                )
                faces.append(_triangles(*lists, is_strip=kind == "Strips"))
        meshes.append(Mesh(arrays.read(piece, "Points/*").reshape(-1, 3), np.concatenate(faces)))
    field = "PolyData/FieldData/*[@Name='SPACE']"
    space = b"" if root.find(field) is None else arrays.read(root, field).tobytes()
    return join(meshes), space.strip(b"\0").decode()


def _triangles(corners: Array, ends: Array, *, is_strip: bool) -> Array:
    counts = np.maximum(np.diff(ends.astype(np.int64), prepend=0) - 2, 0)
    check_limit("triangles", counts.sum(), "The mesh")
    starts = np.repeat(np.r_[0, ends[:-1]].astype(np.int64), counts)
    nth = np.arange(len(starts)) - np.repeat(np.cumsum(counts) - counts, counts)
    odd = nth % 2 * is_strip
    places = starts + nth * is_strip, starts + nth + 1 + odd, starts + nth + 2 - odd
    return corners[np.column_stack(places)].astype(np.int64)


class _Arrays:
    def __init__(self, root: ElementTree.Element, appended: bytes, *, is_raw: bool) -> None:
        self.order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.count = np.dtype(self.order + _NUMPY_TYPES[root.get("header_type", "UInt32")])
        self.appended = appended
        self.is_raw = is_raw
        self.compressor = root.get("compressor")
        self.offsets = sorted(int(each.attrib["offset"]) for each in root.iterfind(".//*[@offset]"))
        if self.compressor not in (None, "vtkZLibDataCompressor"):
            raise ValueError(f"it is compressed by {self.compressor}. Save it with zlib or none")

    def read(self, parent: ElementTree.Element, place: str) -> Array:
        if (element := parent.find(place)) is None:
            raise ValueError(f"it lacks {place}")
        dtype = np.dtype(self.order + _NUMPY_TYPES[element.attrib["type"]])
        if element.get("format") == "ascii":
            return np.array((element.text or "").split(), dtype=dtype)
        if element.get("format") == "binary":
            content = _from_base64((element.text or "").encode())
        else:
            start = int(element.attrib["offset"])
            stop = next((each for each in self.offsets if each > start), None)
            content = self.appended[start:stop]
            content = content if self.is_raw else _from_base64(content.partition(b"<")[0])
        first = int(np.frombuffer(content, self.count, 1)[0])
        size = self.count.itemsize
        if not self.compressor:
            return np.frombuffer(content, dtype, first // dtype.itemsize, size)
        header = np.frombuffer(content, self.count, 3 + first).astype(np.int64)
        check_limit("archive_bytes", first * header[1], "The mesh")
        bounds = np.cumsum([len(header) * size, *header[3:]])
        blocks = (
            zlib.decompressobj().decompress(content[a:b], header[1]) for a, b in pairwise(bounds)
        )
        return np.frombuffer(b"".join(blocks), dtype)


def _from_base64(text: bytes) -> bytes:
    """VTK encodes a header and its data each by itself."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))
