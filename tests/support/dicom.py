"""Writing DICOM test files with pydicom alone."""

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

AXIAL = (1, 0, 0, 0, 1, 0)
CENTRE = np.array((4.3, -7.1, 21.4))
RADII = np.array((9.0, 6.0, 11.0))


def egg(points):
    """1000 at the centre of an ellipsoid, 500 on its surface.

    The background is about 100, and slopes along every axis, so no mirror image equals it.
    """
    background = 100 + (points - CENTRE) @ (0.9, -0.6, 1.3)
    return np.maximum(1000 - 500 * np.linalg.norm((points - CENTRE) / RADII, axis=-1), background)


def assert_is_the_egg(scan, tolerance=0.51):
    """Every voxel has the value that the object has at the place where the reader put it."""
    points = scan.index_to_world(np.moveaxis(np.indices(scan.shape), 0, -1))
    assert np.abs(scan.data - egg(points)).max() <= tolerance
    assert scan.data.max() > 900


def decimals(values):
    return [f"{value:.7f}" for value in values]


def image(pixels, position=(0, 0, 0), orientation=AXIAL, pixel=(0.9, 0.7), **tags):
    """One slice. A tag given as None is left out."""
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    bits = 8 * pixels.itemsize
    defaults = {
        "SOPClassUID": uid.CTImageStorage,
        "SOPInstanceUID": uid.generate_uid(),
        "SeriesInstanceUID": "1.2.3.4",
        "SeriesNumber": 2,
        "Modality": "CT",
        "PatientName": "Secret^Name",
        "PatientID": "SECRET-ID",
        "ImagePositionPatient": decimals(position),
        "ImageOrientationPatient": decimals(orientation),
        "PixelSpacing": decimals(pixel),
        "Rows": pixels.shape[0],
        "Columns": pixels.shape[1],
        "SamplesPerPixel": 1,
        "PhotometricInterpretation": "MONOCHROME2",
        "BitsAllocated": bits,
        "BitsStored": bits,
        "HighBit": bits - 1,
        "PixelRepresentation": int(pixels.dtype.kind == "i"),
        "PixelData": pixels.tobytes(),
    }
    for keyword, value in (defaults | tags).items():
        if value is not None:
            setattr(dataset, keyword, value)
    return dataset


def egg_series(orientation=AXIAL, heights=None, travel=None, **tags):
    """Slices through the egg, 36 x 42 pixels, at `heights` from its centre along `travel`."""
    along_row, down_column = np.reshape(orientation, (2, 3))
    travel = np.cross(along_row, down_column) if travel is None else np.array(travel)
    rows, columns = np.indices((36, 42))[..., None]
    plane = rows * 0.9 * down_column + columns * 0.7 * along_row
    slices = []
    for n, height in enumerate(np.arange(-14, 15, 2.0) if heights is None else heights):
        corner = CENTRE + height * travel - plane[17, 20] - 0.2 * along_row
        pixels = np.round(egg(corner + plane)).astype("<i2")
        slices.append(image(pixels, corner, orientation, **{"InstanceNumber": n + 1, **tags}))
    return slices


def stored(dataset):
    return np.frombuffer(dataset.PixelData, "<i2").reshape(dataset.Rows, dataset.Columns)


def write(folder, datasets, name="{}.dcm"):
    folder.mkdir(parents=True, exist_ok=True)
    for n, dataset in enumerate(datasets):
        dataset.save_as(folder / name.format(n), enforce_file_format=True)
    return folder
