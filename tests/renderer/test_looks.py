"""Colors, light, transfer functions and cuts, by the values of single pixels."""

import numpy as np
import pytest
from matplotlib import colormaps

import tomosurf as ts
from support.lopsided import BODY_CENTRE, LEVEL, SIZE, VIEW, box, pebble, pebble_labels
from support.solids import ORIGIN, SPACING, degrees_between, sampled
from tomosurf.renderer import DISPLAYS

BRICK = box((-26, 25, 107), (-15, 32, 112))
MIDDLE = 19, 26  # The row and column of a picture of `SIZE`.


@pytest.fixture(scope="module")
def stone():
    return ts.surface(pebble(), LEVEL, "marching-cubes")


@pytest.mark.parametrize("color", ["#cc6633", (0.8, 0.4, 0.2)], ids=["text", "numbers"])
@pytest.mark.parametrize("kind", ["mesh", "points", *DISPLAYS])
def test_a_color_and_a_background_keep_their_channels(kind, color, stone):
    subjects = {"mesh": stone, "points": ts.Points(stone.vertices, stone.normals)}
    options = {} if kind in subjects else {"level": LEVEL, "display": kind}
    frame = ts.render(
        subjects.get(kind, pebble()), VIEW, SIZE, color=color, background="#0a5078", **options
    )
    hit = np.isfinite(frame.depth)
    assert np.median(frame.image[hit] / frame.image[hit][:, :1], axis=0) == pytest.approx(
        (1, 0.5, 0.25), abs=0.02
    )
    assert np.unique(frame.image[~hit], axis=0).tolist() == [[10, 80, 120]]


def test_a_transparent_background_has_no_opacity_and_darkens_no_edge():
    frame = ts.render(
        BRICK, size=SIZE, color="red", shading="flat", background=None, antialias=True
    )
    opacity = frame.image[..., 3]
    assert (opacity[0, 0], opacity[MIDDLE]) == (0, 255)
    assert ((opacity > 0) & (opacity < 255)).sum() > 50
    assert np.ptp(frame.image[opacity > 0][:, 0]) <= 1


@pytest.mark.parametrize("view", ["anterior", VIEW, (-120, -50)], ids=str)
def test_the_light_comes_from_the_viewers_upper_left(view):
    slant = 0.6
    right, down, forward = ts.Camera(view).axes

    def brightness(aside):
        point = ts.Points([(0, 0, 0)], [slant * aside - 0.8 * forward])
        return ts.render(point, view, 5, color="white", background="black").image.max()

    above, left, on_the_right, below = map(brightness, (-down, -right, right, down))
    assert above > left > on_the_right > below > 40


def test_depth_shading_falls_evenly_from_the_nearest_hit_to_the_farthest():
    frame = ts.render(pebble(), VIEW, SIZE, level=LEVEL, display="raycast-depth", color="white")
    hit = np.isfinite(frame.depth)
    fraction = (frame.depth[hit] - frame.depth[hit].min()) / np.ptp(frame.depth[hit])
    assert frame.image[hit][:, 0] == pytest.approx(255 * (1 - 0.8 * fraction), abs=1)


def test_flat_shading_shows_the_faces_normals_and_smooth_shading_the_vertices():
    leaning = np.array((0.6, -0.8, 0))
    wall = ts.Mesh([(-9, 0, -3), (8, 0, -4), (1, 0, 7)], [(0, 1, 2)], [leaning] * 3)
    flat, smooth = (
        ts.render(wall, size=SIZE, shading=s).normals[MIDDLE] for s in ("flat", "smooth")
    )
    assert degrees_between(flat, np.array((0, -1, 0))) < 0.01
    assert degrees_between(smooth, leaning) < 0.01


@pytest.mark.parametrize(
    ("options", "colormap", "fractions"),
    [
        ({}, "viridis", (0, 0.25, 1)),
        ({"colormap": "plasma", "value_range": (-6, 4)}, "plasma", (0.4, 0.6, 1)),
    ],
    ids=["by default", "given"],
)
def test_values_are_shown_through_the_color_map_over_their_range(options, colormap, fractions):
    points = ts.Points([(x, 0, 0.5) for x in (-9, -3, 4, 11)], [(0.6, -0.8, 0)] * 4)
    camera = ts.Camera(size=SIZE, center=(0, 0, 0), distance=9, height_mm=SIZE[1])
    white = ts.render(points, camera, color="white", point_size=1)
    frame = ts.render(points, camera, values=(-2, 0, 6, np.nan), point_size=1, **options)
    hit = np.isfinite(frame.depth)
    expected = [*colormaps[colormap](np.array(fractions, float))[:, :3], (0.5, 0.5, 0.5)]
    assert frame.image[hit] / white.image[hit] == pytest.approx(np.array(expected), abs=0.015)


def test_an_opacity_by_name_reaches_that_part_alone_and_counts_at_each_wall():
    parts = {"left": box((1, 0, 0), (6, 3, 4)), "right": box((-7, 0, 0), (-1, 2, 4))}
    frame = ts.render(parts, size=SIZE, opacity={"left": 0.3}, background=None)
    assert frame.image[19, [12, 42], 3] / 255 == pytest.approx((1, 1 - 0.7**2), abs=0.005)


