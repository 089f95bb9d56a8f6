"""From the paths that a caller gives to the scans of a batch."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from pathlib import Path

from ...core.errors import InputError, ReadError, TomosurfError, collected_warnings, warn
from ...core.image.content import is_two_valued
from ...core.text import natural_order, some_of
from ...formats.arrays import first_frame
from ...formats.files import is_mesh_file
from ...formats.listing import case_name
from ...formats.loading import Choice, read_scan
from ...formats.sniffing import files_under, sniff
from .destinations import STORE

#: Says whether a file is one that the batch itself writes.
IsOutput = Callable[[Path], bool]


class _Contents(Enum):
    """Of a subfolder."""

    SCAN = auto()
    RESULTS = auto()  # Meshes, or what a batch wrote.
    OTHER = auto()  # Perhaps a scan that is ruined, so it is not left out in silence.


def scans_among(given: Sequence[Path], is_output: IsOutput, takes_meshes: bool) -> list[Path]:
    """Each scan once. A folder that is given alone stands for the scans in it.

    Among several paths a folder is one scan, as it is for `load`, unless it holds several volumes
    that are no masks.
    """
    if not given:
        raise InputError("There is no scan to work on. Give a folder, or a list of paths.")
    scans: list[Path] = []
    for path in dict.fromkeys(given):
        if len(given) == 1 and not path.exists():
            raise ReadError(f"There is no file or folder {path}.")
        if len(given) == 1 and path.is_dir():
            scans += _scans_in(path, is_output, takes_meshes) or [path]
        else:
            scans += _gray_volumes_in(path) or [path]
    return list(dict.fromkeys(scans))


def holds_several_scans(folder: Path) -> bool:
    """Whether a batch would find more than one in it."""
    with collected_warnings():
        return folder.is_dir() and len(_scans_in(folder, lambda _: False, takes_meshes=True)) > 1


def _scans_in(folder: Path, is_output: IsOutput, takes_meshes: bool) -> list[Path]:
    """Its volumes and subfolders, or failing those its meshes. None if it is itself one scan."""
    entries = [path for path in _entries(folder) if path.is_dir() or not is_output(path)]
    names = {path: _file_name(path) for path in entries if not path.is_dir()}
    if None in names.values():  # A DICOM slice.
        return []
    contents = {path: _contents(path, is_output) for path in entries if path not in names}
    scans = [
        path
        for path in entries
        if contents.get(path) is _Contents.SCAN or (names.get(path) and not is_mesh_file(path))
    ]
    without_a_scan = [path for path in contents if contents[path] is _Contents.OTHER]
    if scans and without_a_scan:
        warn(f"No scan was found in {some_of(path.name for path in without_a_scan)}.")
    return scans or [path for path in entries if takes_meshes and is_mesh_file(path)]


def _entries(folder: Path) -> list[Path]:
    try:
        paths = sorted(folder.iterdir(), key=natural_order)
    except OSError as error:
        raise ReadError(f"Cannot list {folder}: {error.strerror}.") from error
    return [path for path in paths if not path.name.startswith(".")]


def _file_name(file: Path) -> str | None:
    """As `case_name`. What cannot be opened is a case, so that its row says why."""
    if file.suffix.lower() == ".zip":
        return file.name
    try:
        return case_name(file)
    except ReadError:
        return file.name


def _contents(folder: Path, is_output: IsOutput) -> _Contents:
    try:
        files = files_under(folder)
        others = [file for file in files if not (is_output(file) or is_mesh_file(file))]
        if any(file.suffix.lower() == ".dcm" or _file_name(file) != "" for file in others):
            return _Contents.SCAN
        if (files and not others) or (folder / STORE).is_dir():
            return _Contents.RESULTS
        has_slices = any(sniff(file) == "picture" for file in others)
    except ReadError:  # The scan's row will say so.
        return _Contents.SCAN
    return _Contents.SCAN if has_slices else _Contents.OTHER


def _gray_volumes_in(path: Path) -> list[Path]:
    """The files of a folder that `load` would refuse, since they are several and no masks."""
    try:
        files = [file for file in _entries(path) if file.is_file()] if path.is_dir() else []
        volumes = []
        for file in files:
            name = _file_name(file)
            if name is None:
                return []
            if name and not is_mesh_file(file):
                volumes.append(file)
        if len(volumes) < 2:
            return []
        with collected_warnings():
            first = first_frame(read_scan(volumes[0], Choice(spacing=(1.0, 1.0, 1.0))))
    except TomosurfError:  # The scan's row will say so.
        return []
    return [] if is_two_valued(first.data) else volumes
