"""Tables, reports and rankings take what they know of a metric from one table."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from tomosurf.evaluation.metrics import METRICS
from tomosurf.evaluation.report.page import report_page
from tomosurf.evaluation.report.wording import SECTIONS


def box(rows):
    data = np.zeros((7, 12, 15), dtype=bool)
    data[1:5, rows, 6:13] = True
    return ts.Volume.from_array(data, spacing=(2.1, 0.9, 0.7), origin=(30, -12, 7))


def test_scores_follow_the_table(monkeypatch, tmp_path):
    changed = {"abbreviation": "Far", "unit": "furlongs", "meaning": "Nearly all.", "digits": 6}
    monkeypatch.setitem(METRICS, "hd95", replace(METRICS["hd95"], **changed))
    scores = ts.score(box(slice(2, 7)), box(slice(3, 11)), output=tmp_path)
    assert "Far, furlongs" in str(scores)
    assert f"{scores['mask']['hd95']:.6f}" in str(scores)
    page = (tmp_path / "index.html").read_text()
    assert "Nearly all." in page
    assert "HD95" not in page


@pytest.mark.parametrize("name", ["dice", "iou", "volume_error", "hd", "hd95", "assd", "nsd"])
def test_the_worst_of_a_cohort_is_that_of_the_worse_case(name):
    truth = box(slice(3, 11))
    cases = {"good": ts.score(box(slice(3, 10)), truth), "bad": ts.score(box(slice(1, 5)), truth)}
    summary = ts.Scores(cases, is_cohort=True).summary()["all"][name]
    assert summary["worst"] == cases["bad"]["mask"][name] != cases["good"]["mask"][name]


@pytest.mark.parametrize("experiment", SECTIONS)
def test_the_report_explains_the_metrics_that_it_shows(experiment):
    shown = SECTIONS[experiment].metrics
    row = ts.Row(experiment, "a", "gray", 2, "m", dict.fromkeys(shown, 0.5))
    page = report_page(ts.Results([row]), [], [])
    explained = {name for name, metric in METRICS.items() if f"<dt>{metric.name}</dt>" in page}
    assert explained == set(shown)


def test_score_and_score_masks_agree():
    found, truth = box(slice(2, 7)), box(slice(3, 11))
    for scores in ts.score(found, truth)["mask"], ts.score_masks(found, truth):
        assert scores["dice"] == pytest.approx(2 * 4 / (5 + 8))
        assert scores["volume_error"] == pytest.approx(100 * 3 / 8)


def test_the_mean_distance_does_not_depend_on_the_threads_of_blas():
    script = (
        "import numpy as np; from tomosurf.evaluation.metrics.formulas import SurfaceDistances; "
        "samples = np.random.default_rng(0).random((4, 2, 200_000)); "
        "print([SurfaceDistances(*each).mean() for each in samples])"
    )
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": threads}
        )
        for threads in "12"
    )
    assert one == two
