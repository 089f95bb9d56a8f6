"""What a file says beyond voxels and their places, kept so that results can say it again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Header:
    """It holds for any grid in the same coordinates, and names no patient.

    nifti: the bytes of a NIfTI header, for its two forms and their codes.
    study, frame_of_reference: DICOM's UIDs, or "".
    images: the DICOM files of the slices, to which a segmentation object refers.
    segments: for each label, the fields of 3D Slicer's that we do not use, such as its terminology.
    """

    nifti: bytes = b""
    study: str = ""
    frame_of_reference: str = ""
    images: tuple[Path, ...] = ()
    segments: Mapping[int, Mapping[str, str]] = field(default_factory=dict)
