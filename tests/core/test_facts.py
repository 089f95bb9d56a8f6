"""What `describe` and `tomosurf info` say, of things whose facts are known."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import tomosurf as ts
from support.commands import run
from support.lopsided import box

SIN_20, COS_20 = np.sin(np.radians(20)), np.cos(np.radians(20))


def together(*parts):
    """Of (vertices, faces) pairs."""
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in parts)])
    faces = [own + start for (_, own), start in zip(parts, starts, strict=False)]
    return ts.Mesh(np.vstack([vertices for vertices, _ in parts]), np.vstack(faces))


def hollow_brick_and_a_chip():
    brick, chip = box((-3, 2, 10), (7, 10, 16)), box((20, 3, 11), (22, 4, 14))
    cavity = box((0, 3, 11), (4, 6, 13))
    return together(
        (brick.vertices, brick.faces),
        (cavity.vertices, cavity.faces[:, ::-1]),
        (chip.vertices, chip.faces),
    )


def lines_of(said):
    return {line[:10].strip(): line[11:] for line in said.splitlines()}


def test_a_scan():
    steps = np.array([(2, 0, 0), (0, 0, -0.9), (0, 0.7, 0)])
    geometry = ts.Geometry((11, -4, 30) + np.arange(3)[:, None] * steps[0], steps[1], steps[2])
    data = np.arange(-20, 40, dtype=np.int16).reshape(3, 4, 5)
    scan = ts.Volume(data, geometry, modality="MR", thickness=1.5, padding=(-20, -15))
    facts = ts.describe(ts.TimeSeries([scan, scan], (0.5, 2)))
    assert facts.pop("bounds_mm") == pytest.approx(
        np.array([(10, -4.35, 26.85), (16, -0.85, 30.45)])
    )
    thick, padding = facts.pop("notes")
    assert "2.5 times as far apart" in thick
    assert "10.0% of the voxels hold the padding value -20" in padding
    assert facts == {
        "modality": "MR",
        "kind": "gray",
        "shape": (3, 4, 5),
        "dtype": "int16",
        "spacing_mm": (2, 0.9, 0.7),
        "thickness_mm": 1.5,
        "slice_thicknesses_mm": [1.5, 1.5, 1.5],
        "origin_mm": [11, -4, 30],
        "row_step_mm": [0, 0, -0.9],
        "column_step_mm": [0, 0.7, 0],
        "slice_positions_mm": [0, 2, 4],
        "plane": "sagittal",
        "oblique_degrees": 0,
        "tilt_degrees": 0,
        "regular": True,
        "value_range": [-14, 39],
        "padding": (-20, -15),
        "labels": {},
        "empty_labels": {},
        "times": [0.5, 2],
    }


def test_an_oblique_label_map_is_printed(tmp_path):
    data = np.zeros((3, 4, 5), np.uint8)
    data[1, 1:, 2:], data[2, :2] = 3, 9
    direction = [(1, 0, 0), (0, SIN_20, COS_20), (0, -COS_20, SIN_20)]
    scan = ts.Volume.from_array(data, (1.1, 0.9, 0.7), (11, -4, 30), None, 2.5, direction=direction)
    ts.save(replace(scan, label_names={3: "liver", 4: "spleen"}), tmp_path / "a.nii")
    lines = lines_of(run("info", tmp_path / "a.nii"))
    assert lines.pop("Extent").startswith("x 10.7 to 14.")
    assert lines == {
        "Content": "a label map (uint8)",
        "Slices": "3, 1.1 mm apart",
        "Thickness": "2.5 mm",
        "Pixels": "4 rows x 5 columns, 0.9 x 0.7 mm",
        "Plane": "coronal, turned by 20.0 degrees",
        "Values": "0 to 9",
        "Labels": "3 liver, 9",
        "Empty": "4 spleen",
    }


def test_a_mesh_with_two_pieces_and_a_cavity(tmp_path):
    mesh = hollow_brick_and_a_chip()
    assert ts.describe(mesh) == {
        "triangles": 36,
        "vertices": 24,
        "bounds_mm": [[-3, 2, 10], [22, 10, 16]],
        "area_mm2": 376 + 52 + 22,
        "volume_mm3": 480 - 24 + 6,
        "pieces": 2,
        "cavities": 1,
        "handles": 0,
        "solid": True,
        "problems": [],
        "crossing_faces": 0,
    }
    ts.save(mesh, tmp_path / "a.ply")
    assert lines_of(run("info", tmp_path / "a.ply")) == {
        "Mesh": "36 triangles, 24 vertices",
        "Size": "25 x 8 x 6 mm",
        "Extent": "x -3.0 to 22.0, y 2.0 to 10.0, z 10.0 to 16.0 mm (LPS)",
        "Area": "450 mm²",
        "Volume": "0.46 ml",
        "Topology": "2 pieces, 1 cavity, 0 handles",
        "Validity": "solid, 0 crossing faces",
    }


@pytest.mark.parametrize(
    ("side", "text"), [(2, "48 mm³"), (0.002, "48.000 µm³"), (100, "6,000.00 ml")]
)
def test_a_volume_is_printed_in_a_unit_that_suits_it(side, text, tmp_path):
    ts.save(box((0, 0, 0), side * np.array((1, 2, 3))), tmp_path / "a.ply")
    assert lines_of(run("info", tmp_path / "a.ply"))["Volume"] == text


def test_handles_are_summed_over_the_pieces_and_an_open_mesh_has_no_volume():
    ring = trimesh.creation.torus(10, 3, 9, 7)
    rings = together((ring.vertices, ring.faces), (ring.vertices + 40, ring.faces))
    assert (rings.validity.genus, rings.validity.pieces) == (2, 2)
    facts = ts.describe(ts.Mesh(rings.vertices, rings.faces[1:]))
    assert (facts["volume_mm3"], facts["handles"], facts["solid"]) == (None, None, False)


def test_a_vertexs_normal_weighs_its_faces_by_area():
    roof = ts.Mesh([(0, 0, 0), (1, 0, 0), (0, 4, 0), (0, 0, 3)], [(0, 1, 2), (0, 3, 1)])
    assert roof.normals[0] == pytest.approx((0, 0.6, 0.8))
    assert roof.normals[2] == pytest.approx((0, 0, 1))


def test_a_mesh_is_turned_and_then_shifted_and_keeps_its_color():
    mesh = box((1, 2, 3), (4, 6, 8))
    mesh.color = (0.1, 0.2, 0.3)
    moved = mesh.moved([[0, -1, 0, 5], [1, 0, 0, -7], [0, 0, 2, 2], [0, 0, 0, 1]])
    x, y, z = mesh.vertices.T
    assert np.array_equal(moved.vertices.T, (5 - y, x - 7, 2 * z + 2))
    assert moved.color == mesh.color


@pytest.mark.parametrize(
    ("label", "chosen"),
    [("3-5", [3, 4, 5]), ("5,1", [1, 5]), ("RIB*", [2, 6]), (["Liver", 4], [4, 7])],
    ids=str,
)
def test_parts_are_chosen_by_range_list_wildcard_and_name(label, chosen):
    names = "label 1", "rib 1", "label 3", "label 4", "label 5", "rib 2", "liver"
    parts = {name: box((n - 0.4, 0, 0), (n + 0.4, 1, 1)) for n, name in enumerate(names, start=1)}
    frame = ts.render(parts, size=(90, 20), label=label)
    assert np.unique(np.round(frame.points[np.isfinite(frame.depth), 0])).tolist() == chosen
