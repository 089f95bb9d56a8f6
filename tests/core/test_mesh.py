import numpy as np
import pytest
import trimesh

import tomosurf as ts
from tomosurf.core.transforms import rigid

TETRAHEDRON = np.array([(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3)], dtype=float)
FACES = np.array([(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)])


def test_measures_agree_with_trimesh_far_from_the_origin():
    torus = trimesh.creation.torus(10, 3)
    mesh = ts.Mesh(torus.vertices + 700, torus.faces)
    assert (mesh.area, mesh.volume) == pytest.approx((torus.area, torus.volume), rel=1e-5)
    assert (mesh.validity.is_solid, mesh.validity.components, mesh.validity.genus) == (True, 1, 1)
    assert np.sum(mesh.normals * torus.vertex_normals, axis=1).min() > 0.99


def twin(turn):
    """The tetrahedron and a turned or mirrored copy, which share only points."""
    faces = FACES if np.prod(turn) > 0 else FACES[:, ::-1]
    return ts.Mesh(np.vstack((TETRAHEDRON, TETRAHEDRON * turn)), np.vstack((FACES, faces + 4)))


@pytest.mark.parametrize(
    ("mesh", "problems"),
    [
        (ts.Mesh(TETRAHEDRON, FACES), []),
        (ts.Mesh(TETRAHEDRON, FACES[1:]), ["3 open edges"]),
        (ts.Mesh(TETRAHEDRON, FACES[:, ::-1]), ["facing inwards"]),
        (ts.Mesh(TETRAHEDRON, [*FACES[:3], (3, 2, 1)]), ["3 non-manifold edges"]),
        (twin((-1, -1, 1)), ["1 non-manifold edges"]),
        (twin((-1, -1, -1)), ["1 non-manifold vertices"]),
        (ts.Mesh([], []), ["empty"]),
    ],
)
def test_validity_names_each_fault(mesh, problems):
    assert mesh.validity.problems == problems


def test_a_flat_triangle_is_found():
    points = np.vstack((TETRAHEDRON[:3], (0.5, 0, 0)))
    assert ts.Mesh(points, FACES).validity.degenerate_faces == 1


def test_a_mirror_image_still_faces_outwards():
    assert ts.Mesh(TETRAHEDRON, FACES).moved(np.diag((-1.0, 1, 1, 1))).volume == pytest.approx(1)


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (TETRAHEDRON * [[1], [np.nan], [1], [1]], FACES, "row 1 holds NaN"),
        (TETRAHEDRON, FACES + 1, "Face 1 .* 4 vertices"),
        (TETRAHEDRON, FACES - 1, "Face 0"),
        (TETRAHEDRON, FACES + 2**32, "Face 0"),
        (TETRAHEDRON, FACES * 1.0, "whole"),
        (TETRAHEDRON[:, :2], FACES, "shape"),
    ],
)
def test_bad_arrays_are_refused(vertices, faces, message):
    with pytest.raises(ts.InputError, match=message):
        ts.Mesh(vertices, faces)


@pytest.mark.parametrize("scales", [(1, 1, 1), (2, -1, 0.5)])
def test_a_moved_meshs_normals_are_those_of_its_new_faces(scales):
    ball = trimesh.creation.icosphere(4)
    moved = ts.Mesh(ball.vertices, ball.faces).moved(
        rigid((70, 20, -50), (1, 2, 3)) @ np.diag((*scales, 1))
    )
    assert (
        np.sum(moved.normals * ts.Mesh(moved.vertices, moved.faces).normals, axis=1).min() > 0.999
    )
    with pytest.raises(ts.InputError, match="4, 4"):
        moved.moved(np.eye(3))
