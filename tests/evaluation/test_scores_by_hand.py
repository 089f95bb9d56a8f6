"""Every measure on boxes, whose answers are known, and with the error on either side in turn."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from skimage.metrics import structural_similarity

import tomosurf as ts
from support.lopsided import SIZE, VIEW, box
from support.pictures import images_in, tables_in
from support.solids import ORIGIN, SPACING, sampled

LOW = np.array(ORIGIN)
BRICK = box(LOW, LOW + np.array((10, 8, 6)))
BRICK_AREA = 2 * (10 * 8 + 8 * 6 + 6 * 10)
ISLAND_DISTANCE = 27

either_way = pytest.mark.parametrize("order", [1, -1], ids=["invented", "missed"])


def with_island(area):
    """The brick, and a thin plate of this area that faces it from `ISLAND_DISTANCE` away."""
    start = LOW + np.array((10 + ISLAND_DISTANCE, 1, 1))
    plate = box(start, start + np.array((0.001, 5, area / 10)))
    vertices = np.vstack((BRICK.vertices, plate.vertices))
    return ts.Mesh(vertices, np.vstack((BRICK.faces, plate.faces + 8)))


def block(slices, rows, columns, **grid):
    data = np.zeros((9, 12, 16), bool)
    data[slice(*slices), slice(*rows), slice(*columns)] = True
    return ts.Volume.from_array(data, SPACING, ORIGIN, **grid)


def overlaps(shared, found, truth):
    return {
        "dice": 2 * shared / (found + truth),
        "iou": shared / (found + truth - shared),
        "volume_error": 100 * abs(found - truth) / truth,
    }


def some(scores, expected):
    return {name: scores[name] for name in expected}


@either_way
@pytest.mark.parametrize(("area", "hd95"), [(22, ISLAND_DISTANCE), (17, 0)])
def test_an_island_counts_in_hd95_from_a_twentieth_of_its_own_surface(area, hd95, order):
    scores = ts.score(*(with_island(area), BRICK)[::order])["mask"]
    share = area / (2 * BRICK_AREA + area)
    expected = {
        "hd": ISLAND_DISTANCE,
        "hd95": hd95,
        "assd": ISLAND_DISTANCE * share,
        "nsd": 1 - share,
    }
    assert some(scores, expected) == pytest.approx(expected, abs=0.002)


@either_way
def test_voxels_count_by_their_area_as_their_mesh_does(order):
    """The island's faces across the slices have small areas and many vertices."""
    data = np.zeros((7, 14, 22), bool)
    data[1:6, 1:4, 1:4] = True
    plain = ts.Volume.from_array(data, (4, 0.6, 0.5), ORIGIN)
    more = plain.with_data(data.copy())
    more.data[2, 2:13, 11:21] = True
    masks = (more, plain)[::order]
    meshes = [ts.surface(mask, method="marching-cubes") for mask in masks]
    expected = some(ts.score(*meshes)["mask"], ("hd", "hd95", "assd", "nsd"))
    assert some(ts.score(*masks)["mask"], expected) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("low", "high", "shared"),
    [
        ((3, -2, 1), (12, 5, 9), 7 * 5 * 5),
        ((1, 2, 3), (4, 7, 5), 3 * 5 * 2),
        ((11, 0, 0), (14, 5, 2), 0),
    ],
    ids=["across a corner", "within", "apart"],
)
def test_the_overlap_of_two_meshes(low, high, shared):
    expected = overlaps(shared, np.prod(np.subtract(high, low)), 480)
    scores = ts.score(box(LOW + low, LOW + high), BRICK)["mask"]
    assert some(scores, expected) == pytest.approx(expected, abs=1e-3)


