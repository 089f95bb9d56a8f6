"""Pairing files, failures, resuming, workers, stored scores, the report, and several results."""

import csv
import json
import math
import multiprocessing
import os
import re
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats

import tomosurf as ts
from support.cohorts import dices, label_map, save_cohort, save_files
from support.commands import run
from tomosurf.core.progress import listening
from tomosurf.evaluation.scoring import cases as scoring_cases

EMPTY = label_map()
TRUTH = label_map((1, 2, 12), (2, 8, 12))
GRAY = EMPTY.with_data(np.random.default_rng(0).normal(size=EMPTY.shape).astype("f4") * 90)


def result(n):
    """Its label 1 has lost n of its 6 columns."""
    return label_map((1, 2 + n, 12), (2, 8, 12))


def dice_of(n):
    return 2 * (6 - n) / (12 - n)


@pytest.fixture
def cohort(tmp_path):
    organ = label_map((1, 2, 12))
    pairs = (result(1), TRUTH), (organ, organ), (label_map((2, 3, 12)), organ), (EMPTY, TRUTH)
    return save_cohort(tmp_path, **dict(zip("abcd", pairs, strict=True)))


@pytest.mark.parametrize(
    ("found", "truth", "beside"),
    [
        ("{}_pred.nii.gz", "{}_gt.nii", "{}_ct.nii"),
        ("pred_{}.nrrd", "{}.nii", None),
        ("{}.nii", "{0}/{0}-seg.nii.gz", "{0}/{0}-t1c.nii.gz"),
        ("{}.nii", "{}/segmentation.nii", "{}/imaging.nii"),
        ("{0}_0000/{0}_0000_seg.nii", "{}.nii", None),
        ("{0}/{0}_Pred.nii", "{0}/{0}_frame1_gt.nii", "{0}/{0}_frame1.nii"),
    ],
)
def test_the_usual_layouts(found, truth, beside, tmp_path):
    names = {"case_0000": 1, "case_0001": 2, "case_10": 3}
    save_files(tmp_path / "f", {found.format(name): result(n) for name, n in names.items()})
    save_files(tmp_path / "t", {truth.format(name): TRUTH for name in names})
    save_files(tmp_path / "t", {beside.format(name): GRAY for name in names if beside})
    np.savez(tmp_path / "f/case_10.npz", probabilities=[0.5])
    (tmp_path / "f/plans.json").write_text("{}")
    scores = ts.score(tmp_path / "f", tmp_path / "t", label=1)
    assert dices(scores) == {(name, "label 1"): dice_of(n) for name, n in names.items()}


def test_results_and_truths_in_one_folder_and_a_folder_of_masks_for_each_case(tmp_path):
    both = save_files(tmp_path / "both", {"a_pred.nii": result(2), "a_gt.nii": TRUTH})
    assert dices(ts.score(both, both, label=1)) == {("a", "label 1"): dice_of(2)}
    organs = {
        f"{name}_mask.nii": label_map((1, n, n + 4)) for name, n in (("liver", 1), ("rib", 7))
    }
    save_files(tmp_path / "f/liver", organs)
    save_files(tmp_path / "t/liver/segmentations", organs)
    save_files(tmp_path / "t/liver", {"ct.nii": GRAY})
    assert list(ts.score(tmp_path / "f", tmp_path / "t")["liver"]) == ["liver_mask", "rib_mask"]


@pytest.mark.parametrize(
    ("found", "truth"),
    [
        ("a.nii a_pred.nii", "a.nii"),
        ("a.nii", "a.nii a_seg.nii"),
        ("a.nii", "a/a_seg.nii a/a_mask.nii a/a_t1.nii"),
    ],
)
def test_an_ambiguous_pairing_is_refused(found, truth, tmp_path):
    folders = [
        save_files(tmp_path / side, dict.fromkeys(names.split(), TRUTH))
        for side, names in (("f", found), ("t", truth))
    ]
    with pytest.raises(ts.InputError, match="Keep one"):
        ts.score(*folders)


