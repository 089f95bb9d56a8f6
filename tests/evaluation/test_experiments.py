"""What each experiment hands to a method, and what it makes of the answer."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import tomosurf as ts
from support.commands import run
from support.dicom import egg_series, write
from support.lopsided import LEVEL, box, pebble, pebble_labels
from support.pictures import images_in, tables_in
from support.solids import ORIGIN, SPACING, voxel_centres


def handed_to_an_interpolator(subject, **options):
    """The scan, level and positions of each different call."""
    calls = {}

    def spy(scan, level, positions):
        calls[scan.data.tobytes()] = scan, level, positions
        return np.ones((len(positions), *scan.shape[1:]), bool)

    ts.evaluate(subject, methods=["nearest", spy], experiments=["slices"], workers=1, **options)
    return list(calls.values())


def handed_to_a_mesher(subject, experiment, **options):
    """The scan and level of each different call, and the results."""
    calls = {}

    def spy(scan, level):
        calls[scan.data.tobytes()] = scan, level
        return ts.surface(scan, level, "marching-cubes")

    methods = ["cuberille", spy]
    results = ts.evaluate(subject, methods=methods, experiments=[experiment], workers=1, **options)
    return list(calls.values()), results


def scores_of(results, method):
    return [row.scores for row in results.rows if row.method == method]


def bars(lengths, **grid):
    """A mask whose slices each hold one bar of this many voxels."""
    data = np.arange(12) < np.reshape(lengths, (-1, 1, 1)) * np.array([[0], [1], [0]])
    return ts.Volume.from_array(data, SPACING, ORIGIN, **grid)


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0)], ids=["slices", "columns"])
def test_an_interpolator_gets_every_nth_slice_and_the_places_of_the_others(axes):
    scan = pebble((1.6, 0.9, 0.7))
    calls = handed_to_an_interpolator(scan.transposed(axes), level=250, every=[3, 5])
    dropped = [1, 2, 4, 5, 7, 8], [1, 2, 3, 4, 6, 7, 8, 9]
    for (given, level, positions), nth, numbers in zip(calls, (3, 5), dropped, strict=True):
        assert level == 250
        assert np.array_equal(given.data, scan.data[::nth])
        assert np.allclose(voxel_centres(given), voxel_centres(scan)[::nth])
        assert positions == pytest.approx(1.6 * np.array(numbers))


def test_a_label_a_series_and_a_spacing_choose_what_is_scored(tmp_path):
    labels = pebble_labels()
    ((given, level, _),) = handed_to_an_interpolator(labels, label="knob", every=[2])
    assert np.array_equal(given.data >= level, labels.data[::2] == 7)

    other = egg_series(heights=range(-4, 5, 2), SeriesInstanceUID="1.2.9", SeriesNumber=7)
    write(tmp_path, egg_series(heights=range(-9, 9, 2)) + other)
    reading = {"series": 7, "spacing": (3, 1.1, 0.6)}
    ((given, _, _),) = handed_to_an_interpolator(tmp_path, level=500, every=[2], **reading)
    assert (given.shape[0], given.spacing) == (3, pytest.approx((6, 1.1, 0.6)))


def test_dropped_slices_count_by_their_thickness():
    scan = bars((4, 8, 6, 3, 1), slice_positions=(0, 1, 4, 5, 12))
    results = ts.evaluate(scan, methods=["nearest"], every=[2])
    # Slices 1 and 3 reach over 2 and 4 mm, and get the bars of slices 0 and 2.
    found, truth, shared = 2 * 4 + 4 * 6, 2 * 8 + 4 * 3, 2 * 4 + 4 * 3
    expected = {
        "dice": 2 * shared / (found + truth),
        "area_error": (50 + 100) / 2,
        "volume_error": 100 * (found - truth) / truth,
    }
    assert scores_of(results, "nearest") == [pytest.approx(expected, rel=1e-5)]


def test_dropped_frames_are_scored_one_by_one():
    frames = [bars((length, length)) for length in (4, 8, 6, 3, 1, 11)]
    series = ts.TimeSeries(frames, (0, 1, 4, 5, 8, 9))
    (row,) = ts.evaluate(series, methods=["nearest"], every=[2]).rows
    assert row.key == ("time", "scan", "mask", 2, "nearest")
    expected = {"dice": 2 * (4 + 3) / (4 + 6 + 8 + 3), "volume_error": (50 + 100) / 2}
    assert row.scores == pytest.approx(expected, rel=1e-5)


def test_a_phantom_is_scanned_at_each_gap_with_the_given_pixels():
    phantom = ts.phantoms.rounded_box((11, 8, 6), 2).posed((10, 20, -15), (3.1, -1.2, 0.7))
    calls, results = handed_to_a_mesher(phantom, "surfaces", gaps=[2.5, 1.5], pixel=0.8)
    cases = [(row.input, row.setting) for row in results.rows if row.method == "spy"]
    assert cases == [("mask", 1.5), ("gray", 1.5), ("mask", 2.5), ("gray", 2.5)]
    for (scan, level), (kind, gap) in zip(calls, cases, strict=True):
        assert (scan.kind, scan.spacing) == (kind, pytest.approx((gap, 0.8, 0.8)))
        assert np.mean((scan.data >= level) != (phantom.at(voxel_centres(scan)) >= 0)) < 0.01


def test_a_scans_surface_from_every_fourth_slice_is_measured_against_that_from_all():
    scan = pebble()
    ((given, _),), results = handed_to_a_mesher(scan, "surfaces", level=LEVEL)
    assert np.array_equal(given.data, scan.data[::4])
    meshes = (ts.surface(each, LEVEL, "marching-cubes") for each in (scan[::4], scan))
    assert scores_of(results, "spy") == [pytest.approx(ts.score_surface(*meshes), rel=1e-5)]


@pytest.mark.filterwarnings("ignore:No experiment that was run takes cuberille")
def test_thick_slices_are_means_of_thin_ones_and_the_baseline_is_scipys_zoom():
    scan = pebble((0.8, 0.9, 0.7))
    calls, results = handed_to_a_mesher(scan, "thick", level=LEVEL, every=[3])
    (box_slabs, _), (triangular_slabs, _) = calls
    assert np.allclose(box_slabs.data, scan.data.reshape(8, 3, 23, 35).mean(axis=1), atol=1e-3)
    triangles = ndimage.correlate1d(scan.data, np.array((1, 2, 3, 2, 1)) / 9, axis=0)[1::3]
    assert np.allclose(triangular_slabs.data[1:-1], triangles[1:-1], atol=1e-3)
    assert np.allclose(voxel_centres(box_slabs), voxel_centres(scan)[1::3])
    assert box_slabs.thickness == pytest.approx(2.4)

    zoomed = ndimage.zoom(box_slabs.data, (3, 1, 1), order=3, mode="nearest", grid_mode=True)
    psnr = 10 * np.log10(np.ptp(scan.data) ** 2 / np.mean((zoomed - scan.data) ** 2))
    assert scores_of(results, "b-spline")[0]["psnr"] == pytest.approx(psnr, abs=0.05)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The page and the results, of two methods on a shape that grows and shrinks."""

    def everything(scan, level, positions):
        return np.ones((len(positions), *scan.shape[1:]), bool)

    folder = tmp_path_factory.mktemp("report")
    scan = bars((1, 9, 12, 8, 3, 2, 1))
    methods = ["nearest", everything]
    results = ts.evaluate(scan, folder, methods=methods, every=[2, 3], workers=1)
    return (folder / "index.html").read_text(), results


