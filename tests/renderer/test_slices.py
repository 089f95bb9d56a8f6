"""A slice shows the right values at the right places, with the right things over it."""

from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import SIZE, box, pebble_labels
from support.pictures import places_of, written_text
from support.solids import ORIGIN, sampled, voxel_centres

SLOPE = np.array((3.0, -5.0, 7.0))
LARGE = (150, 110)


def ramp(points):
    return (points - ORIGIN) @ SLOPE - 20


SCAN = sampled(ramp, (9, 16, 30))
LOW, HIGH = np.add(ORIGIN, (2.2, 3.1, 1.4)), np.add(ORIGIN, (11.3, 7.5, 6.2))
BRICK = box(LOW, HIGH)
BLACK = (9999, 1)  # A window in which the scan does not show.


def assert_shows_the_ramp(frame, scan, low, high):
    """Within the outermost voxel centres, where interpolation is exact."""
    indices = scan.world_to_index(np.nan_to_num(frame.points))
    within = ((indices > -1e-4) & (indices < np.subtract(scan.shape, 0.9999))).all(axis=-1)
    expected = 255 * np.clip((ramp(frame.points[within]) - low) / (high - low), 0, 1)
    assert np.ptp(expected) > 5
    assert frame.image[within][:, 0] == pytest.approx(expected, abs=0.52)


@pytest.mark.parametrize(
    ("plane", "at", "right", "down"),
    [
        ("axial", 105.1, (1, 0, 0), (0, 1, 0)),
        ("coronal", 21.2, (1, 0, 0), (0, 0, -1)),
        ("sagittal", -27.3, (0, 1, 0), (0, 0, -1)),
    ],
    ids=["axial", "coronal", "sagittal"],
)
def test_a_named_plane_lies_at_its_place_and_is_seen_as_radiologists_do(plane, at, right, down):
    frame = ts.render_slice(SCAN, plane, at=at, window=(10, 160), size=SIZE)
    assert_shows_the_ramp(frame, SCAN, -70, 90)
    assert frame.camera.axes[:2] == pytest.approx(np.array((right, down)))
    seen, across = frame.points[np.isfinite(frame.depth)], np.cross(right, down) != 0
    assert seen[:, across] == pytest.approx(at)
    for end in np.min, np.max:
        assert end(seen, 0)[~across] == pytest.approx(end(SCAN.corners, 0)[~across], abs=0.45)


def test_a_numbered_slice_of_an_oblique_scan_is_seen_square_on():
    grid = ts.phantoms.Scanner((0.9, 0.7), 2, turn=(9, -14, 20)).mask(
        ts.phantoms.sphere(4).posed(shift=ORIGIN)
    )
    scan = grid.with_data(ramp(voxel_centres(grid)))
    frame = ts.render_slice(scan, 2, window=(-20, 200), size=SIZE)
    assert_shows_the_ramp(frame, scan, -120, 80)
    assert scan.world_to_index(frame.points[np.isfinite(frame.depth)])[:, 0] == pytest.approx(
        2, abs=1e-4
    )
    assert frame.camera.axes[0] @ (1, 0, 0) > 0.96


@pytest.mark.parametrize(
    ("window", "low", "high"),
    [("bone", -450, 1350), ("soft-tissue", -160, 240), ("lung", -1350, 150), ("brain", 0, 80)],
)
def test_the_named_windows(window, low, high):
    assert_shows_the_ramp(ts.render_slice(SCAN, window=window, size=SIZE), SCAN, low, high)


def test_the_usual_window_spans_nearly_all_values():
    low, high = np.percentile(SCAN.data, (0.1, 99.9))
    assert_shows_the_ramp(ts.render_slice(SCAN, size=SIZE), SCAN, low, high)


@pytest.mark.parametrize("over", ["nothing", "outline", "overlay"])
def test_the_plane_and_the_zoom_go_through_the_middle_of_what_is_drawn_over_it(over):
    mask = SCAN.with_data(np.zeros(SCAN.shape, bool))
    mask.data[1:4, 2:9, 20:28] = True
    options, middle = {
        "nothing": ({}, SCAN.index_to_world((4, 7.5, 14.5))),
        "outline": ({"outline": BRICK}, (LOW + HIGH) / 2),
        "overlay": ({"overlay": mask}, SCAN.index_to_world((2, 5, 23.5))),
    }[over]
    plain, zoomed = (ts.render_slice(SCAN, size=SIZE, zoom=z, **options).camera for z in (1, 2.5))
    assert zoomed.center == pytest.approx(middle, abs=1e-4)
    plain_step, step = (np.ptp(camera.rays()[0][..., 0]) for camera in (plain, zoomed))
    assert plain_step / step == pytest.approx(2.5)


