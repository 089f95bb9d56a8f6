"""DICOM RT Structure Sets: named outlines in patient space."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pydicom
from pydicom.dataelem import RawDataElement

from ...core.arrays import Array
from ...core.errors import InputError, ReadError, several
from ...core.text import printable, some_of
from ..arrays import reading
from .tags import tolerant

_MOST_LISTED = 60


class Region(NamedTuple):
    """polygons: each (n, 3) x, y, z in mm."""

    number: int
    polygons: list[Array]


def is_rtstruct(path: Path) -> bool:
    """Whether a DICOM file is a structure set."""
    with tolerant(), reading(path, "DICOM"):
        header = pydicom.dcmread(
            path, force=True, specific_tags=["Modality"], stop_before_pixels=True
        )
        return header.get("Modality") == "RTSTRUCT"


def read_rtstruct(path: Path) -> dict[str, Region]:
    """The regions that have closed, flat outlines, by name. Points and open lines are no solids."""
    with tolerant(), reading(path, "a DICOM RT Structure Set"):
        dataset = pydicom.dcmread(path, force=True)
        if "ROIContourSequence" not in dataset:
            raise ValueError("it holds no outlines")
        raw = dataset.get_item("ROIContourSequence")
        if isinstance(raw, RawDataElement) and len(raw.value or b"") < raw.length:
            raise ValueError("it is truncated")
        names = {int(roi.ROINumber): roi.get("ROIName") for roi in dataset.StructureSetROISequence}
        regions: dict[str, Region] = {}
        for roi in dataset.ROIContourSequence:
            number = int(roi.ReferencedROINumber)
            polygons = [
                _points(contour)
                for contour in roi.get("ContourSequence", ())
                if contour.ContourGeometricType in ("CLOSED_PLANAR", "CLOSEDPLANAR_XOR")
            ]
            name = printable(names.get(number) or f"region {number}")
            if polygons:
                regions[f"{name} ({number})" if name in regions else name] = Region(
                    number, polygons
                )
    if not regions:
        raise ReadError(f"{path} has no closed outlines, only points or lines.")
    return regions


def _points(contour: pydicom.Dataset) -> Array:
    values = contour.ContourData
    # In explicit VR, over 64 kB of numbers can only be stored as bytes of unknown type.
    numbers = values.strip(b"\0 ").split(b"\\") if isinstance(values, bytes) else values
    count = int(contour.get("NumberOfContourPoints") or len(numbers) // 3)
    if len(numbers) != 3 * count:
        raise ValueError(f"an outline has {len(numbers)} numbers for {count} points")
    return np.array(numbers, dtype=np.float64).reshape(-1, 3)


def list_regions(regions: Mapping[str, Region]) -> str:
    return some_of((f"{region.number} ({name})" for name, region in regions.items()), _MOST_LISTED)


def choose_regions(regions: Mapping[str, Region], label: object) -> dict[str, Region]:
    """Those that `label` gives by name, in any case, or by number. With None, all."""
    chosen = dict(regions) if label is None else {}
    for wanted in map(str, () if label is None else several(label)):
        alike = [
            name
            for name, region in regions.items()
            if wanted.casefold() in (name.casefold(), str(region.number))
        ]
        found = [wanted] if wanted in regions else alike
        if len(found) != 1:
            raise InputError(
                f"{wanted!r} does not name one region. They are: {list_regions(regions)}."
            )
        chosen[found[0]] = regions[found[0]]
    return chosen
