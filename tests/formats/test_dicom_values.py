"""What the pixels mean."""

import numpy as np
import pydicom
import pytest
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate, generate_frames

import tomosurf as ts
from support.dicom import assert_is_the_egg, egg_series, image, stored, write


def test_slope_and_intercept_that_differ_by_slice(tmp_path):
    slices = egg_series()
    for n, dataset in enumerate(slices):
        dataset.RescaleSlope, dataset.RescaleIntercept = 1 / 2 ** (n % 3), -100 * n
        dataset.PixelData = ((stored(dataset) + 100 * n) * 2 ** (n % 3)).astype("<i2").tobytes()
    assert_is_the_egg(ts.load(write(tmp_path, slices)))


@pytest.mark.parametrize(
    ("raw", "tags", "expected"),
    [
        (
            np.array([0x0FFF, 0x0800, 0xF7FF], "<u2").view("<i2"),
            {"BitsStored": 12, "HighBit": 11},
            [-1, -2048, 2047],
        ),
        (np.array([0x8FFF, 1, 0x1000], "<u2"), {"BitsStored": 12, "HighBit": 11}, [4095, 1, 0]),
        (
            np.array([65535, 0, 9], "<u2"),
            {"RescaleSlope": 1, "RescaleIntercept": -1024},
            [64511, -1024, -1015],
        ),
        (
            np.array([33000, 0, 9], "<u2"),
            {"RescaleSlope": 1, "RescaleIntercept": -1024},
            [31976, -1024, -1015],
        ),
        (np.array([200, 0, 9], "u1"), {"PhotometricInterpretation": "MONOCHROME1"}, [200, 0, 9]),
    ],
)
def test_stored_forms_give_true_values(raw, tags, expected, tmp_path):
    scan = ts.load(write(tmp_path, [image(np.tile(raw, (2, 1)), **tags)]))
    assert scan.data[0, 1].tolist() == expected


@pytest.mark.parametrize(
    "syntax",
    [
        uid.ExplicitVRBigEndian,
        uid.ImplicitVRLittleEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
    ],
)
def test_transfer_syntaxes(syntax, tmp_path):
    slices = egg_series()
    for dataset in slices:
        if syntax == uid.ExplicitVRBigEndian:
            dataset.PixelData = stored(dataset).astype(">i2").tobytes()
        if syntax == uid.RLELossless:
            dataset.compress(syntax)
        dataset.file_meta.TransferSyntaxUID = syntax
    assert_is_the_egg(ts.load(write(tmp_path, slices)))


@pytest.mark.parametrize("slopes", [(1,), (1, 0.5)])
@pytest.mark.parametrize("padding", [-2000, 30000])
def test_padding_changes_neither_the_automatic_level_nor_the_surface(padding, slopes, tmp_path):
    plain = ts.load(write(tmp_path / "plain", egg_series()))
    plain.data[:, :2] = plain.data[:, 2:].min()  # Padding counts as the lowest measured value.
    slices = egg_series(RescaleIntercept=0)
    for n, dataset in enumerate(slices):
        dataset.RescaleSlope = slopes[n % len(slopes)]
        pixels = stored(dataset) / dataset.RescaleSlope
        pixels[:2] = padding
        dataset.PixelData = pixels.astype("<i2").tobytes()
        dataset.add_new("PixelPaddingValue", "US", padding % 2**16)  # The wrong VR, as is common.
    padded = ts.load(write(tmp_path / "padded", slices))
    assert ts.segment(padded).level == pytest.approx(ts.segment(plain).level, rel=0.03)
    assert np.array_equal(ts.surface(padded, 500).vertices, ts.surface(plain, 500).vertices)


def macros(**sequences):
    group = Dataset()
    for sequence, tags in sequences.items():
        item = Dataset()
        item.update(tags)
        setattr(group, sequence, [item])
    return group


