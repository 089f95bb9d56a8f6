"""NRRD, attached or detached, through pynrrd; and 3D Slicer's segmentations, which are NRRD."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote, unquote, unquote_to_bytes

import nrrd
import numpy as np

from ..core.arrays import Array
from ..core.errors import ReadError, choose
from ..core.limits import check_limit
from ..core.segments import merge_segments
from ..core.text import printable
from ..core.volume import TimeSeries
from .arrays import (
    Scan,
    Spacing,
    check_claim,
    first_frame,
    reading,
    regular_array,
    scan_of,
    warn_of_no_orientation,
)
from .atomic import atomic_file

# The signs that take each named space to LPS. The standard makes the scanner's space LPS too.
_SIGNS = {
    **dict.fromkeys(("left-posterior-superior", "lps", "scanner-xyz"), (1, 1, 1)),
    **dict.fromkeys(("right-anterior-superior", "ras"), (-1, -1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las"), (1, -1, 1)),
}
_MM_PER_UNIT = {"": 1, "mm": 1, "cm": 10, "m": 1000, "um": 1e-3, "µm": 1e-3, "nm": 1e-6}
_MM_PER_UNIT |= {"millimeter": 1, "millimeters": 1, "micron": 1e-3, "microns": 1e-3}
_SERIES_KINDS = ("list", "time", "domain", "space", "none", "???")
_NOT_ASCII = "".join(chr(code) for code in range(128) if chr(code) != "%")


def read_nrrd(path: Path, spacing: Spacing | None) -> Scan:
    with reading(path, "NRRD"), path.open("rb") as file:
        header: dict[str, Any] = dict(nrrd.read_header(_ascii_lines(file)))
        detached = header.pop("data file", None) or header.pop("datafile", None)
        voxel_file = path.parent / unquote(detached) if detached else path
        if detached:
            header["data file"] = str(voxel_file.resolve())
        if header["encoding"] in ("bz2", "bzip2"):  # No file is too small for what it claims.
            check_limit("voxels", np.prod(header["sizes"], dtype=float), str(path))
        else:
            check_claim(voxel_file, list(header["sizes"]), 1, compressed="gz" in header["encoding"])
        axes, extra = _axes(path, header)
        data = nrrd.read_data(header, file, str(path)).transpose(*extra, *axes[::-1])
        data = data.reshape((-1, *(1,) * (3 - len(axes)), *data.shape[len(extra) :]))

        about: dict[str, Any] = {"sources": (path, voxel_file)}
        if "Segment0_Name" in header or "Segment0_ID" in header:
            data, about["label_names"], about["overlaps"] = _merge_layers(data, header)
        about["modality"] = printable(header.get("tomosurf_modality", ""))
        stated = np.nan_to_num(header.get("thicknesses", [0]))
        about["thickness"] = float(header.get("tomosurf_thickness", max(stated))) or None
        if "tomosurf_padding" in header:
            about["padding"] = tuple(map(float, header["tomosurf_padding"].split()))
        times = (
            np.array(header["tomosurf_times"].split(), float)
            if "tomosurf_times" in header
            else None
        )
        return scan_of(path, data, _world_from_index(path, header, axes), spacing, times, **about)


def _ascii_lines(file: BinaryIO) -> Iterator[bytes]:
    """The header's lines, with other bytes percent-encoded: pynrrd would drop them from names."""
    for line in iter(file.readline, b""):
        yield quote(line.removeprefix(b"\xef\xbb\xbf"), safe=_NOT_ASCII).encode()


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


def _world_from_index(path: Path, header: dict[str, Any], axes: list[int]) -> Array | None:
    steps, origin = np.eye(3), np.zeros(3)
    if "space directions" in header:
        directions = np.asarray(header["space directions"], dtype=float)[axes, :3]
        steps[: len(axes), : directions.shape[1]] = directions
        given = np.asarray(header.get("space origin", origin), dtype=float)[:3]
        origin[: len(given)] = given
        units = list(header.get("space units", []))
        sizes = np.array([_millimetres(unit) for unit in [*units, "", "", ""][:3]])
    elif "spacings" in header and np.isfinite(header["spacings"][axes]).all():
        units = list(header.get("units", [""] * header["dimension"]))
        for n, axis in enumerate(axes):
            steps[n, n] = header["spacings"][axis] * _millimetres(units[axis])
        sizes = np.ones(3)
    else:
        return None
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


def _millimetres(unit: str) -> float:
    return choose(_MM_PER_UNIT, unquote(unit).lower(), "unit of length")


def _merge_layers(
    layers: Array, header: dict[str, Any]
) -> tuple[Array, dict[int, str], dict[int, tuple[int, ...]]]:
    """One label map from Slicer's layers, its names, and the labels made for overlaps.

    A segment keeps its own label value unless an earlier one, in another layer, has it.
    """
    numbers = sorted({int(m[1]) for key in header if (m := re.match(r"Segment(\d+)_", key))})
    stored = [int(header.get(f"Segment{n}_LabelValue", 1)) for n in numbers]
    names: dict[int, str] = {}
    own_labels = []
    for n, value in zip(numbers, stored, strict=True):
        own_labels.append(max(*stored, *names) + 1 if value in names else value)
        names[own_labels[-1]] = printable(unquote(header.get(f"Segment{n}_Name", f"segment {n}")))

    def inside(n: int, value: int) -> Array:
        layer = layers[int(header.get(f"Segment{n}_Layer", n if len(layers) > 1 else 0))]
        # Before Slicer 4.11 a segment had a layer to itself, and no label value.
        return layer == value if f"Segment{n}_LabelValue" in header else layer != 0

    masks = map(inside, numbers, stored)
    return merge_segments(
        layers.shape[1:], names, ((n, ..., mask) for n, mask in zip(own_labels, masks, strict=True))
    )


def write_nrrd(scan: Scan, path: Path) -> None:
    """Gzipped, in LPS. Label names are written as Slicer's segment fields."""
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
    else:
        for n, (label, name) in enumerate(volume.label_names.items()):
            fields = {"ID": f"Segment_{label}", "Layer": 0, "LabelValue": label}
            fields["Name"] = quote(printable(name), safe=_NOT_ASCII)
            header |= {f"Segment{n}_{key}": str(value) for key, value in fields.items()}
    if volume.modality.isalnum():
        header["tomosurf_modality"] = volume.modality
    if volume.thickness:
        header["tomosurf_thickness"] = str(volume.thickness)
    if volume.padding is not None:
        header["tomosurf_padding"] = " ".join(map(str, volume.padding))
    with atomic_file(path) as file:
        nrrd.write(buffer := io.BytesIO(), data, header, compression_level=1, index_order="C")
        text, blank_line, voxels = buffer.getvalue().partition(b"\n\n")
        file.write(unquote_to_bytes(text) + blank_line + voxels)  # pynrrd writes ASCII only.
