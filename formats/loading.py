"""From a path to a scan, whatever its format."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..core.errors import InputError, ReadError
from .archives import unpacked
from .arrays import Scan, Spacing, each_frame
from .mask_folders import read_mask_folder
from .sniffing import Format, files_under, sniff

_READABLE = (
    "DICOM, NIfTI, Analyze, MGZ, NRRD, MetaImage, PNG or TIFF slices, .npy, or a zip of these"
)


class Choice(NamedTuple):
    """The arguments of `load` that a reader needs."""

    series: int | str | None = None
    spacing: Spacing | None = None
    channel: int | None = None


def read_scan(path: Path, choice: Choice) -> Scan:
    """Read a file, a folder at any depth, or a zip."""
    if path.is_dir():
        return _read_folder(path, choice)
    if not path.is_file():
        raise ReadError(f"There is no file or folder {path}.")
    if path.name.upper() == "DICOMDIR":
        return _read_folder(path.parent, choice)
    if path.suffix.lower() == ".img" and path.with_suffix(".hdr").is_file():
        path = path.with_suffix(".hdr")
    file_format = sniff(path)
    if file_format is None:
        cause = "is empty" if path.stat().st_size == 0 else "is in no format that we know"
        raise ReadError(f"{path} {cause}. Tomosurf reads {_READABLE}.")
    if file_format == "zip":
        with unpacked(path) as folder:
            return _with_source(_read_folder(folder, choice), path)
    return _read_files(path, file_format, [path], choice)


def _read_folder(folder: Path, choice: Choice) -> Scan:
    found: dict[Format | None, list[Path]] = defaultdict(list)
    for path in files_under(folder):
        # A file that is named as DICOM but is not is likelier a ruined slice than a stray.
        found[sniff(path) or ("dicom" if path.suffix.lower() == ".dcm" else None)].append(path)
    if found["dicom"]:
        return _read_files(folder, "dicom", found["dicom"], choice)
    volumes = found["nifti"] + found["nrrd"] + found["metaimage"] + found["mgh"] + found["npy"]
    if len(volumes) > 1:
        return read_mask_folder(folder, volumes, lambda path: read_scan(path, choice))
    if volumes:
        return read_scan(volumes[0], choice)
    if found["picture"]:
        return _read_files(folder, "picture", found["picture"], choice)
    packed = found["zip"] + [path for path in found[None] if ".tar" in path.suffixes]
    hint = f" Unpack {packed[0].name} first." if packed else ""
    raise ReadError(f"There is no scan in {folder}. Tomosurf reads {_READABLE}.{hint}")


def _read_files(
    origin: Path,
    file_format: Format,
    paths: list[Path],
    choice: Choice,
) -> Scan:
    series, spacing, channel = choice
    # Each reader brings a library that takes a while to import.
    if file_format == "dicom":
        from .dicom.reading import read_dicom

        return read_dicom(origin, paths, series, spacing, channel)
    if series is not None:
        raise InputError(f"{origin} is not DICOM, so it has no series to choose from.")
    if channel is not None and file_format != "picture":
        raise InputError(f"{origin} has no channels to choose from.")
    if file_format in ("nifti", "mgh"):
        from .nifti import read_mgh, read_nifti

        return (read_nifti if file_format == "nifti" else read_mgh)(origin, spacing)
    if file_format == "nrrd":
        from .nrrd import read_nrrd

        return read_nrrd(origin, spacing)
    if file_format == "metaimage":
        from .metaimage import read_metaimage

        return read_metaimage(origin, spacing)
    from .slice_images import read_npy, read_slice_images

    if file_format == "npy":
        return read_npy(origin, spacing)
    return read_slice_images(origin, paths, spacing, channel)


def _with_source(scan: Scan, path: Path) -> Scan:
    return each_frame(scan, lambda frame: replace(frame, sources=(path,)))
