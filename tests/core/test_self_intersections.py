import numpy as np
import pytest

import tomosurf as ts
from support.solids import ball
from tomosurf.core.mesh.mesh import join
from tomosurf.core.mesh.self_intersections import crossing_faces

BASE = [(0, 0, 0), (4, 0, 0), (0, 4, 0)]


@pytest.mark.parametrize(
    ("more", "face", "crosses"),
    [
        ([(1, 1, -1), (1, 1, 1), (5, 5, 1)], (3, 4, 5), True),
        ([(1, 1, 0.001), (1, 1, 1), (5, 5, 1)], (3, 4, 5), False),
        ([(1, 1, -1), (1, 1, 1)], (0, 3, 4), True),
        ([(-1, -1, -1), (-1, -1, 1)], (0, 3, 4), False),
        ([(1, 1, 1)], (1, 0, 3), False),
    ],
)
def test_two_triangles(more, face, crosses):
    mesh = ts.Mesh(BASE + more, [(0, 1, 2), face])
    assert crossing_faces(mesh.vertices, mesh.faces).tolist() == [crosses] * 2


def test_two_balls_cross_along_their_circle_only():
    field, centre = ball()
    one = ts.surface(field, 0, "marching-cubes")
    both = join([one, ts.Mesh(one.vertices + np.float32((10.1, 0, 0)), one.faces)])
    assert not crossing_faces(one.vertices, one.faces).any()
    found = both.vertices[both.faces[crossing_faces(both.vertices, both.faces)]].mean(axis=1)
    assert len(found) > 200
    assert np.abs(found[:, 0] - centre[0] - 5.05).max() < 1.5
