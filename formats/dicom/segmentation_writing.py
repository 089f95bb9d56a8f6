"""Writing a mask or label map as a binary DICOM segmentation object, through highdicom."""

import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import highdicom
import numpy as np
import pydicom
from pydicom.sr.codedict import codes
from pydicom.valuerep import format_number_as_ds
from skimage.color import rgb2lab

from ...core.arrays import unit
from ...core.errors import WriteError
from ...core.image.volume import Volume
from ...core.labels.anatomy import label_color
from ...core.labels.segments import stored_values
from ...core.text import printable
from ..arrays import Scan, reading
from ..atomic import atomic_file
from .segmentation import OWN_LABEL
from .tags import tolerant
from .writing import REQUIRED

# Up to this many voxels in all segments, empty frames are kept too, and with them the whole grid.
_MOST_WITH_EMPTY_FRAMES = 3e8
_LONGEST_NAME = 64


def write_segmentation(scan: Scan, path: Path) -> None:
    """It refers to the scan's images and, as an archive needs, carries their patient and study."""
    if not isinstance(scan, Volume) or scan.kind == "gray":
        raise WriteError(f"{path} can hold one mask or label map. For a scan, give a folder.")
    if not scan._header.images or not all(each.is_file() for each in scan._header.images):
        raise WriteError(
            f"{path} must refer to a DICOM scan's files, and this was not made from any. First put "
            "it on that scan: `tomosurf voxelize LABELS --like SCAN` or `voxelize(labels, scan)`."
        )
    geometry = scan.geometry
    directions = unit(np.stack((geometry.column_step, geometry.row_step)))
    present = np.unique(scan.data).astype(int).tolist()
    labels = sorted({*present, *scan.label_names} - {0, *scan.overlaps})
    if not any(present) or abs(directions[0] @ directions[1]) > 1e-4:
        raise WriteError(f"{path} cannot hold an empty mask or sheared pixels. Save as NRRD.")
    if scan.overlaps:
        voxels = np.stack([np.isin(scan.data, stored_values(scan, [n])) for n in labels], axis=-1)
    else:
        numbers = np.array([0, *labels])
        voxels = np.stack(
            [np.searchsorted(numbers, image).astype(np.uint16) for image in scan.data]
        )
    gap, row_mm, column_mm = scan.spacing
    with tolerant():
        warnings.filterwarnings("ignore", ".*person name")  # It is the scan's, and stays as it is.
        try:
            dataset = highdicom.seg.Segmentation(
                source_images=[_source(each, gap) for each in scan._header.images],
                pixel_array=voxels,
                segmentation_type="BINARY",
                segment_descriptions=[
                    _description(scan, n, label) for n, label in enumerate(labels, 1)
                ],
                series_instance_uid=highdicom.UID(),
                series_number=1,
                sop_instance_uid=highdicom.UID(),
                instance_number=1,
                manufacturer="Tomosurf",
                manufacturer_model_name="Tomosurf",
                software_versions=version("tomosurf"),
                device_serial_number="0",
                series_description="Written by Tomosurf",
                pixel_measures=highdicom.PixelMeasuresSequence(
                    (row_mm, column_mm), gap, gap if geometry.is_regular else None
                ),
                plane_orientation=highdicom.PlaneOrientationSequence(
                    "PATIENT", directions.ravel().tolist()
                ),
                plane_positions=[
                    highdicom.PlanePositionSequence("PATIENT", each)
                    for each in geometry.origins.tolist()
                ],
                omit_empty_frames=geometry.is_regular
                and scan.data.size * len(labels) > _MOST_WITH_EMPTY_FRAMES,
            )
        except (AttributeError, ValueError) as error:
            raise WriteError(f"{path} cannot refer to this scan: {printable(error)}") from error
        dataset.SpecificCharacterSet = "ISO_IR 192"  # UTF-8
        with atomic_file(path) as file:
            dataset.save_as(file)


def _source(path: Path, gap: float) -> pydicom.Dataset:
    with reading(path, "DICOM"):
        header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
        header.decode()
    for keyword in REQUIRED:
        setattr(header, keyword, header.get(keyword, ""))
    header.SliceThickness = header.get("SliceThickness") or format_number_as_ds(gap)
    return header


def _description(scan: Volume, number: int, label: int) -> Any:
    name = printable(scan.label_names.get(label, f"label {label}"))
    if len(name) > _LONGEST_NAME or "\\" in name:
        raise WriteError(
            f"DICOM cannot hold the name {name!r}: it is too long, or has a backslash."
        )
    algorithm = highdicom.AlgorithmIdentificationSequence(
        "Tomosurf", codes.DCM.MorphologicalOperations, version("tomosurf")
    )
    tissue = codes.SCT.Tissue
    item = highdicom.seg.SegmentDescription(
        number, name, tissue, tissue, "SEMIAUTOMATIC", algorithm
    )
    item.SegmentDescription = OWN_LABEL.format(label)
    rgb = np.array(label_color(scan, label), dtype=np.float64)  # Integers would be scaled down.
    lab = (rgb2lab(rgb) + np.array((0, 128, 128))) / (100, 255, 255)
    item.RecommendedDisplayCIELabValue = np.round(65535 * lab.clip(0, 1)).astype(int).tolist()
    return item
