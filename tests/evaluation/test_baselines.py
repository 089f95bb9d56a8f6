"""What a baseline notices of a mesh's topology, and which baselines are refused."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tomosurf as ts
from support.commands import run
from support.lopsided import LEVEL, box, pebble, pebble_labels
from tomosurf.core.mesh.mesh import join

REFERENCES = Path(__file__).with_name("references")
RELEASED_FIGURES = "mean_distance", "solid", "components", "genus"

LOW = np.array((30.2, -12.7, 7.1))
BODY = box(LOW, np.add(LOW, (23.0, 17.3, 11.6)))
#: Pieces of the truth, and pieces that are not. None is large or far enough to move a distance.
CRUMBS = [box(LOW + shift, LOW + shift + 0.004) for shift in np.outer((1, 2, 3), (5, 0, 0)) - 0.02]
SPECKS = [
    box(LOW + shift, LOW + shift + 0.004) for shift in np.outer(range(20), (0, 0.5, 0)) - 0.01
]
TRUTH = join([BODY, *CRUMBS])


def scored(crumbs, specks, figures=None):
    mesh = join([BODY, *CRUMBS[:crumbs], *SPECKS[:specks]])
    scores = ts.score_surface(mesh, TRUTH, samples=100)
    kept = {name: scores[name] for name in figures or scores}
    return ts.Results([ts.Row("surfaces", "a", "gray", 4, "m", kept)])


@pytest.mark.parametrize("figures", [None, RELEASED_FIGURES], ids=["today's", "released"])
@pytest.mark.parametrize(
    ("before", "after", "is_worse"),
    [
        pytest.param((3, 0), (3, 20), True, id="twenty specks"),
        pytest.param((3, 19), (3, 20), True, id="one more speck"),
        pytest.param((3, 0), (2, 0), True, id="a lost piece"),
        pytest.param((0, 0), (0, 2), True, id="specks that bring the count nearer"),
        pytest.param((3, 20), (3, 1), False, id="fewer specks"),
        pytest.param((0, 0), (2, 0), False, id="pieces found again"),
    ],
)
def test_pieces_may_only_come_nearer_to_the_truth(before, after, is_worse, figures):
    baseline = scored(*before, figures)
    results = scored(*after)
    found = ts.regressions(results, baseline)
    assert any("components went from" in line for line in found) == bool(found) == is_worse
    assert ts.regressions(results, baseline, two_sided=True)


@pytest.mark.parametrize(("before", "after"), [((3, 0), (2, 1)), ((3, 5), (2, 0))])
def test_specks_do_not_make_up_for_a_lost_piece(before, after):
    (line,) = ts.regressions(scored(*after), scored(*before))
    assert "components went from" in line


def one(**scores):
    return ts.Results([ts.Row("surfaces", "a", "gray", 4, "m", scores)])


@pytest.mark.parametrize(
    ("before", "after", "is_worse"),
    [
        ({"genus": 200}, {"genus": 201, "true_genus": 1}, True),
        ({"genus": 1}, {"genus": 0, "true_genus": 1}, True),
        ({"genus": 0}, {"genus": 2, "true_genus": 1}, True),
        ({"genus": 0}, {"genus": 1, "true_genus": 1}, False),
        ({"genus": 3}, {"genus": 2}, True),  # Nothing says which is right.
        ({"genus": 3}, {"solid": 0}, True),
        ({"solid": 1}, {"solid": 0}, True),
        ({"invented_volume": 0}, {"invented_volume": 5}, True),
        ({"lost_volume": 10}, {"lost_volume": 15}, True),
    ],
)
def test_handles_and_tails(before, after, is_worse):
    assert len(ts.regressions(one(**after), one(**before))) == is_worse


def test_two_released_results_are_judged_by_their_topology_error():
    baseline = one(components=3, genus=2, topology_error=4)
    assert not ts.regressions(one(components=1, genus=1, topology_error=1), baseline)
    assert ts.regressions(one(components=4, genus=0, topology_error=3), baseline)


def test_a_released_baseline_of_a_scan_notices_one_speck():
    def speckled(scan, level):
        mesh = ts.surface(scan, level, "marching-cubes")
        return join([mesh, box(mesh.vertices[0] + 0.02, mesh.vertices[0] + 0.07)])

    baseline = ts.Results.load(REFERENCES / "results-version-1-scan.json")
    scan = ts.phantoms.Scanner(1, 1).scan(ts.phantoms.sphere(12))
    methods = ["marching-cubes", "cuberille", speckled]
    results = ts.evaluate(scan, level=500.0, methods=methods, experiments=["surfaces"], workers=1)
    assert ts.regressions(results, baseline, two_sided=True) == []

    rows = [row for row in results.rows if row.method != "marching-cubes"]
    rows = [replace(r, method=r.method.replace("speckled", "marching-cubes")) for r in rows]
    assert ts.regressions(replace(results, rows=rows), baseline) == [
        "surfaces: marching-cubes on scan (gray, 4): components went from 1 to 2; the truth has 1"
    ]


def evaluated(subjects=None, **changes):
    job = {"methods": ["nearest"], "experiments": ["slices"], "every": [2, 3], "workers": 1}
    if subjects is None:
        return ts.evaluate(pebble(), **job | {"level": LEVEL} | changes)
    return ts.evaluate(subjects, **job | changes)


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    path = tmp_path_factory.mktemp("baseline") / "results.json"
    path.write_text(evaluated().to_json())
    return ts.Results.load(path)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"level": 250}, "level is 250 here and 300 in the baseline"),
        ({"level": 0}, "level is 0 here"),
        ({"pixel": 0.5}, "pixel is 0.5 here and 1 in"),
        ({"largest": 1}, "largest is 1 here and not set in"),
        ({"realign": False}, "realign is False here and not set in"),
        ({"fill_holes": "slices"}, "fill_holes is slices here"),
        ({"every": [2, 4]}, "every is 2,4 here and 2,3 in"),
        ({"experiments": ["surfaces"], "methods": ["cuberille"]}, "lacks the baseline's slices"),
    ],
)
def test_other_settings_are_refused_by_name(changes, named, baseline):
    with pytest.raises(ts.InputError, match=named):
        ts.regressions(evaluated(**changes), baseline)


@pytest.mark.parametrize(
    "changes",
    [
        {"level": np.float32(LEVEL), "pixel": 1, "fill_holes": False, "margin": 0},
        {"every": [4, 3, 2], "gaps": [7]},
        {"experiments": ["surfaces", "slices"], "methods": ["cuberille", "nearest"]},
    ],
)
def test_other_spellings_and_a_wider_run_compare(changes, baseline):
    assert ts.regressions(evaluated(**changes), baseline, two_sided=True) == []


def with_settings(results, **settings):
    return replace(results, settings=results.settings | settings)


def test_labels_compare_by_what_they_choose(baseline):
    def compare(now, before):
        return ts.regressions(*(with_settings(baseline, label=each) for each in (now, before)))

    assert compare("5-7, Liver", [7, "liver", 6, "5"]) == compare(3, [3]) == []
    with pytest.raises(ts.InputError, match="label is 5-8 here and 5,6,7 in"):
        compare("5-8", [5, 6, 7])


def test_an_absent_random_seed_is_zero_and_the_methods_are_no_setting(baseline):
    settings = {name: value for name, value in baseline.settings.items() if name != "random_seed"}
    older = replace(baseline, settings=settings | {"outside_methods": {"mine": {"sigma": 1}}})
    now = with_settings(baseline, random_seed=0, outside_methods={"mine": {"sigma": 2}})
    assert ts.regressions(now, older) == []
    with pytest.raises(ts.InputError, match="random_seed is 4 here and 0 in"):
        ts.regressions(with_settings(baseline, random_seed=4), older)


@pytest.mark.parametrize(
    ("subject", "named"),
    [
        (pebble(growth=0.2), "the subject scan has other values"),
        (ts.Volume.from_array(pebble().data, (2, 3, 4)), "the subject scan has a spacing of 2 x 3"),
        ("phantom:tube", "the subjects are tube here and scan in the baseline"),
    ],
    ids=["values", "spacing", "name"],
)
def test_other_subjects_are_refused_by_name(subject, named, baseline):
    with pytest.raises(ts.InputError, match=named):
        ts.regressions(evaluated(subject, level=LEVEL), baseline)


def test_another_phantom_or_gap_is_refused():
    job = {"methods": ["cuberille"], "experiments": ["surfaces"]}
    baseline = evaluated(ts.phantoms.sphere(6), gaps=[2], **job)
    with pytest.raises(ts.InputError, match=r"sphere measures .*; gaps is 3 here and 2 in"):
        ts.regressions(evaluated(ts.phantoms.sphere(7), gaps=[3], **job), baseline)


def test_a_subject_that_cannot_be_read_any_more_is_one_regression_with_its_reason(tmp_path):
    ts.save(pebble_labels(), path := tmp_path / "labels.nrrd")
    baseline = evaluated(path)
    path.write_text("nothing")
    results = evaluated(path)
    reason = results.problems["labels.nrrd"]
    assert ts.regressions(results, baseline) == [f"labels.nrrd: can no longer be scored: {reason}"]


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--pixel 2", "pixel is 2 here"),
        ("--largest 1", "largest is 1 here"),
        ("--every 2", "every is 2 here and 2,4"),
        ("--gaps 1,2", "gaps is 1,2 here and 2,4"),
        ("--experiment slices", "experiments lacks"),
    ],
)
def test_the_command_refuses_before_it_runs(flags, named, tmp_path):
    against = "--baseline", REFERENCES / "results-version-1.json"
    said = run("evaluate", "-o", tmp_path / "new", *against, *flags.split(), code=2)
    assert named in " ".join(said.split())
    assert not (tmp_path / "new").exists()
