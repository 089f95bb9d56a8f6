"""Finding files, and telling their format by their content."""

import os
import re
import zlib
from pathlib import Path
from typing import Literal

from ..core.errors import ReadError
from ..core.text import natural_order
from .arrays import reading

Format = Literal["dicom", "nifti", "nrrd", "metaimage", "mgh", "npy", "picture", "zip"]

_SIGNATURES: dict[Format, tuple[bytes, ...]] = {
    "nrrd": (b"NRRD", b"\xef\xbb\xbfNRRD"),
    "npy": (b"\x93NUMPY",),
    "picture": (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\xff\xd8\xff"),
    "zip": (b"PK\x03\x04",),
}
# Version 1, four sizes and a type of voxel, each big-endian in four bytes.
_MGH = re.compile(b"\0\0\0\1(\0\0(?!\0\0)..){4}\0\0\0[\0\1\3\4\x0a]", re.DOTALL)
_METAIMAGE = re.compile(rb"^(\xef\xbb\xbf)?[ \t]*(NDims|DimSize)\s*=", re.MULTILINE)


def files_under(folder: Path) -> list[Path]:
    """Every plain file at any depth, through links too, less those that a Mac leaves behind."""

    def refuse(error: OSError) -> None:
        raise ReadError(f"Cannot list {error.filename}: {error.strerror}.")

    found = []
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        visited.add(Path(parent).resolve())
        folders[:] = [name for name in folders if Path(parent, name).resolve() not in visited]
        found += [Path(parent, name) for name in names if not name.startswith("._")]
    return sorted((path for path in found if path.is_file()), key=natural_order)


def sniff(path: Path) -> Format | None:
    """The format of a file, or None if it is none of ours."""
    with reading(path, "a scan"), path.open("rb", buffering=0) as file:
        start = file.read(1024)
    if start[128:132] == b"DICM":  # First, since a DICOM preamble may be a TIFF header.
        return "dicom"
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    unzipped = _unzipped(start)
    if {int.from_bytes(unzipped[:4], "little"), int.from_bytes(unzipped[:4])} & {348, 540}:
        return "nifti"
    if _MGH.match(unzipped):
        return "mgh"
    if _METAIMAGE.search(start):
        return "metaimage"
    return "dicom" if _starts_with_a_data_element(start) else None


def _unzipped(start: bytes) -> bytes:
    try:
        return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(start, 24)
    except zlib.error:
        return start


def _starts_with_a_data_element(start: bytes) -> bool:
    """DICOM with no preamble opens with a short element of group 2 or 8."""
    explicit = start[4:6] in (b"UL", b"CS", b"OB", b"UI", b"DA", b"TM", b"SH", b"SQ")
    implicit = int.from_bytes(start[4:8], "little") < 256
    return (
        len(start) > 8 and start[:2] in (b"\2\0", b"\x08\0", b"\0\x08") and (explicit or implicit)
    )
