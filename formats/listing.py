"""A folder as a list of cases: each scan or mesh in it, by name."""

from pathlib import Path

from ..core.errors import ReadError
from ..core.text import natural_order, printable
from .files import is_mesh_file
from .mask_folders import volume_stem
from .sniffing import files_under, sniff

_WHOLE_VOLUMES = ("nifti", "nrrd", "metaimage", "mgh", "npy", "zip")
_PICTURE_ENDINGS = (".png", ".tif", ".tiff", ".jpg", ".jpeg")


def cases_in(folder: Path) -> dict[str, Path]:
    """The files and subfolders that each hold a case. None if the folder is itself one scan."""
    return case_files(folder, pictures=False)


def case_files(folder: Path, *, pictures: bool) -> dict[str, Path]:
    """As `cases_in`. pictures: in a folder mostly of pictures, each is a case, and no slice."""
    cases: dict[str, Path] = {}
    if not folder.is_dir():
        return cases
    paths = [path for path in sorted(folder.iterdir(), key=natural_order) if path.name[0] != "."]
    for path in paths:
        name = case_name(path)
        if name is None:
            return {}
        if name:
            _add(cases, name, path)
    images = list(filter(is_picture, paths)) if pictures else []
    if len(images) > len(cases) and all(path.is_dir() for path in cases.values()):
        cases = {}
        for path in images:
            _add(cases, path.stem, path)
    return cases


def volumes_in(folder: Path) -> dict[str, Path]:
    """The files directly in a folder that are named as volumes, by their names."""
    paths = sorted(folder.iterdir(), key=natural_order)
    volumes = (path for path in paths if path.name[0] != "." and volume_stem(path) != path.name)
    return {printable(volume_stem(path)): path for path in volumes}


def is_picture(path: Path) -> bool:
    """By its ending, so that a damaged one is still a case."""
    return path.suffix.lower() in _PICTURE_ENDINGS and not path.is_dir()


def case_name(path: Path) -> str | None:
    """It is "" for what is no case, and None for a DICOM slice."""
    if path.is_dir():
        return path.name if any(map(_may_hold_a_case, files_under(path))) else ""
    if is_mesh_file(path):
        return path.stem
    if volume_stem(path) != path.name:
        return volume_stem(path)  # Whether it can be read is found out with the case.
    if path.suffix.lower() == ".npz":
        return ""  # A zip file, in which nnU-Net keeps probabilities beside its results.
    kind = sniff(path)
    if kind == "dicom":
        return None
    return path.name if kind in _WHOLE_VOLUMES else ""


def _may_hold_a_case(file: Path) -> bool:
    return volume_stem(file) != file.name or is_mesh_file(file) or sniff(file) is not None


def _add(cases: dict[str, Path], name: str, path: Path) -> None:
    if cases.setdefault(printable(name), path) != path:
        raise ReadError(f"{path.parent} holds two cases called {printable(name)}. Remove one.")
