"""What the readers and writers of single-file volumes share."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, finite_array, unit
from ..core.errors import InputError, ReadError, TomosurfError, WriteError, warn
from ..core.image.geometry import Geometry
from ..core.image.volume import TimeSeries, Volume
from ..core.limits import check_limit
from ..core.text import printable

Scan = Volume | TimeSeries
Spacing = tuple[float, float, float]

#: Turns RAS into LPS, and back.
FLIP_XY = np.diag((-1.0, -1.0, 1.0, 1.0))

_MM_PER_UNIT = {
    **dict.fromkeys(("mm", "millimeter"), 1.0),
    **dict.fromkeys(("cm", "centimeter"), 10.0),
    **dict.fromkeys(("m", "meter"), 1000.0),
    **dict.fromkeys(("um", "µm", "μm", "\\u00b5m", "micron", "micrometer"), 1e-3),
    **dict.fromkeys(("nm", "nanometer"), 1e-6),
    **dict.fromkeys(("å", "angstrom"), 1e-7),
}

# Deflate cannot do better than this.
_BEST_COMPRESSION = 1032


@contextmanager
def reading(path: object, what: str) -> Iterator[None]:
    """Turn whatever a library raises about a damaged file into a `ReadError` that names it."""
    try:
        yield
    except Exception as error:
        if isinstance(error, TomosurfError | MemoryError) and not isinstance(error, InputError):
            raise
        cause = printable(" ".join(str(error).split())) or type(error).__name__
        if isinstance(error, KeyError):
            cause = f"it lacks, or has an unknown, {cause}"
        raise ReadError(f"Cannot read {printable(path)} as {what}: {cause.rstrip('.')}.") from error


def check_claim(path: Path, shape: Sequence[int], itemsize: int, *, compressed: bool) -> None:
    """Before allocating, compare what a header claims with the limit and with the file's size."""
    if min(shape, default=0) < 1:
        raise ReadError(f"{path} gives its size as {tuple(shape)}, so it holds no voxels.")
    voxels = math.prod(map(int, shape))
    check_limit("voxels", voxels, str(path))
    size = path.stat().st_size
    if voxels * itemsize > size * (_BEST_COMPRESSION if compressed else 1):
        raise ReadError(
            f"{path} is truncated: its header promises {voxels * itemsize:,} bytes of voxels, "
            f"and the file has {size:,}. Copy or export it again."
        )


def checked_spacing(spacing: ArrayLike | None) -> Spacing | None:
    if spacing is None:
        return None
    gap, row, column = map(float, finite_array(spacing, (3,), "spacing (slice, row, column)"))
    if min(gap, row, column) <= 0:
        raise InputError(f"Each spacing must be greater than zero, not {(gap, row, column)}.")
    return gap, row, column


def millimetres_in(unit: str) -> float | None:
    """None for what is no length, such as "pixel"."""
    return _MM_PER_UNIT.get(unit.strip().lower().removesuffix("s").replace("metre", "meter"))


def no_spacing(path: object, cause: str) -> ReadError:
    return ReadError(
        f"{path} {cause}. Give the spacing in mm as slice, row, column: "
        "`--spacing 2.5,0.7,0.7` or `spacing=(2.5, 0.7, 0.7)`."
    )


def scan_of(
    path: Path | str,
    data: Array,
    world_from_index: Array | None,
    spacing: Spacing | None,
    times: Array | None = None,
    **about: Any,
) -> Scan:
    """A volume from [slice, row, column] data, or a time series from [time, slice, row, column].

    world_from_index: 4 x 4, into LPS; None if the file has no geometry.
    spacing: the caller's, which replaces the lengths of the file's steps.
    """
    if world_from_index is None:
        if spacing is None:
            raise no_spacing(path, "does not say how large its voxels are")
        world_from_index = np.eye(4)[:, (2, 1, 0, 3)]
    if spacing is not None:
        world_from_index = world_from_index.copy()
        world_from_index[:3, :3] = unit(world_from_index[:3, :3].T).T * spacing
    data = data.reshape((1,) * (4 - data.ndim) + data.shape)
    geometry = Geometry.from_affine(world_from_index, data.shape[1])
    about.setdefault("sources", (path,) if isinstance(path, Path) else ())
    frames = tuple(Volume(np.ascontiguousarray(frame), geometry, **about) for frame in data)
    if len(frames) == 1:
        return frames[0]
    return TimeSeries(frames, np.arange(len(frames)) if times is None else times)


def warn_of_no_orientation(path: Path | str) -> None:
    warn(f"{path} gives voxel sizes but no orientation, so left and right may be swapped.")


def first_frame(scan: Scan) -> Volume:
    return scan[0] if isinstance(scan, TimeSeries) else scan


def each_frame(scan: Scan, change: Callable[[Volume], Volume]) -> Scan:
    if isinstance(scan, TimeSeries):
        return TimeSeries(tuple(map(change, scan)), scan.times)
    return change(scan)


def regular_array(scan: Scan, path: Path | str) -> tuple[Array, Array, float | None]:
    """For formats with one matrix: the voxels, that matrix, and the time step if there is one."""
    geometry = first_frame(scan).geometry
    if not geometry.is_regular:
        raise WriteError(
            f"{path} cannot hold these slices: they are unevenly placed (gaps of "
            f"{geometry.gaps.min():.3g} to {geometry.gaps.max():.3g} mm) and the format has one "
            "step for all. Interpolate to even gaps first, or save to a DICOM folder."
        )
    if isinstance(scan, Volume):
        data = scan.data
        time_step = None
    else:
        steps = np.diff(scan.times) if len(scan) > 1 else np.ones(1)
        if np.ptp(steps) > 0.02 * steps.mean():
            raise WriteError(
                f"{path} cannot hold these frames: their times are uneven and the format has one "
                "step for all. Interpolate to even times first, or save each frame."
            )
        data = np.stack([frame.data for frame in scan])
        time_step = float(steps.mean())
    if data.dtype == np.bool_:
        data = data.view(np.uint8)
    elif data.dtype.kind == "f" and data.itemsize not in (4, 8):
        data = data.astype(np.float32 if data.itemsize < 4 else np.float64)
    return data, geometry.affine, time_step


def narrowest_dtype(low: float, high: float, *, whole: bool) -> type[np.generic]:
    """The smallest of the usual types for values from `low` to `high`."""
    for integer in np.int16, np.uint16, np.int32:
        if whole and np.iinfo(integer).min <= low and high <= np.iinfo(integer).max:
            return integer
    return np.float64 if whole else np.float32
