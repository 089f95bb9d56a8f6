"""From a path to a scan, whatever its format."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError, ReadError
from .archives import unpacked
from .arrays import Scan, Spacing, each_frame
from .mask_folders import read_mask_folder
from .sniffing import Format, files_under, sniff

_READABLE = "DICOM, NIfTI, NRRD, MetaImage, PNG or TIFF slices, .npy, or a zip of these"


def read_scan(path: Path, series: int | str | None, spacing: Spacing | None) -> Scan:
    """Read a file, a folder at any depth, or a zip."""
    if path.is_dir():
        return _read_folder(path, series, spacing)
    if not path.is_file():
        raise ReadError(f"There is no file or folder {path}.")
    if path.name.upper() == "DICOMDIR":
        return _read_folder(path.parent, series, spacing)
    if path.suffix.lower() == ".img" and path.with_suffix(".hdr").is_file():
        path = path.with_suffix(".hdr")
    file_format = sniff(path)
    if file_format is None:
        cause = "is empty" if path.stat().st_size == 0 else "is in no format that we know"
        raise ReadError(f"{path} {cause}. Tomosurf reads {_READABLE}.")
    if file_format == "zip":
        with unpacked(path) as folder:
            return _with_source(_read_folder(folder, series, spacing), path)
    return _read_files(path, file_format, [path], series, spacing)


def _read_folder(folder: Path, series: int | str | None, spacing: Spacing | None) -> Scan:
    found: dict[Format | None, list[Path]] = defaultdict(list)
    for path in files_under(folder):
        # A file that is named as DICOM but is not is likelier a ruined slice than a stray.
        found[sniff(path) or ("dicom" if path.suffix.lower() == ".dcm" else None)].append(path)
    if found["dicom"]:
        return _read_files(folder, "dicom", found["dicom"], series, spacing)
    volumes = found["nifti"] + found["nrrd"] + found["metaimage"] + found["npy"]
    if len(volumes) > 1:
        return read_mask_folder(folder, volumes, lambda path: read_scan(path, series, spacing))
    if volumes:
        return read_scan(volumes[0], series, spacing)
    if found["picture"]:
        return _read_files(folder, "picture", found["picture"], series, spacing)
    packed = found["zip"] + [path for path in found[None] if ".tar" in path.suffixes]
    hint = f" Unpack {packed[0].name} first." if packed else ""
    raise ReadError(f"There is no scan in {folder}. Tomosurf reads {_READABLE}.{hint}")


def _read_files(
    origin: Path,
    file_format: Format,
    paths: list[Path],
    series: int | str | None,
    spacing: Spacing | None,
) -> Scan:
    # Each reader brings a library that takes a while to import.
    if file_format == "dicom":
        from .dicom.reading import read_dicom

        return read_dicom(origin, paths, series, spacing)
    if series is not None:
        raise InputError(f"{origin} is not DICOM, so it has no series to choose from.")
    if file_format == "nifti":
        from .nifti import read_nifti

        return read_nifti(origin, spacing)
    if file_format == "nrrd":
        from .nrrd import read_nrrd

        return read_nrrd(origin, spacing)
    if file_format == "metaimage":
        from .metaimage import read_metaimage

        return read_metaimage(origin, spacing)
    from .slice_images import read_npy, read_slice_images

    if file_format == "npy":
        return read_npy(origin, spacing)
    return read_slice_images(origin, paths, spacing)


def _with_source(scan: Scan, path: Path) -> Scan:
    return each_frame(scan, lambda frame: replace(frame, sources=(path,)))