def test_failures_and_files_without_a_partner_are_rows_that_say_so(tmp_path):
    pairs = dict.fromkeys(("good", "bad_result", "bad_truth"), (result(1), TRUTH))
    found, truth = save_cohort(tmp_path, **pairs, lone=(None, TRUTH), extra=(TRUTH, None))
    os.truncate(found / "bad_result.nii", 0)
    os.truncate(truth / "bad_truth.nii", 500)
    with pytest.warns(ts.TomosurfWarning):
        scores = ts.score(found, truth, label=1, output=tmp_path / "out")
    expected = {"bad_result": 0, "good": dice_of(1), "lone": 0}
    assert dices(scores) == {(case, "label 1"): dice for case, dice in expected.items()}
    assert (scores.without_result, scores.without_truth) == (["lone"], ["extra"])
    rows = csv.DictReader((tmp_path / "out/scores.csv").read_text().splitlines())
    assert {row["case"]: row["problem"].partition(".")[0] for row in rows} == {
        "good": "",
        **dict.fromkeys(("bad_result", "lone"), "Counts as a miss"),
        **dict.fromkeys(("bad_truth", "extra"), "Not scored"),
    }
    for text in str(scores), *(path.read_text() for path in (tmp_path / "out").glob("*.*")):
        assert all(word in text for word in ("bad_truth", "truncated", "lone", "extra"))
        assert str(tmp_path) not in text
    assert vars(ts.Scores.load(tmp_path / "out")) == vars(scores)
    with pytest.warns(ts.TomosurfWarning):
        assert "lone" not in ts.score(found, truth, missing="skip")


def test_a_cohort_in_which_nothing_can_be_scored_is_refused(tmp_path):
    with pytest.raises(ts.InputError, match=r"No case could be scored.*--level"):
        ts.score(*save_cohort(tmp_path, a=(GRAY, TRUTH), b=(GRAY, TRUTH)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (np.eye(4) + 1.4 * np.eye(4, k=3), "origins are 1.4 mm apart"),
        (np.diag((-1, -1, 1, 1)), "different directions"),
        (np.diag((1, 1, 2, 1)), "spacing is 4.2 x 0.9 x 0.7 mm"),
    ],
)
def test_headers_that_disagree_on_arrays_of_one_shape(change, message, tmp_path):
    folders = save_cohort(tmp_path, a=(TRUTH, TRUTH), b=(TRUTH.moved(change), TRUTH))
    with pytest.warns(ts.TomosurfWarning, match=f"^b: .*{message}"):
        scores = ts.score(*folders)
    assert list(scores.warnings) == ["b"]
    assert scores["b"]["label 2"]["dice"] < 0.9


def test_pictures_are_cases_or_else_a_stack(tmp_path):
    folders = tmp_path / "f", tmp_path / "t"
    for folder, value, stops in zip(folders, (1, 255), ((10, 8), (12, 12)), strict=True):
        folder.mkdir()
        for n, stop in enumerate(stops):
            Image.fromarray(label_map((value, 2, stop)).data[2]).save(folder / f"{n}.png")
    with pytest.warns(ts.TomosurfWarning, match="0, 1: .* counts as 1 mm"):
        in_pixels = ts.score(*folders)
    assert dices(in_pixels) == {("0", "mask"): 16 / 18, ("1", "mask"): 12 / 16}
    assert in_pixels["1"]["mask"]["hd"] == pytest.approx(4)
    for spacing in (0.9, 0.7), (5, 0.9, 0.7):
        scores = ts.score(*folders, spacing=spacing, output=tmp_path / "out")
        assert scores["1"]["mask"]["hd"] == pytest.approx(4 * 0.7)
    assert dices(ts.score(*folders, spacing=(5, 0.9, 0.7), stacks=True)) == {"mask": 28 / 34}
    with pytest.raises(ts.ReadError, match="--spacing"):
        ts.score(*folders, stacks=True)


@pytest.mark.filterwarnings("ignore:The truth holds only the value 1")
def test_a_case_scores_the_same_alone(cohort):
    for options in {}, {"regions": {"whole": [1, 2], "core": 2}, "lesions": True}:
        scores = ts.score(*cohort, **options)
        for case, rows in scores.items():
            alone = ts.score(*(folder / f"{case}.nii" for folder in cohort), **options)
            assert list(alone.values()) == list(rows.values())


def test_an_interrupted_run_does_only_the_rest(cohort, tmp_path, monkeypatch):
    expected = ts.score(*cohort, lesions=True).to_json()
    scored = []
    score_case = scoring_cases.score_case

    def watched(job):
        scored.append(job.name)
        if scored == list("abc"):
            raise KeyboardInterrupt
        return score_case(job)

    def again(lesions=True, **options):
        scored.clear()
        text = ts.score(*cohort, lesions=lesions, output=tmp_path / "out", **options).to_json()
        return "".join(scored), text == expected

    monkeypatch.setattr("tomosurf.evaluation.scoring.page.score_page", lambda *_: "")
    monkeypatch.setattr(scoring_cases, "score_case", watched)
    with pytest.raises(KeyboardInterrupt):
        again()
    assert again() == ("cd", True)
    assert again() == ("", True)
    ts.save(result(3), cohort[0] / "a.nii")
    assert again() == ("a", False)
    monkeypatch.setattr(
        scoring_cases, "score_case", lambda job: scored.append("x") or score_case(job)
    )
    assert again(resume=False)[0] == again(lesions=False)[0] == "xxxx"


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_scores(cohort):
    distributed = pytest.importorskip("distributed")
    options = {"lesions": True, "label": [1, 2]}
    expected = ts.score(*cohort, workers=1, **options)
    assert ts.score(*cohort, workers=2, **options) == expected
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=3, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert ts.score(*cohort, scheduler=cluster.scheduler_address, **options) == expected


