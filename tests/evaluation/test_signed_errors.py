"""Signed errors against shapes whose distances are known, however their meshes are wound."""

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import BODY_CENTRE, LEVEL, box, pebble, pebble_depth, pebble_labels
from tomosurf.core.mesh.mesh import join
from tomosurf.evaluation.error_maps.painting import robust_limit

LOW = np.array((3.0, -7.0, 11.0))
HIGH = np.add(LOW, (10, 8, 6))
POINTS = np.random.default_rng(0).uniform(LOW - 4, np.add(HIGH, (22, 4, 4)), (4000, 3)).astype("f4")
CLOUD = ts.Mesh(POINTS, [])


def to_box(low, high):
    beyond = np.maximum(low - POINTS, POINTS - high)
    return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


def turned(mesh, which=slice(None)):
    faces = mesh.faces.copy()
    faces[which] = faces[which, ::-1]
    return ts.Mesh(mesh.vertices, faces)


def unwelded(mesh):
    return ts.Mesh(
        mesh.vertices[mesh.faces].reshape(-1, 3), np.arange(mesh.faces.size).reshape(-1, 3)
    )


@pytest.mark.parametrize(
    "spoiled",
    [
        lambda mesh: mesh,
        turned,
        lambda mesh: unwelded(turned(mesh)),
        lambda mesh: turned(mesh, [1, 6, 14, 30]),
        lambda mesh: turned(mesh, slice(24, None)),
        lambda mesh: ts.Mesh(mesh.vertices, [*turned(mesh).faces, (0, 0, 1)]),
    ],
    ids=["sound", "inside out", "unwelded", "stray faces", "one piece", "a face of no area"],
)
def test_a_hollow_box_and_an_island_have_their_exact_distances(spoiled):
    cavity = LOW + 1.5, HIGH - 2
    island = np.add(LOW, (19, 1, 1)), np.add(HIGH, (13, -2, -1))
    mesh = join([box(LOW, HIGH), turned(box(*cavity)), box(*island)])
    expected = np.minimum(np.maximum(to_box(LOW, HIGH), -to_box(*cavity)), to_box(*island))
    assert ts.signed_errors(CLOUD, spoiled(mesh)) == pytest.approx(expected, abs=1e-4)


def test_the_side_is_right_beside_sharp_edges_and_tips():
    corners = LOW + np.array([(0, 0, 0), (1, 5, 0), (0, 2, 1.5), (24, 3, 2)])
    faces = np.array([(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)])
    weights = np.linalg.solve(np.c_[corners, np.ones(4)].T, np.c_[POINTS, np.ones(len(POINTS))].T)
    is_inside = (weights > 0).all(axis=0)
    assert is_inside.any()
    assert np.array_equal(ts.signed_errors(CLOUD, (corners, faces)) < 0, is_inside)


@pytest.mark.parametrize("winding", [1, -1])
def test_an_open_reference_has_its_inside_where_it_bulges(winding):
    stone = ts.surface(pebble(), LEVEL, "marching-cubes")
    is_kept = stone.vertices[stone.faces].mean(axis=1)[:, 0] < BODY_CENTRE[0]
    half = stone.vertices, stone.faces[is_kept, ::winding]
    points = BODY_CENTRE + np.array([(-5.0, 1, 0), (-8, 0, 1)])
    errors = ts.signed_errors(ts.Mesh(points, []), half)
    assert errors == pytest.approx(-pebble_depth(points), abs=0.15)


@pytest.mark.parametrize("winding", [1, -1])
def test_a_flat_sheet_keeps_the_side_that_it_faces(winding):
    sheet = LOW + np.array([(0, 0, 0), (9, 0, 0), (0, 7, 0)]), [(0, 1, 2)[::winding]]
    above = ts.Mesh([np.add(LOW, (1, 2, 3))], [])
    assert ts.signed_errors(above, sheet) == pytest.approx([3 * winding])


def test_a_phantom_a_scan_and_a_label_serve_as_references():
    points = BODY_CENTRE + np.array([(-5.0, 1, 0), (-8, 0, 1)])
    mesh = ts.Mesh(points, [])
    expected = -pebble_depth(points)
    ball = ts.phantoms.sphere(6.2).posed(shift=BODY_CENTRE)
    assert ts.signed_errors(mesh, ball) == pytest.approx(expected, abs=1e-4)
    assert ts.signed_errors(mesh, pebble(), level=LEVEL) == pytest.approx(expected, abs=0.15)
    assert ts.signed_errors(mesh, pebble_labels(), label="knob").min() > 5


def test_each_vertex_of_an_unwelded_trimesh_has_its_own_error():
    soup = unwelded(box(LOW + 1, np.add(HIGH, (2, -1, -1))))
    errors = ts.signed_errors(soup.to_trimesh(), box(LOW, HIGH))
    assert errors == pytest.approx(np.where(soup.vertices[:, 0] > HIGH[0], 2, -1))


def test_an_empty_reference_is_refused():
    with pytest.raises(ts.InputError, match="reference: It is empty"):
        ts.signed_errors(CLOUD, ts.Mesh([], []))


def test_neither_a_speck_nor_one_wild_result_sets_the_range():
    even = np.linspace(-1, 1, 1000)
    assert robust_limit([np.append(0.28 * even, [40] * 10), 0.1 * even], 100) == 0.3
    assert robust_limit([0.1 * even, 0.2 * even, 30 * even], 100) == 1
    assert robust_limit([0 * even, 0 * even, 0.55 * even], 100) == 0.6