def test_the_report_ranks_the_means_and_lists_each_case(report):
    page, results = report
    means, cases = tables_in(page)
    assert means[0][:5] == [
        "Method",
        "Dice overlap",
        "Worst case",
        "Area error, %",
        "Volume error, %",
    ]
    for line, method in zip(means[1:], ("nearest", "everything"), strict=True):
        dice, area, volume = np.mean([list(s.values()) for s in scores_of(results, method)], axis=0)
        worst = min(scores["dice"] for scores in scores_of(results, method))
        assert line[:5] == [method, f"{dice:.4f}", f"{worst:.4f}", f"{area:.1f}", f"{volume:.2f}"]
    assert cases[1:] == [
        [
            "scan",
            f"1 slice in {nth}",
            *(f"{row.scores['dice']:.4f}" for row in results.rows[n : n + 2]),
        ]
        for n, nth in ((0, 2), (2, 3))
    ]
    assert "nearest shows no clear difference from everything." in page  # It is one scan.


def test_the_report_shows_what_is_invented_in_orange_and_what_is_missed_in_blue(report):
    nearest, everything = np.array_split(images_in(report[0])[0], 2, axis=1)

    def count(image, more, less):
        return np.count_nonzero(image[..., more] > image[..., less] + 120)

    assert count(nearest, 2, 0) > 500 > 20 > count(nearest, 0, 2)
    assert count(everything, 0, 2) > 500 > 20 > count(everything, 2, 0)


def test_a_meshs_error_map_is_red_where_it_is_far_from_the_truth(tmp_path):
    def far_off(scan, level):
        return box(scan.corners.min(axis=0), scan.corners.max(axis=0))

    def exact(scan, level):
        return ts.surface(pebble(), LEVEL, "marching-cubes")

    options = {"methods": ["cuberille", exact, far_off], "experiments": ["surfaces"]}
    ts.evaluate(pebble(), tmp_path, level=LEVEL, workers=1, **options)
    sheet = images_in((tmp_path / "index.html").read_text())[0]
    _, near, far = (
        cell[len(cell) // 2, cell.shape[1] // 2] for cell in np.array_split(sheet, 3, 1)
    )
    assert near[1] > 0.9 * near[0]
    assert far[1] < 0.3 * far[0]


def test_the_command_names_the_leading_mean_first_and_stores_its_settings(tmp_path):
    ts.save(pebble(), tmp_path / "a.nii")
    job = "--experiment", "slices", "--every", 3, "--level", LEVEL, "--workers", 1
    methods = "--method", "nearest", "--method", "gray-cubic"
    said = run("evaluate", tmp_path / "a.nii", "-o", tmp_path, *job, *methods)
    nearest, cubic = (row.scores["dice"] for row in ts.Results.load(tmp_path).rows)
    assert [line.split()[:2] for line in said.splitlines()[2:4]] == [
        ["gray-cubic", f"{cubic:.4f}"],
        ["nearest", f"{nearest:.4f}"],
    ]
    settings = json.loads((tmp_path / "results.json").read_text())["settings"]
    assert (settings["every"], settings["level"]) == ([3], LEVEL)


def test_other_settings_are_not_resumed_from_earlier_ones(tmp_path):
    ts.save(pebble(), path := tmp_path / "a.nii")
    quick = {"methods": ["nearest"], "experiments": ["slices"], "every": [3], "workers": 1}
    ts.evaluate(path, tmp_path / "out", level=LEVEL, **quick)
    (again,) = ts.evaluate(path, tmp_path / "out", level=600, **quick).rows
    (fresh,) = ts.evaluate(path, level=600, **quick).rows
    assert replace(again, seconds=0) == replace(fresh, seconds=0)
