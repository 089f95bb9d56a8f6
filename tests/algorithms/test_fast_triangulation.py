"""Each stage of the paper's method leaves a mark on its mesh, and is tested by that mark."""

import logging

import numpy as np
import pytest

import tomosurf as ts
from support.solids import assert_solid

Y, X = np.indices((70, 90))


def meshed(*images, **options):
    scan = ts.Volume.from_array(np.stack(images), (10, 1, 1))
    return ts.surface(scan, method="fast-triangulation", **options)


def star(points, turn=0.0, depth=5, radius=22):
    x, y = X - 45.2, Y - 35.1
    return np.hypot(x, y) < radius + depth * np.cos(points * (np.arctan2(y, x) - turn))


def on_slice(mesh, k):
    return mesh.vertices[mesh.vertices[:, 2] == 10 * k, :2].astype(float)


def test_the_contour_is_the_canny_edge_of_the_thresholded_section_in_polar_order():
    gray = np.where(star(3), 400, 0) + np.where(X > 80, 900, 0)
    mesh = meshed(gray, gray, level=300, upper=500)
    assert_solid(mesh)
    points, edges = on_slice(mesh, 0), ts.contours.canny_edges(star(3))
    assert edges[tuple(points[:, ::-1].astype(int).T)].all()
    assert (points % 1 == 0).all()
    assert len(points) > 0.97 * edges.sum()
    assert points[0].tolist() == np.argwhere(edges)[0, ::-1].tolist()
    assert (np.diff(ts.contours.polar_form(points)[1]) > 0).all()


def test_labelling_gives_each_section_its_own_centre():
    two = (np.hypot(X - 22, Y - 30) < 15) | (np.hypot(X - 65, Y - 40) < 15)
    mesh = meshed(two, two)
    assert mesh.validity.pieces == 2
    assert (on_slice(mesh, 0) % 1 == 0).all()


@pytest.mark.parametrize(("flood", "handles", "left"), [(True, 0, "0 of 2"), (False, 1, "4 of 4")])
def test_holes_are_flooded_or_else_handed_over_and_counted(flood, handles, left, caplog):
    ring = star(3) & ~star(3, radius=9, depth=0)
    with caplog.at_level(logging.INFO, "tomosurf"):
        assert meshed(ring, ring, flood=flood).validity.genus == handles
    assert f"{left} contours" in caplog.text


def test_the_similarity_path_joins_tip_to_tip_where_the_shortest_rungs_would_not():
    def radius_reached_from_the_tips(**options):
        mesh = meshed(star(4), star(4, 0.3), **options)
        edges = np.vstack([mesh.faces[:, pair] for pair in ([0, 1], [1, 2], [2, 0])])
        ends = mesh.vertices[edges]
        radii = np.hypot(ends[..., 0] - 45.2, ends[..., 1] - 35.1)
        return radii[(ends[..., 2] == (0, 10)).all(axis=1) & (radii[:, 0] > 26), 1].mean()

    assert radius_reached_from_the_tips() > 25.5 > radius_reached_from_the_tips(matching_ratio=2)


def test_dominant_points_that_are_left_over_get_new_vertices_on_the_other_contour():
    images = star(2), star(7, depth=2)
    inserted, plain = (on_slice(meshed(*images, matching_ratio=ratio), 0) for ratio in (0, 2))
    assert (plain % 1 == 0).all()
    assert len(inserted) >= len(plain) + 4
    assert_solid(meshed(*images, matching_ratio=0))
