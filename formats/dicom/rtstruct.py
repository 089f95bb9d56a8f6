"""DICOM RT Structure Sets: named outlines in patient space."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pydicom
from pydicom.dataelem import RawDataElement

from ...core.arrays import Array, unit
from ...core.colors import as_rgb
from ...core.errors import ReadError, log
from ...core.mesh.outlines import Outlines, area_vector
from ...core.text import printable, some_of
from ..arrays import reading
from ..sniffing import files_under, sniff
from .tags import Tags, frame_tags, tolerant

# An outline is on a slice if it is within this fraction of the least gap.
_ON_A_SLICE = 0.25


def is_rtstruct(path: Path) -> bool:
    """Whether a DICOM file is a structure set."""
    with tolerant(), reading(path, "DICOM"):
        header = pydicom.dcmread(
            path, force=True, specific_tags=["Modality"], stop_before_pixels=True
        )
        return header.get("Modality") == "RTSTRUCT"


def structure_sets(path: Path) -> list[Path]:
    """The file if it is one, or those in a folder."""
    files = files_under(path) if path.is_dir() else [path] * path.is_file()
    return [file for file in files if sniff(file) == "dicom" and is_rtstruct(file)]


def read_rtstruct(path: Path) -> dict[str, Outlines]:
    """The regions that have closed, flat outlines, by name, from a file or a folder with one."""
    file = path
    if path.is_dir():
        if len(files := structure_sets(path)) != 1:
            raise ReadError(f"{path} holds {len(files)} structure sets, not one. {some_of(files)}")
        file = files[0]
    with tolerant(), reading(file, "a DICOM RT Structure Set"):
        dataset = pydicom.dcmread(file, force=True)
        regions, skipped = _regions(dataset)
        series = {str(e.value) for e in _references(dataset) if e.keyword == "SeriesInstanceUID"}
    if not regions:
        raise ReadError(f"{file} has no closed outlines, only points or lines.")
    if skipped:
        log.info("Skipped, as they have no closed outline: %s.", some_of(skipped, len(skipped)))
    polygons = [each for region in regions.values() for each in region if len(each) > 2]
    drawn = np.reshape([polygon.mean(axis=0) for polygon in polygons], (-1, 3))
    beside = files_under(path) if path.is_dir() else list(path.parent.iterdir()) if series else []
    slices = _slices_of_the_scan(beside, series, drawn)
    for region in regions.values():
        region.planes_are_complete = slices is not None
        region.planes = _parallel(polygons, region) if slices is None else slices
    return regions


def _references(dataset: pydicom.Dataset) -> list[pydicom.DataElement]:
    frames = dataset.get("ReferencedFrameOfReferenceSequence") or []
    return [element for frame in frames for element in frame.iterall()]


def _regions(dataset: pydicom.Dataset) -> tuple[dict[str, Outlines], list[str]]:
    """Those with outlines, and the names of the others."""
    if "ROIContourSequence" not in dataset:
        raise ValueError("it holds no outlines")
    raw = dataset.get_item("ROIContourSequence")
    if isinstance(raw, RawDataElement) and len(raw.value or b"") < raw.length:
        raise ValueError("it is truncated")
    names = {int(roi.ROINumber): roi.get("ROIName") for roi in dataset.StructureSetROISequence}
    regions: dict[str, Outlines] = {}
    for roi in dataset.ROIContourSequence:
        number = int(roi.ReferencedROINumber)
        color = Tags([roi]).values("ROIDisplayColor")
        closed = [
            contour
            for contour in roi.get("ContourSequence") or ()
            if contour.ContourGeometricType in ("CLOSED_PLANAR", "CLOSEDPLANAR_XOR")
            and contour.get("ContourData")
        ]
        if closed:
            name = printable(names.pop(number, None) or f"region {number}")
            regions[f"{name} ({number})" if name in regions else name] = Outlines(
                map(_points, closed),
                number,
                as_rgb(np.clip(color, 0, 255) / 255) if len(color) == 3 else None,
                exclusive=any(each.ContourGeometricType == "CLOSEDPLANAR_XOR" for each in closed),
            )
    return regions, [name or f"region {number}" for number, name in names.items()]


def _parallel(polygons: list[Array], region: Outlines) -> Array:
    """A point on each of the polygons that is parallel to the region's."""
    normal = unit(max(map(area_vector, region), key=np.linalg.norm))
    flat = (each.mean(axis=0) for each in polygons if np.ptp(each @ normal) < 0.1)
    return np.reshape(list(flat), (-1, 3))


def _slices_of_the_scan(files: list[Path], series: set[str], drawn: Array) -> Array | None:
    """The origins of a series, among those referred to if any are, that holds every outline."""
    stacks = defaultdict(list)
    for file in files:
        try:
            if file.is_file() and sniff(file) == "dicom":
                with tolerant(), reading(file, "DICOM"):
                    header = pydicom.dcmread(file, force=True, stop_before_pixels=True)
                    for frame in range(int(header.get("NumberOfFrames") or 1)):
                        tags = frame_tags(header, frame)
                        key = (
                            tags.first("SeriesInstanceUID"),
                            tags.values("ImageOrientationPatient"),
                        )
                        if len(origin := tags.values("ImagePositionPatient")) == 3:
                            stacks[key].append(origin)
        except ReadError:  # The outlines do not need it.
            continue
    for (uid, directions), origins in stacks.items():
        if len(directions) == 6 and (uid in series or not series):
            normal = unit(np.cross(directions[:3], directions[3:]))
            heights = np.unique((origins @ normal).round(2))
            misses = np.abs((drawn @ normal)[:, None] - heights).min(axis=1)
            if len(heights) > 1 and (misses < _ON_A_SLICE * np.diff(heights).min()).all():
                return np.array(origins)
    return None


def _points(contour: pydicom.Dataset) -> Array:
    values = contour.ContourData
    # In explicit VR, over 64 kB of numbers can only be stored as bytes of unknown type.
    numbers = values.strip(b"\0 ").split(b"\\") if isinstance(values, bytes) else values
    count = int(contour.get("NumberOfContourPoints") or len(numbers) // 3)
    if len(numbers) != 3 * count:
        raise ValueError(f"an outline has {len(numbers)} numbers for {count} points")
    return np.array(numbers, dtype=np.float64).reshape(-1, 3)