def test_the_overlap_of_voxels_weighs_each_slice_by_its_thickness():
    heights = (0, 1, 2, 4, 7, 8, 10, 14, 15)  # Slices 1 to 6 reach over 1, 1.5, 2.5, 2, 1.5, 3 mm.
    found = block((1, 5), (2, 7), (3, 11), slice_positions=heights)
    truth = block((3, 7), (4, 10), (1, 8), slice_positions=heights)
    expected = overlaps(4.5 * 3 * 5, 7 * 5 * 8, 9 * 6 * 7)
    assert some(ts.score(found[:, 1:, 2:], truth)["mask"], expected) == pytest.approx(expected)


@pytest.mark.parametrize("form", ["finer grid", "mesh"])
@either_way
def test_the_overlap_of_voxels_with_another_form(form, order):
    voxels = block((1, 5), (2, 7), (3, 11))
    low, high = voxels.index_to_world([(2.5, 3.5, 0.5), (6.5, 9.5, 7.5)])
    other = box(low, high)
    if form == "finer grid":
        steps = np.divide(SPACING, (2, 3, 4))
        origin = low - 1.5 * steps[::-1]
        other = sampled(lambda p: ((p > low) & (p < high)).all(-1), (11, 22, 33), steps, origin)
    expected = overlaps(2 * 3 * 5, *(4 * 5 * 8, 4 * 6 * 7)[::order])
    scores = ts.score(*(voxels, other)[::order])["mask"]
    assert some(scores, expected) == pytest.approx(expected, rel=1e-4)


def test_the_tolerance_is_in_millimetres():
    larger = box(LOW, LOW + np.array((10, 8, 8)))
    total = BRICK_AREA + larger.area
    # Beyond 0.5 mm: the larger's top and upper walls, and the brick's top but for its rim.
    beyond = 80 + 36 * 1.5 + 9 * 7
    scores = ts.score(larger, BRICK, 0.5)
    assert scores["mask"]["nsd"] == pytest.approx(1 - beyond / total, abs=0.003)
    assert scores.tolerance == 0.5


@pytest.mark.parametrize(("level", "columns"), [(None, 8), (0.28, 11)])
def test_probabilities_are_inside_from_their_level(level, columns):
    truth = block((0, 9), (0, 12), (0, 4))
    falling = truth.with_data(np.broadcast_to(np.linspace(1, 0, 16), truth.shape))
    expected = overlaps(4, columns, 4)
    assert some(ts.score(falling, truth, level=level)["mask"], expected) == pytest.approx(expected)


def test_a_missed_label_has_lost_all_its_volume_and_an_invented_one_has_no_bound():
    mask = block((1, 5), (2, 7), (3, 11))
    empty = mask.with_data(np.zeros(mask.shape, bool))
    miss = {"dice": 0, "iou": 0, "nsd": 0} | dict.fromkeys(("hd", "hd95", "assd"), math.inf)
    assert ts.score(empty, mask)["mask"] == miss | {"volume_error": 100}
    assert ts.score(mask, empty)["mask"] == miss | {"volume_error": math.inf}


def test_frames_and_cases_are_paired_in_order_with_the_truth_second(tmp_path):
    found = [block((1, 5), (2, 7), (3, end)) for end in (5, 9)]
    truth = [block((1, 5), (2, 7), (3, end)) for end in (11, 7)]
    for name, masks in ("found", found), ("truth", truth):
        (tmp_path / name).mkdir()
        for n, mask in enumerate(masks):
            ts.save(mask, tmp_path / name / f"frame {n}.nii")
    series = ts.TimeSeries(found, (0, 1)), ts.TimeSeries(truth, (0, 1))
    for scores in ts.score(*series), ts.score(tmp_path / "found", tmp_path / "truth"):
        errors = {case: figures["volume_error"] for case, _, figures in scores.rows()}
        assert errors == pytest.approx({"frame 0": 75, "frame 1": 50})


def figures(dice, hd):
    names = "dice", "iou", "volume_error", "hd", "hd95", "assd", "nsd"
    values = dice, dice / 2, 10 * hd, hd, hd / 2, hd / 4, dice / 4
    return dict(zip(names, values, strict=True))


