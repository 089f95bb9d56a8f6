"""The arguments of the interpolating, meshing and contour functions, each with a known answer."""

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import LEVEL, bounds, pebble, pebble_labels
from support.solids import ORIGIN, dice, sampled, voxel_centres

THICK = (3.0, 0.9, 0.7)
TWO_STACKS = (0, 3, 6, 46, 49)


def ramp(points):
    return (points - ORIGIN) @ (3.0, -5.0, 7.0) - 20


RAMP = sampled(ramp, (5, 10, 14), THICK)
RAMP_WITH_A_VOID = sampled(ramp, (5, 10, 14), THICK, slice_positions=TWO_STACKS)

# The three ways to interpolate the ramp. Those that need a level have 25.
FORMS = {
    "gray": lambda scan, **options: ts.interpolate_gray(scan, "gray-linear", **options),
    "field": lambda scan, **options: ts.interpolate_field(scan, "gray-linear", 25, **options),
    "mask": lambda scan, **options: ts.interpolate(scan, "gray-linear", 25, **options),
}
every_form = pytest.mark.parametrize("form", FORMS)


def assert_is_the_ramp(form, found):
    values = ramp(voxel_centres(found))
    expected = {"gray": values, "field": values - 25, "mask": values >= 25}[form]
    is_clear = np.abs(values - 25) > 1e-3
    assert found.data[is_clear] == pytest.approx(expected[is_clear], abs=1e-3)


@every_form
@pytest.mark.parametrize(
    ("options", "heights"),
    [
        ({"gap": 2.3}, 2.3 * np.arange(6)),
        ({"positions": (0.4, 7.7)}, (0.4, 7.7)),
        ({}, 0.6 * np.arange(21)),
    ],
    ids=["gap", "positions", "by default"],
)
def test_new_slices_lie_where_they_are_asked_for(form, options, heights):
    found = FORMS[form](RAMP, **options)
    assert found.geometry.origins[:, 2] - ORIGIN[2] == pytest.approx(heights)
    assert_is_the_ramp(form, found)


@every_form
def test_finer_pixels_cover_the_same_field_of_view(form):
    found = FORMS[form](RAMP, gap=2, pixel=0.2)
    assert (found.shape, found.spacing) == ((7, 45, 49), pytest.approx((2, 0.2, 0.2)))
    assert found.corners.min(axis=0)[:2] == pytest.approx(RAMP.corners.min(axis=0)[:2])
    assert_is_the_ramp(form, found[:, 2:-2, 2:-2])


@every_form
def test_a_void_is_bridged_only_when_asked(form):
    assert_is_the_ramp(form, FORMS[form](RAMP_WITH_A_VOID, positions=[20], bridge_gaps=True))
    empty = FORMS[form](RAMP_WITH_A_VOID, positions=[20]).data
    assert {
        "gray": empty == np.float32(RAMP_WITH_A_VOID.data.min()),
        "field": empty < 0,
        "mask": empty == 0,
    }[form].all()


def test_nearest_changes_slices_halfway():
    found = ts.interpolate_gray(RAMP, "nearest", (4.4, 4.6))
    assert found.data == pytest.approx(RAMP.data[1:3])


def test_one_label_is_interpolated_by_itself():
    labels = pebble_labels(THICK)
    alone = ts.interpolate(labels.with_data(labels.data == 7), "shape-linear").data
    assert np.array_equal(ts.interpolate(labels, "shape-linear", label="knob").data, alone)
    assert np.array_equal(ts.interpolate_field(labels, "shape-linear", label=7).data >= 0, alone)