def test_labels_are_shown_in_their_colors_and_never_blended():
    labels = replace(pebble_labels(), label_colors={3: (1, 0.4, 0), 7: (0, 0.2, 1)})
    frame = ts.render_slice(labels, at=113.4, size=LARGE)
    seen = np.isfinite(frame.depth)
    nearest = np.round(labels.world_to_index(frame.points[seen])).astype(int)
    colors = np.zeros((8, 3))
    colors[[3, 7]] = (255, 102, 0), (0, 51, 255)
    assert np.array_equal(frame.image[seen], colors[labels.data[*nearest.T]])


def test_each_outline_runs_round_its_own_section_in_its_own_color():
    other = box(HIGH + np.array((1, 1, -3)), HIGH + np.array((7, 5, 1)))
    look = {"color": ["red", "blue"], "window": BLACK, "size": LARGE}
    frame = ts.render_slice(SCAN, at=107, outline=[BRICK, other], **look)
    for mesh, channel in (BRICK, 0), (other, 2):
        ink = frame.image[..., channel]
        middle = np.average(frame.points[ink > 0], axis=0, weights=ink[ink > 0])
        assert middle[:2] == pytest.approx(mesh.vertices.mean(axis=0)[:2], abs=0.03)
        sides = np.ptp(frame.points[ink > 127], axis=0)[:2]
        assert sides == pytest.approx(np.ptp(mesh.vertices, axis=0)[:2], abs=0.2)


def test_an_overlay_covers_its_voxels_with_a_solid_rim_and_a_wash_of_its_opacity():
    data = np.zeros(SCAN.shape, np.uint8)
    data[2:7, 3:9, 5:20] = 4
    labels = replace(SCAN, data=data, label_names={4: "a"}, label_colors={4: (1, 0.6, 0)})
    frame = ts.render_slice(SCAN, overlay=labels, fill=0.4, window=BLACK, size=LARGE)
    indices = SCAN.world_to_index(np.nan_to_num(frame.points))
    inside = ((indices > (1.5, 2.5, 4.5)) & (indices < (6.5, 8.5, 19.5))).all(axis=-1)
    assert np.array_equal(frame.image.any(axis=-1), inside)
    colors, counts = np.unique(frame.image[inside], axis=0, return_counts=True)
    assert colors.tolist() == [[102, 61, 0], [255, 153, 0]]
    assert counts[0] > 5 * counts[1]


@pytest.mark.parametrize("draw", [ts.render_slice, ts.render_slices], ids=["one", "sheet"])
def test_the_legend_names_only_what_lies_in_the_plane(draw):
    labels = pebble_labels()
    options = {"overlay": labels, "outline": {"brick": BRICK}, "legend": True, "size": LARGE}
    for at, names in (106, {"body", "brick"}), (114, {"body", "knob"}):
        with written_text() as texts:
            draw(labels.with_data(ramp(voxel_centres(labels))), "axial", at=at, **options)
        assert {text.words for text in texts} & {"body", "knob", "brick"} == names


def test_a_sheet_holds_its_planes_in_order():
    planes, look = ["sagittal", 3, "coronal"], {"window": (10, 160), "size": SIZE, "zoom": 1.2}
    sheet = ts.render_slices(SCAN, planes, rulers=False, **look).image
    places = [places_of(ts.render_slice(SCAN, plane, **look).image, sheet) for plane in planes]
    assert all(places)
    assert places == sorted(places)


def test_a_montage_is_spread_evenly_over_what_is_drawn():
    look = {"window": (10, 160), "size": SIZE, "outline": BRICK}
    with written_text() as texts:
        sheet = ts.render_slices(SCAN, "coronal", montage=2, rulers=False, **look).image
    assert [text.words for text in texts] == ["coronal at 21.7 mm", "coronal at 23.9 mm"]
    for at in 21.7, 23.9:
        assert places_of(ts.render_slice(SCAN, "coronal", at=at, **look).image, sheet)


@pytest.mark.parametrize(("step", "seconds"), [(0.9, 0.9), (0.1, 0.5), (40, 2.5)])
def test_a_series_plays_in_its_own_time_with_each_frames_overlay(step, seconds):
    scans = ts.TimeSeries([SCAN, SCAN.with_data(SCAN.data + 30)], (2, 2 + step))
    masks = ts.TimeSeries([SCAN.with_data(SCAN.data > level) for level in (0, 40)], scans.times)
    look = {"at": 107, "window": (10, 160), "size": SIZE}
    animation = ts.render_slices(scans, "axial", overlay=masks, rulers=False, **look)
    assert animation.seconds_per_frame == pytest.approx(seconds)  # A loop lasts from 1 to 5 s.
    expected = [
        ts.render_slice(s, overlay=m, **look).image for s, m in zip(scans, masks, strict=True)
    ]
    assert np.array_equal(animation.images, expected)
