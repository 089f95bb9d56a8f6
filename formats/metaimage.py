"""MetaImage (`.mha`, `.mhd`), which is in LPS. No library reads it but ITK itself."""

import math
import os
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..core.arrays import Array
from ..core.errors import ReadError, choose
from ..core.limits import check_limit
from .arrays import Scan, Spacing, check_claim, no_spacing, reading, scan_of
from .voxel_files import data_files, voxels_as_text, voxels_in

_SIZES = {"CHAR": 1, "SHORT": 2, "INT": 4, "LONG": 4, "LONG_LONG": 8}
_TYPES = {
    **{f"MET_{name}": f"i{size}" for name, size in _SIZES.items()},
    **{f"MET_U{name}": f"u{size}" for name, size in _SIZES.items()},
    "MET_FLOAT": "f4",
    "MET_DOUBLE": "f8",
}


class _Header(dict[str, str]):
    def numbers(self, count: int, *synonyms: str) -> Array | None:
        for key in synonyms:
            if key in self:
                values = np.array(self[key].split(), dtype=float)
                if len(values) != count:
                    raise ValueError(f"{key} has {len(values)} numbers where {count} are needed")
                return values
        return None

    def flag(self, *synonyms: str) -> bool:
        return any(self.get(key, "").lower() in ("true", "t", "1") for key in synonyms)


def read_metaimage(path: Path, spacing: Spacing | None) -> Scan:
    with reading(path, "MetaImage"), path.open("rb") as file:
        header = _read_header(file)
        shape = [int(size) for size in header["DimSize"].split()]
        if int(header.get("ElementNumberOfChannels", 1)) != 1 or not 2 <= len(shape) <= 4:
            raise ReadError(
                f"{path} does not hold one value per voxel in 2 to 4 dimensions. "
                "Save the component that you want by itself."
            )
        files = [path]
        start = file.tell()
        if (entry := header["ElementDataFile"]).upper() != "LOCAL":
            files = data_files(path, entry, map(os.fsdecode, file), shape[-1])
            start = 0
        count = math.prod(shape)
        check_limit("voxels", count, str(path))
        parts = [_voxels(each, start, header, count // len(files)) for each in files]
        sizes = header.numbers(len(shape), "ElementSpacing", "ElementSize")
        if sizes is None and spacing is None:
            raise no_spacing(path, "does not say how large its voxels are")
        sizes = np.ones(len(shape)) if sizes is None else sizes
        times = np.arange(shape[3]) * sizes[3] if len(shape) == 4 else None
        data = np.concatenate(parts).reshape(shape[::-1])
        matrix = _world_from_index(header, sizes)
        modality = {"MET_MOD_CT": "CT", "MET_MOD_MR": "MR"}.get(header.get("Modality", ""), "")
        return scan_of(
            path, data, matrix, spacing, times, modality=modality, sources=(path, *files)
        )


def _read_header(file: BinaryIO) -> _Header:
    """The `key = value` lines, of which ElementDataFile is the last."""
    header = _Header()
    while "ElementDataFile" not in header and (line := file.readline(10_000)):
        key, _, value = os.fsdecode(line.removeprefix(b"\xef\xbb\xbf")).partition("=")
        header[key.strip()] = value.strip()
    return header


def _voxels(path: Path, start: int, header: _Header, count: int) -> Array:
    order = ">" if header.flag("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<"
    dtype = np.dtype(order + choose(_TYPES, header["ElementType"], "element type"))
    compressed = header.flag("CompressedData")
    if "BinaryData" in header and not header.flag("BinaryData"):
        return voxels_as_text(path.read_bytes()[start:], dtype, count)
    check_claim(path, [count], dtype.itemsize, compressed=compressed)
    size = count * dtype.itemsize
    skip = int(header.get("HeaderSize", 0))
    with path.open("rb") as file:
        file.seek(path.stat().st_size - size if skip == -1 else skip or start)
        content = file.read()
    if compressed:
        content = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(content, size + 1)
    return voxels_in(content, dtype, count, path)


def _world_from_index(header: _Header, sizes: Array) -> Array:
    count = len(sizes)
    spatial = min(len(sizes), 3)
    directions = header.numbers(count**2, "TransformMatrix", "Orientation", "Rotation")
    origin = header.numbers(count, "ImagePosition", "Origin", "Offset", "Position")
    directions = np.eye(count) if directions is None else directions.reshape(count, count)
    matrix = np.eye(4)
    matrix[:spatial, :spatial] = (directions.T * sizes)[:spatial, :spatial]
    matrix[:spatial, 3] = 0 if origin is None else origin[:spatial]
    return matrix[:, (2, 1, 0, 3)]
