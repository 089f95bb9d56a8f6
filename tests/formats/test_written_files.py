"""What we write, as other software reads it. A round trip would hide a fault made both ways."""

import json
import zipfile
from dataclasses import replace

import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
import trimesh
from PIL import Image

import tomosurf as ts
from support.dicom import egg_series, write
from support.lopsided import SIZE, bounds, box
from support.solids import ORIGIN, SPACING

BRICK = box((-26, 25, 107), (-15, 32, 112))
DATA = np.arange(-20, 40, dtype=np.int16).reshape(3, 4, 5)
SCAN = ts.Volume.from_array(DATA, SPACING, ORIGIN, thickness=2.2)
LABELS = replace(
    SCAN,
    data=(DATA % 3 * 2).astype(np.uint8),
    label_names={2: "a", 4: "b"},
    label_colors={2: (1, 0.2, 0), 4: (0, 0.4, 0.6)},
)


def glb_tree(path):
    content = path.read_bytes()
    return json.loads(content[20 : 20 + int.from_bytes(content[12:16], "little")])


def test_an_stl_holds_each_faces_outward_unit_normal(tmp_path):
    ts.save(BRICK, tmp_path / "a.stl")
    records = np.fromfile(tmp_path / "a.stl", [("v", "<f4", (4, 3)), ("", "<u2")], offset=84)["v"]
    assert np.array_equal(records[:, 0], trimesh.Trimesh(BRICK.vertices, BRICK.faces).face_normals)


@pytest.mark.parametrize("name", ["a.ply", "a.obj"])
def test_vertex_normals_are_written_in_the_files_space(name, tmp_path):
    normals = np.tile((0.36, -0.8, 0.48), (8, 1))
    ts.save(ts.Mesh(BRICK.vertices, BRICK.faces, normals), tmp_path / name, space="RAS")
    with (tmp_path / name).open("rb") as file:
        content = trimesh.exchange.load.mesh_loaders[name[2:]](file)
    part = next(iter(content.get("geometry", {"": content}).values()))
    assert np.allclose(part["vertex_normals"], (-0.36, 0.8, 0.48))


def test_a_3mf_in_ras_has_its_coordinates_flipped_and_comes_back(tmp_path):
    ts.save(BRICK, path := tmp_path / "a.3mf", space="RAS")
    with zipfile.ZipFile(path) as archive:
        assert b'<vertex x="26" y="-25" z="107"/>' in archive.read("3D/3dmodel.model")
    assert np.array_equal(bounds(ts.load_mesh(path)), bounds(BRICK))


def test_each_part_goes_to_its_own_file_in_the_given_space(tmp_path):
    ts.save({"one": BRICK, "two": box((1, 2, 3), (4, 6, 8))}, tmp_path / "a.stl", space="RAS")
    assert trimesh.load_mesh(tmp_path / "a-two.stl").bounds.tolist() == [[-4, -6, 3], [-1, -2, 8]]


def test_a_glbs_colors_are_linear(tmp_path):
    mesh = box((1, 2, 3), (4, 6, 8))
    mesh.color = (1, 0.5, 0.25)
    ts.save(mesh, tmp_path / "a.glb")
    (material,) = glb_tree(tmp_path / "a.glb")["materials"]
    linear = material["pbrMetallicRoughness"]["baseColorFactor"]
    assert linear == pytest.approx((1, 0.214, 0.051, 1), abs=0.006)


def test_a_glb_plays_its_frames_in_the_order_of_their_numbers_for_the_given_seconds(tmp_path):
    frames = {"b-10": 2, "a-2": 0, "b-2": 0, "a-9": 1}
    ts.save(dict.fromkeys(frames, BRICK), tmp_path / "a.glb", seconds=2.5)
    tree = glb_tree(tmp_path / "a.glb")
    (animation,) = tree["animations"]
    nodes = {tree["nodes"][each["target"]["node"]]["name"]: each for each in animation["channels"]}
    assert {name: channel["sampler"] for name, channel in nodes.items()} == frames
    assert tree["accessors"][animation["samplers"][0]["input"]]["max"] == [2.5]
    at_first = {node["name"] for node in tree["nodes"] if node.get("scale") == [1, 1, 1]}
    assert at_first == {"a-2", "b-2"}


