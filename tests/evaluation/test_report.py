"""What the page, the notebook, the terminal and the exported tables say of made-up results."""

import csv
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from scipy import stats

import tomosurf as ts
from support.pictures import tables_in
from support.simulated_results import results_of
from tomosurf.evaluation.outputs import prepare_folder, write_outputs
from tomosurf.evaluation.report.contests import own_methods
from tomosurf.evaluation.report.figures import Figure, webp_base64
from tomosurf.evaluation.report.page import report_page
from tomosurf.evaluation.report.terminal import summary_lines
from tomosurf.evaluation.report.wording import PEERS

CLEAR = {"a": [1.0, 2.1, 3.0, 4.2, 5.0], "b": [2.1, 3.0, 4.1, 5.1, 6.0], "c": [4, 5.2, 6, 7, 8.1]}
PIXELS = webp_base64(np.zeros((4, 6, 3), np.uint8))


def outputs_of(results):
    """The page, the notebook's summary and the terminal's."""
    terminal = "\n".join(text for _, text in summary_lines(results))
    return report_page(results, [], []), results._repr_html_(), terminal


def records(text):
    return list(csv.DictReader(text.splitlines()))


def crowns_in(results):
    page, notebook, _ = outputs_of(results)
    return [
        '<tr class="best">' in page,
        'class="finding better"' in page,
        "<b>" in notebook,
        "**" in results.to_table(),
        r"\textbf" in results.to_table("latex"),
        records(results.to_table("csv"))[0]["better_than_all"] == "True",
    ]


def test_a_clear_winner_is_named_and_marked_everywhere():
    results = results_of(**CLEAR)
    assert all("a is better than b and c." in text for text in outputs_of(results))
    assert all(crowns_in(results))


@pytest.mark.parametrize(
    "figures",
    [
        {"a": [1.0, 2.1, 3.1, 4.1], "b": [1.4, 2.0, 3.0, 4.0]},
        {"a": [[1.0, 1.1, 1.2, 1.3]], "b": [[5.0, 5.2, 5.1, 5.4]]},
        {"a": [1, 2, 3], "b": [1, 2, 3]},
        # Alone, a tests better than each. Of six pairs, that could be chance.
        {"a": [1, 1, 1, 1], "b": [2, 3, 2, 4], "c": [3, 2, 4, 2.1], "d": [4, 2, 2.2, 3]},
    ],
    ids=["ahead on one of four", "one scan", "identical", "many comparisons"],
)
def test_an_unproven_leader_is_never_crowned(figures):
    results = results_of(**figures)
    for text in outputs_of(results):
        assert "a shows no clear difference from b" in text
        assert not re.search(r"is (better than|best)", text)
    assert not any(crowns_in(results))


def test_no_clear_difference_comes_with_its_interval_and_its_units():
    a, b = [1.0, 2.1, 3.1, 4.1], [1.4, 2.0, 3.0, 4.0]
    test = stats.ttest_rel(a, b)
    low, high = test.confidence_interval()
    evidence = f"{low:+.3f} to {high:+.3f}; p = {test.pvalue:.2f}; ahead on 1 of 4 scans"
    assert all(evidence in text for text in outputs_of(results_of(a=a, b=b)))


def test_the_users_method_is_answered_first_though_it_is_last():
    results = replace(results_of(**CLEAR), settings={"outside_methods": {"c": {"kind": "surface"}}})
    page, *others = outputs_of(results)
    assert all("c is worse than a and b." in text for text in (page, *others))
    assert page.index("c is worse") < page.index("a is better")


def test_the_users_methods_are_neither_ours_nor_the_peers():
    assert own_methods({"methods": ["smooth", "mine", *PEERS]}) == ["mine"]
    assert own_methods({"outside_methods": dict.fromkeys(["mine", *PEERS])}) == ["mine"]
    assert own_methods({"outside_methods": {PEERS[0]: {}}}) == [PEERS[0]]