def test_an_enhanced_file_with_its_frames_in_any_order(tmp_path):
    order = np.random.default_rng(0).permutation(15)
    slices = [egg_series()[n] for n in order]
    moved = dict.fromkeys(("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing"))
    dataset = image(
        stored(slices[0]), NumberOfFrames=15, SOPClassUID=uid.EnhancedCTImageStorage, **moved
    )
    dataset.PixelData = b"".join(
        (stored(each) + n).astype("<i2").tobytes() for n, each in enumerate(slices)
    )
    dataset.SharedFunctionalGroupsSequence = [
        macros(
            PlaneOrientationSequence={"ImageOrientationPatient": slices[0].ImageOrientationPatient},
            PixelMeasuresSequence={"PixelSpacing": slices[0].PixelSpacing},
        )
    ]
    dataset.PerFrameFunctionalGroupsSequence = [
        macros(
            PlanePositionSequence={"ImagePositionPatient": each.ImagePositionPatient},
            PixelValueTransformationSequence={"RescaleSlope": 1, "RescaleIntercept": -n},
            PixelMeasuresSequence={"SliceThickness": 1 + order[n] / 8},
        )
        for n, each in enumerate(slices)
    ]
    scan = ts.load(write(tmp_path, [dataset]))
    assert_is_the_egg(scan)
    assert scan.slice_thicknesses == pytest.approx(1 + np.arange(15) / 8)


FORMATS = [
    "uncompressed",
    "rle",
    "jpeg-lossless",
    "jpeg-ls",
    "jpeg2000",
    "enhanced-philips",
    "enhanced-siemens",
]


@pytest.mark.parametrize("name", FORMATS)
def test_real_files_equal_their_references(data, name):
    scan = ts.load(data / "dicom-formats" / name)
    reference = ts.load(data / "dicom-formats" / f"{name}.ref.nii.gz")
    indices = reference.world_to_index(scan.index_to_world(np.argwhere(np.ones(scan.shape))))
    assert np.abs(indices - indices.round()).max() < 0.01
    assert np.allclose(reference.data[*indices.round().astype(int).T], scan.data.ravel(), rtol=1e-6)


@pytest.mark.parametrize("name", FORMATS[1:5])
@pytest.mark.parametrize("damage", ["file cut", "stream cut", "stream overwritten"])
def test_an_undecodable_slice_is_an_error_that_names_it(data, name, damage, tmp_path):
    write(tmp_path, map(pydicom.dcmread, sorted((data / "dicom-formats" / name).iterdir())))
    path = tmp_path / "2.dcm"
    dataset = pydicom.dcmread(path)
    (stream,) = generate_frames(dataset.PixelData, number_of_frames=1)
    if damage == "file cut":
        path.write_bytes(path.read_bytes()[:-5000])
    else:
        dataset.PixelData = encapsulate(
            [stream[:-5000] if damage == "stream cut" else bytes(200) + stream[200:]]
        )
        dataset.save_as(path)
    with pytest.raises(ts.ReadError, match=r"2\.dcm"):
        ts.load(tmp_path)


SERIES = ["ct-chest", *(f"mr-prostate/{plane}" for plane in ("tra", "sag", "cor"))]


@pytest.mark.parametrize("name", SERIES + [f"dicom-formats/{name}" for name in FORMATS])
def test_values_and_positions_agree_with_simpleitk(data, chest_dicom, name):
    sitk = pytest.importorskip("SimpleITK")
    folder = chest_dicom if name == "ct-chest" else data / name
    files = sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder))
    theirs, ours = sitk.ReadImage(files if len(files) > 1 else files[0]), ts.load(folder)
    indices = np.random.default_rng(0).integers(0, ours.shape, (3000, 3))
    for index, point in zip(indices, ours.index_to_world(indices), strict=True):
        place = np.array(theirs.TransformPhysicalPointToContinuousIndex(point))
        assert np.abs(place - place.round()).max() < 0.01
        assert theirs[place.round().astype(int).tolist()] == pytest.approx(
            ours.data[*index], rel=1e-6
        )
