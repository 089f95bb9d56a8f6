"""What each DICOM file holds, from its header alone: one record for each frame."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset
from pydicom.uid import UID

from ...core.errors import ReadError
from ...core.limits import check_limit
from ...core.text import printable
from ..arrays import reading
from .packed import placed_spect, tiles_of
from .records import Image, Series, Storage
from .tags import Tags, frame_tags
from .times import clocks_of

PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)
SEGMENTATION = "segmentation object"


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
    images = [
        _image(path, n, frames, series, storage, frame_tags(dataset, n) if enhanced else tags)
        for n in range(frames)
    ]
    if "MOSAIC" in tags.values("ImageType"):
        return tiles_of(images[0], dataset)
    return placed_spect(images, dataset) if series.modality == "NM" else images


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
        clocks=clocks_of(tags, frame),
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
    if {"VFRAME", "GRID"} & set(image_type):
        return "United Imaging's grid of slices; convert it with dcm2niix first"
    if series.modality == "SEG":
        return SEGMENTATION
    return ""


def _padding(tags: Tags, storage: Storage) -> tuple[int, int] | None:
    ends = tags.values("PixelPaddingValue") + tags.values("PixelPaddingRangeLimit")
    if not ends or storage.dtype[1] == "f":
        return None
    # Writers mix up the signed and unsigned forms. The bits are what count.
    stored = np.array(ends, dtype=np.int64).astype(storage.dtype)
    return int(stored.min()), int(stored.max())