@pytest.mark.slow
def test_a_dead_worker_takes_only_its_own_case(tmp_path):
    folders = save_cohort(tmp_path, **{f"c{n}": (result(n), TRUTH) for n in range(6)})
    others = set(multiprocessing.active_children())

    def end_a_worker(stage, done, total):
        if (stage, done) == ("Scoring", 1):
            worker = min(set(multiprocessing.active_children()) - others, key=lambda p: p.pid)
            worker.kill()

    with listening(end_a_worker), pytest.warns(ts.TomosurfWarning, match="was not scored"):
        scores = ts.score(*folders, workers=2)
    assert len(scores) == 5
    assert ["signal" in problem for problem in scores.problems.values()] == [True]


def test_memory_does_not_grow_with_the_cases(tmp_path):
    large = ts.Volume.from_array(np.pad(TRUTH.data, 60))
    peaks = []
    for count in 2, 6, 18:  # The first run compiles. The second fills a cache of grids.
        folders = save_cohort(tmp_path, **{f"c{n}": (large, large) for n in range(count)})
        tracemalloc.start()
        ts.score(*folders, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Keeping one volume of each further case would take three times as much.
    assert peaks[2] - peaks[1] < 4 * large.data.nbytes


@pytest.mark.parametrize("name", ["pair", "cohort"])
def test_scores_of_the_first_release_load(name):
    file = Path(__file__).parent / f"released_scores/{name}.json"
    scores = ts.Scores.load(file)
    assert (scores.is_cohort, scores.tolerance) == (name == "cohort", 0.8)
    rows = scores["a"] if scores.is_cohort else scores
    assert rows["label 1"]["dice"] == pytest.approx(dice_of(1))
    assert (rows["label 3"]["hd"], rows["label 3"]["volume_error"]) == (math.inf, math.inf)

    def holds(new, old):
        is_table = isinstance(old, dict)
        return all(holds(new[key], old[key]) for key in old) if is_table else new == old

    assert holds(json.loads(scores.to_json()), json.loads(file.read_text()))


def test_what_holds_no_scores_is_refused(tmp_path):
    (tmp_path / "scores.json").write_text('{"rows": []}')
    with pytest.raises(ts.ReadError, match="as scores"):
        ts.Scores.load(tmp_path)


def outlines(page):
    """For each overlay: its caption, and the points of the truth and of the result."""
    pattern = r'"truth" d="(.*?)"/><path class="result" d="(.*?)".*?<figcaption>(.*?)</figc'
    return [
        (caption, *(np.reshape(re.findall(r"-?\d+", each), (-1, 2)).astype(int) for each in paths))
        for *paths, caption in re.findall(pattern, page, re.DOTALL)
    ]


@pytest.mark.parametrize("flip", [1, -1])
def test_an_overlay_shows_the_worst_slice_as_a_radiologist_sees_it(flip, tmp_path):
    truth = label_map((2, 2, 9))
    found = truth.with_data(truth.data.copy())
    found.data[3, 2:8, 9:13] = 2  # Towards the patient's left, which is the picture's right.
    ts.score(found[:, :, ::flip], truth[:, :, ::flip], output=tmp_path)
    ((caption, true, ours),) = outlines((tmp_path / "index.html").read_text())
    assert "Slice 3," in caption
    assert ours[:, 0].min() == true[:, 0].min()
    assert np.ptp(ours, axis=0) / np.ptp(true[:, 1]) == pytest.approx((7.7 / 5.4, 1), rel=0.01)


def test_the_report_has_a_point_for_each_case_and_shows_misses(cohort, tmp_path):
    scores = ts.score(*cohort, output=tmp_path / "out")
    page = (tmp_path / "out/index.html").read_text()
    dice_chart = page[page.index('<figure class="strips') :].partition("</figure>")[0]
    assert dice_chart.count("<circle") == len(list(scores.rows())) == 7
    sizes = {
        re.findall("Missed|Invented|Dice", caption)[0]: (len(true) > 0, len(ours) > 0)
        for caption, true, ours in outlines(page)
    }
    assert sizes == {"Missed": (True, False), "Invented": (False, True), "Dice": (True, True)}


def test_several_results_are_compared_case_by_case(tmp_path):
    losses = {"good": (0, 1, 0, 1, 0), "poor": (3, 5, 4, 4, 3), "alike": (1, 0, 0, 2, 0)}
    truth = save_files(tmp_path / "truth", {f"c{n}_seg.nii": TRUTH for n in range(5)})
    for method, own in losses.items():
        mark = "_seg" if method == "good" else ""
        save_files(tmp_path / method, {f"c{n}{mark}.nii": result(x) for n, x in enumerate(own)})
    out = tmp_path / "out"
    said = run("score", *(tmp_path / name for name in losses), truth, "--label", 1, "-o", out)
    assert "good shows no clear difference from alike. It is better than poor." in said

    comparison = ts.compare_scores({name: ts.Scores.load(out / name) for name in losses})
    assert str(comparison) in said
    expected = {
        pair: stats.ttest_rel(*([dice_of(n) for n in losses[name]] for name in pair)).pvalue
        for pair in (("good", "alike"), ("good", "poor"), ("alike", "poor"))
    }
    assert comparison.paired("good", "poor", label=1).p_value == pytest.approx(
        expected["good", "poor"]
    )
    rows = list(csv.DictReader((out / "comparisons.csv").read_text().splitlines()))
    assert {(r["first"], r["second"]): float(r["p_value"]) for r in rows} == pytest.approx(expected)
    assert min(float(r["corrected_p_value"]) for r in rows) == pytest.approx(
        3 * min(expected.values())
    )
    assert (out / "summary.tex").read_text() == comparison.to_table("latex")
    assert (out / "index.html").read_text().count("<circle") == 15


def test_an_invented_label_counts_against_its_method(tmp_path):
    organ = label_map((1, 2, 12))
    invented = replace(organ, data=organ.data + label_map((2, 13, 15)).data)
    scores = {
        name: ts.score(*save_cohort(tmp_path / name, a=(found, organ), b=(found, organ)))
        for name, found in (("right", organ), ("wrong", invented))
    }
    comparison = ts.compare_scores(scores)
    assert comparison.paired("right", "wrong", label=2).differences == (1, 1)
    assert comparison.paired("right", "wrong").differences == (0.5, 0.5)
    with pytest.raises(ts.InputError, match="wilcoxon"):
        comparison.paired("right", "wrong", "hd95")
    scores["right"].without_result = ["b"]
    assert ts.compare_scores(scores).paired("right", "wrong", label=2).differences == (1,)
    scores["right"].tolerance = 2
    with pytest.warns(ts.TomosurfWarning, match="different settings: tolerance"):
        ts.compare_scores(scores)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no time of status change.")
def test_a_result_replaced_by_one_of_the_same_size_and_date_is_scored_again(tmp_path):
    for n in 1, 2:
        found, truth = save_cohort(tmp_path, a=(result(n), TRUTH))
        os.utime(found / "a.nii", (0, 0))
        scores = ts.score(found, truth, label=1, output=tmp_path / "scores")
        assert dices(scores) == {("a", "label 1"): dice_of(n)}


@pytest.mark.parametrize(
    ("found", "truth"),
    [("{}_unet_v2", "{}_seg"), ("team-{}_pred", "{}"), ("{}", "{}_GTV"), ("{}_flair_seg", "{}")],
)
def test_a_word_that_all_of_one_side_have_does_not_keep_files_apart(tmp_path, found, truth):
    files = {f"found/{found.format(f'c_{n}')}.nii": result(n % 4) for n in (1, 11)}
    files |= {f"truth/{truth.format(f'c_{n}')}.nii": TRUTH for n in (1, 11)}
    save_files(tmp_path, files)
    scores = ts.score(tmp_path / "found", tmp_path / "truth", label=1)
    assert list(dices(scores).values()) == [dice_of(1), dice_of(3)]


@pytest.mark.parametrize(("found", "truth"), [("c_1_2", "c_1"), ("c_1_liver", "c_1_spleen")])
def test_another_number_or_organ_is_another_case(tmp_path, found, truth):
    save_files(tmp_path, {f"found/{found}.nii": TRUTH, f"truth/{truth}.nii": TRUTH})
    with pytest.raises(ts.InputError, match="No two files"):
        ts.score(tmp_path / "found", tmp_path / "truth")
