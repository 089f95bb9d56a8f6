"""Units, scales and offsets in other software's files, and the arguments that replace them."""

import zipfile

import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
import SimpleITK
import tifffile
from PIL import Image

import tomosurf as ts
from support.dicom import egg_series, image, write
from support.lopsided import bounds, box
from support.solids import ORIGIN, SPACING

DATA = np.arange(-20, 40, dtype=np.int16).reshape(3, 4, 5)
DIRECTION = np.array([(0, 0, -1.0), (1, 0, 0), (0, -1, 0)])
SCAN = ts.Volume.from_array(DATA, SPACING, ORIGIN, thickness=1.1, direction=DIRECTION)
LABELS = SCAN.with_data((DATA % 3).astype(np.uint8))


@pytest.mark.parametrize(
    "name", ["a.nii", "a.nrrd", "a.mha", "dicom", "to_simpleitk", "to_nibabel"]
)
def test_a_spacing_replaces_the_lengths_and_keeps_the_origin_and_directions(name, tmp_path):
    source = tmp_path / name
    if name.startswith("to_"):
        source = getattr(SCAN, name)()
    elif name == "a.mha":
        SimpleITK.WriteImage(SCAN.to_simpleitk(), source)
    else:
        ts.save(SCAN, source)
    scan = ts.load(source, spacing=(4, 0.5, 3), thickness=2.5)
    assert np.array_equal(scan.data, DATA)
    assert scan.index_to_world((1, 1, 1)) - ORIGIN == pytest.approx((-4, 3, -0.5), abs=1e-5)
    assert scan.thickness == 2.5


@pytest.mark.parametrize(("unit", "seconds"), [("sec", 1), ("msec", 1e-3), ("usec", 1e-6)])
def test_niftis_times_are_in_seconds(unit, seconds, tmp_path):
    written = nibabel.Nifti1Image(np.stack([DATA.T] * 3, axis=-1), np.eye(4))
    written.header.set_xyzt_units("mm", unit)
    written.header["pixdim"][4], written.header["toffset"] = 40, 15
    written.to_filename(tmp_path / "a.nii")
    assert ts.load(tmp_path / "a.nii").times / seconds == pytest.approx((15, 55, 95))


def test_niftis_sform_is_preferred_to_its_qform(tmp_path):
    written = nibabel.Nifti1Image(DATA.T, np.diag((3.0, 2, 4, 1)))
    written.set_qform(np.diag((5.0, 6, 7, 1)), 1, update_affine=False)
    (tmp_path / "a.nii").write_bytes(written.to_bytes())
    assert ts.load(tmp_path / "a.nii").index_to_world((1, 1, 1)) == pytest.approx((-3, -2, 4))


@pytest.mark.parametrize(("unit", "mm"), [("cm", 10), ("m", 1000), ("nm", 1e-6)])
def test_nrrd_units_scale_the_origin_too_and_big_endian_values_are_kept(unit, mm, tmp_path):
    header = {
        "space": "LPS",
        "space directions": np.diag((0.7, 0.9, 1.3)),
        "space origin": (4, -5, 6),
        "space units": [unit] * 3,
    }
    nrrd.write(str(tmp_path / "a.nrrd"), DATA.astype(">i2"), header, index_order="C")
    scan = ts.load(tmp_path / "a.nrrd")
    assert np.array_equal(scan.data, DATA)
    assert scan.index_to_world((1, 1, 1)) / mm == pytest.approx((4.7, -4.1, 7.3))


def test_a_metaimage_series_with_a_header_to_skip_and_the_high_byte_first(tmp_path):
    (tmp_path / "a.raw").write_bytes(b"spare" + np.stack((DATA, -DATA)).astype(">i2").tobytes())
    (tmp_path / "a.mhd").write_text(
        "NDims = 4\nDimSize = 5 4 3 2\nElementSpacing = 0.7 0.9 1.3 0.4\nOffset = 4 -5 6 0\n"
        "Modality = MET_MOD_MR\nElementType = MET_SHORT\nBinaryDataByteOrderMSB = True\n"
        "HeaderSize = 5\nElementDataFile = a.raw\n"
    )
    series = ts.load(tmp_path / "a.mhd")
    assert np.array_equal(series[1].data, -DATA)
    assert series[1].index_to_world((1, 1, 1)) == pytest.approx((4.7, -4.1, 7.3))
    assert (series.times.tolist(), series[1].modality) == ([0, 0.4], "MR")