def test_a_method_that_fails_is_not_called_better_and_equal_failures_are_told_once():
    results = results_of(a=[None] * 3 + [0.1, 0.2, 0.3], b=[5, 6, 7, 5, 6, 7.1])
    rows = [replace(r, error=r.error and f"no room for {r.subject}") for r in results.rows]
    for text in outputs_of(ts.Results(rows, settings={"methods": ["a"]})):
        assert "a failed in 3 of 6 cases. It is not tested against b" in text
        assert "in the 3 cases that both finished" in text
        assert text.count("no room for") == 1
    assert not any(crowns_in(results))


def test_means_are_over_units_and_stand_beside_their_tails():
    tails = {"p95_distance": 7.5, "max_distance": 8.25, "invented_volume": 9.5, "lost_volume": 6.5}
    rows = results_of("surfaces", a=[[10, 11, 12, 13, 14], 14, 13]).rows
    results = ts.Results([replace(r, scores=r.scores | tails | {"components": 77}) for r in rows])
    low, high = stats.ttest_1samp([12, 14, 13], 0).confidence_interval()
    figures = ["13.000", f"{low:.3f} to {high:.3f}", "14.000", "7.500", "8.25", "9.5", "6.5", "77"]
    for text in *outputs_of(results), results.to_table(), results.to_table("latex"):
        assert [figure for figure in figures if figure not in text] == []
    (line,) = records(results.to_table("csv"))
    assert [float(line[f"mean_distance{end}"]) for end in ("", "_low", "_high")] == pytest.approx(
        [13, low, high]
    )
    assert {name: float(line[name]) for name in tails} == tails


def test_each_case_is_a_point_in_its_place():
    page = report_page(results_of(a=[[1, 2], 5], b=[[3, None], 4]), [], [])
    points = re.findall(r'<circle cx="([\d.]+)%"[^>]*><title>(.*?): ([\d.]+)</title>', page)
    places = {float(value): float(x) for x, _, value in points}
    assert sorted(places) == [1, 2, 3, 4, 5]
    assert np.diff([places[n] for n in sorted(places)]) == pytest.approx([23.1] * 4, abs=0.2)
    assert ("scan 0, slabs of 3 slices", "2.000") in [point[1:] for point in points]
    assert "(1 failed)" in page


def test_a_cohorts_worst_cases_keep_their_pictures_and_every_link_leads_somewhere():
    errors = np.random.default_rng(0).permutation(60) + 1
    figures = [
        Figure("thick", f"scan {n}", f"Of {given}", PIXELS, input=given, setting=2)
        for n in range(60)
        for given in ("triangular", "box")
    ]
    page = report_page(results_of(a=errors, b=200 - errors), figures, [])
    shown = dict(re.findall(r'<figure id="([^"]+)">.*?alt="([^"]+)"', page, re.DOTALL))
    assert len(shown) == 24
    for worst, scan in ("60.000", errors.argmax()), ("199.000", errors.argmin()):
        anchor = re.search(rf'<a href="#([^"]+)">{worst}</a>', page)[1]
        assert shown[anchor] == f"scan {scan}: Of box"
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r' id="([^"]+)"', page))


def test_phantoms_and_scans_do_not_share_an_axis():
    rows = results_of("surfaces", a=[[1, 2], [3, 4]]).rows
    rows[:2] = [replace(row, subject="torus") for row in rows[:2]]
    page = report_page(ts.Results(rows), [], [])
    assert re.findall(r'dy="34"[^>]*>(.*?)<', page) == ["Slice gap in mm", "One slice kept in"]
    assert [line[:2] for line in tables_in(page)[-1][2:4]] == [
        ["torus", "3 mm gap"],
        ["scan 1", "1 slice in 2"],
    ]


@pytest.mark.parametrize(
    "results",
    [
        ts.Results([]),
        ts.Results([], {"a.nii": "a.nii is damaged", "b.nii": "b.nii is damaged"}),
        results_of(a=[[None, None]], b=[[None, None]]),
        results_of("new", a=[None]),
        results_of(a=[[0, 0]] * 5, b=[[0, 0]] * 5),
        results_of(a=[1, 2], b=[[], [], 3]),
        results_of("slices", "wobble", a=[[-1, 2], None], b=[[3, 1e-9], 1e9]),
    ],
    ids=["empty", "unread", "all failed", "unknown failed", "perfect", "apart", "unknown metric"],
)
def test_odd_results_are_written_without_a_false_figure(results, tmp_path):
    prepare_folder(tmp_path)
    write_outputs(tmp_path, results, [])
    tables = [path.read_text() for path in tmp_path.iterdir() if path.suffix in (".md", ".tex")]
    assert len(tables) == 4
    for text in *outputs_of(results), *tables:
        assert not re.search(r"\b(nan|inf|None)\b|is better than", text)


