"""The phantom with gray values of its own."""

import numpy as np
import pytest

import tomosurf as ts
from support.solids import voxel_centres
from tomosurf.evaluation.experiments.context import scanned
from tomosurf.phantoms import Scanner, layered_shell, named, sphere

VALUES = {"bone_value": 1900, "scalp_value": -60, "brain_value": 35, "air_value": -980}
SHELL = layered_shell(12, 3.5, 3, length=6, **VALUES).posed((20, -35, 10), (40, -20, 7))


def test_the_sizes_are_those_given():
    even = layered_shell(15, 3, 2, length=8, unevenness=0)
    wide_end = [(0, y, 0) for y in (0, 12, 13.5, 15, 17)]
    assert even.distance(wide_end) == pytest.approx((-12, 0, 1.5, 0, -2))
    assert even.distance([(0, -21, 0), (0, -18, 0)]) == pytest.approx((0, 0), abs=1e-9)


def test_the_wall_is_thinner_on_one_side_by_the_unevenness():
    shell = layered_shell(15, 4, length=0.001, unevenness=0.4)
    steps = np.arange(0, 20, 0.01)[:, None] * (2, 3, 6) / 7
    walls = [0.01 * np.count_nonzero(shell.at(way * steps) > 0) for way in (1, -1)]
    assert walls == pytest.approx((2.4, 5.6), abs=0.02)


def test_each_material_has_its_value_and_the_mask_is_the_bone():
    scanner = Scanner((0.6, 0.5), 0.8, tilt=10, outside=7, inside=8)
    scan = scanner.scan(SHELL)
    points = voxel_centres(scan)
    distance = SHELL.distance(points)
    is_central = np.linalg.norm(points - (40, -20, 7), axis=-1) < 6
    is_outer = np.linalg.norm(points - (40, -20, 7), axis=-1) > 14.3
    assert scan.data[distance > 0.7] == pytest.approx(1900)
    assert scan.data[is_central] == pytest.approx(35)
    assert scan.data[is_outer & (distance < -3.7)] == pytest.approx(-980)
    assert np.median(scan.data[is_outer & (np.abs(distance + 1.5) < 0.8)]) == pytest.approx(-60)
    assert np.array_equal(scanner.mask(SHELL).data, distance >= 0)


def test_a_slab_through_the_crown_is_the_mean_of_bone_scalp_and_air():
    shell = layered_shell(14, 4, 2, length=3, **VALUES).posed(shift=(0, 0, -15))
    scan = Scanner(0.25, 6).scan(shell)
    crown = tuple(np.rint(scan.world_to_index((0, 0, 0))).astype(int))
    assert scan.data[crown] == pytest.approx((1900 - 60 - 980) / 3, abs=1)


def test_the_level_puts_the_surface_on_the_bone():
    scanner = Scanner(1, 1, outside=-300, inside=100)
    assert (scanner.level_for(SHELL), scanner.level_for(sphere())) == (920, -100)
    assert Scanner().level_for(named("layered-shell")) == Scanner().level
    _, gray = scanned(SHELL, 0.8, 0.9)
    scores = ts.score_surface(ts.surface(gray, method="marching-cubes"), SHELL, samples=2000)
    assert scores["mean_distance"] < 0.05
    assert scores["topology_error"] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"thickness": 17}, "narrow end's radius, 16.5"),
        ({"scalp": 0}, "scalp"),
        ({"length": -1}, "length"),
        ({"unevenness": 1}, "unevenness"),
        ({"bone_value": 20}, "scalp_value must be below"),
        ({"brain_value": 600}, "brain_value must be below 500"),
        ({"air_value": np.nan}, "air_value"),
    ],
)
def test_an_impossible_shell_is_refused(options, words):
    with pytest.raises(ts.InputError, match=words):
        layered_shell(**options)