@pytest.mark.parametrize(
    ("flavor", "metadata"),
    [("imagej", {"finterval": 0.25}), ("ome", {"TimeIncrement": 250, "TimeIncrementUnit": "ms"})],
    ids=["imagej", "ome"],
)
def test_a_tiffs_frames_have_their_times(flavor, metadata, tmp_path):
    data = np.arange(2 * 5 * 48, dtype="u2").reshape(2, 5, 6, 8)
    tifffile.imwrite(
        tmp_path / "a.tif", data, metadata={"axes": "TZYX"} | metadata, **{flavor: True}
    )
    assert ts.load(tmp_path / "a.tif", spacing=SPACING).times.tolist() == [0, 0.25]


def test_imagejs_straight_calibration(tmp_path):
    data = np.arange(5 * 48, dtype="u2").reshape(5, 6, 8)
    metadata = {"axes": "ZYX", "cf": 0, "c0": -40.0, "c1": 2.5}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, metadata=metadata)
    assert np.array_equal(ts.load(tmp_path / "a.tif", spacing=SPACING).data, 2.5 * data - 40)


@pytest.mark.parametrize("channel", range(3))
def test_a_channel_of_colored_pictures(channel, tmp_path):
    pictures = np.random.default_rng(0).integers(0, 256, (2, 4, 5, 3), np.uint8)
    for n, picture in enumerate(pictures):
        Image.fromarray(picture).save(tmp_path / f"{n}.png")
    assert np.array_equal(
        ts.load(tmp_path, spacing=SPACING, channel=channel).data, pictures[..., channel]
    )


def test_a_color_table_beside_the_labels_is_taken_unless_another_is_given(tmp_path):
    ts.save(LABELS, tmp_path / "a.nii.gz")
    (tmp_path / "a.ctbl").write_text("1 near 255 51 102 255\n")
    (tmp_path / "b.csv").write_text("Color_B,Name,Color_R,LabelValue,Color_G\n153,far,0,2,204\n")
    beside, given = (ts.load(tmp_path / "a.nii.gz", colors=c) for c in (None, tmp_path / "b.csv"))
    assert (beside.label_names, beside.label_colors) == ({1: "near"}, {1: (1, 0.2, 0.4)})
    assert (given.label_names, given.label_colors) == ({2: "far"}, {2: (0, 0.8, 0.6)})


def test_a_folders_masks_are_numbered_from_one_in_natural_order_and_keep_their_place(tmp_path):
    for name, label in ("rib10", 1), ("rib9", 2):
        ts.save(LABELS.with_data(LABELS.data == label), tmp_path / f"{name}.nii")
    scan = ts.load(tmp_path)
    assert scan.label_names == {1: "rib9", 2: "rib10"}
    assert np.array_equal(scan.data, np.array((0, 2, 1))[LABELS.data])
    assert np.allclose(scan.corners, LABELS.corners, atol=1e-4)


@pytest.mark.parametrize(("tag", "thickness"), [(3.5, 3.5), (1, 1), (11, None), (None, None)])
def test_dicoms_thickness_is_taken_if_it_could_be_true(tag, thickness, tmp_path):
    slices = egg_series(heights=(-2, 0, 2), SliceThickness=tag, SpacingBetweenSlices=2)
    assert ts.load(write(tmp_path, slices)).thickness == thickness


def test_a_dose_grid_has_its_own_offsets_and_scale(tmp_path):
    tags = {"Modality": "RTDOSE", "GridFrameOffsetVector": [0, 2, 4.5], "DoseGridScaling": 0.25}
    dose = image(DATA.reshape(12, 5), (5, 6, 100), Rows=4, NumberOfFrames=3, **tags)
    scan = ts.load(write(tmp_path, [dose]))
    assert np.array_equal(scan.data, DATA / 4)
    assert scan.geometry.origins.tolist() == [[5, 6, 100], [5, 6, 102], [5, 6, 104.5]]


def test_stored_bits_below_a_high_bit_and_a_modality_lookup_table(tmp_path):
    shifted = image(np.array([[0x0010, 0xFFF7]] * 2, "<u2"), BitsStored=12, HighBit=15)
    assert ts.load(write(tmp_path / "bits", [shifted])).data[0, 0].tolist() == [1, 4095]

    table = pydicom.Dataset()
    table.add_new("LUTDescriptor", "US", [3, 1, 16])
    table.add_new("LUTData", "US", [700, 50, 9])
    coded = image(np.array([[3, 1, 2]] * 2, "<u2"), ModalityLUTSequence=[table])
    assert ts.load(write(tmp_path / "table", [coded])).data[0, 0].tolist() == [9, 700, 50]


