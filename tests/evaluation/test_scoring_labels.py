"""A label keeps its number; and regions, tolerances and nnU-Net's dataset.json."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from support.cohorts import dices, label_map, save_cohort, save_files
from support.commands import run

EMPTY = label_map()
ORGAN = label_map((1, 2, 12))
BOTH = label_map((1, 2, 12), (2, 8, 12))  # Six columns of organ, and four of tumour.
WHITE = label_map((255, 2, 12))

only_ones = pytest.mark.filterwarnings("ignore:The result holds only the value 1")


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "u4"])
def test_a_map_of_one_label_keeps_its_number(dtype):
    two, three = (label_map((n, 2, 12), dtype=dtype) for n in (2, 3))
    assert dices(ts.score(two, three)) == {"label 2": 0, "label 3": 0}
    assert dices(ts.score(two, BOTH)) == {"label 1": 0, "label 2": 8 / 14}
    same = ts.score(two, two)
    assert dices(same) == {"label 2": 1}
    assert same["mask"] is same["label 2"]


def test_huge_labels_and_those_that_rounding_has_touched():
    huge = label_map((70_000, 2, 8), (5, 8, 12), dtype="u4")
    assert dices(ts.score(huge, huge)) == {"label 5": 1, "label 70000": 1}
    for truth in BOTH, ORGAN:
        nearly = truth.with_data(truth.data * np.float32(0.99999))
        assert ts.score(nearly, truth) == ts.score(truth, truth)


def test_a_result_of_mere_specks_is_still_a_label_map():
    specks = np.zeros(EMPTY.shape, "u1")
    specks[1, 2, 2], specks[3, 9, 1], specks[5, 5, 13] = 40, 41, 42
    assert EMPTY.with_data(specks).kind == "gray"
    scores = ts.score(EMPTY.with_data(specks), label_map((40, 2, 12)))
    assert dices(scores) == {"label 40": 2 / 241, "label 41": 0, "label 42": 0}


@only_ones
def test_an_absent_label_is_empty_and_never_another():
    assert dices(ts.score(ORGAN, BOTH, label=2)) == {"label 2": 0}
    assert dices(ts.score(ORGAN, label_map((2, 2, 12)))) == {"label 1": 0, "label 2": 0}
    assert dices(ts.score(BOTH, BOTH, label=[2, 9, "20-30"])) == {"label 2": 1, "label 9": math.nan}
    with pytest.warns(ts.TomosurfWarning, match="neither has that label"):
        assert dices(ts.score(ORGAN, WHITE, label=2)) == {"label 2": math.nan}


def test_a_map_of_ones_is_a_mask_against_other_labels_only_with_a_level():
    truth = label_map((4, 2, 8), (5, 8, 12))
    with pytest.warns(ts.TomosurfWarning, match="--level 0.5"):
        assert dices(ts.score(ORGAN, truth, label=4)) == {"label 4": 0}
    assert dices(ts.score(ORGAN, truth, label=4, level=0.5)) == {"label 4": 12 / 16}
    assert dices(ts.score(WHITE, truth)) == {"mask": 1}
    assert dices(ts.score(label_map((300, 2, 12), dtype="i2"), ORGAN, level=150)) == {"mask": 1}


@pytest.mark.parametrize("level", [None, 0.3, -2])
def test_not_a_number_is_never_foreground(level):
    values = ORGAN.data * (0.9 if level else 1)
    holed = ORGAN.with_data(np.where(ORGAN.data, values, np.nan))
    with pytest.warns(ts.TomosurfWarning, match="no number in 1,020 voxels"):
        assert dices(ts.score(holed, ORGAN, level=level)) == {"mask": 1}
    with pytest.warns(ts.TomosurfWarning, match="no number"):
        assert dices(ts.score(ORGAN.with_data(values * np.nan), ORGAN, level=level)) == {"mask": 0}


def test_plain_masks_match_only_in_a_cohort_of_masks(tmp_path):
    cases = {"a": (ORGAN, WHITE), "b": (EMPTY, WHITE), "c": (ORGAN, EMPTY), "d": (EMPTY, EMPTY)}
    masks = ts.score(*save_cohort(tmp_path, **cases))
    expected = {"a": 1, "b": 0, "c": 0, "d": math.nan}
    assert dices(masks) == {(case, "mask"): dice for case, dice in expected.items()}
    assert "255 is matched with 1" in str(masks)
    assert masks.summary()["mask"]["dice"]["count"] == 3

    classes = label_map((1, 2, 8), (255, 8, 12))
    labels = ts.score(*save_cohort(tmp_path, e=(classes, classes)))
    assert {name: each["dice"] for name, each in labels["a"].items()} == {
        "label 1": 0,
        "label 255": 0,
    }
    assert "as in e, so 255 is a label" in str(labels)


def test_one_odd_result_does_not_spoil_a_cohort_of_masks(tmp_path):
    scores = ts.score(*save_cohort(tmp_path, a=(ORGAN, WHITE), b=(BOTH, WHITE), c=(ORGAN, EMPTY)))
    assert dices(scores) == {("a", "mask"): 1, ("b", "mask"): 1, ("c", "mask"): 0}


def test_an_empty_probability_map_stays_in_the_mean_of_the_others(tmp_path):
    likely, unlikely = (ORGAN.with_data(ORGAN.data * p + 0.1) for p in (0.8, 0.2))
    folders = save_cohort(tmp_path, a=(likely, BOTH), b=(unlikely, BOTH), c=(likely, ORGAN))
    assert dices(ts.score(*folders)) == {("a", "mask"): 1, ("b", "mask"): 0, ("c", "mask"): 1}


def test_a_mean_covers_the_cases_that_have_the_label_and_says_how_many(tmp_path):
    folders = save_cohort(tmp_path, a=(BOTH, BOTH), b=(ORGAN, ORGAN), c=(BOTH, ORGAN))
    for options in {}, {"label": [1, 2]}:
        summary = ts.score(*folders, **options).summary()
        assert [summary[name]["dice"]["count"] for name in summary] == [3, 2, 5]
        assert summary["label 1"]["dice"]["mean"] == pytest.approx((2 + 12 / 16) / 3)
        tumour = summary["label 2"]
        assert (tumour["dice"]["mean"], tumour["hd"]["mean"]) == (0.5, math.inf)
        assert (tumour["hd"]["finite_mean"], tumour["hd"]["finite_count"]) == (0, 1)


def test_both_empty_can_count_as_perfect_but_not_for_a_missing_result(tmp_path):
    folders = save_cohort(tmp_path, a=(BOTH, BOTH), b=(ORGAN, ORGAN), c=(None, ORGAN))
    with pytest.warns(ts.TomosurfWarning, match="no result"):
        scores = ts.score(*folders, both_empty="perfect")
    assert scores["b"]["label 2"] == pytest.approx(scores["a"]["label 2"])
    assert list(scores["c"]) == ["label 1"]


def test_an_invented_label_takes_the_name_that_other_cases_give_it(tmp_path):
    named = replace(BOTH, label_names={1: "liver", 2: "tumour"})
    healthy = replace(ORGAN, label_names={1: "liver"})
    summary = ts.score(*save_cohort(tmp_path, a=(BOTH, named), b=(BOTH, healthy))).summary()
    assert list(summary) == ["liver", "tumour", "all"]
    assert summary["tumour"]["dice"]["mean"] == 0.5


def test_regions_are_unions_of_labels():
    swapped = label_map((2, 2, 12), (1, 8, 11))
    regions = {"whole": [1, 2], "core": 2, "none": "7-9"}
    expected = {"whole": 1, "core": 2 / 11, "none": math.nan}
    assert dices(ts.score(swapped, BOTH, regions=regions)) == expected
    shorter = label_map((2, 4, 9), (1, 9, 11))
    as_masks = ts.score(shorter.with_data(shorter.data > 0), ORGAN)
    assert ts.score(shorter, BOTH, regions={"whole": "1-2"})["whole"] == as_masks["mask"]

    named = replace(BOTH, label_names={1: "liver", 2: "tumour"})
    scores = ts.score(swapped, named, label="liver", regions={"all": ["liver", "tum*"]})
    assert dices(scores) == {"all": 1, "liver": 0}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regions": {"a": [1, "tumor"]}}, "names tumor"),
        ({"regions": {"a": []}}, "names no label"),
        ({"regions": {"a": [0, 1]}}, "background"),
        ({"regions": [1, 2]}, "dict of names"),
        ({"label": 1.5}, "whole number"),
        ({"label": "liver"}, "nothing to score"),
        ({"tolerance": {1: -1}}, "negative"),
        ({"lesions": {"size": 3}}, "min_volume"),
        ({"surface": "round"}, "smooth"),
        ({"spacing": 2}, "row, column"),
        ({"ignore": 0}, "other than 0"),
        ({"workers": 0}, "workers"),
    ],
)
def test_unusable_options_are_refused(options, message):
    with pytest.raises(ts.InputError, match=message):
        ts.score(BOTH, BOTH, **options)


def test_each_label_can_have_its_own_tolerance():
    found = label_map((1, 4, 14), (2, 10, 14))
    tight, loose = (ts.score(found, BOTH, mm) for mm in (0.3, 2))
    assert tight["label 2"]["nsd"] < loose["label 2"]["nsd"]
    for tolerance in {"*": 0.3, 2: 2}, {"label 2": 2, "1-5": 0.3}:
        mixed = ts.score(found, BOTH, tolerance)
        assert mixed == {"label 1": tight["label 1"], "label 2": loose["label 2"]}
        assert mixed.tolerances["label 2"] == 2
    with pytest.warns(ts.TomosurfWarning, match="No label is called livr"):
        ts.score(found, BOTH, {"livr": 2})


def dataset_with(folder, labels, truth=BOTH, found=ORGAN):
    save_files(folder, {"set/labelsTr/a_1.nii.gz": truth, "found/a_1.nii.gz": found})
    (folder / "set/dataset.json").write_text(json.dumps({"labels": labels}))
    return folder / "found", folder / "set/labelsTr"


@pytest.mark.parametrize(
    "labels",
    [
        {"background": 0, "liver": 1, "tumour": 2, "cyst": 3},
        {"background": "0", "liver": "1", "tumour": [2], "cyst": "3"},
        {"0": "background", "1": "liver", "2": "tumour", "3": "cyst"},
    ],
)
def test_names_come_from_the_dataset_beside_the_truth(labels, tmp_path):
    found, truth = dataset_with(tmp_path, labels)
    scores = ts.score(found, truth)
    assert dices(ts.Scores(scores["a_1"])) == {"liver": 12 / 16, "tumour": 0, "cyst": math.nan}
    assert ts.score(found, truth.parent) == scores
    assert ts.score(found / "a_1.nii.gz", truth / "a_1.nii.gz") == scores["a_1"]
    assert list(ts.score(found, truth, dataset=False)["a_1"]) == ["label 1", "label 2"]
    assert list(ts.score(BOTH, BOTH, label="tum*", dataset=truth.parent)) == ["tumour"]


def test_a_datasets_regions_and_its_ignore_label(tmp_path):
    labels = {"background": 0, "whole": [1, 2], "core": 2, "ignore": 3}
    truth = label_map((1, 2, 12), (2, 8, 12), (3, 11, 15))
    found = label_map((1, 2, 15), (2, 9, 15))
    folders = dataset_with(tmp_path, labels, truth, found)
    assert dices(ts.score(*folders)) == {("a_1", "whole"): 1, ("a_1", "core"): 4 / 5}
    assert dices(ts.score(*folders, label="whole")) == {("a_1", "whole"): 1}
    elsewhere = found.transposed((2, 0, 1))[1:]
    assert dices(ts.score(elsewhere, truth, ignore=3)) == {"label 1": 12 / 13, "label 2": 4 / 5}


def test_a_label_that_the_dataset_lacks_is_pointed_out_and_a_damaged_dataset_refused(tmp_path):
    folders = dataset_with(tmp_path, {"background": 0, "liver": 1})
    with pytest.warns(ts.TomosurfWarning, match="a_1: The truth holds the label 2"):
        assert list(ts.score(*folders)["a_1"]) == ["liver", "label 2"]
    for text in '{"labels": {"liver": 1', '{"labels": {"liver": 1.5}}':
        (tmp_path / "set/dataset.json").write_text(text)
        with pytest.raises(ts.ReadError, match=r"dataset\.json"):
            ts.score(*folders)


def test_lesions_are_pooled_over_cases(tmp_path):
    three = label_map((1, 1, 3), (1, 5, 9), (1, 11, 14))
    one = label_map((1, 5, 8))
    folders = save_cohort(tmp_path, a=(one, three), b=(one, one), c=(one, EMPTY), d=(EMPTY, EMPTY))
    own = ts.score(*folders, lesions=True).summary()["mask"]
    assert [own[f"lesion_{name}"]["total"] for name in ("tp", "fp", "fn")] == [2, 1, 2]
    assert (own["lesion_f1"]["mean"], own["lesion_f1"]["count"]) == (pytest.approx(1.5 / 3), 3)
    pooled = {name: each["pooled"] for name, each in own.items() if "pooled" in each}
    assert pooled == pytest.approx(
        {
            "lesion_precision": 2 / 3,
            "lesion_recall": 2 / 4,
            "lesion_f1": 4 / 7,
            "segmentation_quality": 1.75 / 2,
            "panoptic_quality": 1.75 / 3.5,
            "lesion_dice": (6 / 7 + 1) / 5,
        }
    )


def test_the_command_equals_the_call(tmp_path):
    folders = save_cohort(tmp_path, a=(label_map((1, 4, 14), (2, 10, 14)), BOTH), b=(ORGAN, BOTH))
    flags = "--region whole=1,2 --region core=2 --lesion-threshold 0.2 --tolerance core=2"
    said = run("score", *folders, *flags.split(), "-o", tmp_path / "a.json")
    regions = {"whole": [1, 2], "core": [2]}
    rules = ts.LesionRules(threshold=0.2)
    scores = ts.score(*folders, {"core": 2}, regions=regions, lesions=rules)
    assert ts.Scores.load(tmp_path / "a.json") == scores
    assert scores["a"]["core"]["lesion_f1"] == 1
    assert str(scores) in said


def test_two_masks_without_labels_are_label_one_and_no_other():
    mask = ORGAN.with_data(ORGAN.data > 0)
    for truth in mask, ORGAN, WHITE:
        scores = ts.score(mask, truth, regions={"whole": [1, 2], "core": [2]})
        assert dices(scores) == {"whole": 1, "core": math.nan}
        assert any("read as label 1" in note for note in scores.notes)
    assert dices(ts.score(mask, mask, label=1)) == {"mask": 1}
    with pytest.warns(UserWarning, match="neither has that label"):
        assert dices(ts.score(mask, mask, label=2)) == {"label 2": math.nan}


def test_probabilities_among_label_maps_do_not_leave_the_means_without_a_word(tmp_path):
    likely = ORGAN.with_data(ORGAN.data * np.float32(0.9))
    folders = save_cohort(tmp_path, a=(BOTH, BOTH), b=(likely, BOTH))
    with pytest.warns(UserWarning, match="b: A mask.*no label's mean"):
        ts.score(*folders)


def test_a_spacing_that_would_change_nothing_is_refused():
    with pytest.raises(ts.InputError, match="is for files"):
        ts.score(BOTH, BOTH, spacing=(5, 1, 1))


def test_a_misspelt_label_is_named_beside_those_of_the_dataset(tmp_path):
    file = tmp_path / "dataset.json"
    file.write_text(json.dumps({"labels": {"background": 0.0, "organ": 1.0, "tumour": 2.0}}))
    with pytest.raises(ts.InputError, match=r"called tumor\..*organ, tumour"):
        ts.score(BOTH, BOTH, label="tumor", dataset=file)
