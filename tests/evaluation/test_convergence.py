"""Orders of convergence, on errors and on methods whose order is known."""

import numpy as np
import pytest
import trimesh
from scipy import stats

import tomosurf as ts
from tomosurf.evaluation.experiments.convergence import SCALES
from tomosurf.evaluation.report.page import report_page
from tomosurf.evaluation.report.terminal import summary_lines
from tomosurf.evaluation.rows import Row
from tomosurf.evaluation.subject_records import record_of

GAPS = np.array(sorted(SCALES))


def rows_of(errors, method="mine", subject="ball"):
    """NaN is a failure."""
    return [
        Row("convergence", subject, "gray", gap, method, error="It broke.")
        if np.isnan(error)
        else Row("convergence", subject, "gray", gap, method, {"mean_distance": error})
        for gap, error in zip(GAPS.tolist(), errors, strict=True)
    ]


def order_of(errors):
    return ts.Results(rows_of(0.05 * np.asarray(errors))).order("mine")


# The errors for an order p, and which are to be fitted.
LAWS = {
    "plain": (lambda p: GAPS**p, "1111111"),
    "an added floor": (lambda p: GAPS**p + 0.6**p, "0011111"),
    "a floor in squares": (lambda p: np.hypot(GAPS**p, 0.6**p), "0011111"),
    "a plateau": (lambda p: np.maximum(GAPS**p, 0.85**p), "0001111"),
    "an opposed floor": (lambda p: np.abs(GAPS**p - 0.42**p), "0111111"),
    "a higher term": (lambda p: GAPS**p * (1 + GAPS / 3), "1111111"),
    "an unresolved shape": (lambda p: GAPS**p * (1, 1, 1, 1, 1, 3, 2), "1111100"),
    "both ends": (lambda p: np.maximum(GAPS**p, 0.55**p) * (1, 1, 1, 1, 1, 1, 5), "0011110"),
}


@pytest.mark.parametrize("p", [0.7, 2, 3.4])
@pytest.mark.parametrize("law", LAWS)
def test_the_order_of_known_errors(law, p):
    errors, fitted = LAWS[law]
    found = order_of(errors(p))
    assert found.order == pytest.approx(p, abs=0.05)
    assert found.interval[0] < p < found.interval[1]
    assert found.fitted == tuple(digit == "1" for digit in fitted)


def test_a_floor_is_reported_and_the_trend_is_the_law_without_it():
    found = order_of(GAPS**2 + 0.3)
    assert found.floor == pytest.approx(0.05 * 0.3, rel=0.03)
    assert found.trend == pytest.approx(0.05 * GAPS**2, rel=0.03)


def test_on_a_straight_line_it_is_scipys_regression():
    errors = GAPS**1.5 * (1.01, 0.98, 1.02, 1, 0.98, 1.02, 0.995)
    line = stats.linregress(np.log(GAPS), np.log(errors))
    margin = stats.t.ppf(0.975, 5) * line.stderr
    assert order_of(errors).interval == pytest.approx((line.slope - margin, line.slope + margin))


def test_the_interval_covers_the_order():
    scatter = np.exp(np.random.default_rng(0).normal(0, 0.02, (100, len(GAPS))))
    low, high = np.transpose([order_of(GAPS**2 * each).interval for each in scatter])
    assert 0.92 <= np.mean((low < 2) & (high > 2)) <= 0.99
    assert np.median(high - low) < 0.07


@pytest.mark.parametrize(
    ("errors", "reason"),
    [
        ((1, 1.01, 0.99, 1, 1.02, 1, 0.99), "does not clearly fall"),
        (1 / GAPS, "does not clearly fall"),
        (GAPS**2 + 3, "above its floor on fewer than 3"),
        (0 * GAPS, "rounding"),
        ((1, 2, *[np.nan] * 5), "a score on 2 scans"),
    ],
)
def test_where_there_is_no_order_it_says_why(errors, reason):
    found = order_of(errors)
    assert (found.order, found.interval, any(found.fitted)) == (None, None, False)
    assert reason in found.reason


def test_errors_within_the_rounding_of_far_off_vertices_are_left_out():
    far = ts.phantoms.sphere(5).posed(shift=(3e4, 0, 4e4))
    results = ts.Results(rows_of(0.008 * GAPS**2), subjects={"ball": record_of(far, "ball")})
    assert results.order("mine").fitted == (False,) * 3 + (True,) * 4


def test_phantoms_are_not_pooled_and_names_are_checked():
    results = ts.Results(rows_of(GAPS**2) + rows_of(GAPS, subject="box"))
    assert [results.order("mine", each).order for each in ("ball", "box")] == pytest.approx([2, 1])
    for arguments, options, cause in (
        (["mine"], {}, "Name it: ball, box"),
        (["other", "box"], {}, "Choose from: mine"),
        (["mine", "box"], {"input": "mask"}, "Choose from: gray"),
        (["mine", "box"], {"metric": "solid"}, "Choose from: mean_distance"),
    ):
        with pytest.raises(ts.InputError, match=cause):
            results.order(*arguments, **options)
    with pytest.raises(ts.InputError, match="needs the experiment"):
        ts.Results([Row("surfaces", "ball", "gray", 1, "mine")]).order("mine")


def test_the_terminal_the_page_and_a_notebook_show_orders_and_reasons():
    stalled = rows_of(np.maximum(GAPS**2, 0.3), "<stalled>")
    results = ts.Results(stalled + rows_of(GAPS * 0 + 1, "flat"))
    page = report_page(results, [], [])
    for text in page, results._repr_html_(), str(list(summary_lines(results))):
        assert "2.00" in text
        assert "levels off on ball (0.3 mm)" in text
        assert "flat has no order on ball: its error does not clearly fall" in text
    assert "<stalled>" not in page
    assert page.count("fill: #fff") == 2 + len(GAPS)


CENTRE = np.array((0.31, -0.23, 0.87))
BALL = ts.phantoms.sphere(12).posed(shift=CENTRE)


def test_methods_of_known_order():
    """The offset ball's facets put a floor under its error."""
    unit_ball = trimesh.creation.icosphere(4)
    seen = []

    def offset(scan, level):
        seen.append((scan.spacing[0] / scan.spacing[1], scan.spacing[0]))
        return CENTRE + unit_ball.vertices * (12 - 0.02 * scan.spacing[0] ** 1.5), unit_ball.faces

    methods = [offset, "cuberille", "marching-cubes"]
    job = {"pixel": 1.2, "gaps": [1.5, 4], "workers": 1}
    results = ts.evaluate(BALL, methods=methods, experiments=["convergence"], **job)
    assert results.order("offset").gaps == pytest.approx(1.5 * GAPS, rel=1e-3)
    assert [ratio for ratio, _ in seen] == pytest.approx([1.25] * len(seen))
    for method, given, known in (
        ("offset", "gray", 1.5),
        ("cuberille", "mask", 1),
        ("cuberille", "gray", 1),
        ("marching-cubes", "mask", 1),
        ("marching-cubes", "gray", 2),
    ):
        assert results.order(method, input=given).order == pytest.approx(known, abs=0.15)


def test_a_scan_is_refused_by_name():
    scan = ts.phantoms.Scanner(2, 2).mask(BALL)
    results = ts.evaluate(scan, experiments=["convergence"])
    assert "`convergence` takes phantoms only" in results.problems["scan"]
