"""A folder as a list of cases: each scan or mesh in it, by name."""

from pathlib import Path

from ..core.errors import ReadError
from ..core.text import natural_order, printable
from .files import is_mesh_file
from .mask_folders import volume_stem
from .sniffing import files_under, sniff

_WHOLE_VOLUMES = ("nifti", "nrrd", "metaimage", "mgh", "npy", "zip")


def cases_in(folder: Path) -> dict[str, Path]:
    """The files and subfolders that each hold a case. None if the folder is itself one scan."""
    cases: dict[str, Path] = {}
    if not folder.is_dir():
        return cases
    for path in sorted(folder.iterdir(), key=natural_order):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            name = path.name if any(sniff(f) or is_mesh_file(f) for f in files_under(path)) else ""
        elif is_mesh_file(path):
            name = path.stem
        elif (kind := sniff(path)) == "dicom":
            return {}
        else:
            name = (
                volume_stem(path)
                if kind in _WHOLE_VOLUMES or volume_stem(path) != path.name
                else ""
            )
        if name and cases.setdefault(printable(name), path) != path:
            raise ReadError(f"{folder} holds two cases called {printable(name)}. Remove one.")
    return cases
