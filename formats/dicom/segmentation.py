"""Reading DICOM segmentation objects: binary, fractional and label maps (PS3.3 C.8.20)."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels.utils import iter_pixels

from ...core.arrays import Array, unit
from ...core.colors import Rgb, as_rgb
from ...core.errors import InputError, ReadError, log
from ...core.image.geometry import Geometry
from ...core.image.volume import Volume
from ...core.labels.segments import Segment, merge_segments
from ...core.limits import check_limit
from ...core.text import printable, some_of
from ..arrays import reading
from .notes import header_of
from .tags import Tags, frame_tags

#: Segments are numbered without gaps, so we note a label's own value in its description.
OWN_LABEL = "Label value {}"

_SAME_PLACE_MM = 0.01

# Frames lie on a regular grid if each is within this fraction of a step of it.
_ON_THE_GRID = 0.05


def read_segmentation(paths: list[Path], channel: int | None) -> Volume:
    """A label map with names and colors; or with a `channel`, that segment's fractions."""
    if len(paths) > 1:
        raise ReadError(f"There are several segmentation objects. Give one: {some_of(paths)}.")
    with reading(paths[0], "a DICOM segmentation object"):
        dataset = pydicom.dcmread(paths[0], force=True)
        frames = [frame_tags(dataset, n) for n in range(int(dataset.get("NumberOfFrames") or 1))]
        geometry, slices = _grid(dataset, frames)
        shape = len(geometry.origins), dataset.Rows, dataset.Columns
        check_limit("voxels", np.prod(shape, dtype=float), str(paths[0]))
        items = {int(each.SegmentNumber): each for each in dataset.SegmentSequence}
        items.pop(dataset.get("PixelPaddingValue", 0), None)
        if 0 in items and "background" in items[0].get("SegmentLabel", "").lower():
            del items[0]
        labels = {n: _label(item) or max(items) + 1 for n, item in items.items()}
        names = {
            labels[n]: printable(each.get("SegmentLabel") or f"segment {n}")
            for n, each in items.items()
        }
        owners = [tags.first("ReferencedSegmentNumber") for tags in frames]
        full = dataset.get("MaximumFractionalValue") or 1
        images = zip(owners, slices, _frames(dataset, len(frames)), strict=True)
        about: dict[str, Any] = {"sources": tuple(paths), "_header": header_of(dataset)}
        overlaps: dict[int, tuple[int, ...]] = {}
        if dataset.SegmentationType == "LABELMAP":
            table = np.array([labels.get(n, n) for n in range(2**dataset.BitsAllocated)])
            table[dataset.get("PixelPaddingValue", 0)] = 0
            data = np.zeros(shape, dtype=np.min_scalar_type(table.max()))
            for _, k, pixels in images:
                data[k] = table[pixels]
        elif channel is None:
            data, names, overlaps = merge_segments(shape, names, _segments(images, labels, full))
        elif channel in range(len(items)):
            data = np.zeros(shape, dtype=np.float32)
            for owner, k, pixels in images:
                data[k] += pixels / full * (owner == list(items)[channel])
            return Volume(data, geometry, **about)
        else:
            raise InputError(f"its segments are the channels 0 to {len(items) - 1}")
        colors = {labels[n]: _color(each) for n, each in items.items()}
    if full > 1:
        log.info(
            "A segment is where its fraction is a half or more. --channel gives the fractions."
        )
    return Volume(
        data,
        geometry,
        label_names=names,
        label_colors={n: color for n, color in colors.items() if color},
        overlaps=overlaps,
        **about,
    )


def _frames(dataset: pydicom.Dataset, count: int) -> Iterator[Array]:
    """pydicom misreads single frames of bits that do not start on a byte."""
    shape = dataset.Rows, dataset.Columns
    if dataset.BitsAllocated == 1 and shape[0] * shape[1] % 8:
        return iter(dataset.pixel_array.reshape(count, *shape))
    return iter_pixels(dataset, raw=True)


def _segments(
    images: Iterator[tuple[int, int, Array]], labels: dict[int, int], full: int
) -> Iterator[Segment]:
    for owner, k, pixels in images:
        yield labels[owner], np.s_[k : k + 1, :, :], pixels[None] >= full / 2


def _label(item: pydicom.Dataset) -> int:
    own = re.fullmatch(OWN_LABEL.format(r"(\d+)"), item.get("SegmentDescription") or "")
    return int(own[1] if own else item.SegmentNumber)


def _color(item: pydicom.Dataset) -> Rgb | None:
    if not (stored := item.get("RecommendedDisplayCIELabValue")):
        return None
    from skimage.color import lab2rgb

    with warnings.catch_warnings(action="ignore"):  # That a color beyond sRGB is clipped.
        return as_rgb(lab2rgb(np.array(stored) / 65535 * (100, 255, 255) - (0, 128, 128)))


def _grid(dataset: pydicom.Dataset, frames: list[Tags]) -> tuple[Geometry, Array]:
    """With the empty slices that the file leaves out between its frames; and each frame's slice."""
    first = frames[0]
    orientation = first.values("ImageOrientationPatient")
    pixel = first.values("PixelSpacing")
    origins = np.array([tags.values("ImagePositionPatient") for tags in frames], dtype=float)
    directions = np.array([tags.values("ImageOrientationPatient") for tags in frames], dtype=float)
    if (
        len(orientation) != 6
        or len(pixel) != 2
        or not origins.size
        or np.ptp(directions, axis=0).max() > 1e-3
    ):
        raise ValueError("its frames are not parallel slices with a place in the patient")
    along_row, down_column = unit(directions[0].reshape(2, 3))
    heights = origins @ (normal := unit(np.cross(along_row, down_column)))
    order = np.argsort(heights)
    distinct = order[np.diff(heights[order], prepend=-np.inf) > _SAME_PLACE_MM]
    planes = origins[distinct]
    gaps = np.diff(heights[distinct])
    stated = [abs(first.first(name) or 0) for name in ("SpacingBetweenSlices", "SliceThickness")]
    referenced = sum(
        len(s.get("ReferencedInstanceSequence", ()))
        for s in dataset.get("ReferencedSeriesSequence", ())
    )
    # Some writers refer only to the images that they have frames for, but those state the gap.
    if gaps.size and (stated[0] or referenced != len(planes)):
        for step in filter(None, (stated[0], gaps.min(), stated[1])):
            counts = gaps / step
            if (
                counts.min() > 0.5
                and np.abs(counts - counts.round()).max() < _ON_THE_GRID * counts.max() ** 0.5
            ):
                numbers = np.r_[0, np.cumsum(counts.round())]
                check_limit(
                    "voxels", numbers[-1] * dataset.Rows * dataset.Columns, "The segmentation"
                )
                every = np.arange(numbers[-1] + 1)
                planes = np.column_stack([np.interp(every, numbers, axis) for axis in planes.T])
                break
    slices = np.abs(heights[:, None] - planes @ normal).argmin(axis=1)
    if np.abs(origins - planes[slices]).max() > 10 * _SAME_PLACE_MM:
        raise ValueError("its frames in one plane are shifted against each other")
    lone_step = normal * (stated[0] or stated[1] or pixel[0])
    return Geometry(planes, pixel[0] * down_column, pixel[1] * along_row, lone_step), slices