@pytest.fixture
def cohort():
    cases = {"a": (0.8, 2), "b": (0.2, 16), "c": (1.0, 1), "d": (0.6, 4), "e": (0.9, 7)}
    return ts.Scores({case: {"liver": figures(*own)} for case, own in cases.items()}, 0.7, True)


def test_a_cohorts_summary(cohort):
    summary = cohort.summary()["liver"]
    statistics = "mean", "25%", "median", "75%", "worst"
    assert [summary["dice"][name] for name in statistics] == pytest.approx(
        (0.7, 0.6, 0.8, 0.9, 0.2)
    )
    assert [summary["hd"][name] for name in statistics] == pytest.approx((6, 2, 4, 7, 16))
    assert {name: each["worst"] for name, each in summary.items()} == figures(0.2, 16)


def test_a_cohorts_tables_and_files(cohort):
    spreads, worst = tables_in(cohort._repr_html_())
    assert spreads[1] == [
        "liver",
        "mean",
        "0.7000",
        "0.3500",
        "60.00",
        "6.00",
        "3.00",
        "1.500",
        "0.1750",
    ]
    assert worst[0][2:] == [
        "Dice",
        "IoU",
        "Volume error, %",
        "HD, mm",
        "HD95, mm",
        "ASSD, mm",
        "NSD",
    ]
    assert [row[0] for row in worst[1:]] == list("bdaec")

    second = list(csv.DictReader(cohort.to_csv().splitlines()))[1]
    assert (second.pop("case"), second.pop("label")) == ("b", "liver")
    assert {name: float(text) for name, text in second.items()} == figures(0.2, 16)
    assert json.loads(cohort.to_json()) == {
        "tolerance": 0.7,
        "scores": cohort,
        "summary": cohort.summary(),
    }


def test_the_printed_table_ends_in_the_mean_of_its_labels():
    scores = ts.Scores({"liver": figures(0.9, 2), "spleen": figures(0.5, 8)})
    assert str(scores).splitlines()[-1].split()[:5] == ["mean", "0.7000", "0.3500", "50.00", "5.00"]


@pytest.mark.parametrize("name", ["a.csv", "a.json"])
def test_the_output_is_what_its_ending_says(name, tmp_path):
    masks = block((1, 5), (2, 7), (3, 9)), block((1, 5), (2, 7), (3, 11))
    scores = ts.score(*masks, output=tmp_path / name)
    expected = scores.to_csv() if name == "a.csv" else scores.to_json()
    assert (tmp_path / name).read_bytes().decode() == expected


