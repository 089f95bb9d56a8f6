"""A user's formula: its checks, its true distance and its measured topology."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

import tomosurf as ts
from tomosurf.core.transforms import rigid
from tomosurf.evaluation.subject_records import record_of
from tomosurf.phantoms import Phantom, Scanner, sphere, torus
from tomosurf.phantoms.formulas import topology

BOUNDS = (-9, -9.3, -9.5), (9.2, 9, 9.1)
TURN = rigid((20, 31, -12))[:3, :3]
POSE = (20, -35, 10), (11.3, -6.2, 4.9)


@pytest.fixture(autouse=True)
def coarser_lattices(monkeypatch):
    """Half of the product's resolution, at an eighth of the cost."""
    monkeypatch.setattr(topology, "RESOLUTIONS", (32, 48, 72, 108))


def norm(p, z=0):
    return np.sqrt(p[0] ** 2 + p[1] ** 2 + (p[2] - z) ** 2)


def off_axis(p):
    return np.hypot(p[0], p[1])


def disc(x, z, radius):
    return shapely.Point(x, z).buffer(radius, 128)


# A formula; the section through the axis about which its shape is turned; components and genus.
SHAPES = {
    "flat": (lambda p: (7 - norm(p)) ** 3, disc(0, 0, 7), (1, 0)),
    "metaball": (lambda p: norm(p) ** -2 - 1 / 49, disc(0, 0, 7), (1, 0)),
    "indicator": (lambda p: (norm(p) < 7) & (norm(p) > 4), disc(0, 0, 7) - disc(0, 0, 4), (2, 0)),
    "ellipsoid": (
        lambda p: 1 - (off_axis(p) / 8) ** 2 - (p[2] / 4) ** 2,
        shapely.transform(disc(0, 0, 1), lambda points: points * (8, 4)),
        (1, 0),
    ),
    "quartic torus": (
        lambda p: 144 * off_axis(p) ** 2 - (norm(p) ** 2 + 32) ** 2,
        disc(6, 0, 2),
        (1, 1),
    ),
    "bead": (
        lambda p: np.minimum(8 - norm(p), off_axis(p) - 3),
        disc(0, 0, 8) - shapely.box(-3, -9, 3, 9),
        (1, 1),
    ),
    "thin lens": (
        lambda p: np.minimum(12 - norm(p, 11), 12 - norm(p, -11)),
        disc(0, 11, 12) & disc(0, -11, 12),
        (1, 0),
    ),
    "two balls with a groove": (
        lambda p: np.maximum(4 - norm(p, 3.7), 4 - norm(p, -3.7)),
        disc(0, 3.7, 4) | disc(0, -3.7, 4),
        (1, 0),
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_an_implicit_function_gets_its_true_distance_and_topology(name):
    formula, section, counts = SHAPES[name]
    phantom = Phantom(name, lambda p: formula(TURN @ p), BOUNDS)
    assert (phantom.components, phantom.genus) == counts

    random = np.random.default_rng(0)
    anywhere = random.uniform(-14, 14, (700, 3))
    points = np.concatenate((anywhere, phantom.nearest(anywhere) + random.normal(0, 0.2, (700, 3))))
    local = TURN @ points.T
    in_section = shapely.points(off_axis(local), local[2])
    expected = shapely.distance(section.boundary, in_section)
    expected *= np.where(shapely.contains(section, in_section), 1, -1)
    errors = np.abs(phantom.distance(points) - expected)
    assert errors.mean() < 3e-4
    assert errors.max() < 0.025  # A tenth of a cell, at the worst place on a crease.


@cache
def ball():
    return Phantom("ball", lambda p: 64 - (p * p).sum(axis=0), BOUNDS).posed(*POSE)


def test_scans_rays_and_scores_are_those_of_the_true_distance():
    true = replace(sphere(8), bounds=BOUNDS).posed(*POSE)
    scanner = Scanner((0.9, 0.7), 2.5, blur=0.4)
    assert scanner.scan(ball()).data == pytest.approx(scanner.scan(true).data, abs=0.2)
    assert np.array_equal(scanner.mask(ball()).data, scanner.mask(true).data)

    rays = ts.Camera((30, 20), (31, 23), center=POSE[1], distance=30, height_mm=19).rays()
    for found, expected in zip(ball().trace(*rays), true.trace(*rays), strict=True):
        assert found == pytest.approx(expected, abs=1e-4)
    points = np.random.default_rng(0).normal(POSE[1], 9, (300, 3))
    assert ball().nearest(points) == pytest.approx(true.nearest(points), abs=2e-3)

    mesh = ts.surface(scanner.mask(true), method="marching-cubes")
    found, expected = (ts.score_surface(mesh, each, samples=3000) for each in (ball(), true))
    for metric in "mean_distance", "max_distance", "normal_error":
        assert found[metric] == pytest.approx(expected[metric], rel=0.02)


def test_a_formula_that_is_a_distance_is_used_as_it_is():
    ring = torus(6, 2)
    own = Phantom("ring", ring.formula, ring.bounds, is_distance=True, volume=ring.volume)
    points = np.random.default_rng(0).uniform(-9, 9, (200, 3))
    assert np.array_equal(own.at(points), ring.at(points))
    assert (own.genus, own.volume, own.area) == (1, ring.volume, None)


def test_copies_are_not_checked_again_unless_the_formula_changes():
    assert replace(ball(), name="other").posed((0, 5, 0)).formula is ball().formula
    ring = replace(sphere(9), formula=SHAPES["quartic torus"][0])
    assert (ring.genus, ring.volume) == (1, None)
    assert ring.distance((0, 0, 8)) == pytest.approx(-8, abs=1e-3)


def test_records_tell_formulas_apart_but_not_poses():
    record = record_of(ball(), "a")
    assert record.has_content_of(record_of(ball().posed((40, 0, 0)), "b"))
    assert not record.has_content_of(record_of(replace(sphere(7.9), bounds=BOUNDS), "b"))


def test_stated_values_that_are_wrong_are_warned_of_and_replaced():
    stated = {"is_distance": True, "volume": 400, "area": 500, "genus": 0, "components": 2}
    with pytest.warns(ts.TomosurfWarning) as said:
        ring = Phantom("ring", SHAPES["quartic torus"][0], BOUNDS, **stated)
    expected = "to be a distance", "as 400, but measures 47", "as 500", "as 0, but", "as 2, but"
    for warning, words in zip(said, expected, strict=True):
        assert words in str(warning.message)
    assert (ring.volume, ring.area, ring.genus, ring.components) == (None, None, 1, 1)


def test_a_speck_between_the_lattices_points_leaves_the_topology_unknown():
    def with_speck(p):
        return np.maximum(25 - norm(p) ** 2, 1e-4 - norm(p, 8) ** 2)

    with pytest.warns(ts.TomosurfWarning, match="thinner than"):
        phantom = Phantom("speck", with_speck, BOUNDS, genus=0)
    assert (phantom.components, phantom.genus) == (None, 0)


def test_a_shape_that_leaves_its_bounds_gets_wider_ones():
    with pytest.warns(ts.TomosurfWarning, match="widened"):
        phantom = Phantom("ball", lambda p: 64 - norm(p) ** 2, [(-9, -6, -9), (9, 9, 7)])
    assert phantom.bounds == pytest.approx(np.array([(-9, -8, -9), (9, 9, 8)]), abs=0.05)
    assert phantom.distance((0, 0, 7.5)) == pytest.approx(0.5, abs=1e-4)


def test_an_indicator_that_fills_its_bounds_is_a_box_with_sharp_corners():
    box = Phantom("box", lambda p: (abs(p.T) < (4, 3, 2)).all(axis=1), [(-4, -3, -2), (4, 3, 2)])
    assert box.distance([(6, 6, 8), (3.5, 0, 0)]) == pytest.approx((-7, 0.5), abs=1e-3)


def test_a_shape_without_end_is_cut_at_its_bounds():
    with pytest.warns(ts.TomosurfWarning, match="cut off"):
        rod = Phantom("rod", lambda p: 3 - off_axis(p), [(-4, -4, -5), (4, 4, 6)])
    assert rod.distance([(0, 0, 5), (6, 0, 10)]) == pytest.approx((1, -5), abs=2e-3)


def test_a_second_piece_beyond_the_bounds_is_left_out():
    with pytest.warns(ts.TomosurfWarning, match="also positive beyond"):
        one = Phantom("one", lambda p: 5 - np.minimum(norm(p), norm(p, 20)), BOUNDS)
    assert one.distance((0, 0, 20)) == pytest.approx(-15, abs=1e-3)


def test_a_lone_nan_and_a_formula_that_spoils_its_points_do_no_harm():
    def careless(p):
        p /= 5
        return norm(p) / norm(p) - norm(p)

    assert Phantom("ball", careless, BOUNDS).at([(0, 0, 0), (0, 7, 0)]) == pytest.approx(
        (5, -2), abs=0.01
    )


@pytest.mark.parametrize(
    ("formula", "bounds", "cause"),
    [
        (lambda p: 8 - np.linalg.norm(p, axis=1), BOUNDS, r"gave float64 of shape \(3,\)"),
        (lambda p: 8 - norm(p - (1, 2, 3)), BOUNDS, r"raised ValueError.*\(3, n\)"),
        (lambda p: np.sqrt(64 - off_axis(p) ** 2) - abs(p[2]), BOUNDS, "is NaN at"),
        (lambda p: norm(p) - 8, BOUNDS, "negate it"),
        (lambda p: np.exp(-norm(p)), BOUNDS, "nowhere negative"),
        (lambda p: -1 - norm(p), BOUNDS, "is empty"),
        (lambda p: 3 - norm(p, 20), BOUNDS, "is empty.*positive beyond them"),
        (lambda p: 8 - norm(p), BOUNDS[::-1], "lowest corner and then"),
        (lambda p: 8 - norm(p), (-9, 9), r"shape \(2, 3\)"),
        (ts.Mesh([], []), BOUNDS, "from_mesh"),
    ],
)
def test_a_bad_formula_is_refused_by_its_cause(formula, bounds, cause):
    with pytest.raises(ts.InputError, match=cause):
        Phantom("mine", formula, bounds)
