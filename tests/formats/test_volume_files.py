"""NIfTI, NRRD, MetaImage, pictures and arrays, written by other software and read by ours."""

import gzip
from dataclasses import replace

import nibabel
import nrrd
import numpy as np
import pytest
from PIL import Image
from scipy.spatial import KDTree

import tomosurf as ts
from support.dicom import CENTRE, assert_is_the_egg, egg
from support.solids import voxel_centres
from tomosurf.core.transforms import rigid, transformed

SIZE = (42, 36, 15)
RAS = np.diag((-1.0, -1, 1, 1))


def grid(shear=0.0, flip=1):
    """LPS from [i, j, k], and the egg's values on that grid."""
    matrix = rigid((20, -10, 30)) @ np.array(
        [(0.7 * flip, 0, 0, 0), (0, 0.9, shear, 0), (0, 0, 2, 0), (0, 0, 0, 1)]
    )
    matrix[:3, 3] = CENTRE - matrix[:3, :3] @ (20.2, 17, 7)
    return matrix, egg(transformed(matrix, np.moveaxis(np.indices(SIZE), 0, -1))).astype("f4")


def nifti(path, data, sform=None, qform=None, unit="mm", kind=nibabel.Nifti1Image):
    image = kind(data, None, dtype=data.dtype)
    image.set_sform(sform, code=0 if sform is None else 2)
    image.set_qform(qform, code=0 if qform is None else 1)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, path)
    return path


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize(("unit", "mm"), [("mm", 1), ("meter", 1000), ("micron", 0.001)])
@pytest.mark.parametrize("form", ["sform", "qform"])
def test_nifti_forms_and_units(form, unit, mm, flip, tmp_path):
    matrix, data = grid(0.6 * (form == "sform"), flip)
    matrix[:3] /= mm
    assert_is_the_egg(
        ts.load(nifti(tmp_path / "a.nii.gz", data[..., None], unit=unit, **{form: RAS @ matrix}))
    )


@pytest.mark.parametrize(
    ("name", "kind"), [("a.nii", nibabel.Nifti2Image), ("a.img", nibabel.Nifti1Pair)]
)
def test_nifti_2_and_pairs(name, kind, tmp_path):
    matrix, data = grid()
    assert_is_the_egg(ts.load(nifti(tmp_path / name, data, RAS @ matrix, kind=kind)))


def test_scaled_big_endian_nifti_without_a_suffix(tmp_path):
    matrix, data = grid()
    image = nibabel.Nifti1Image(
        data, RAS @ matrix, nibabel.Nifti1Header(endianness=">"), dtype="i2"
    )
    (tmp_path / "scan").write_bytes(gzip.compress(image.to_bytes()))
    assert_is_the_egg(ts.load(tmp_path / "scan"))


def test_nifti_with_thick_slices_along_its_first_axis_gives_the_same_mesh(tmp_path):
    matrix, data = grid()
    usual = ts.surface(ts.load(nifti(tmp_path / "a.nii", data, RAS @ matrix)), 500)
    turned = ts.surface(
        ts.load(nifti(tmp_path / "b.nii", data.T, (RAS @ matrix)[:, (2, 1, 0, 3)])), 500
    )
    assert len(usual.vertices) == len(turned.vertices)
    assert KDTree(usual.vertices).query(turned.vertices)[0].max() < 1e-3


def test_labels_stored_as_floats_are_labels(tmp_path):
    matrix, data = grid()
    scan = ts.load(nifti(tmp_path / "a.nii", (data > 500) * 30.0 + (data > 700) * 47, RAS @ matrix))
    assert scan.kind == "labels"
    assert np.unique(ts.interpolate(scan).data).tolist() == [0, 30, 77]


def test_nifti_with_no_or_contradictory_orientation_is_read_with_a_warning(tmp_path):
    matrix, data = grid()
    with pytest.warns(ts.TomosurfWarning, match="no orientation"):
        ts.load(nifti(tmp_path / "a.nii", data))
    with pytest.warns(ts.TomosurfWarning, match="mirror images"):
        assert_is_the_egg(ts.load(nifti(tmp_path / "b.nii", data, RAS @ matrix, grid(flip=-1)[0])))


