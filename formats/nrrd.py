"""NRRD, attached or detached. pynrrd parses its fields, but takes fewer forms than Teem does."""

import bz2
import io
import math
import re
import zlib
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote, unquote, unquote_to_bytes

import nrrd
import numpy as np

from ..core.arrays import Array
from ..core.errors import ReadError, choose, warn
from ..core.image.volume import TimeSeries
from ..core.limits import check_limit
from ..core.text import printable
from .arrays import (
    Scan,
    Spacing,
    first_frame,
    millimetres_in,
    reading,
    regular_array,
    scan_of,
    warn_of_no_orientation,
)
from .atomic import atomic_file
from .label_notes import labels_from_json, labels_to_json
from .slicer_segments import merged_layers, segments_in, split_into_layers
from .thickness_notes import THICKNESSES_KEY, thicknesses_note, with_noted_thicknesses
from .voxel_files import data_files, voxels_as_text, voxels_in

# The signs that take each named space to LPS. The standard makes the scanner's space LPS too.
_SIGNS = {
    **dict.fromkeys(("left-posterior-superior", "lps", "scanner-xyz"), (1, 1, 1)),
    **dict.fromkeys(("right-anterior-superior", "ras"), (-1, -1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las"), (1, -1, 1)),
}
_C_INTEGERS = {"char": 1, "short": 2, "int": 4, "longlong": 8}
_BYTE_ORDERS: dict[str, Any] = {"little": "<", "big": ">"}
_UNZIPPERS: dict[str, Any] = {
    **dict.fromkeys(("gz", "gzip"), partial(zlib.decompressobj, zlib.MAX_WBITS | 32)),
    **dict.fromkeys(("bz2", "bzip2"), bz2.BZ2Decompressor),
}
_MOST_SKIPPED = 2**24
_SERIES_KINDS = ("list", "time", "domain", "space", "none", "???")
_NOT_ASCII = "".join(chr(code) for code in range(128) if chr(code) != "%")


def read_nrrd(path: Path, spacing: Spacing | None) -> Scan:
    with reading(path, "NRRD"), path.open("rb") as file:
        header, notes = _read_header(file)
        sizes = [int(size) for size in header["sizes"]]
        if min(sizes) < 1:
            raise ValueError(f"it gives its size as {sizes}, so it holds no voxels")
        check_limit("voxels", count := math.prod(sizes), str(path))
        axes, extra = _axes(path, header)
        files = [path]
        start = file.tell()
        if entry := unquote(header.get("data file", "")):
            files = data_files(path, entry, map(bytes.decode, file), sizes[-1])
            start = 0
        parts = [_voxels(each, start, header, count // len(files)) for each in files]
        data = np.concatenate(parts).reshape(sizes, order="F").transpose(*extra, *axes[::-1])
        data = data.reshape((-1, *(1,) * (3 - len(axes)), *data.shape[len(extra) :]))

        about = labels_from_json(notes.get("tomosurf_labels", "{}"))
        if segments := segments_in(notes):
            data, about = merged_layers(data, segments)
        if is_early_segmentation := bool(segments) and "space" not in header:
            header["space"] = "ras"
        world_from_index = _world_from_index(path, header, axes, spacing)
        if is_early_segmentation and world_from_index is not None:
            # Its origin is the scan's, and its voxels start where its extent does.
            extent = notes.get("Segmentation_Extent", notes.get("Segment0_Extent", "0 " * 6))
            world_from_index[:, 3] += world_from_index[:, 2::-1] @ np.array(
                extent.split()[::2], int
            )
        about["sources"] = (path, *files)
        about["modality"] = printable(notes.get("tomosurf_modality", ""))
        stated = np.nan_to_num(header.get("thicknesses", [0]))
        about["thickness"] = float(notes.get("tomosurf_thickness", max(stated))) or None
        if "tomosurf_padding" in notes:
            about["padding"] = tuple(map(float, notes["tomosurf_padding"].split()))
        times = np.array(notes.get("tomosurf_times", "").split(), float)
        scan = scan_of(
            path, data, world_from_index, spacing, times if times.size else None, **about
        )
        return with_noted_thicknesses(scan, notes.get(THICKNESSES_KEY, ""), path)


def _read_header(file: BinaryIO) -> tuple[dict[str, Any], dict[str, str]]:
    """The fields, with what is not ASCII percent-encoded; and the free pairs of key and value."""
    lines = [file.readline().removeprefix(b"\xef\xbb\xbf")]
    notes = {}
    while (line := file.readline()).strip():
        if line.startswith(b"#"):
            continue
        if pair := re.fullmatch(r"((?:(?!: ).)*?):=(.*)", line.decode(errors="replace").strip()):
            notes[pair[1]] = pair[2].strip()
            continue
        name, colon, value = quote(line, safe=_NOT_ASCII).partition(":")
        name = re.sub(r"(data|line|byte|axis|space) ?", r"\1 ", name.strip().lower()).strip()
        if name in ("space directions", "space origin", "measurement frame"):
            value = re.sub(r"\([^)]*\)", lambda vector: f" {''.join(vector[0].split())} ", value)
        lines.append(f"{name}{colon} {value.strip()}".encode())
        if name == "data file" and value.split()[:1] == ["LIST"]:
            break
    return dict(nrrd.read_header(iter(lines))), notes


def _dtype(header: dict[str, Any]) -> np.dtype[Any]:
    name = header["type"].lower().replace(" ", "").removesuffix("_t")
    if match := re.fullmatch(r"(u|unsigned|signed)?(char|short|int|longlong)(?:int)?", name):
        name = f"{'u' if name[0] == 'u' else 'i'}{_C_INTEGERS[match[2]]}"
    elif not re.fullmatch(r"u?int(8|16|32|64)", name):
        name = choose({"float": "f4", "double": "f8"}, name, "type of voxel")
    return np.dtype(name)


def _voxels(path: Path, start: int, header: dict[str, Any], count: int) -> Array:
    dtype = _dtype(header)
    encoding = header["encoding"].lower()
    skip = header.get("byte skip", 0)
    size = count * dtype.itemsize
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(min(header.get("line skip", 0), path.stat().st_size)):
            file.readline()
        content = file.read()
    if encoding in _UNZIPPERS:
        content = _unzipped(content, encoding, size + max(skip, 0) + (skip < 0) * _MOST_SKIPPED)
    content = content[-size:] if skip == -1 else content[skip:]
    if encoding in ("ascii", "text", "txt"):
        return voxels_as_text(content, dtype, count)
    if encoding == "hex":
        content = bytes.fromhex("".join(content.decode().split()))
    elif encoding not in ("raw", *_UNZIPPERS):
        raise ValueError(f"its encoding {encoding!r} is unknown")
    if dtype.itemsize > 1:
        dtype = dtype.newbyteorder(choose(_BYTE_ORDERS, header["endian"].lower(), "byte order"))
    return voxels_in(content, dtype, count, path)


def _unzipped(content: bytes, encoding: str, size: int) -> bytes:
    """Member after member, until there is enough; but little more than that."""
    members = []
    while content and size > 0:
        member = _UNZIPPERS[encoding]()
        members.append(member.decompress(content, size + 1))
        size = size - len(members[-1])
        content = member.unused_data
        if not member.eof and size >= 0:
            raise ValueError("it is truncated")
    return b"".join(members)


def _axes(path: Path, header: dict[str, Any]) -> tuple[list[int], list[int]]:
    """The file's spatial axes, fastest first, and its one other axis if it has one."""
    count = header["dimension"]
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * count)]
    axes = [axis for axis in range(count) if kinds[axis] in ("domain", "space", "none", "???")]
    if "space directions" in header:
        directions = header["space directions"]
        axes = [axis for axis in axes if np.isfinite(directions[axis]).all()]
    axes = axes[:3]
    extra = [axis for axis in range(count) if axis not in axes]
    long = [axis for axis in extra if header["sizes"][axis] > 1]
    if len(axes) < 2 or len(long) > 1 or any(kinds[axis] not in _SERIES_KINDS for axis in long):
        raise ReadError(
            f"{path} does not hold one value per voxel: its axes are {', '.join(kinds)}. "
            "Save the component that you want by itself."
        )
    return axes, extra


def _world_from_index(
    path: Path, header: dict[str, Any], axes: list[int], spacing: Spacing | None
) -> Array | None:
    steps = np.eye(3)
    origin = np.zeros(3)
    count = header["dimension"]
    if "space directions" in header:
        directions = np.asarray(header["space directions"], dtype=float)[axes, :3]
        steps[: len(axes), : directions.shape[1]] = directions
        given = np.asarray(header.get("space origin", origin), dtype=float)[:3]
        origin[: len(given)] = np.nan_to_num(given)
        units = list(header.get("space units", []))
    else:
        lows, highs, gaps = (
            np.asarray(header.get(name, np.full(count, np.nan)))[axes]
            for name in ("axis mins", "axis maxs", "spacings")
        )
        centers = header.get("centerings") or header.get("centers", "cell " * count).split()
        is_cell = np.array(centers)[axes] != "node"
        gaps = np.where(
            np.isnan(gaps), (highs - lows) / (header["sizes"][axes] - 1 + is_cell), gaps
        )
        if not np.isfinite(gaps).all():
            return None
        steps[: len(axes)] *= gaps[:, None]
        origin[: len(axes)] = np.nan_to_num(lows + gaps * is_cell / 2)
        units = [header.get("units", [""] * count)[axis] for axis in axes]
    units = [unquote(unit) or "mm" for unit in [*units, "", "", ""][:3]]
    sizes = np.array([millimetres_in(unit) or 1.0 for unit in units])
    if spacing is None and not all(map(millimetres_in, units)):
        warn(f"{path} gives its sizes in {printable(units[0])!r}. They were taken for mm.")
    space = header.get("space", "").lower().removesuffix("-time")
    signs = _SIGNS.get(space) or _SIGNS.get(space.removesuffix("t"))
    if signs is None:
        warn_of_no_orientation(path)
    if len(axes) == 2:
        across = np.cross(steps[0], steps[1])
        steps[2] = across / np.linalg.norm(across)
    matrix = np.eye(4)
    matrix[:3] = (np.vstack((steps[::-1], origin)) * sizes * (signs or 1)).T
    return matrix


def write_nrrd(scan: Scan, path: Path) -> None:
    """Gzipped, in LPS. Labels with names or colors are written as a segmentation of Slicer's."""
    data, world_from_index, _ = regular_array(scan, path)
    volume = first_frame(scan)
    directions = world_from_index[:3, 2::-1].T
    header: dict[str, Any] = {
        "space": "left-posterior-superior",
        "space directions": directions,
        "space origin": world_from_index[:3, 3],
        "kinds": ["domain"] * 3,
        "encoding": "gzip",
    }
    if isinstance(scan, TimeSeries):
        header["space directions"] = np.vstack((directions, np.full(3, np.nan)))
        header["kinds"].append("list")
        header["tomosurf_times"] = " ".join(map(str, scan.times))
        if notes := labels_to_json(volume):
            header["tomosurf_labels"] = quote(notes, safe=_NOT_ASCII)
    elif volume.label_names or volume.label_colors:
        layers, fields = split_into_layers(volume, data)
        header |= {key: quote(value, safe=_NOT_ASCII) for key, value in fields.items()}
        if len(layers) > 1:
            data = np.moveaxis(layers, 0, -1)
            header["kinds"] = ["list", *header["kinds"]]
            header["space directions"] = np.vstack((np.full(3, np.nan), directions))
    if volume.modality.isalnum():
        header["tomosurf_modality"] = volume.modality
    if volume.thickness:
        header["tomosurf_thickness"] = str(volume.thickness)
    if thicknesses := thicknesses_note(volume):
        header[THICKNESSES_KEY] = thicknesses
    if volume.padding is not None:
        header["tomosurf_padding"] = " ".join(map(str, volume.padding))
    with atomic_file(path) as file:
        nrrd.write(buffer := io.BytesIO(), data, header, compression_level=1, index_order="C")
        text, blank_line, voxels = buffer.getvalue().partition(b"\n\n")
        file.write(unquote_to_bytes(text) + blank_line + voxels)  # pynrrd writes ASCII only.
