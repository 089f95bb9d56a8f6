import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import trimesh

import tomosurf as ts
from support.commands import run
from support.solids import ORIGIN, sampled

CENTRE = np.add(ORIGIN, 16.3)


def depth(radius, shift=(0, 0, 0), spacing=(0.6, 0.5, 0.4)):
    shape = tuple(int(33 / step) for step in spacing)
    return sampled(lambda p: radius - np.linalg.norm(p - CENTRE - shift, axis=-1), shape, spacing)


def ball(*arguments, **options):
    field = depth(*arguments, **options)
    return field.with_data(field.data >= 0)


def probable(radius):
    return (field := depth(radius)).with_data(1 / (1 + np.exp(-field.data)))


def round_mesh(radius, shift=(0, 0, 0)):
    made = trimesh.creation.icosphere(4, radius)
    return ts.Mesh(made.vertices + CENTRE + shift, made.faces)


def two_labels(first=1, second=5, **about):
    left, right = ball(5, (-7, 0, 0)), ball(6, (7, 0, 0))
    return replace(left, data=(first * left.data + second * right.data).astype("u1"), **about)


@pytest.mark.parametrize("found", [ball, probable, round_mesh])
@pytest.mark.parametrize("truth", [ball, round_mesh])
def test_concentric_balls_in_any_form(found, truth):
    (scores,) = ts.score(found(12), truth(10)).values()
    assert [scores[name] for name in ("dice", "iou", "volume_error")] == pytest.approx(
        (2 / 2.728, 1 / 1.728, 72.8), rel=0.01
    )
    assert [scores[name] for name in ("assd", "hd95", "hd")] == pytest.approx((2, 2, 2), abs=0.5)
    assert scores["assd"] == pytest.approx(2, abs=0.12)
    assert (scores["nsd"], ts.score(found(12), truth(10), 2.6)["mask"]["nsd"]) == (0, 1)


def test_a_shifted_ball():
    """The distance is |3 cos| over either sphere, whose area is even in the cosine."""
    scores = ts.score(round_mesh(40, (0, 3, 0)), round_mesh(40), 1.0)["mask"]
    expected = {"hd": 3, "hd95": 2.85, "assd": 1.5, "nsd": 1 / 3, "dice": 1 - 9 / 160}
    assert {name: scores[name] for name in expected} == pytest.approx(expected, rel=0.01)


def test_hd95_is_the_greater_one_way_percentile():
    truth = ball(9, (-6, 0, 0))
    found = truth.with_data(truth.data | ball(2.5, (12, 0, 0)).data)  # 7% of one surface.
    assert ts.score(found, truth)["mask"]["hd95"] > 6
    assert ts.score_surface(ts.surface(found), ts.surface(truth))["p95_distance"] < 0.1


def test_another_axis_order_crop_or_grid_is_no_obstacle():
    truth = two_labels()
    for scores in ts.score(truth.transposed((2, 0, 1))[::-1, 10:, 5:], truth).values():
        assert (scores["dice"], scores["hd"], scores["nsd"]) == (pytest.approx(1), 0, 1)
    assert ts.score(ball(10, spacing=(1.1, 0.9, 1.3)), ball(10))["mask"]["dice"] > 0.95
    assert ts.score(ts.label_surfaces(truth), truth)["label 5"]["dice"] == 1


def test_labels_are_matched_by_name_or_else_by_number():
    assert [each["dice"] for each in ts.score(two_labels(5, 1), two_labels()).values()] == [0, 0]
    named = two_labels(label_names={1: "spleen", 5: "liver"})
    renumbered = two_labels(5, 2, label_names={5: "Spleen", 2: "liver"})
    for found in two_labels(), renumbered:
        assert {k: v["dice"] for k, v in ts.score(found, named).items()} == {
            "spleen": 1,
            "liver": 1,
        }
    assert list(ts.score(named, named, label="liv*")) == ["liver"]
    assert ts.score(ball(6, (7, 0, 0)), named, label=5)["liver"]["dice"] == 1
    assert ts.score(named.with_data(named.data > 0), named)["mask"]["dice"] == 1


