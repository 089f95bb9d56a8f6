"""A mesh as a phantom, against solids whose distances are known by formula."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from typer.testing import CliRunner

import tomosurf as ts
from support.solids import voxel_centres
from tomosurf.cli import app
from tomosurf.core.mesh.mesh import join
from tomosurf.evaluation.exact import exact_mesh
from tomosurf.evaluation.subject_records import record_of
from tomosurf.phantoms import Scanner, from_mesh, torus
from tomosurf.phantoms.phantom import trusted_phantom

SIDES = (8, 6, 4)
POSE = (20, -35, 10), (11.3, -6.2, 4.9)
# Whole and half millimetres, whose rays run through the boxes' edges and vertices; and any others.
POINTS = np.concatenate(
    (
        np.indices((25, 21, 13)).reshape(3, -1).T / 2 - (6, 5, 3),
        np.random.default_rng(0).uniform(-12, 12, (3000, 3)),
    )
)


def box(sides=SIDES, centre=(0, 0, 0)):
    return ts.load_mesh(trimesh.creation.box(sides).apply_translation(centre))


def box_distance(points, sides=SIDES, centre=(0, 0, 0)):
    beyond = np.abs(points - centre) - np.divide(sides, 2)
    return -np.linalg.norm(np.maximum(beyond, 0), axis=-1) - np.minimum(beyond.max(axis=-1), 0)


def inverted(mesh, faces=np.s_[:]):
    turned = mesh.faces.copy()
    turned[faces] = turned[faces, ::-1]
    return ts.Mesh(mesh.vertices, turned)


def unwelded(mesh):
    corners = mesh.vertices[mesh.faces].reshape(-1, 3)
    return ts.Mesh(corners, np.arange(len(corners)).reshape(-1, 3))


def with_a_sliver(mesh, share):
    """The first face is split at a point of its side, and a face of no area closes the crack."""
    a, b, c = mesh.faces[0]
    new = len(mesh.vertices)
    point = mesh.vertices[a] + share * (mesh.vertices[b] - mesh.vertices[a])
    faces = [*mesh.faces[1:], (a, new, c), (new, b, c), (a, b, new), (a, a, b)]
    return ts.Mesh([*mesh.vertices, point], faces)


BOXES = {
    "ours": box(),
    "trimesh's": trimesh.creation.box(SIDES),
    "inside out": inverted(box()),
    "some faces turned": inverted(box(), np.s_[::3]),
    "unwelded": unwelded(box()),
    "a sliver": with_a_sliver(box(), 2.0**-18),
}


@pytest.mark.parametrize("kind", BOXES)
def test_a_box_of_twelve_triangles_is_exact(kind):
    phantom = from_mesh(BOXES[kind])
    assert (phantom.volume, phantom.area) == pytest.approx((192, 208), rel=1e-12)
    assert (phantom.components, phantom.genus) == (1, 0)
    distances = box_distance(POINTS)
    assert phantom.distance(POINTS) == pytest.approx(distances, abs=1e-12)
    nearest = phantom.nearest(POINTS)
    assert box_distance(nearest) == pytest.approx(0, abs=1e-12)
    assert nearest - distances[:, None] * phantom.normal(POINTS) == pytest.approx(POINTS, abs=1e-9)
    assert phantom.normal((1, 3, 0.5)) == pytest.approx((0, 1, 0))


def test_the_sign_at_a_needles_tip_and_a_knifes_edge():
    corners = np.array([(0, 0, 9), (3, 0.1, 0), (-2, 0.05, 0), (0.5, -0.1, 0.25)], np.float32)
    hull = trimesh.convex.convex_hull(corners)
    random = np.random.default_rng(1)
    points = random.dirichlet([0.2] * 4, 5000) @ corners + random.normal(0, 0.02, (5000, 3))
    heights = np.einsum("pfi,fi->pf", points[:, None] - hull.triangles[:, 0], hull.face_normals)
    assert np.array_equal(from_mesh(hull).at(points) > 0, heights.max(axis=1) < 0)


@pytest.mark.parametrize("turned", [np.s_[:0], np.s_[:], np.s_[24:]], ids=["none", "all", "one"])
def test_pieces_and_cavities_whichever_are_inside_out(turned):
    cavity, apart = ((2, 3, 1), (1, 0, 0.5)), ((2, 2, 3), (7, 1, 0))
    phantom = from_mesh(inverted(join([box(), inverted(box(*cavity)), box(*apart)]), turned))
    hollow = np.minimum(box_distance(POINTS), -box_distance(POINTS, *cavity))
    expected = np.maximum(hollow, box_distance(POINTS, *apart))
    assert phantom.distance(POINTS) == pytest.approx(expected, abs=1e-12)
    assert (phantom.volume, phantom.area, phantom.components) == pytest.approx((198, 262, 3))
    assert exact_mesh(phantom).validity.cavities == 1


def test_far_from_the_origin_no_digit_is_lost():
    centre = np.array((1e6 + 0.013, -2e6, 3e5 + 0.4))
    phantom = from_mesh(trimesh.creation.box(SIDES).apply_translation(centre))
    assert phantom.distance(POINTS + centre) == pytest.approx(box_distance(POINTS), abs=1e-8)


@pytest.mark.parametrize(
    ("other", "union"),
    [
        ((SIDES, (3, 0, 0)), ((11, 6, 4), (1.5, 0, 0))),
        ((SIDES, (8, 0, 0)), ((16, 6, 4), (4, 0, 0))),
        ((SIDES, (0, 0, 0)), (SIDES, (0, 0, 0))),
        (((1, 2, 1), (1, 0, 0.5)), (SIDES, (0, 0, 0))),
    ],
    ids=["flush", "abutting", "twice", "buried"],
)
def test_overlapping_pieces_are_their_union_with_a_warning(other, union):
    with pytest.warns(ts.TomosurfWarning, match="union"):
        phantom = from_mesh(join([box(), box(*other)]))
    assert phantom.distance(POINTS) == pytest.approx(box_distance(POINTS, *union), abs=1e-6)
    whole = box(*union)
    assert (phantom.volume, phantom.area) == pytest.approx((whole.volume, whole.area))
    assert (phantom.components, phantom.genus) == (1, 0)


def test_four_crossing_bars_in_any_pose_make_a_ring():
    bars = [box((9, 1, 1), (0, y, 0)) for y in (-3, 2)] + [
        box((1, 9, 2), (x, 0, 0)) for x in (-2, 3)
    ]
    turn = trimesh.transformations.rotation_matrix(0.7, (1, 2, 3))
    with pytest.warns(ts.TomosurfWarning, match="passes through itself"):
        ring = from_mesh(join(bars).moved(turn))
    assert (ring.volume, ring.components, ring.genus) == pytest.approx((50, 1, 1), rel=1e-5)


def test_a_piece_that_enters_another_along_its_own_edges():
    octahedron = trimesh.convex.convex_hull(np.add([*np.eye(3), *-np.eye(3)], (2, -1, 2)))
    with pytest.warns(ts.TomosurfWarning, match="union"):
        phantom = from_mesh(join([box(), ts.load_mesh(octahedron)]))
    assert phantom.volume == pytest.approx(192 + 2 / 3)
    assert phantom.distance((2, -1, 2)) == pytest.approx(3**-0.5)


def test_pieces_that_share_an_edge_have_no_topology():
    phantom = from_mesh(join([box(), box(centre=(8, 6, 0))]))
    assert (phantom.volume, phantom.components, phantom.genus) == (384, None, None)


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (ts.Mesh(box().vertices, box().faces[1:]), "open.* 3 open edges, as at"),
        (ts.Mesh(box().vertices, [*box().faces, box().faces[0]]), "odd number of faces"),
        (ts.Mesh(np.eye(3), [(0, 1, 2), (2, 1, 0)]), "no volume"),
        (ts.Mesh([], []), "empty"),
        ("liver.stl", "load_mesh"),
    ],
)
def test_what_has_no_inside_is_refused(mesh, cause):
    with pytest.raises(ts.InputError, match=cause):
        from_mesh(mesh)


def test_posed_and_pickled_it_scans_and_traces_as_the_formula_does():
    phantom = pickle.loads(pickle.dumps(replace(from_mesh(box()), name="b").posed(*POSE)))
    formula = trusted_phantom("b", lambda p: box_distance(p.T), phantom.bounds).posed(*POSE)
    scanner = Scanner((0.31, 0.23), 1.3, blur=0.2, tilt=10)
    assert scanner.scan(phantom).data == pytest.approx(scanner.scan(formula).data, abs=1e-3)
    mask = scanner.mask(phantom)
    assert np.array_equal(mask.data, formula.at(voxel_centres(mask)) >= 0)

    rays = ts.Camera((30, 20), (31, 23), center=POSE[1], distance=30, height_mm=12).rays()
    for found, expected in zip(phantom.trace(*rays), formula.trace(*rays), strict=True):
        assert found == pytest.approx(expected, abs=1e-5)
    assert formula.at(exact_mesh(phantom).vertices) == pytest.approx(0, abs=1e-5)


def test_rays_along_an_axis_at_an_edge_and_from_within():
    starts = np.array([(0.0, 0, 9), (-9, 3, 1), (-9, 3.1, 1), (1, 1, 1)])
    steps = np.array([(0.0, 0, -2), (1, 0, 0), (1, 0, 0), (1, 0, 0)])
    assert from_mesh(box()).trace(starts, steps)[0].tolist() == [3.5, 5, np.inf, 0]


def test_scanned_at_half_a_millimetre_and_meshed_again_it_is_within_a_twentieth():
    mesh = ts.surface(Scanner(1.1, 1.5).mask(torus(9, 4).posed(*POSE)))
    phantom = from_mesh(mesh)
    assert np.array_equal(exact_mesh(phantom).faces, mesh.faces)
    assert np.array_equal(exact_mesh(phantom).vertices, mesh.vertices)
    scanner = Scanner(0.5, 0.5)
    scores = ts.score_surface(
        ts.surface(scanner.scan(phantom), scanner.level), phantom, samples=3000
    )
    assert scores["p95_distance"] < 0.05
    assert (scores["genus"], scores["topology_error"]) == (1, 0)


def test_records_tell_meshes_apart_but_not_poses():
    record = record_of(from_mesh(box()), "a")
    assert record.has_content_of(record_of(from_mesh(box()).posed(*POSE), "b"))
    hollow = from_mesh(join([box(), inverted(box((1, 1, 1)))]))
    assert record.difference_from(record_of(hollow, "b")) == "has another shape"


def test_the_commands_take_a_mesh_file_and_keep_its_folder_to_themselves(tmp_path):
    (folder := tmp_path / "Jane Doe").mkdir()
    ts.save(box(), folder / "block.stl")
    subject = f"phantom:{folder / 'block.stl'}"
    flags = "--method", "marching-cubes", "-o"
    for command in (
        ("evaluate", subject, "--experiment", "surfaces", "--gaps", "1", *flags, tmp_path / "out"),
        ("compare", subject, "--what", "surfaces", "--size", "60", *flags, tmp_path / "grid.png"),
    ):
        assert CliRunner().invoke(app, [str(word) for word in command]).exit_code == 0
    assert {row.subject for row in ts.Results.load(tmp_path / "out").rows} == {"block.stl"}
    assert not any(b"Jane" in file.read_bytes() for file in (tmp_path / "out").glob("*.*"))

    ts.save(ts.Mesh(box().vertices, box().faces[1:]), folder / "lid.stl")
    with pytest.raises(ts.InputError, match=r"^lid\.stl cannot be a phantom\. The mesh is open"):
        ts.evaluate(f"phantom:{folder / 'lid.stl'}")
