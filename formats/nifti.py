"""NIfTI-1 and NIfTI-2, through nibabel. The file's RAS becomes LPS."""

import gzip
import re
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import nibabel
import numpy as np

from ..core.arrays import Array
from ..core.content import looks_like_labels
from ..core.errors import ReadError, log, warn
from ..core.text import printable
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

_MM_PER_UNIT = {"meter": 1000.0, "micron": 0.001}
_SECONDS_PER_UNIT = {"msec": 1e-3, "usec": 1e-6}
_CARET_EXTENSION = 30  # The label table that Workbench and TotalSegmentator write.
_LABEL_INTENT = 1002
_PADDING_NOTE = re.compile(r"padding=(\S+):(\S+)")
_THICKNESS_NOTE = re.compile(r"thickness=([0-9]*\.?[0-9]*[1-9][0-9]*(?:e[+-]?[0-9]{1,2})?)(?: |$)")
_MODALITY_NOTE = re.compile(r"modality=(\w+)")


def read_nifti(path: Path, spacing: Spacing | None) -> Scan:
    """Read a single file, or the `.hdr` of a pair. The sform is preferred to the qform."""
    with reading(path, "NIfTI"):
        with _open(path) as file:
            two = 540 in (int.from_bytes(start := file.read(4), "little"), int.from_bytes(start))
            file.seek(0)
            header_type: Any = nibabel.Nifti2Header if two else nibabel.Nifti1Header
            header = header_type.from_fileobj(file, check=False)
        paired = not header["magic"].item().startswith(b"n+")
        voxel_file = _other_half(path) if paired else path
        note = header["descrip"].item().decode(errors="replace")
        padding, modality = _PADDING_NOTE.search(note), _MODALITY_NOTE.search(note)
        thickness = _THICKNESS_NOTE.search(note)
        data = _voxels(voxel_file, header, paired)
        step = float(header["pixdim"][4]) if header["pixdim"][4] > 0 else 1.0
        seconds = _SECONDS_PER_UNIT.get(header.get_xyzt_units()[1], 1.0)
        return scan_of(
            path,
            data,
            _world_from_index(path, header, spacing),
            spacing,
            (float(header["toffset"]) + step * np.arange(len(data))) * seconds,
            label_names=_label_names(header),
            modality=modality[1] if modality else "",
            thickness=float(thickness[1]) if thickness else None,
            padding=(float(padding[1]), float(padding[2])) if padding else None,
            sources=(path, voxel_file),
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


def _voxels(path: Path, header: Any, paired: bool) -> Array:
    """[time, slice, row, column], rescaled."""
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    if dtype.kind not in "iuf" or any(size > 1 for size in shape[4:]):
        raise ReadError(
            f"{path} holds colors, vectors or complex numbers (shape {shape}, type {dtype}), "
            "not one value per voxel. Save the component that you want by itself."
        )
    check_claim(path, shape, dtype.itemsize, compressed=_is_gzip(path))
    if not paired and header["vox_offset"] < header.single_vox_offset:
        header["vox_offset"] = header.single_vox_offset
    with _open(path) as file:
        stored = nibabel.arrayproxy.ArrayProxy(file, header, mmap=False).get_unscaled()
        file.read(1)  # Reaching the end makes gzip verify its checksum.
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


def _world_from_index(path: Path, header: Any, spacing: Spacing | None) -> Array | None:
    sizes = header["pixdim"][1:4]
    if header["pixdim"][0] not in (-1, 1):
        header["pixdim"][0] = 1  # The standard reads 0 as 1.
    if header["sform_code"] > 0:
        ras = header.get_sform()
        has_qform = header["qform_code"] > 0 and (sizes > 0).all()
        if has_qform and np.linalg.det(ras) * header["pixdim"][0] < 0:
            warn(f"The sform and qform of {path} are mirror images. The sform was used.")
    elif not (sizes[: len(header.get_data_shape())] > 0).all() and spacing is None:
        return None
    else:
        header["pixdim"][1:4] = np.where(sizes > 0, sizes, 1)
        if header["qform_code"] > 0:
            ras = header.get_qform()
        else:
            warn_of_no_orientation(path)
            ras = np.diag((*header["pixdim"][1:4], 1.0))
    ras[:3] *= _MM_PER_UNIT.get(header.get_xyzt_units()[0], 1.0)
    return (FLIP_XY @ ras)[:, (2, 1, 0, 3)]


def _label_names(header: Any) -> dict[int, str]:
    for extension in header.extensions:
        if b"<LabelTable" in extension.content:
            try:
                labels = ElementTree.fromstring(extension.content.rstrip(b"\0 ")).iter("Label")
                names = {int(label.attrib["Key"]): printable(label.text) for label in labels}
            except (ElementTree.ParseError, KeyError, ValueError):
                warn("The table of label names in this NIfTI file is damaged, and was ignored.")
                continue
            return {label: name for label, name in names.items() if label != 0}
    return {}


def write_nifti(scan: Scan, path: Path) -> None:
    """Gantry tilt goes into the sform. The qform cannot hold it, and is then marked as unset."""
    data, world_from_index, time_step = regular_array(scan, path)
    volume = first_frame(scan)
    ras = FLIP_XY @ world_from_index[:, (2, 1, 0, 3)]
    image_type: Any = nibabel.Nifti1Image if max(data.shape) < 2**15 else nibabel.Nifti2Image
    image = image_type(data.T, None, dtype=data.dtype)
    image.set_sform(ras, "scanner")
    image.set_qform(ras, "scanner")
    header = image.header
    if not np.allclose(header.get_qform(), ras, atol=1e-4):
        header["qform_code"] = 0
    header.set_xyzt_units("mm", "sec")
    if time_step is not None:
        header["pixdim"][4], header["toffset"] = time_step, getattr(scan, "times", [0])[0]
    notes = [f"modality={volume.modality}"] if volume.modality.isalnum() else []
    if volume.padding is not None:
        notes.append("padding={!r}:{!r}".format(*map(float, volume.padding)))
    if volume.thickness and len(" ".join(notes)) < 60:  # The field holds 80 characters.
        notes.append(f"thickness={volume.thickness:.5g}")
    header["descrip"] = " ".join(notes).encode()
    if volume.label_names:
        header["intent_code"] = _LABEL_INTENT
        table = _label_table(volume.label_names)
        header.extensions.append(nibabel.nifti1.Nifti1Extension(_CARET_EXTENSION, table))
    compress = path.suffix.lower() == ".gz"
    with (
        atomic_file(path) as file,
        gzip.GzipFile("", "wb", 1, file, mtime=0) if compress else nullcontext(file) as stream,
    ):
        image.to_stream(stream)


def _label_table(names: Mapping[int, str]) -> bytes:
    root = ElementTree.Element("CaretExtension")
    volume = ElementTree.SubElement(root, "VolumeInformation", Index="0")
    table = ElementTree.SubElement(volume, "LabelTable")
    for label, name in names.items():
        ElementTree.SubElement(table, "Label", Key=str(label)).text = printable(name)
    return ElementTree.tostring(root, encoding="utf-8")
