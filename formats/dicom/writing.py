"""Writing a volume as a DICOM series, the one format that holds tilt and uneven gaps together."""

import hashlib
import re
import shutil
from pathlib import Path

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.valuerep import format_number_as_ds

from ...core.arrays import Array, unit
from ...core.errors import WriteError
from ...core.image.geometry import thick_axis
from ...core.image.volume import TimeSeries, Volume
from ...core.progress import track
from ..arrays import Scan
from ..atomic import check_destination, staged
from ..label_notes import labels_to_json
from .notes import add_labels

_OUR_FILES = re.compile(r"tomosurf-\d+\.dcm")
_CLASSES = {"CT": uid.CTImageStorage, "MR": uid.MRImageStorage}

#: Attributes of the patient and the study that must be there, though they may be empty.
REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime"),
    *("ReferringPhysicianName", "StudyID", "AccessionNumber"),
)
_ALSO_REQUIRED = "Manufacturer", "PositionReferenceIndicator", "Laterality"
_REQUIRED_BY_MODALITY: dict[str, dict[str, str | None]] = {
    "CT": dict.fromkeys(("PatientPosition", "KVP", "AcquisitionNumber")),
    "MR": {"ScanningSequence": "RM", "SequenceVariant": "NONE"}
    | dict.fromkeys(("PatientPosition", "ScanOptions", "MRAcquisitionType", "RepetitionTime"))
    | dict.fromkeys(("EchoTime", "EchoTrainLength")),
    "": {"ConversionType": "WSD", "RescaleType": "US", "PatientOrientation": None},
}


def write_dicom(scan: Scan, folder: Path) -> None:
    """One 16-bit file per slice, naming no patient. Only a series written here is replaced.

    Values that are not whole, or span more than 16 bits, are rounded to 1/65,000 of their range.
    """
    frames = scan.frames if isinstance(scan, TimeSeries) else (scan,)
    check_destination(folder, {path.parent for path in frames[0].sources}, folder=True)
    if folder.exists() and not all(_OUR_FILES.fullmatch(path.name) for path in folder.iterdir()):
        raise WriteError(f"{folder} is not empty. Give a new folder for the DICOM series.")
    dataset = _series(frames, np.asarray(getattr(scan, "times", [])).tolist(), folder)
    thicknesses = _differing_thicknesses(frames[0])
    slope = float(dataset.RescaleSlope)
    intercept = float(dataset.RescaleIntercept)
    with staged(folder) as (partial, target), staged(folder) as (previous, _):
        partial.mkdir()
        images = list(np.ndindex(len(frames), frames[0].shape[0]))
        for number, (n, k) in enumerate(track(images, "Writing"), start=1):
            dataset.InstanceNumber = number
            dataset.SOPInstanceUID = uid.generate_uid(
                entropy_srcs=[dataset.SeriesInstanceUID, str(number)]
            )
            dataset.ImagePositionPatient = _decimals(frames[n].geometry.origins[k])
            if thicknesses is not None:
                dataset.SliceThickness = format_number_as_ds(float(thicknesses[k]))
            if isinstance(scan, TimeSeries):
                dataset.TriggerTime = format_number_as_ds(1000 * float(scan.times[n]))
            stored = np.round((frames[n].data[k].astype(np.float64) - intercept) / slope)
            dataset.PixelData = stored.astype("<i2").tobytes()
            dataset.save_as(partial / f"tomosurf-{number:05}.dcm", enforce_file_format=True)
        if target.exists():
            shutil.copymode(target, partial)
            target.rename(previous)
        try:
            partial.rename(target)
        except BaseException:
            if previous.exists() and not target.exists():
                previous.rename(target)
            raise


