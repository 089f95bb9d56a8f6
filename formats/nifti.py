"""NIfTI-1, NIfTI-2, Analyze and FreeSurfer's MGH, through nibabel. Their RAS becomes LPS."""

import gzip
import os
import re
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ..core.arrays import Array
from ..core.errors import ReadError, log, warn
from ..core.image.content import looks_like_labels
from ..core.image.header import Header
from .arrays import (
    FLIP_XY,
    Scan,
    Spacing,
    check_claim,
    first_frame,
    narrowest_dtype,
    reading,
    regular_array,
    scan_of,
    warn_of_no_orientation,
)
from .atomic import atomic_file
from .caret import label_table, read_label_table
from .thickness_notes import THICKNESSES_KEY, thicknesses_note, with_noted_thicknesses

# `xyzt_units` holds two codes. Any that is not listed counts as mm, or as seconds.
_SPACE_BITS = 0x07
_TIME_BITS = 0x38
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}  # Metres and micrometres.
_SECONDS_PER_UNIT = {16: 1e-3, 24: 1e-6}  # Milliseconds and microseconds.

_FORM_FIELDS = (
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("sform_code", "srow_x", "srow_y", "srow_z"),
)
_LABEL_INTENT = 1002
_COMMENT_EXTENSION = 6
_THICKNESSES_PREFIX = f"{THICKNESSES_KEY}=".encode()
_PADDING_NOTE = re.compile(r"padding=(\S+):(\S+)")
_THICKNESS_NOTE = re.compile(r"thickness=([0-9]*\.?[0-9]*[1-9][0-9]*(?:e[+-]?[0-9]{1,2})?)(?: |$)")
_MODALITY_NOTE = re.compile(r"modality=(\w+)")


def read_nifti(path: Path, spacing: Spacing | None) -> Scan:
    """Read a single file, or the `.hdr` of a pair. The sform is preferred to the qform."""
    with reading(path, "NIfTI"):
        with _open(path) as file:
            header_type = _header_type(file.read(4))
            file.seek(0)
            header = header_type.from_fileobj(file, check=False)
        magic = header["magic"].item()
        voxel_file = path if magic.startswith(b"n+") else _other_half(path)
        if magic[:2] not in (b"n+", b"ni"):
            return _read_analyze(path, voxel_file, spacing)
        data = _voxels(voxel_file, header, paired=voxel_file != path)
        return _scan(path, data, header, spacing, sources=(path, voxel_file))


def _header_type(start: bytes) -> Any:
    is_version_2 = 540 in (int.from_bytes(start[:4], "little"), int.from_bytes(start[:4]))
    return nibabel.Nifti2Header if is_version_2 else nibabel.Nifti1Header


def _scan(
    path: Path | str, data: Array, header: Any, spacing: Spacing | None, **about: Any
) -> Scan:
    note = header["descrip"].item().decode(errors="replace")
    padding = _PADDING_NOTE.search(note)
    modality = _MODALITY_NOTE.search(note)
    thickness = _THICKNESS_NOTE.search(note)
    step = float(header["pixdim"][4]) if header["pixdim"][4] > 0 else 1.0
    seconds = _SECONDS_PER_UNIT.get(int(header["xyzt_units"]) & _TIME_BITS, 1.0)
    world_from_index = _world_from_index(path, header, spacing)
    scan = scan_of(
        path,
        data,
        world_from_index,
        spacing,
        (float(header["toffset"]) + step * np.arange(len(data))) * seconds,
        modality=modality[1] if modality else "",
        thickness=float(thickness[1]) if thickness else None,
        padding=(float(padding[1]), float(padding[2])) if padding else None,
        _header=Header(nifti=b"" if spacing else header.binaryblock),
        **read_label_table(header),
        **about,
    )
    return with_noted_thicknesses(scan, _noted_thicknesses(header), path)


def _noted_thicknesses(header: Any) -> str:
    """They are in an extension, since the description is too short for them."""
    for extension in header.extensions:
        if extension.content.startswith(_THICKNESSES_PREFIX):
            note: bytes = extension.content.removeprefix(_THICKNESSES_PREFIX)
            return note.rstrip(b"\0").decode(errors="replace")
    return ""


def _read_analyze(path: Path, voxel_file: Path, spacing: Spacing | None) -> Scan:
    """With SPM's origin and scale factor, and its .mat file if there is one."""
    names = {"header": path, "image": voxel_file, "mat": path.with_suffix(".mat")}
    kind: Any = nibabel.Spm2AnalyzeImage
    image = kind.from_file_map(
        kind.make_file_map({k: str(v) for k, v in names.items()}), mmap=False
    )
    check_claim(voxel_file, image.shape, 1, compressed=_is_gzip(voxel_file))
    if not names["mat"].exists():
        warn_of_no_orientation(path)
    return from_nibabel(image, path, spacing, sources=(path, voxel_file))


