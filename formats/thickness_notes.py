"""The note in which NIfTI and NRRD files hold thicknesses that differ from slice to slice."""

from ..core.errors import warn
from ..core.image.volume import Volume, with_thickness
from .arrays import Scan, each_frame

THICKNESSES_KEY = "tomosurf_slice_thicknesses"


def thicknesses_note(volume: Volume) -> str:
    """Each slice's thickness in mm, or "" if they are all the same or unknown."""
    thicknesses = volume.slice_thicknesses
    if volume.thickness is not None or thicknesses is None:
        return ""
    return " ".join(map(str, thicknesses.tolist()))


def with_noted_thicknesses(scan: Scan, note: str, path: object) -> Scan:
    """Another program may have cropped or resampled the file, and kept the note."""
    if not note:
        return scan
    try:
        thicknesses = [float(word) for word in note.split()]
        return each_frame(scan, lambda frame: with_thickness(frame, thicknesses))
    except ValueError:
        warn(f"The slice thicknesses noted in {path} do not fit its slices, and were ignored.")
        return scan