@pytest.mark.parametrize("channels", [3, 4])
def test_a_png_holds_the_very_pixels(channels, tmp_path):
    image = np.random.default_rng(0).integers(0, 256, (*SIZE[::-1], channels), np.uint8)
    ts.save(ts.Picture(image), tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as picture:
        assert np.array_equal(picture, image)


@pytest.mark.parametrize("name", ["a.gif", "a.webp"])
def test_an_animation_keeps_its_order_and_pace_and_never_ends(name, tmp_path):
    colors = (200, 40, 10), (10, 200, 40), (40, 10, 200)
    images = tuple(np.full((*SIZE[::-1], 3), color, np.uint8) for color in colors)
    ts.save(ts.Animation(images, 0.25), tmp_path / name)
    with Image.open(tmp_path / name) as picture:
        for n, color in enumerate(colors):
            picture.seek(n)
            assert picture.convert("RGB").getpixel((50, 3)) == pytest.approx(color, abs=4)
            assert (picture.info["duration"], picture.info["loop"]) == (250, 0)


def test_nifti_holds_its_times_units_and_label_colors(tmp_path):
    ts.save(ts.TimeSeries([LABELS] * 3, (0.5, 0.75, 1)), tmp_path / "a.nii")
    header = nibabel.load(tmp_path / "a.nii").header
    assert header.get_zooms() == pytest.approx((0.7, 0.9, 1.3, 0.25))
    assert (header["toffset"], header.get_xyzt_units()) == (0.5, ("mm", "sec"))
    assert header.get_qform() == pytest.approx(header.get_sform(), abs=1e-5)
    assert b'Key="4" Red="0" Green="0.4" Blue="0.6"' in header.extensions[0].content


def test_a_sheared_nifti_claims_no_qform(tmp_path):
    affine = [[0.2, 0, 0.7, 11], [0.5, 0.9, 0, -4], [2, 0, 0, 30], [0, 0, 0, 1]]
    ts.save(ts.Volume.from_array(DATA, affine=affine), tmp_path / "a.nii")
    header = nibabel.load(tmp_path / "a.nii").header
    assert (header["sform_code"], header["qform_code"]) == (1, 0)


def test_slicer_finds_each_segments_value_color_and_extent(tmp_path):
    ts.save(LABELS, tmp_path / "a.seg.nrrd")
    header = nrrd.read_header(str(tmp_path / "a.seg.nrrd"))
    fields = [header[f"Segment1_{key}"] for key in ("Name", "LabelValue", "Color", "Extent")]
    assert fields == ["b", "4", "0 0.4 0.6", "0 4 0 3 0 2"]


def test_dicom_holds_fractional_values_the_thickness_and_times_in_milliseconds(tmp_path):
    scan = replace(SCAN, data=0.37 * DATA + 100, modality="MR")
    ts.save(ts.TimeSeries([scan, scan], (0.1, 0.35)), tmp_path / "out")
    last = pydicom.dcmread(tmp_path / "out" / "tomosurf-00006.dcm")
    values = pydicom.pixels.apply_modality_lut(last.pixel_array, last)
    assert values == pytest.approx(scan.data[2], abs=np.ptp(scan.data) / 130_000 + 1e-9)
    assert (last.SliceThickness, last.SpacingBetweenSlices, last.TriggerTime) == (2.2, 1.3, 350)
    assert last.ImagePositionPatient == pytest.approx(np.add(ORIGIN, (0, 0, 2.6)))


def test_a_range_of_padding_survives_a_rescale_into_dicom(tmp_path):
    scan = replace(SCAN, data=DATA.astype(np.int32) + 50_000, padding=(49_980, 49_983))
    ts.save(scan, tmp_path / "out")
    assert ts.load(tmp_path / "out").padding == scan.padding


def test_a_segmentation_object_states_its_pixel_spacing_and_its_color_in_cielab(tmp_path):
    tags = {"StudyInstanceUID": "1.2.3.7", "FrameOfReferenceUID": "1.2.3.9"}
    scan = ts.load(write(tmp_path / "in", egg_series(heights=(-2, 0, 2), **tags)))
    mask = replace(
        scan.with_data(scan.data > 500), label_names={1: "a"}, label_colors={1: (1, 0, 0)}
    )
    ts.save(mask, tmp_path / "a.dcm")
    dataset = pydicom.dcmread(tmp_path / "a.dcm")
    assert dataset.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0].PixelSpacing == [
        0.9,
        0.7,
    ]
    red = 53.24 / 100, (80.09 + 128) / 255, (67.2 + 128) / 255
    stored = dataset.SegmentSequence[0].RecommendedDisplayCIELabValue
    assert np.divide(stored, 65535) == pytest.approx(red, abs=1e-3)