def test_a_missing_or_invented_label_is_a_miss_that_counts():
    scores = ts.score(two_labels(1, 7), two_labels())
    assert list(scores) == ["label 1", "label 5", "label 7"]
    assert [(each["dice"], each["hd95"]) for each in scores.values()] == [
        (1, 0),
        *[(0, math.inf)] * 2,
    ]
    assert scores.summary()["all"]["dice"]["mean"] == pytest.approx(1 / 3)
    assert scores.summary()["all"]["assd"]["mean"] == math.inf
    assert ts.score(ball(-1), ball(5))["mask"]["nsd"] == 0


def test_probabilities_with_a_frame_for_each_label():
    truth = two_labels(1, 2)
    frames = [truth.with_data(0.1 + 0.7 * (truth.data == n)) for n in range(3)]
    assert [each["dice"] for each in ts.score(ts.TimeSeries(frames, range(3)), truth).values()] == [
        1,
        1,
    ]


def test_what_cannot_be_scored_is_refused():
    holed = ts.Mesh(round_mesh(5).vertices, round_mesh(5).faces[1:])
    for found, message in (depth(5), "--level"), (holed, "is open"), (np.ones(3), "from_array"):
        with pytest.raises(ts.InputError, match=message):
            ts.score(found, ball(5))
    with pytest.warns(ts.TomosurfWarning, match="Use `score`"):
        ts.score_masks(two_labels(5, 1), two_labels())


def test_a_cohort_from_the_command_line(tmp_path):
    for side in "found", "truth":
        (tmp_path / side).mkdir()
    for case in "a", "b", "=c":
        ts.save(two_labels(), tmp_path / "truth" / f"{case}.nii.gz")
    ts.save(two_labels(), tmp_path / "found" / "a.nrrd")
    ts.save(two_labels().moved(np.eye(4) + np.eye(4, k=3)), tmp_path / "found" / "b.nii")
    said = run("score", tmp_path / "found", tmp_path / "truth", "-o", tmp_path / "out")
    assert "count as misses: =c" in said
    assert "Worst cases" in said
    with (tmp_path / "out" / "scores.csv").open(newline="") as file:
        rows = [(row["case"], float(row["hd"])) for row in csv.DictReader(file)]
    assert dict(rows) == pytest.approx({"'=c": math.inf, "a": 0, "b": 1}, abs=1e-3)
    summary = json.loads((tmp_path / "out" / "scores.json").read_text())["summary"]
    assert (summary["label 1"]["hd"]["median"], summary["label 1"]["hd"]["mean"]) == (
        pytest.approx(1, abs=1e-3),
        None,
    )
    assert (tmp_path / "out" / "index.html").read_text().count("linear-gradient") == 4


def test_real_labels_agree_with_deepminds_surface_distance(abdomen_labels):
    peer = pytest.importorskip("surface_distance")
    found = replace(abdomen_labels, data=np.roll(abdomen_labels.data, (1, 2), (0, 2)))
    scores = ts.score(found, abdomen_labels, 3.1, label=[1, 5, 25])
    for label, own in zip((1, 5, 25), scores.values(), strict=True):
        masks = abdomen_labels.data == label, found.data == label
        theirs = peer.compute_surface_distances(*masks, abdomen_labels.spacing)
        assert own["dice"] == pytest.approx(peer.compute_dice_coefficient(*masks))
        # It measures between voxel corners, so the two agree to a part of a 3 mm voxel.
        assert own["hd"] == pytest.approx(peer.compute_robust_hausdorff(theirs, 100), abs=1)
        assert own["hd95"] == pytest.approx(peer.compute_robust_hausdorff(theirs, 95), abs=1)
        distances, areas = (
            np.concatenate([theirs[f"{kind}{way}"] for way in ways])
            for kind, ways in (
                ("distances_", ("gt_to_pred", "pred_to_gt")),
                ("surfel_areas_", ("gt", "pred")),
            )
        )
        assert own["assd"] == pytest.approx(np.average(distances, weights=areas), abs=0.7)