@pytest.mark.parametrize(("order", "channel"), [(1, 0), (-1, 2)], ids=["red", "blue"])
def test_the_report_paints_too_much_red_and_too_little_blue(order, channel, tmp_path):
    masks = block((1, 8), (1, 11), (1, 14)), block((2, 7), (3, 9), (3, 12))
    ts.score(*masks[::order], output=tmp_path)
    (image,) = images_in((tmp_path / "index.html").read_text())
    middle = image[len(image) // 2, image.shape[1] // 4]
    assert middle[channel] > middle[2 - channel] + 30


@either_way
@pytest.mark.parametrize(("area", "p95"), [(45, ISLAND_DISTANCE), (35, 0)])
def test_score_surface_pools_both_surfaces_by_area(area, p95, order):
    scores = ts.score_surface(*(with_island(area), BRICK)[::order], samples=4000)
    expected = {
        "mean_distance": ISLAND_DISTANCE * area / (2 * BRICK_AREA + area),
        "p95_distance": p95,
        "max_distance": ISLAND_DISTANCE,
        "components": 2 if order == 1 else 1,
    }
    assert some(scores, expected) == pytest.approx(expected, abs=0.01)


@either_way
def test_a_spike_too_thin_to_be_sampled_is_the_greatest_distance(order):
    scores = ts.score_surface(*(with_island(0.001), BRICK)[::order], samples=50)
    assert scores["mean_distance"] < 1e-4
    assert scores["max_distance"] == pytest.approx(ISLAND_DISTANCE, abs=0.002)


def test_a_spike_is_found_against_a_phantom_too():
    phantom = ts.phantoms.rounded_box((10, 8, 6), 0.5).posed(shift=LOW + np.array((5, 4, 3)))
    scores = ts.score_surface(with_island(0.001), phantom, samples=50)
    assert scores["max_distance"] == pytest.approx(ISLAND_DISTANCE, abs=0.002)


def test_more_samples_come_nearer_to_the_mean_distance():
    exact = ISLAND_DISTANCE * 22 / (2 * BRICK_AREA + 22)
    few, many = (ts.score_surface(with_island(22), BRICK, samples=n) for n in (3, 3000))
    assert abs(many["mean_distance"] - exact) < 0.01 < 0.5 < abs(few["mean_distance"] - exact)


def test_the_volume_error_is_a_share_of_the_truth_and_the_normal_error_a_mean_by_area():
    smaller = box(LOW, LOW + np.array((10, 8, 4.5)))
    assert ts.score_surface(smaller, BRICK, samples=9)["volume_error"] == pytest.approx(25)

    # A floor, of whose length a quarter is bent up by 20 degrees.
    rise = np.cos(np.radians(20)), np.sin(np.radians(20))
    profile = (0, 0), (3, 0), (3 + rise[0], rise[1])
    bent = ts.Mesh(
        [(x, y, z) for x, z in profile for y in (0, 2)],
        [(0, 2, 1), (1, 2, 3), (2, 4, 3), (3, 4, 5)],
    )
    floor = ts.Mesh([(-9, -9, 0), (30, -9, 0), (-9, 30, 0)], [(0, 1, 2)])
    assert ts.score_surface(bent, floor, samples=2000)["normal_error"] == pytest.approx(5, abs=0.05)


def test_weights_are_the_slices_thicknesses():
    truth, found = np.zeros((2, 3, 2, 10), bool)
    truth[0, 0, :4] = truth[1, 1, :8] = True
    found[0, 0, 1:6] = found[1, 1, :2] = found[2, 0, :1] = True
    shared, found_volume, true_volume = 3 + 3 * 2, 5 + 3 * 2 + 2 * 1, 4 + 3 * 8
    assert ts.score_masks(found, truth, np.array((1, 3, 2))) == pytest.approx(
        {
            "dice": 2 * shared / (found_volume + true_volume),
            "area_error": (25 + 75) / 2,
            "volume_error": 100 * (true_volume - found_volume) / true_volume,
        }
    )


def test_frames_that_differ_both_ways():
    width, height = SIZE
    rows, columns = np.indices((height, width))
    image = np.random.default_rng(0).integers(40, 200, (height, width, 3))
    up = np.broadcast_to((0.0, 0, 1), image.shape)
    camera = ts.Camera(VIEW, SIZE).framing(BRICK.vertices)
    truth = ts.Frame(image.astype("u1"), np.where(columns < 30, 9, np.inf), up, camera)

    in_top_half = rows < height // 2
    frame = replace(
        truth,
        image=(image + np.array((6, -3, 0))).astype("u1"),
        depth=np.where(columns >= 10, np.where(in_top_half, 9.5, 7.5), np.inf),
        normals=np.where((in_top_half & (columns < 30))[..., None], (0.0, 1, 0), up),
    )
    rmse = math.sqrt((36 + 9) / 3)
    assert ts.score_frame(frame, truth) == pytest.approx(
        {
            "rmse": rmse,
            "psnr": 20 * math.log10(255 / rmse),
            "ssim": structural_similarity(frame.image, truth.image, channel_axis=2),
            "silhouette": 20 / width,
            "depth_error": (0.5 + 1.5) / 2,
            "normal_error": 45,
        }
    )
    with pytest.raises(ts.InputError, match="different cameras"):
        ts.score_frame(replace(frame, camera=replace(camera, zoom=2)), truth)
