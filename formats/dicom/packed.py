"""Files that pack a whole stack in a way of their own: Siemens' mosaics, and SPECT."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np
from pydicom import Dataset

from .records import Image
from .tags import Tags


def tiles_of(mosaic: Image, dataset: Dataset) -> list[Image]:
    """The slices lie row by row in a square grid. The position is the whole grid's corner, as if it
    were one large slice about the first one's centre."""
    with warnings.catch_warnings(action="ignore"):  # That its DICOM readers are experimental.
        from nibabel.nicom import csareader

    private = csareader.get_csa_header(dataset, "image")
    count = private and csareader.get_n_mosaic(private)
    normal = private and csareader.get_slice_normal(private)
    gap = mosaic.pitch or mosaic.thickness
    if not (count and gap and mosaic.position and mosaic.pixel_spacing) or normal is None:
        return [replace(mosaic, aside="mosaic without Siemens' private header, which orders it")]
    side = math.ceil(math.sqrt(count))
    rows, columns = mosaic.shape[0] // side, mosaic.shape[1] // side
    down_and_across = np.reshape(mosaic.orientation, (2, 3))[::-1]
    margins = np.subtract(mosaic.shape, (rows, columns)) / 2 * mosaic.pixel_spacing
    corner = mosaic.position + margins @ down_and_across
    return [
        replace(
            mosaic,
            shape=(rows, columns),
            position=tuple(corner + n * gap * normal),
            tile=(n // side * rows, n % side * columns),
            storage=mosaic.storage._replace(offset=None),
        )
        for n in range(count)
    ]


def placed_spect(frames: list[Image], dataset: Dataset) -> list[Image]:
    """A reconstruction starts at the detector's position, and has a signed gap (PS3.3 C.8.4.15)."""
    tags = Tags([*dataset.get("DetectorInformationSequence", [])[:1], dataset])
    if not any(kind.startswith("RECON") for kind in tags.values("ImageType")):
        why = "nuclear medicine projections, not reconstructed slices"
        return [replace(frame, aside=why) for frame in frames] if len(frames) > 1 else frames
    orientation = tags.values("ImageOrientationPatient")
    position = tags.values("ImagePositionPatient")
    gap = tags.first("SpacingBetweenSlices")
    if len(orientation) != 6 or len(position) != 3 or not gap:
        return frames
    step = gap * np.cross(orientation[:3], orientation[3:])
    slices = tags.values("SliceVector") or range(1, len(frames) + 1)
    phases = tags.values("TimeSlotVector") or [None] * len(frames)
    windows = tags.values("EnergyWindowVector") or [None] * len(frames)
    return [
        replace(
            frame,
            orientation=tuple(map(float, orientation)),
            position=tuple(position + (number - 1) * step),
            clocks=frame.clocks._replace(temporal_position=phase),
            contrast=(*frame.contrast[:-1], ("energy window", window)),
        )
        for frame, number, phase, window in zip(frames, slices, phases, windows, strict=True)
    ]