def test_a_label_map_gets_its_gap_pixels_and_bridge_and_keeps_its_names():
    labels = pebble_labels(THICK)
    found = ts.interpolate(labels, gap=1.1, pixel=0.5)
    assert (found.spacing, found.label_names) == (
        pytest.approx((1.1, 0.5, 0.5)),
        labels.label_names,
    )
    for label in 3, 7:
        old, new = (
            voxel_centres(each)[each.data == label].mean(axis=0) for each in (labels, found)
        )
        assert new == pytest.approx(old, abs=0.25)

    rods = RAMP_WITH_A_VOID.with_data(np.broadcast_to(np.arange(14, dtype="u1") // 5, (5, 10, 14)))
    assert not ts.interpolate(rods, "nearest", positions=[20]).data.any()
    bridged = ts.interpolate(rods, "nearest", positions=[20], bridge_gaps=True)
    assert np.array_equal(bridged.data[0], rods.data[0])


def test_the_field_takes_a_methods_options():
    dot = RAMP.with_data(np.zeros(RAMP.shape, bool))
    dot.data[:, 2, 3] = True
    field = ts.interpolate_field(dot, "shape-linear", distance="city-block").data
    assert field[1, 6, 9] == pytest.approx(-(4 + 6) * np.sqrt(0.9 * 0.7))


def test_new_frames_of_gray_values_cross_the_level_at_their_own_time():
    series = ts.TimeSeries([RAMP.with_data(RAMP.data + rise) for rise in (0, 40, 10)], (1, 3, 4))
    found = ts.interpolate_time(series, frames=5, method="gray-linear", level=25.01)
    assert found.times.tolist() == [1, 1.75, 2.5, 3.25, 4]
    for frame, rise in zip(found, (0, 15, 30, 32.5, 10), strict=True):
        assert np.array_equal(frame.data, RAMP.data + rise >= 25.01)


def test_a_moving_label_is_found_on_its_way():
    def frame(shift):
        def labels(points):
            offsets = (points - ORIGIN - (9, 11, 8) - np.multiply(shift, (2, -1.5, 1))) / (6, 5, 4)
            return np.uint8(4) * (np.linalg.norm(offsets, axis=-1) < 1) + (
                points[..., 0] > ORIGIN[0] + 21
            )

        return sampled(labels, (14, 22, 33))

    series = ts.TimeSeries([frame(0), frame(1)], (2, 6))
    (found,) = ts.interpolate_time(series, [3], label=4)
    middle = voxel_centres(found)[found.data].mean(axis=0) - ORIGIN
    assert middle == pytest.approx((9.5, 10.625, 8.25), abs=0.15)
    assert dice(found.data, frame(0.25).data == 4) > 0.93


@pytest.mark.parametrize(
    "options",
    [
        {"method": "cuberille"},
        {"interpolation": "nearest"},
        {"method": "surface-nets", "sweeps": 2},
    ],
    ids=["method", "interpolation", "option"],
)
def test_frames_and_labels_are_meshed_as_surface_meshes_them(options):
    series = ts.TimeSeries([pebble(THICK), pebble(THICK, growth=-1)], (0, 1))
    for mesh, frame in zip(ts.frame_surfaces(series, LEVEL, **options), series, strict=True):
        assert np.array_equal(mesh.vertices, ts.surface(frame, LEVEL, **options).vertices)

    labels = pebble_labels(THICK)
    knob = ts.surface(labels, label="knob", **options)
    for mesh in (
        ts.label_surfaces(labels, "knob", **options)["knob"],
        *ts.frame_surfaces(ts.TimeSeries([labels], [0]), label="knob", **options),
    ):
        assert mesh.volume == pytest.approx(knob.volume, rel=1e-4)
        assert bounds(mesh) == pytest.approx(bounds(knob), abs=1e-3)


@pytest.mark.parametrize(("bridge_gaps", "pieces"), [(False, 2), (True, 1)])
def test_frames_and_labels_are_meshed_across_a_void_only_when_asked(bridge_gaps, pieces):
    rod = np.zeros(RAMP_WITH_A_VOID.shape, "u1")
    rod[:, 2:6, 3:11] = 4
    scan = RAMP_WITH_A_VOID.with_data(rod)
    series = ts.TimeSeries([scan, scan], (1, 3))
    options = {"method": "surface-nets", "bridge_gaps": bridge_gaps}
    meshes = [
        *ts.frame_surfaces(series, **options),
        *ts.label_surfaces(scan, **options).values(),
        *ts.label_surfaces(series, **options).values(),
    ]
    assert [mesh.validity.pieces for mesh in meshes] == [pieces] * 5


def rectangle(z):
    return np.array([(-31, 17, z), (-20, 17, z), (-20, 24, z), (-31, 24, z)], float)


@pytest.mark.parametrize(
    "solid_of",
    [ts.stitch, lambda polygons, **options: ts.region_surfaces({"a": polygons}, **options)["a"]],
    ids=["stitch", "region_surfaces"],
)
def test_outlines_are_capped_half_a_gap_or_half_their_thickness_out(solid_of):
    lone = solid_of([rectangle(100)], thickness=3)
    assert bounds(lone) == pytest.approx(np.array([(-31, 17, 98.5), (-20, 24, 101.5)]), abs=0.01)

    polygons = [rectangle(z) for z in (100, 102, 104, 120, 122)]
    bridged, apart = (solid_of(polygons, bridge_gaps=bridge) for bridge in (True, False))
    assert (bridged.volume, apart.volume) == pytest.approx((77 * 24, 77 * 10), rel=0.002)
    assert bounds(apart)[:, 2] == pytest.approx((99, 123))


def test_outlines_meshed_as_a_mask_stay_in_their_place():
    polygons = [rectangle(z) for z in (100, 102, 104)]
    mesh = ts.region_surfaces({"a": polygons}, "cuberille")["a"]
    assert bounds(mesh) == pytest.approx(np.array([(-31, 17, 99), (-20, 24, 105)]), abs=0.09)


def test_a_matching_ratio_that_cannot_be_met_gives_up_the_matched_points():
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)

    def star(tips, z):
        radii = 20 + 4 * np.cos(tips * angles + 1)
        return np.column_stack((radii * np.cos(angles), radii * np.sin(angles), np.full(120, z)))

    polygons = [star(3, 0), star(7, 2)]
    matched, optimal = (ts.stitch(polygons, matching_ratio=ratio) for ratio in (0, 2))
    assert ts.stitch(polygons, matching_ratio=9).area == optimal.area != matched.area
    for ratio, mesh in (0, matched), (2, optimal):
        assert ts.region_surfaces({"a": polygons}, matching_ratio=ratio)["a"].area == mesh.area


def test_a_trace_crosses_the_level_in_millimetres_with_the_inside_on_its_left():
    image = np.full((5, 8), -10.0)
    image[1:3, 2:7] = 30
    (contour,) = ts.contours.trace(image, 20, (0.9, 0.5))
    assert contour.min(axis=0) == pytest.approx((1.75 * 0.5, 0.75 * 0.9))
    assert contour.max(axis=0) == pytest.approx((6.25 * 0.5, 2.25 * 0.9))
    x, y = contour.T
    assert x @ np.roll(y, -1) > y @ np.roll(x, -1)


def test_the_polar_form_is_about_the_centre_of_the_area_and_not_of_the_points():
    radii, angles = ts.contours.polar_form([(14, 23), (6, 23), (6, 20), (6, 17), (14, 17)])
    assert radii == pytest.approx((5, 5, 4, 5, 5))
    assert angles == pytest.approx((36.87, 143.13, 180, 216.87, 323.13), abs=0.01)


def test_the_dominant_points_are_the_corners():
    contour = [(0, 0), (4, 0.05), (9, 0), (9, 2), (9.05, 4), (9, 6), (5, 3.3), (2, 1.35)]
    assert ts.contours.dominant_points(contour).tolist() == [0, 2, 5]


def test_the_similarity_path_goes_from_its_start_by_the_best_of_three_steps():
    table = [[0.1, 0.2, 0.9, 0.3], [0.7, 0.1, 0.2, 0.4], [0.3, 0.8, 0.6, 0.1]]
    assert ts.contours.similarity_path(table).tolist() == [[0, 2], [1, 3], [1, 0], [2, 1]]
    from_a_start = ts.contours.similarity_path(table, (1, 0))
    assert from_a_start.tolist() == [[1, 0], [2, 1], [0, 2], [0, 3]]


def test_sections_that_touch_at_a_corner_are_one_and_both_thresholds_are_included():
    image = np.array([[5, 1, 1, 9], [1, 7, 1, 1], [1, 1, 1, 6]])
    mask = ts.contours.binarize(image, 5, 7)
    assert ts.contours.label_sections(mask).tolist() == [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 2]]
    assert np.array_equal(ts.contours.binarize(image, upper=5), image <= 5)
