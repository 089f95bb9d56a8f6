"""Where each setting of the camera puts a point, in pictures that are not square."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import tomosurf as ts
from support.lopsided import LEVEL, SIZE, VIEW, box, pebble

WIDTH, HEIGHT = SIZE
CENTRE = np.array((-20.0, 28.0, 111.0))
BRICK = box((-26, 25, 107), (-15, 32, 112))

both_projections = pytest.mark.parametrize("projection", ["orthographic", "perspective"])


def axes_of(azimuth, elevation, roll=0):
    """The front view's right, down and forward, after walking round, climbing and leaning."""
    turn = Rotation.from_euler("yxz", (roll, -elevation, azimuth), degrees=True)
    return turn.apply([(1, 0, 0), (0, 0, -1), (0, 1, 0)])


def covered(frame):
    """The first and the last row that show something, and the same of the columns."""
    rows, columns = np.nonzero(np.isfinite(frame.depth))
    return np.array(((rows.min(), rows.max()), (columns.min(), columns.max())))


def test_the_axes_follow_from_azimuth_elevation_and_roll():
    camera = ts.Camera((37, 21), SIZE, roll=-14)
    assert camera.axes == pytest.approx(axes_of(37, 21, -14))
    assert camera.shape == (HEIGHT, WIDTH)


@both_projections
def test_each_pixels_ray_and_each_drawn_point_obey_the_settings(projection):
    camera = ts.Camera(
        VIEW,
        SIZE,
        projection=projection,
        zoom=1.6,
        center=CENTRE,
        distance=40,
        height_mm=24,
        field_of_view=50,
    )
    row, column, depth = 7, 41, 33
    span = 2 * depth * np.tan(np.radians(25)) if projection == "perspective" else 24
    pixel_mm = span / 1.6 / HEIGHT
    offsets = (column - 26) * pixel_mm, (row - 18.5) * pixel_mm, depth - 40
    point = CENTRE + offsets @ axes_of(*VIEW)

    starts, steps = camera.rays()
    assert starts[row, column] + depth * steps[row, column] == pytest.approx(point)
    frame = ts.render(ts.Points([point], [(0, 0, 1)]), camera, point_size=1)
    assert np.argwhere(np.isfinite(frame.depth)).tolist() == [[row, column]]
    assert frame.points[row, column] == pytest.approx(point, abs=1e-4)
    assert np.isnan(frame.points[0, 0]).all()


@both_projections
@pytest.mark.parametrize(("size", "tight"), [((150, 60), 0), ((60, 150), 1)], ids=["wide", "tall"])
def test_framing_fills_the_tighter_side_but_for_a_small_margin(size, tight, projection):
    frame = ts.render(BRICK, VIEW, size, projection=projection)
    assert frame.camera.projection == projection
    first, last = covered(frame).T
    margins = np.minimum(first, np.array(frame.depth.shape) - 1 - last)
    assert 1 <= margins[tight] <= 3
    assert margins[1 - tight] > 25
    assert frame.camera.center == pytest.approx((-20.5, 28.5, 109.5))


def test_framing_keeps_what_was_given_and_shows_everything_about_a_given_centre():
    camera = ts.Camera(size=SIZE, center=(-20, 28, 113), distance=70)
    placed = camera.framing(BRICK.vertices)
    assert (camera.is_placed, placed.is_placed) == (False, True)
    assert (placed.center, placed.distance) == (camera.center, 70)
    assert placed.height_mm == pytest.approx(2 * 6 * 1.06)
    assert replace(camera, height_mm=9).framing(BRICK.vertices).height_mm == 9
    assert replace(camera, projection="perspective").is_placed


def test_perspective_enlarges_what_is_near():
    camera = ts.Camera(size=(200, 120), center=(-20.5, 45, 109.5), distance=60, height_mm=30)
    flat, deep = (ts.render(BRICK, camera, projection=p) for p in ("orthographic", "perspective"))
    near_span = 2 * 40 * np.tan(np.radians(15))
    for frame, span in (flat, 30), (deep, near_span):
        sides = np.ptp(covered(frame), axis=1) + 1
        assert sides == pytest.approx(np.array((5, 11)) * 120 / span, abs=1)
        assert frame.depth[60, 100] == pytest.approx(40)


def test_the_arguments_of_render_replace_a_cameras_own():
    camera = ts.Camera(VIEW, 20, zoom=3, roll=10).framing(BRICK.vertices)
    assert ts.render(BRICK, camera).camera == camera
    assert ts.render(BRICK, camera, SIZE, zoom=0.5).camera == replace(camera, size=SIZE, zoom=0.5)


def test_a_turntable_walks_round_to_the_patients_left_at_its_elevation():
    camera = ts.Camera(VIEW, center=CENTRE, distance=50, height_mm=22)
    look = {"color": "teal", "background": "white", "zoom": 1.2, "projection": "perspective"}
    animation = ts.turntable(BRICK, camera, SIZE, frames=3, seconds=1.5, **look)
    assert animation.seconds_per_frame == 0.5
    for image, azimuth in zip(animation.images, (37, 157, 277), strict=True):
        expected = ts.render(BRICK, replace(camera, view=(azimuth, 21)), SIZE, **look)
        assert np.array_equal(image, expected.image)


def test_an_animation_frames_all_its_subjects_with_one_camera():
    meshes = [BRICK, box((-19, 27, 110), (-9, 30, 118))]
    animation = ts.animate(meshes, VIEW, SIZE, seconds=3, color="teal")
    camera = ts.Camera(VIEW, SIZE).framing(np.vstack([mesh.vertices for mesh in meshes]))
    assert animation.seconds_per_frame == 1.5
    assert np.array_equal(
        animation.images, [ts.render(m, camera, color="teal").image for m in meshes]
    )


def test_the_frames_of_a_series_are_drawn_at_the_given_level():
    series = ts.TimeSeries([pebble(), pebble(growth=-2)], (0, 1))
    camera = ts.Camera(VIEW, SIZE).framing(series[0].corners)
    animation = ts.animate(series, camera, None, level=LEVEL + 200)
    expected = [ts.render(frame, camera, level=LEVEL + 200).image for frame in series]
    assert np.array_equal(animation.images, expected)


def test_a_turntable_is_framed_for_the_widest_moment_of_the_turn():
    animation = ts.turntable(BRICK, size=(60, 150), frames=24, background="black")
    widths = [image.any(axis=(0, 2)).sum() for image in animation.images]
    assert max(widths) == pytest.approx(60 / 1.06, abs=1.5)
