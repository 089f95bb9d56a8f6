"""Each argument of each phantom, by points whose distances are known."""

import numpy as np
import pytest

from tomosurf import phantoms

SIN_30, COS_30 = 0.5, np.sqrt(3) / 2

# A phantom, and its signed distance at some points.
SHAPES = {
    "sphere": (phantoms.sphere(7), {(0, 0, 0): 7, (2, -6, 9): -4}),
    "cone": (
        phantoms.cone(6, 8),
        {(0, 0, 7): -3, (1, 0, -6): -2, (0, 7, 3): -5, (0, 0, 0): 2.4, (0, 1, -3.5): 0.5},
    ),
    "torus": (phantoms.torus(9, 2), {(0, 9, 0): 2, (0, 0, 0): -7, (-12, 0, 4): -3}),
    "rounded box": (
        phantoms.rounded_box((14, 10, 6), 2),
        {(9, 0, 0): -2, (0, -8, 0): -3, (0, 0, 2): 1, (7, 6, 7): -5, (0, 0, 0): 3},
    ),
    "shell": (phantoms.shell(9, 3), {(0, 0, 11): -2, (0, 7, 0): 1, (2, 0, 0): -4}),
    "tube": (
        phantoms.tube(1.5, 12, 30),
        {(0, 4, 0): -2.5, (4 * SIN_30, 0, 4 * COS_30): 1.5, (-9 * SIN_30, 0, -9 * COS_30): -1.5},
    ),
    "ventricle": (phantoms.ventricle(0), {(0, 0, 40): -6, (0, 0, -35): -3, (0, 0, 14): 20}),
}
every_shape = pytest.mark.parametrize("name", SHAPES)


@every_shape
def test_distances(name):
    phantom, distances = SHAPES[name]
    assert phantom.distance(list(distances)) == pytest.approx(list(distances.values()))


@every_shape
def test_the_stated_volume_area_and_box_are_those_of_the_formula(name):
    phantom = SHAPES[name][0]
    low, high = phantom.corners.min(axis=0), phantom.corners.max(axis=0)
    step = np.prod(high - low) ** (1 / 3) / 55
    axes = (np.arange(a - 1.37 * step, b + 2 * step, step) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(*axes), axis=-1)
    depth = phantom.at(points) / step
    volume = np.clip(depth + 0.5, 0, 1).sum() * step**3
    area = np.maximum(1 - np.abs(depth), 0).sum() * step**2
    assert (volume, area) == pytest.approx((phantom.volume, phantom.area), rel=0.012)
    assert (points[depth > 0] > low).all()
    assert (points[depth > 0] < high).all()


def test_a_pose_turns_by_the_right_hand_and_then_shifts_and_poses_add_up():
    tip = np.array((0, 0, 4))
    once = phantoms.cone(6, 8).posed((90, 0, 0), (1, 2, 3))
    twice = once.posed((0, 0, 90), (10, 0, 0))
    assert once.nearest((1, -7, 3)) == pytest.approx((1, 2 - tip[2], 3), abs=1e-4)
    assert twice.nearest((19, 1, 3)) == pytest.approx((12, 1, 3), abs=1e-4)
    assert twice.normal((0, 1, 3)) == pytest.approx((-1, 0, 0), abs=1e-5)
    assert twice.corners.min(axis=0) == pytest.approx((4, -5, -3))
    assert twice.at((19, 1, 3), lambda local: local[2]) == pytest.approx(11)


def test_a_formula_that_is_no_distance_still_gives_distances():
    def half_the_distance(local):
        return (5 - np.linalg.norm(local, axis=0)) / 2

    ball = phantoms.Phantom("ball", half_the_distance, ((-5,) * 3, (5,) * 3), is_distance=False)
    assert ball.distance([(2, 3, 6), (0, 4, 0)]) == pytest.approx((-2, 1), abs=1e-4)
    assert ball.normal((2, 3, 6)) == pytest.approx(np.array((2, 3, 6)) / 7, abs=1e-4)


def test_a_slanted_ray_counts_its_depth_in_its_own_steps():
    starts, steps = np.array([(1.0, -25, -10)]), np.array([(0, 2.0, 1)])
    depth, normals = phantoms.rounded_box((14, 10, 6), 2).trace(starts, steps)
    assert (depth[0], *normals[0]) == pytest.approx((10, 0, -1, 0), abs=1e-5)


def test_the_heads_burr_hole_is_on_its_left_and_its_face_is_in_front():
    head = phantoms.head()
    through_the_vault = np.linspace((10, -12, 22), (30, -26, 40), 40)
    assert head.at(through_the_vault).max() < 0 < head.at(through_the_vault * (-1, 1, 1)).max()
    chin, behind_the_chin = head.at([(0, -33, -43), (0, 33, -43)])
    assert behind_the_chin < 0 < chin


def test_the_vessel_tapers_from_its_trunk_to_its_tips():
    ends = (1, -2, -27), (-22, -4, 22), (-6, 11, 27), (24, 3, 18), (10, -13, 25)
    assert phantoms.vessel().at(ends) == pytest.approx((4, 1.8, 1.9, 1.8, 1.8))


def test_marschner_lobb_is_the_papers_function():
    x, y, z = (points := np.random.default_rng(0).uniform(-0.6, 0.6, (30, 3))).T
    ripple = np.cos(2 * np.pi * 6 * np.cos(np.pi * np.hypot(x, y) / 2))
    expected = (1 - np.sin(np.pi * z / 2) + 0.25 * (1 + ripple)) / 2.5
    phantom = phantoms.marschner_lobb(30)
    assert phantom.at(15 * points, phantom.signal) == pytest.approx(expected)
    assert np.array_equal(phantom.at(15 * points) > 0, expected > 0.5)


def test_the_ventricle_empties_faster_than_it_fills_and_repeats():
    phases = np.arange(50) / 50
    volumes = [phantoms.ventricle(phase).volume for phase in phases]
    assert 0.3 < phases[np.argmin(volumes)] < 0.45
    assert phantoms.ventricle(1.2).volume == pytest.approx(volumes[10])


@pytest.mark.parametrize("name", ["sphere", "cone", "torus", "rounded-box", "shell", "tube"])
def test_a_named_phantom_is_its_functions_shape_off_the_grid(name):
    posed, plain = phantoms.named(name), getattr(phantoms, name.replace("-", "_"))()
    assert (posed.name, posed.volume) == (name, plain.volume)
    assert (posed.corners.mean(axis=0) % 0.5).min() > 0.1
