"""TIFF stacks through tifffile, with the axes, spacing and calibration of ImageJ and OME."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..core.arrays import Array
from ..core.limits import check_limit
from .arrays import Spacing, millimetres_in

# ImageJ's number for a calibration by a straight line.
_STRAIGHT_LINE = 0


class Pages(NamedTuple):
    """What one file of pictures holds.

    data: [channel, time, slice, row, column].
    palette: (n, 3) from 0 to 1, if the values are numbers in one.
    """

    data: Array
    palette: Array | None = None
    spacing: Spacing | None = None
    seconds_per_frame: float = 1.0


def read_tiff(path: Path) -> Pages:
    with tifffile.TiffFile(path) as file:
        first = file.series[0]
        imagej = file.imagej_metadata or {}
        page: Any = first.keyframe
        # Pages that were appended one by one are each a series. OME's are separate images.
        series = (
            [first]
            if file.is_ome or imagej
            else [s for s in file.series if not s.keyframe.is_reduced]
        )
        if file.is_ome and len(file.series) > 1:
            raise ValueError(f"it holds {len(file.series)} images. Save one by itself")
        check_limit("voxels", sum(each.size for each in series), str(path))
        if imagej.get("images", 0) > first.size // (page.imagelength * page.imagewidth):
            raise ValueError("it is truncated")
        data = np.concatenate([_in_order(each) for each in series], axis=2)
        palette = (
            page.colormap.T / 65535 if page.photometric == 3 and page.colormap is not None else None
        )
        if "cf" in imagej:
            data = _calibrated(data, imagej)
        if file.is_ome:
            return Pages(data, palette, *_ome_steps(file.ome_metadata or ""))
        return Pages(data, palette, _imagej_spacing(page, imagej), imagej.get("finterval") or 1.0)


def _in_order(series: Any) -> Array:
    data = series.asarray()
    axes = series.axes
    page = series.keyframe
    if "S" in axes and page.photometric == 2 and page.extrasamples:  # RGB, with an opacity.
        data = data.take(range(3), axes.index("S"))
    elif "S" in axes and page.extrasamples in ((1,), (2,)):
        data = data.take([0], axes.index("S"))
    roles = [{"C": 0, "S": 0, "T": 1, "Y": 3, "X": 4}.get(axis, 2) for axis in axes]
    if roles.count(2) > 1:  # With no names for its axes, a stack of stacks is a time series.
        roles[roles.index(2)] = 1
    if roles.count(1) > 1 or roles.count(2) > 1:
        raise ValueError(f"its axes {axes} of sizes {data.shape} are not a stack of slices")
    shape = [int(np.prod(data.shape, where=np.equal(roles, role))) for role in range(5)]
    return data.transpose(np.argsort(roles, kind="stable")).reshape(shape)


def _calibrated(data: Array, imagej: dict[str, Any]) -> Array:
    if imagej["cf"] != _STRAIGHT_LINE:
        raise ValueError("its values are calibrated by a curve. Convert it to 32 bits in ImageJ")
    intercept = float(imagej["c0"])
    slope = float(imagej["c1"])
    if (intercept, slope) == (-(2**15), 1) and data.dtype == np.uint16:
        return (data ^ np.uint16(2**15)).view(np.int16)
    return data * np.float32(slope) + np.float32(intercept)


def _imagej_spacing(page: Any, imagej: dict[str, Any]) -> Spacing | None:
    """ImageJ leaves out a gap of 1, so that is one only in a stack."""
    units = [str(imagej.get(key, imagej.get("unit", ""))) for key in ("zunit", "yunit", "unit")]
    gap = imagej.get("spacing", 1 if imagej.get("images", 1) > 1 else 0)
    steps = abs(gap), *(1 / (each or np.inf) for each in page.resolution[::-1])
    return _in_millimetres(steps, units)


def _ome_steps(xml: str) -> tuple[Spacing | None, float]:
    pixels = next(ElementTree.fromstring(xml).iterfind(".//{*}Pixels"))
    steps = [float(pixels.get(f"PhysicalSize{axis}", 0)) for axis in "ZYX"]
    units = [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"]
    seconds = {"ms": 1e-3, "min": 60, "h": 3600}.get(pixels.get("TimeIncrementUnit", "s"), 1)
    return _in_millimetres(steps, units), float(pixels.get("TimeIncrement", 0)) * seconds or 1.0


def _in_millimetres(steps: Any, units: list[str]) -> Spacing | None:
    gap, row, column = (s * (millimetres_in(u) or 0) for s, u in zip(steps, units, strict=True))
    return (gap, row, column) if min(gap, row, column) > 0 else None