def read_mgh(path: Path, spacing: Spacing | None) -> Scan:
    with reading(path, "FreeSurfer's MGH"), _open(path) as file:
        image = nibabel.MGHImage.from_stream(file)
        check_claim(path, image.shape, 1, compressed=_is_gzip(path))
        return from_nibabel(image, path, spacing)


def from_nibabel(image: Any, path: Path | str, spacing: Spacing | None, **about: Any) -> Scan:
    _require_scalars(path, image.shape, image.get_data_dtype())
    data = np.asarray(image.dataobj).reshape((*image.shape, 1, 1, 1)[:4], order="F").T
    if isinstance(image.header, nibabel.Nifti1Header):
        header: Any = image.header.copy()
        is_coded = header["sform_code"] or header["qform_code"]
        if image.affine is not None and not (
            is_coded and np.allclose(header.get_best_affine(), image.affine)
        ):
            header.set_sform(image.affine)
        return _scan(path, data, header, spacing, **about)
    ras = image.header.get_best_affine() if image.affine is None else image.affine
    return scan_of(path, data, (FLIP_XY @ ras)[:, (2, 1, 0, 3)], spacing, **about)


def _require_scalars(path: Path | str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "iuf" or any(size > 1 for size in shape[4:]):
        raise ReadError(
            f"{path} holds colors, vectors or complex numbers (shape {shape}, type {dtype}), "
            "not one value per voxel. Save the component that you want by itself."
        )


def _open(path: Path) -> Any:
    return gzip.open(path) if _is_gzip(path) else path.open("rb")


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _other_half(header: Path) -> Path:
    stem = header.name.removesuffix(".gz")[: -len(".hdr")]
    for suffix in ".img", ".img.gz", ".IMG":
        if (voxels := header.with_name(stem + suffix)).exists():
            return voxels
    raise ReadError(f"{header} is a header only, and {stem}.img is not beside it.")


def _voxels(path: Path, header: Any, *, paired: bool) -> Array:
    """[time, slice, row, column], rescaled."""
    shape = header.get_data_shape()
    dtype = header.get_data_dtype()
    _require_scalars(path, shape, dtype)
    check_claim(path, shape, dtype.itemsize, compressed=_is_gzip(path))
    if not paired and header["vox_offset"] < header.single_vox_offset:
        header["vox_offset"] = header.single_vox_offset
    with _open(path) as file:
        stored = nibabel.arrayproxy.ArrayProxy(file, header, mmap=False).get_unscaled()
        # Reaching the end makes gzip verify its checksum. Damage can lengthen the stream.
        file.seek(0, os.SEEK_END)
    stored = stored.reshape((*shape, 1, 1, 1)[:4], order="F").T
    slope, intercept = header.get_slope_inter()
    if slope is None or (slope, intercept) == (1, 0):
        return np.asarray(stored)
    if (labels := _scaled_labels(stored, slope, intercept)) is not None:
        log.info("The labels are stored with a scale factor, and were rounded to whole numbers.")
        return labels
    whole = dtype.kind != "f" and slope % 1 == 0 and intercept % 1 == 0
    ends = [float(end) * slope + intercept for end in (stored.min(), stored.max())]
    wide = np.float64 if dtype == np.float64 else narrowest_dtype(min(ends), max(ends), whole=whole)
    values = np.empty(stored.shape, dtype=wide)
    for index in np.ndindex(stored.shape[:2]):
        values[index] = stored[index].astype(np.float64) * slope + intercept
    return values


def _scaled_labels(stored: Array, slope: float, intercept: float) -> Array | None:
    """Writers scale floats to fill an integer type, after which label 3 reads as 3.04. It is a
    label map if each stored value is the nearest there is to a whole number of its own."""
    if stored.dtype.kind == "f" or not 0 < slope < 1:
        return None
    for sample in stored[0, stored.shape[1] // 2], stored:  # One slice settles it for gray values.
        codes = np.unique(sample)
        values = codes * np.float64(slope) + intercept
        labels = np.round(values)
        slack = 0.51 * slope + np.finfo(np.float32).eps * np.abs(values)
        if (np.abs(values - labels) > slack).any() or labels[0] < 0 or (np.diff(labels) == 0).any():
            return None
    data = labels.astype(np.min_scalar_type(int(labels[-1])))[np.searchsorted(codes, stored)]
    return data if labels[0] == 0 and looks_like_labels(data[0]) else None


def _world_from_index(path: Path | str, header: Any, spacing: Spacing | None) -> Array | None:
    """It also mends `header`, as nibabel does on loading."""
    sizes = header["pixdim"][1:4] = np.abs(header["pixdim"][1:4])
    if header["pixdim"][0] not in (-1, 1):
        header["pixdim"][0] = 1  # The standard reads 0 as 1.
    if header["sform_code"] > 0 and not abs(np.linalg.det(header.get_sform())) > 0:
        warn(f"The sform of {path} has no volume, and was ignored.")
        header["sform_code"] = 0
    if header["sform_code"] > 0:
        has_qform = header["qform_code"] > 0 and (sizes > 0).all()
        if has_qform and np.linalg.det(header.get_sform()) * header["pixdim"][0] < 0:
            warn(f"The sform and qform of {path} are mirror images. The sform was used.")
    elif not (sizes[: len(header.get_data_shape())] > 0).all() and spacing is None:
        return None
    elif header["qform_code"] <= 0:
        warn_of_no_orientation(path)
    header["pixdim"][1:4] = np.where(sizes > 0, sizes, 1)
    return (FLIP_XY @ _ras_from_voxel(header))[:, (2, 1, 0, 3)]


def _ras_from_voxel(header: Any) -> Array:
    if header["sform_code"] > 0 or header["qform_code"] > 0:
        ras = header.get_sform() if header["sform_code"] > 0 else header.get_qform()
    else:
        ras = np.diag((*header["pixdim"][1:4], 1.0))
    ras[:3] *= _MM_PER_UNIT.get(int(header["xyzt_units"]) & _SPACE_BITS, 1.0)
    return ras


def write_nifti(scan: Scan, path: Path) -> None:
    image = nifti_image(scan, path)
    compress = path.suffix.lower() == ".gz"
    with (
        atomic_file(path) as file,
        gzip.GzipFile("", "wb", 1, file, mtime=0) if compress else nullcontext(file) as stream,
    ):
        image.to_stream(stream)


def nifti_image(scan: Scan, path: Path | str) -> Any:
    """Gantry tilt goes into the sform. The qform cannot hold it, and is then marked as unset."""
    data, world_from_index, time_step = regular_array(scan, path)
    volume = first_frame(scan)
    kind: Any = nibabel.Nifti1Image if max(data.shape) < 2**15 else nibabel.Nifti2Image
    header = kind(data.T, None, dtype=data.dtype).header
    _set_forms(header, FLIP_XY @ world_from_index[:, (2, 1, 0, 3)], volume._header.nifti)
    if time_step is not None:
        header["pixdim"][4] = time_step
        header["toffset"] = getattr(scan, "times", [0])[0]
    notes = [f"modality={volume.modality}"] if volume.modality.isalnum() else []
    if volume.padding is not None:
        notes.append("padding={!r}:{!r}".format(*map(float, volume.padding)))
    if volume.thickness and len(" ".join(notes)) < 60:  # The field holds 80 characters.
        notes.append(f"thickness={volume.thickness:.5g}")
    header["descrip"] = " ".join(notes).encode()
    if volume.label_names or volume.label_colors:
        header["intent_code"] = _LABEL_INTENT
        header.extensions.append(label_table(volume))
    if thicknesses := thicknesses_note(volume):
        content = _THICKNESSES_PREFIX + thicknesses.encode()
        header.extensions.append(nibabel.nifti1.Nifti1Extension(_COMMENT_EXTENSION, content))
    return kind(data.T, header.get_best_affine(), header)


def _set_forms(header: Any, ras: Array, inherited: bytes) -> None:
    """On the input's grid, its own forms and codes. On another, forms that differ as its did."""
    header.set_xyzt_units("mm", "sec")
    given = _header_type(inherited)(inherited, check=False) if inherited else None
    scanner = ras
    codes = [1, 1]
    if given is not None and (given["sform_code"] > 0 or given["qform_code"] > 0):
        if np.allclose(_ras_from_voxel(given), ras, rtol=1e-6, atol=1e-6 * np.abs(ras[:3]).max()):
            for name in _FORM_FIELDS:
                header[name] = given[name]
            header["pixdim"][:4] = given["pixdim"][:4]
            header["xyzt_units"] = (
                header["xyzt_units"] & _TIME_BITS | given["xyzt_units"] & _SPACE_BITS
            )
            return
        if given["sform_code"] > 0:
            codes = [int(given["sform_code"]), int(given["qform_code"])]
        if min(given["sform_code"], given["qform_code"]) > 0:
            scanner = given.get_qform() @ np.linalg.solve(given.get_sform(), ras)
    header.set_sform(ras, 1)
    header.set_qform(scanner, 1)
    is_exact = np.allclose(header.get_qform(), scanner, atol=1e-4)
    header["sform_code"] = codes[0]
    header["qform_code"] = codes[1] * is_exact