def nrrd_header(matrix, space="LPS"):
    matrix = np.diag({"LPS": (1, 1, 1), "RAS": (-1, -1, 1), "LAS": (1, -1, 1)}[space]) @ matrix[:3]
    return {"space": space, "space directions": matrix[:, :3].T, "space origin": matrix[:, 3]}


@pytest.mark.parametrize("space", ["LPS", "RAS", "LAS"])
@pytest.mark.parametrize(
    ("name", "encoding"), [("a.nrrd", "gzip"), ("a.nhdr", "raw"), ("a.nrrd", "ascii")]
)
def test_nrrd_spaces_and_detached_headers(space, name, encoding, tmp_path):
    matrix, data = grid(0.5)
    nrrd.write(str(tmp_path / name), data, nrrd_header(matrix, space) | {"encoding": encoding})
    assert_is_the_egg(ts.load(tmp_path / name))


def test_slicer_segments_in_overlapping_layers_are_chosen_by_name(tmp_path):
    matrix, data = grid()
    organ, rim, tumour = data > 600, (data > 400) & (data <= 600), np.roll(data > 800, 8, axis=0)
    header = nrrd_header(matrix) | {"kinds": ["list", "domain", "domain", "domain"]}
    header["space directions"] = np.vstack((np.full(3, np.nan), header["space directions"]))
    for n, (name, layer, value) in enumerate(
        [("Organ", 0, 1), ("Rim 5%", 0, 2), ("Lxxsion", 1, 1)]
    ):
        header |= {
            f"Segment{n}_Name": name,
            f"Segment{n}_Layer": layer,
            f"Segment{n}_LabelValue": value,
        }
    path = tmp_path / "a.seg.nrrd"
    nrrd.write(str(path), np.stack((organ + 2 * rim, tumour)).astype("u1"), header)
    path.write_bytes(path.read_bytes().replace(b"Lxxsion", "Läsion".encode()))
    scan = ts.load(path)
    for label, expected in ("organ", organ), (2, rim), ("Rim 5%", rim), ("Läsion", tumour):
        assert np.array_equal(ts.segment(scan, label=label).mask.data, expected.T)


@pytest.mark.parametrize("name", ["a.mha", "a.mhd", "a.nrrd", "a.nii.gz"])
@pytest.mark.parametrize("compress", [False, True])
def test_files_written_by_itk(name, compress, tmp_path):
    sitk = pytest.importorskip("SimpleITK")
    matrix, data = grid(flip=-1)
    image = sitk.GetImageFromArray(data.T)
    image.SetSpacing((0.7, 0.9, 2))
    image.SetDirection((matrix[:3, :3] / (0.7, 0.9, 2)).ravel())
    image.SetOrigin(matrix[:3, 3])
    sitk.WriteImage(image, tmp_path / name, compress)
    assert_is_the_egg(ts.load(tmp_path / name))


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii.gz", "dicom"])
def test_itk_reads_what_we_write(name, tmp_path):
    sitk = pytest.importorskip("SimpleITK")
    matrix, data = grid()
    path = tmp_path / name
    ts.save(
        ts.Volume(
            data.T.round(), ts.Geometry.from_affine(matrix[:, (2, 1, 0, 3)], 15), modality="CT"
        ),
        path,
    )
    image = sitk.ReadImage(
        sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(path)) if path.is_dir() else path
    )
    for index in (20, 17, 7), (27, 13, 9):
        assert image[index] == pytest.approx(
            egg(np.array(image.TransformIndexToPhysicalPoint(index))), abs=0.51
        )