@pytest.mark.parametrize("as_meshes", [False, True])
def test_a_label_is_drawn_alone_and_in_its_place(as_meshes):
    labels = pebble_labels()
    frame = ts.render(ts.label_surfaces(labels) if as_meshes else labels, VIEW, SIZE, label="knob")
    knob = labels.index_to_world(np.argwhere(labels.data == 7)).mean(axis=0)
    assert np.nanmean(np.linalg.norm(frame.points - knob, axis=-1)) == pytest.approx(3.4, abs=0.2)


def test_a_projection_shows_the_greatest_value_through_its_window_and_knows_its_depth():
    data = np.full((9, 14, 20), -150, np.float32)
    data[2, 11, 5], data[2, 3, 5], data[7, 4, 16] = 90, 20, -30
    scan = ts.Volume.from_array(data, (1, 0.8, 1), ORIGIN)
    camera = ts.Camera(
        size=(20, 9), center=scan.index_to_world((4, 0, 9.5)), distance=30, height_mm=9
    )
    frame = ts.render(scan, camera, display="mip", window=(-40, 400))
    expected = (data.max(axis=1)[::-1] + 240) * 255 / 400
    assert frame.image[..., 1] == pytest.approx(expected, abs=0.51)
    assert frame.points[6, 5] == pytest.approx(scan.index_to_world((2, 11, 5)), abs=0.25)


@pytest.mark.parametrize("projection", ["orthographic", "perspective"])
@pytest.mark.parametrize(("view", "nearer"), [("inferior", 0), ("superior", 2)])
def test_a_volume_is_composited_from_the_front_also_across_a_void(view, nearer, projection):
    values = np.repeat(np.float32([-80, 50]), 4)[:, None, None] * np.ones((7, 9), np.float32)
    scan = ts.Volume.from_array(values, SPACING, ORIGIN, (0, 1, 2, 3, 40, 41, 42, 43))
    transfer = [(-80, "red", 0.3), (50, "blue", 0.3)]
    look = {"display": "volume", "transfer": transfer, "projection": projection}
    light = (ts.render(scan, view, SIZE, background=None, **look).image[MIDDLE] / 255) ** 2
    assert light[2 - nearer] / light[nearer] == pytest.approx(0.7**4, abs=0.03)


@pytest.mark.parametrize(
    ("transfer", "value", "opacity"),
    [
        ([(-100, "red", 0.1), (300, "red", 0.5)], 0, 0.2),
        ([(-100, "red", 0.1), (300, "red", 0.5)], -400, 0.1),
        ([(-100, "red", 0.1), (300, "red", 0.5)], 900, 0.5),
        ("bone", 280, 0.25),
        ("soft-tissue", 110, 0.2),
        ("skin", -400, 0.36),
    ],
    ids=str,
)
def test_a_transfer_function_gives_the_opacity_per_millimetre(transfer, value, opacity):
    slab = ts.Volume.from_array(np.full((9, 5, 11), value, np.float32), (1.3, 0.6, 0.7), ORIGIN)
    frame = ts.render(slab, size=SIZE, display="volume", transfer=transfer, background=None)
    assert frame.image[*MIDDLE, 3] / 255 == pytest.approx(1 - (1 - opacity) ** 3, abs=0.012)


@pytest.mark.parametrize("kind", ["mesh", "see-through", "points", "volume", "mip", *DISPLAYS])
def test_a_cut_removes_the_side_that_its_normal_points_to(kind, stone):
    opaque = [(LEVEL, "white", 0), (LEVEL + 1, "white", 1)]
    subject, look = {
        "mesh": (stone, {}),
        "see-through": (stone, {"opacity": 0.5}),
        "points": (ts.Points(stone.vertices, stone.normals), {"point_size": 1}),
        "volume": (pebble(), {"display": kind, "transfer": opaque}),
        "mip": (pebble(), {"display": kind, "window": (LEVEL, 900)}),
    }.get(kind, (pebble(), {"display": kind, "level": LEVEL}))
    point, normal = BODY_CENTRE + np.array((1.5, 0, 0)), np.array((6, -2, 3))
    camera = ts.Camera(VIEW, SIZE).framing(stone.vertices)
    frame = ts.render(subject, camera, cut=(point, normal), **look)
    assert np.nanmax((frame.points - point) @ normal / 7) == pytest.approx(0, abs=0.3)


def test_a_cut_through_fog_leaves_the_rest_of_each_ray():
    fog = sampled(lambda p: np.full(p.shape[:-1], -30, np.float32), (9, 10, 11))
    look = {"display": "volume", "transfer": [(-50, "white", 0.1), (0, "white", 0.1)]}
    point = fog.index_to_world((4, 2.5, 5))
    for sign, left_mm in (1, 3 * 0.9), (-1, 7 * 0.9):
        frame = ts.render(fog, size=SIZE, cut=(point, (0, sign, 0)), background=None, **look)
        assert frame.image[*MIDDLE, 3] / 255 == pytest.approx(1 - 0.9**left_mm, abs=0.012)
