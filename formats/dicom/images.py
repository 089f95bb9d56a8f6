"""What each DICOM file holds, from its header alone: one record for each frame."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import Dataset
from pydicom.uid import UID

from ...core.errors import ReadError
from ...core.limits import check_limit
from ...core.text import printable
from ..arrays import reading
from .tags import Tags, frame_tags

PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)


class Series(NamedTuple):
    uid: str
    number: int | None
    modality: str
    description: str


class Storage(NamedTuple):
    """How a file keeps its pixels. `offset` is None unless they can be read straight from disk."""

    dtype: str
    bits_stored: int
    high_bit: int
    offset: int | None


@dataclass(frozen=True, eq=False)
class Image:
    """One frame of one file. Geometry that the file lacks is an empty tuple.

    thickness, pitch: in mm, as its tags give them; 0 if they do not.
    contrast: what sets it apart from other images of the same place and time, such as its echo.
    clocks: each way of telling its time, best first, in seconds or as a count; None if absent.
    aside: why it is no slice of a stack, or "" if it may be one.
    padding: the lowest and highest stored value that mark no measurement.
    """

    path: Path
    frame: int
    series: Series
    shape: tuple[int, int]
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    pixel_spacing: tuple[float, ...]
    thickness: float
    pitch: float
    contrast: tuple[tuple[str, Any], ...]
    clocks: tuple[float | None, ...]
    acquisition: int | None
    instance: int
    aside: str
    rescale: tuple[float, float] | None
    padding: tuple[int, int] | None
    storage: Storage


@dataclass(frozen=True)
class Damaged:
    """A file that should hold an image and does not. `series_uid` is "" if that is lost too."""

    error: ReadError
    series_uid: str = ""


def read_header(path: Path) -> Dataset:
    return pydicom.dcmread(path, defer_size=4096, force=True)


def images_in(path: Path) -> list[Image] | Damaged:
    """The frames of a file; none for a report, a DICOMDIR or the like."""
    uid = ""
    try:
        with reading(path, "DICOM"):
            dataset = read_header(path)
            tags = Tags([dataset])
            # A series' UID is trusted only if what follows it in the file is there too.
            uid = tags.first("SeriesInstanceUID", default="") if "Rows" in dataset else ""
            return _images(path, dataset, tags)
    except ReadError as error:
        return Damaged(error, uid)


def _images(path: Path, dataset: Dataset, tags: Tags) -> list[Image]:
    if not any(tag in dataset for tag in PIXEL_TAGS):
        kind = UID(
            dataset.file_meta.get("MediaStorageSOPClassUID")
            or tags.first("SOPClassUID", default="")
        )
        if "Image Storage" in kind.name or not kind or len(dataset) < 2:
            raise ValueError("it ends before its pixels, so it is truncated. Copy it again")
        return []
    number = tags.first("SeriesNumber")
    series = Series(
        tags.first("SeriesInstanceUID", default=""),
        None if number is None else int(number),
        printable(tags.first("Modality", default="")),
        printable(tags.first("SeriesDescription", default="")),
    )
    frames = max(1, int(tags.first("NumberOfFrames", default=1)))
    rows, columns = tags.first("Rows"), tags.first("Columns")
    if not rows or not columns:
        raise ValueError("it does not say how many rows and columns it has")
    check_limit("voxels", frames * rows * columns, str(path))
    if frames > path.stat().st_size:
        raise ValueError(f"it is too short for the {frames:,} frames that it promises")
    storage = _storage(path, dataset, tags, frames * rows * columns)
    enhanced = "PerFrameFunctionalGroupsSequence" in dataset
    return [
        _image(path, n, frames, series, storage, frame_tags(dataset, n) if enhanced else tags)
        for n in range(frames)
    ]


def _storage(path: Path, dataset: Dataset, tags: Tags, pixels: int) -> Storage:
    bits = tags.first("BitsAllocated", default=16)
    stored = tags.first("BitsStored", default=bits)
    kind = "i" if tags.first("PixelRepresentation") else "u"
    element: Any = dataset.get_item(PIXEL_TAGS[0], keep_deferred=True)
    syntax = dataset.file_meta.get("TransferSyntaxUID", pydicom.uid.ImplicitVRLittleEndian)
    offset = None
    if element is None:
        kind = "f"
    elif element.length != 0xFFFFFFFF and not syntax.endswith(".1.99"):  # Neither coded nor zipped.
        needed = pixels * bits // 8
        there = min(element.length, path.stat().st_size - element.value_tell)
        if there < needed:
            raise ValueError(
                f"it is truncated, with {there:,} of {needed:,} bytes of pixels. Copy it again"
            )
        if bits in (8, 16, 32) and element.is_little_endian:
            offset = element.value_tell
    high_bit = tags.first("HighBit", default=stored - 1)
    return Storage(f"<{kind}{max(bits // 8, 1)}", stored, high_bit, offset)


def _image(
    path: Path, frame: int, frames: int, series: Series, storage: Storage, tags: Tags
) -> Image:
    orientation = _numbers(tags, "ImageOrientationPatient", 6)
    position = _numbers(tags, "ImagePositionPatient", 3)
    if frames > 1 and not tags.values("PerFrameFunctionalGroupsSequence"):
        # Of the older multi-frame kinds, only a dose grid says where its frames lie.
        offsets = tags.values("GridFrameOffsetVector")
        if position and orientation and len(offsets) == frames:
            across = np.cross(orientation[:3], orientation[3:]) * (offsets[frame] - offsets[0])
            position = tuple(position + across)
        else:
            position = ()
    image_type = tags.values("FrameType") or tags.values("ImageType")
    acquisition = tags.first("AcquisitionNumber")
    slope = float(tags.first("RescaleSlope", "DoseGridScaling", default=1))
    intercept = float(tags.first("RescaleIntercept", default=0))
    if not (slope and np.isfinite(slope + intercept)):
        raise ValueError(f"its rescale slope is {slope:g} and its intercept {intercept:g}")
    return Image(
        path,
        frame,
        series,
        shape=(tags.first("Rows"), tags.first("Columns")),
        position=position,
        orientation=orientation,
        pixel_spacing=_numbers(tags, "PixelSpacing", 2),
        thickness=abs(float(tags.first("SliceThickness", default=0))),
        pitch=abs(float(tags.first("SpacingBetweenSlices", default=0))),
        contrast=(
            ("echo", tags.first("EchoNumbers")),
            ("TE", tags.first("EffectiveEchoTime", "EchoTime")),
            ("b", tags.first("DiffusionBValue")),
            ("type", " ".join(image_type[2:]) or None),
            ("part", tags.first("ComplexImageComponent")),
        ),
        clocks=_clocks(tags),
        acquisition=None if acquisition is None else int(acquisition),
        instance=int(tags.first("InstanceNumber", default=0)),
        aside=_why_aside(tags, image_type, series),
        rescale=None if tags.values("ModalityLUTSequence") else (slope, intercept),
        padding=_padding(tags, storage),
        storage=storage,
    )


def _numbers(tags: Tags, keyword: str, count: int) -> tuple[float, ...]:
    values = tuple(map(float, tags.values(keyword)))
    if values and (len(values) != count or not np.isfinite(sum(values))):
        raise ValueError(f"its {keyword} is {list(values)}, not {count} numbers")
    return values


def _why_aside(tags: Tags, image_type: tuple[str, ...], series: Series) -> str:
    if "LOCALIZER" in image_type:
        return "localizer"
    color = tags.first("SamplesPerPixel", default=1) > 1
    if color or tags.first("PhotometricInterpretation") == "PALETTE COLOR":
        return "color picture"
    if "SCREEN SAVE" in image_type:
        return "screen capture"
    if "MOSAIC" in image_type:
        return "mosaic; convert it to NIfTI first"
    if series.modality == "SEG":
        return "segmentation object; convert it to NRRD or NIfTI first"
    return ""


def _clocks(tags: Tags) -> tuple[float | None, ...]:
    trigger = tags.first("NominalCardiacTriggerDelayTime", "TriggerTime")
    stamp = tags.first("FrameAcquisitionDateTime", default="")[8:]
    return (
        None if trigger is None else float(trigger) / 1000,
        _seconds(stamp or tags.first("AcquisitionTime", default="")),
        tags.first("TemporalPositionIndex", "TemporalPositionIdentifier"),
        tags.first("NominalPercentageOfCardiacPhase"),
        tags.first("AcquisitionNumber"),
        _seconds(tags.first("ContentTime", default="")),
    )


def _seconds(time: str) -> float | None:
    digits = time.replace(":", "").replace("+", "-").partition("-")[0]
    try:
        return 3600 * int(digits[:2]) + 60 * int(digits[2:4] or 0) + float(digits[4:] or 0)
    except ValueError:
        return None


def _padding(tags: Tags, storage: Storage) -> tuple[int, int] | None:
    ends = tags.values("PixelPaddingValue") + tags.values("PixelPaddingRangeLimit")
    if not ends or storage.dtype[1] == "f":
        return None
    # Writers mix up the signed and unsigned forms. The bits are what count.
    stored = np.array(ends, dtype=np.int64).astype(storage.dtype)
    return int(stored.min()), int(stored.max())