def _series(frames: tuple[Volume, ...], times: list[float], folder: Path) -> Dataset:
    """The attributes that all slices share. UIDs not the scan's follow from the content."""
    volume = frames[0]
    geometry = frames[0].geometry
    along_row = unit(geometry.column_step)
    down_column = unit(geometry.row_step)
    if abs(along_row @ down_column) > 1e-4:
        raise WriteError(f"{folder}: DICOM cannot hold sheared pixels. Save as NIfTI or NRRD.")
    slope, intercept = _rescale(frames, folder)
    digest = hashlib.sha256(
        repr((volume.shape, volume.modality, volume.thickness, volume.padding, times)).encode()
    )
    digest.update(f"{labels_to_json(volume)} {volume._header.frame_of_reference}".encode())
    if (thicknesses := _differing_thicknesses(volume)) is not None:
        digest.update(thicknesses.tobytes())
    for array in (
        geometry.origins,
        geometry.row_step,
        geometry.column_step,
        *(f.data for f in frames),
    ):
        digest.update(array.dtype.str.encode() + array.tobytes())

    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.SOPClassUID = _CLASSES.get(volume.modality, uid.SecondaryCaptureImageStorage)
    for keyword, inherited in (
        ("StudyInstanceUID", volume._header.study),
        ("SeriesInstanceUID", ""),
        ("FrameOfReferenceUID", volume._header.frame_of_reference),
    ):
        new = uid.generate_uid(entropy_srcs=[keyword, digest.hexdigest()])
        setattr(dataset, keyword, inherited or new)
    own = _REQUIRED_BY_MODALITY.get(volume.modality, _REQUIRED_BY_MODALITY[""])
    for keyword in (*REQUIRED, *_ALSO_REQUIRED, *own):
        setattr(dataset, keyword, own.get(keyword))
    if times and volume.modality == "MR":
        dataset.ScanOptions = "CG"  # Only a gated scan may have a trigger time.
    add_labels(dataset, volume)
    dataset.Modality = volume.modality or "OT"
    dataset.ImageType = ["DERIVED", "SECONDARY", "AXIAL"]
    dataset.SeriesNumber = 1
    dataset.SeriesDescription = "Written by Tomosurf"
    dataset.ImageOrientationPatient = _decimals(np.concatenate((along_row, down_column)))
    dataset.SpacingBetweenSlices, *pixel_spacing = _decimals(np.array(volume.spacing))
    dataset.PixelSpacing = pixel_spacing
    dataset.SliceThickness = volume.thickness and format_number_as_ds(volume.thickness)
    dataset.Rows, dataset.Columns = volume.shape[1:]
    dataset.SamplesPerPixel = 1
    dataset.PhotometricInterpretation = "MONOCHROME2"
    dataset.BitsAllocated = 16
    dataset.BitsStored = 16
    dataset.HighBit = 15
    dataset.PixelRepresentation = 1
    dataset.RescaleSlope, dataset.RescaleIntercept = _decimals(np.array((slope, intercept)))
    if volume.padding is not None:
        keywords = "PixelPaddingValue", "PixelPaddingRangeLimit"
        for keyword, value in zip(keywords, volume.padding, strict=True):
            stored = np.clip(round((value - intercept) / slope), -(2**15), 2**15 - 1)
            dataset.add_new(keyword, "SS", int(stored))
    return dataset


def _differing_thicknesses(volume: Volume) -> Array | None:
    """Each file's own thickness, if they differ and the files are the scanner's slices."""
    differ = volume.thickness is None and thick_axis(volume.geometry) == 0
    return volume.slice_thicknesses if differ else None


def _rescale(frames: tuple[Volume, ...], folder: Path) -> tuple[float, float]:
    ends = np.array([(frame.data.min(), frame.data.max()) for frame in frames], dtype=np.float64)
    if not np.isfinite(ends).all():
        raise WriteError(f"{folder}: DICOM cannot hold NaN or infinity. Save as NIfTI or NRRD.")
    low, high = float(ends.min()), float(ends.max())
    whole = all(frame.data.dtype.kind != "f" or not (frame.data % 1).any() for frame in frames)
    if whole and high - low < 2**16:
        return 1.0, 0.0 if low >= -(2**15) and high < 2**15 else low + 2**15
    return (high - low) / 65_000 or 1.0, (low + high) / 2


def _decimals(values: Array) -> list[str]:
    return [format_number_as_ds(round(float(value), 12) + 0.0) for value in values]