def test_an_unknown_experiment_is_shown_with_its_metrics_and_the_run_is_recorded():
    results = replace(
        results_of("new", "wobble", **CLEAR),
        settings={"random_seed": 71, "outside_methods": {"z": {"parameters": {"sigma": 1.25}}}},
        versions={"numpy": "9.8"},
    )
    page = report_page(results, [], [])
    assert tables_in(page)[0][1][:2] == ["a", "3.06"]
    for words in "a differs from b and c", "<dd>71</dd>", "sigma: 1.25", "numpy 9.8":
        assert words in page


def test_the_exported_comparisons_are_those_of_paired_with_holms_correction():
    results = results_of(**CLEAR)
    lines = records(results.to_table("csv", of="comparisons"))
    assert [line["first"] + line["second"] for line in lines] == ["ab", "ac", "bc"]
    for line in lines:
        pair = results.paired(line["first"], line["second"], "mean_distance")
        stored = [float(line[name]) for name in ("difference", "low", "high", "p_value")]
        assert stored == [pair.difference, *pair.interval, pair.p_value]
    least = min(lines, key=lambda line: float(line["p_value"]))
    assert float(least["corrected_p_value"]) == 3 * float(least["p_value"])
    (two,) = records(results.to_table("csv", of="comparisons", methods=["c", "a"], test="wilcoxon"))
    assert (two["corrected_p_value"], two["verdict"]) == ("0.0625", "no clear difference")


def test_the_first_of_the_chosen_metrics_ranks():
    psnrs = {"a": {"psnr": 20.0}, "b": {"psnr": 30.0}, "c": {}}
    rows = [replace(r, scores=r.scores | psnrs[r.method]) for r in results_of(**CLEAR).rows]
    lines = records(ts.Results(rows).to_table("csv", metrics=["psnr", "mean_distance"]))
    assert [(line["method"], line["psnr"]) for line in lines] == [("b", "30.0"), ("a", "20.0")]


def test_names_stay_text_in_every_format():
    name = "=[a_b]|<i>&50%#$^~{\\}*\N{GREEK SMALL LETTER SIGMA}"
    results = results_of(**{name: CLEAR["a"]}, b=CLEAR["b"])
    assert records(results.to_table("csv"))[0]["method"] == f"'{name}"
    assert r"| =\[a\_b\]\|\<i\>\&50%#\$^\~{\\}\*" in results.to_table()
    assert (
        r"={[}a\_b]\textbar{}\textless{}i\textgreater{}\&50\%\#\$\textasciicircum{}"
        r"\textasciitilde{}\{\textbackslash{}\}{*}$\sigma$ & "
    ) in results.to_table("latex")
    for page in outputs_of(results)[:2]:
        assert "<i>" not in page
        assert name in unescape(page)


@pytest.mark.parametrize("option", ["format", "of", "metrics", "methods", "test"])
def test_an_unknown_choice_of_table_is_refused(option):
    with pytest.raises(ts.InputError, match=r"'other'.*Choose from"):
        results_of(**CLEAR).to_table(**{option: "other"})


def test_pieces_are_shown_where_a_mesh_has_no_topology_error():
    manifold = {"mean_distance": 0.1, "components": 3, "topology_error": 0}
    tangled = {"mean_distance": 0.2, "components": 77}
    rows = [ts.Row("surfaces", "a", "mask", 2, "ours", manifold)]
    assert "Pieces" not in ts.Results(rows).to_table()
    rows.append(ts.Row("surfaces", "a", "mask", 2, "theirs", tangled))
    assert "| 77 |" in ts.Results(rows).to_table()