def test_dicoms_padding_is_rescaled_like_its_pixels(tmp_path):
    dataset = image(DATA[0], RescaleSlope=2, RescaleIntercept=-1000)
    dataset.add_new("PixelPaddingValue", "SS", -17)
    dataset.add_new("PixelPaddingRangeLimit", "SS", -20)
    assert ts.load(write(tmp_path, [dataset])).padding == (-1040, -1034)


@pytest.mark.parametrize(("unit", "mm"), [("inch", 25.4), ("centimeter", 10), ("micron", 1e-3)])
def test_a_3mfs_unit_and_transform(unit, mm, tmp_path):
    ts.save(box((1, 2, 3), (4, 6, 8)), tmp_path / "plain.3mf")
    quarter_turn_and_shift = b'<item transform="0 1 0 -1 0 0 0 0 1 10 20 30"'
    with (
        zipfile.ZipFile(tmp_path / "plain.3mf") as old,
        zipfile.ZipFile(tmp_path / "a.3mf", "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name).replace(b"millimeter", unit.encode())
            new.writestr(name, content.replace(b"<item", quarter_turn_and_shift))
    assert bounds(ts.load_mesh(tmp_path / "a.3mf")) / mm == pytest.approx(
        np.array([(4, 21, 33), (8, 24, 38)])
    )


def test_a_vtps_polygons_become_fans_of_triangles(tmp_path):
    (tmp_path / "a.vtp").write_text(
        '<VTKFile><PolyData><Piece NumberOfPolys="1"><Points>'
        '<DataArray type="Float32" format="ascii">0 0 1 4 0 1 4 2 1 1 5 1 0 2 1</DataArray>'
        '</Points><Polys><DataArray type="Int32" Name="connectivity" format="ascii">0 1 2 3 4'
        '</DataArray><DataArray type="Int32" Name="offsets" format="ascii">5</DataArray>'
        "</Polys></Piece></PolyData></VTKFile>"
    )
    mesh = ts.load_mesh(tmp_path / "a.vtp")
    assert (mesh.area, *mesh.normals[0]) == pytest.approx((4 * 2 + 4 * 3 / 2, 0, 0, 1))


def test_a_gray_palette_gives_its_grays_and_an_opacity_is_left_out(tmp_path):
    picture = Image.frombytes("P", (3, 1), bytes((2, 0, 1)))
    picture.putpalette(np.repeat((200, 30, 90), 3).tolist())
    picture.save(tmp_path / "palette.png")
    Image.new("RGBA", (3, 1), (70, 70, 70, 128)).save(tmp_path / "opacity.png")
    for name, grays in ("palette.png", [90, 200, 30]), ("opacity.png", [70] * 3):
        assert ts.load(tmp_path / name, spacing=SPACING).data.ravel().tolist() == grays


def test_an_nrrds_own_thickness_and_the_spacing_that_its_ends_imply(tmp_path):
    header = {"axis mins": (1, 2, 3), "axis maxs": (11, 6, 12), "thicknesses": (np.nan, np.nan, 4)}
    nrrd.write(str(tmp_path / "a.nrrd"), DATA, header, index_order="C")
    with pytest.warns(ts.TomosurfWarning, match="no orientation"):
        scan = ts.load(tmp_path / "a.nrrd")
    assert scan.corners.min(axis=0) == pytest.approx((1, 2, 3))
    assert scan.corners.max(axis=0) == pytest.approx((11, 6, 12))
    assert scan.thickness == 4


@pytest.mark.parametrize(("gap", "pixel"), [(0.04, (0.9, 0.7)), (0.004, (0.003, 0.005))])
def test_dicom_slices_that_are_very_near_are_still_apart(gap, pixel, tmp_path):
    slices = [image(DATA[k], (5, 6, 100 + k * gap), pixel=pixel) for k in range(3)]
    scan = ts.load(write(tmp_path, slices))
    assert (scan.shape, scan.spacing) == (DATA.shape, pytest.approx((gap, *pixel)))


def test_dicom_without_positions_is_stacked_by_its_instance_numbers(tmp_path):
    slices = [image(DATA[k], ImagePositionPatient=None, InstanceNumber=k + 1) for k in (2, 0, 1)]
    with pytest.warns(ts.TomosurfWarning, match="upside down"):
        scan = ts.load(write(tmp_path, slices), spacing=SPACING)
    assert np.array_equal(scan.data, DATA)
    assert scan.index_to_world((1, 1, 1)) == pytest.approx(SPACING[::-1])