@pytest.mark.parametrize("name", ["png", "tif", "pages.tif", "array.npy"])
def test_pictures_and_arrays_need_a_spacing(name, tmp_path):
    data = grid()[1].T.astype("u2")
    path = tmp_path / name
    if name == "array.npy":
        np.save(path, data)
    elif name == "pages.tif":
        first, *rest = map(Image.fromarray, data)
        first.save(path, save_all=True, append_images=rest)
    else:
        path.mkdir()
        for n, pixels in enumerate(data):
            Image.fromarray(pixels).save(path / f"slice{n}.{name}")
    with pytest.raises(ts.ReadError, match="--spacing"):
        ts.load(path)
    scan = ts.load(path, spacing=(2, 0.9, 0.7))
    assert np.array_equal(scan.data, data)
    assert scan.index_to_world([1, 1, 1]) == pytest.approx((0.7, 0.9, 2))


def test_pictures_that_are_no_single_gray_stack(tmp_path):
    for n in 1, 2, 3, 5:
        Image.new("RGB", (4, 3), (n, n, n)).save(tmp_path / f"s{n}.png")
    with pytest.warns(ts.TomosurfWarning, match=r"s3\.png and s5\.png"):
        assert ts.load(tmp_path, spacing=(1, 1, 1)).data[:, 0, 0].tolist() == [1, 2, 3, 5]
    for name, message in ("s4.png", "in color"), ("mask4.png", "not one numbered stack"):
        Image.new("RGB", (4, 3), "red").save(tmp_path / name)
        with pytest.raises(ts.ReadError, match=message):
            ts.load(tmp_path, spacing=(1, 1, 1))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "dicom"])
def test_tilt_padding_and_time_survive_a_round_trip(name, tmp_path):
    matrix, data = grid(0.6)
    geometry = ts.Geometry.from_affine(matrix[:, (2, 1, 0, 3)], 15)
    scan = ts.Volume(data.T.astype("i2"), geometry, modality="CT", padding=(60, 70))
    ts.save(ts.TimeSeries([scan, replace(scan, data=scan.data // 2)], (0.5, 0.75)), tmp_path / name)
    back = ts.load(tmp_path / name)
    assert back.times == pytest.approx((0.5, 0.75))
    assert np.array_equal(back[1].data, scan.data // 2)
    assert np.allclose(voxel_centres(back[0]), voxel_centres(scan), atol=1e-4)
    assert (back[0].modality, back[0].padding) == ("CT", (60, 70))


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd"])
def test_label_names_survive_a_round_trip(name, tmp_path):
    names = {1: "Läsion <1> & 5%", 4: "a:=b"}
    ts.save(replace(ts.Volume.from_array([[0, 1, 4]]), label_names=names), tmp_path / name)
    assert ts.load(tmp_path / name).label_names == names


def test_uneven_slices_go_only_where_they_fit(tmp_path):
    scan = ts.Volume.from_array(np.arange(24).reshape(4, 2, 3), slice_positions=(0, 2, 4, 5))
    for name in "a.nii", "a.nrrd":
        with pytest.raises(ts.WriteError, match="unevenly placed"):
            ts.save(scan, tmp_path / name)
    assert not list(tmp_path.iterdir())
    ts.save(scan, tmp_path / "dicom")
    assert np.allclose(voxel_centres(ts.load(tmp_path / "dicom")), voxel_centres(scan))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd"])
def test_a_truncated_or_corrupt_file_is_an_error_that_names_it(name, tmp_path):
    path = tmp_path / name
    ts.save(ts.Volume.from_array(grid()[1]), path)
    whole = path.read_bytes()
    damaged = [whole[:length] for length in (0, 10, 200, 360, len(whole) // 2, len(whole) - 20)]
    if name != "a.nii":
        damaged.append(whole[:9000] + bytes(8) + whole[9008:])
    for content in damaged:
        path.write_bytes(content)
        with pytest.raises(ts.ReadError, match=name):
            ts.load(path)


def test_a_wrong_checksum_is_found_beyond_spare_bytes(tmp_path):
    content = nibabel.Nifti1Image(np.ones((2, 3, 4), "u1"), RAS).to_bytes() + bytes(99)
    packed = gzip.compress(content)
    (tmp_path / "a.nii.gz").write_bytes(packed[:-8] + bytes(4) + packed[-4:])
    with pytest.raises(ts.ReadError, match="CRC"):
        ts.load(tmp_path / "a.nii.gz")
