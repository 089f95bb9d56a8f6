"""Invented and lost volume, against solids whose answers are known by formula."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from support.commands import run
from support.lopsided import LEVEL, box, pebble
from support.pictures import tables_in
from tomosurf.core.mesh.mesh import empty_mesh, join
from tomosurf.core.transforms import rigid
from tomosurf.evaluation.metrics import METRICS
from tomosurf.evaluation.metrics.surfaces import Reference
from tomosurf.evaluation.metrics.volumes import invented_and_lost

LOW = np.array((30.2, -12.7, 7.1))
SIDES = np.array((23.0, 17.3, 11.6))
BLOCK = box(LOW, LOW + SIDES)
TAILS = "p95_distance", "max_distance", "invented_volume", "lost_volume"


def measured(found, truth):
    scores = invented_and_lost(found, truth)
    return scores["invented_volume"], scores["lost_volume"]


def inside_out(mesh):
    return ts.Mesh(mesh.vertices, mesh.faces[:, ::-1])


def hollow(wall):
    return join([BLOCK, inside_out(box(LOW + wall, LOW + SIDES - wall))])


@pytest.mark.parametrize("turn", [(0, 0, 0), (31, -17, 48)])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_only_what_is_over_two_millimetres_away_counts(axis, turn):
    along = np.eye(3)[axis]
    found = box(LOW + 2.7 * along, LOW + SIDES + 5.1 * along)
    pose = rigid(turn, (-140, 60, 710))
    section = SIDES.prod() / SIDES[axis]
    expected = pytest.approx((3.1 * section, 0.7 * section), rel=0.02)
    assert measured(found.moved(pose), BLOCK.moved(pose)) == expected


def test_the_distance_is_euclidean_round_edges_and_corners():
    a, b, c = SIDES
    within_two = a * b * c + 4 * (a * b + b * c + c * a) + 4 * math.pi * (a + b + c + 8 / 3)
    grown = box(LOW - 2.3, LOW + SIDES + 2.3)
    expected = pytest.approx(((SIDES + 4.6).prod() - within_two, 0), rel=0.02)
    assert measured(grown, BLOCK) == expected


def test_a_near_miss_has_none():
    assert measured(BLOCK.moved(rigid((0, 0, 0), (1.1, -1.1, 1.1))), BLOCK) == (0, 0)


def test_a_filled_cavity_is_invented_although_every_surface_is_near():
    assert measured(BLOCK, hollow(1)) == pytest.approx(((SIDES - 6).prod(), 0), rel=0.01)
    assert measured(hollow(1), BLOCK) == pytest.approx((0, (SIDES - 6).prod()), rel=0.01)


def test_a_small_lump_far_off_is_counted():
    lump = box(LOW - (9, 14, 21), LOW - (9, 14, 21) + (4.1, 3.3, 2.2))
    assert measured(join([BLOCK, lump]), BLOCK) == pytest.approx((lump.volume, 0), rel=0.05)


def test_an_empty_mesh_invents_nothing_and_loses_all():
    assert measured(empty_mesh(), BLOCK) == pytest.approx((0, SIDES.prod()))
    assert measured(inside_out(BLOCK), empty_mesh()) == pytest.approx((SIDES.prod(), 0))
    assert measured(empty_mesh(), empty_mesh()) == (0, 0)


def test_a_large_solid_is_measured_on_a_coarser_lattice():
    large = box(LOW, LOW + 20 * SIDES)
    half = box(LOW, LOW + (10, 20, 20) * SIDES)
    expected = pytest.approx((half.volume - 2 * 400 * SIDES[1:].prod(), 0), rel=0.001)
    assert measured(large, half) == expected


@pytest.mark.parametrize("kind", ["inside out", "open", "open, with no shared vertex"])
def test_a_flawed_mesh_is_scored_as_the_solid_that_it_means(kind):
    tall = box(LOW, LOW + SIDES + (6, 0, 0))
    is_end = np.ptp(tall.vertices[tall.faces, 0], axis=1) == 0
    sides = tall.faces[~is_end]
    flawed = {
        "inside out": inside_out(tall),
        "open": ts.Mesh(tall.vertices, sides),
        "open, with no shared vertex": ts.Mesh(
            tall.vertices[sides.ravel()], np.arange(sides.size).reshape(-1, 3)
        ),
    }
    assert measured(flawed[kind], BLOCK) == pytest.approx((4 * SIDES[1:].prod(), 0), rel=0.02)


def with_a_lump(scan, level):
    """A mesher that invents 4 x 3 x 5 mm."""
    return join([ts.surface(scan, level, "marching-cubes"), box((90, 80, 70), (94, 83, 75))])


@pytest.fixture(scope="module")
def evaluated(tmp_path_factory):
    """The folder and the summary of `thick`, on an oblique scan with three spacings."""
    folder = tmp_path_factory.mktemp("tails")
    ts.save(pebble((0.8, 0.9, 0.7)).moved(rigid((14, -23, 31), (3, 1, -2))), folder / "a.nii")
    job = "--experiment", "thick", "--every", 3, "--level", LEVEL, "--workers", 1
    methods = "--method", "smooth", "--method", f"{__file__}:with_a_lump"
    return folder, run("evaluate", folder / "a.nii", "-o", folder, *job, *methods)


def test_every_output_has_the_tails_of_an_outside_mesher_beside_the_zooms(evaluated):
    folder, said = evaluated
    rows = {row.method: row.scores for row in ts.Results.load(folder).rows if row.input == "box"}
    lumpy = rows["with_a_lump"]
    assert (lumpy["invented_volume"], lumpy["lost_volume"]) == pytest.approx((60, 0), rel=0.05)
    assert rows["b-spline"]["invented_volume"] == 0

    with (folder / "results.csv").open() as file:
        lines = {line["method"]: line for line in csv.DictReader(file) if line["input"] == "box"}
    head, *means = tables_in((folder / "index.html").read_text())[0]
    page = {line[0]: dict(zip(head, line, strict=True)) for line in means}
    box_table = said[said.index("box, ") : said.index("triangular, ")]
    summary = {line.split()[0]: line.split() for line in box_table.splitlines()[2:5]}
    for column, name in enumerate(TAILS, start=3):
        metric = METRICS[name]
        for method in "with_a_lump", "b-spline":
            value = rows[method][name]
            assert float(lines[method][name]) == value
            assert page[method][metric.title] == summary[method][column] == metric.format(value)


def test_a_baseline_without_the_volumes_still_compares(evaluated):
    results = ts.Results.load(evaluated[0])

    def changed(change):
        return ts.Results([replace(row, scores=change(row.scores)) for row in results.rows])

    older = changed(lambda scores: {k: v for k, v in scores.items() if k not in TAILS[2:]})
    assert ts.regressions(results, older, two_sided=True) == []
    worse = ts.regressions(results, changed(lambda scores: scores | {"invented_volume": 0}))
    assert len(worse) == 2
    assert all("with_a_lump" in line and "invented_volume" in line for line in worse)


def unwelded(mesh):
    return ts.Mesh(mesh.vertices[mesh.faces.ravel()], np.arange(mesh.faces.size).reshape(-1, 3))


FLAWS = {
    "none": lambda mesh: mesh,
    "inside out": inside_out,
    "unwelded": unwelded,
    "open": lambda mesh: ts.Mesh(mesh.vertices, mesh.faces[2:]),
    "open and inside out": lambda mesh: inside_out(ts.Mesh(mesh.vertices, mesh.faces[2:])),
    "an unused vertex": lambda mesh: ts.Mesh([(900, -70, 50), *mesh.vertices], mesh.faces + 1),
}


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("flawed", ["result", "truth"])
def test_score_surface_gives_the_tails_and_topology_of_any_mesh(flawed, flaw):
    lump = box(LOW - (9, 14, 21), LOW - (9, 14, 21) + (4.1, 3.3, 2.2))
    shorter = box(LOW, LOW + SIDES - (5, 0, 0))
    meshes = {"result": join([shorter, lump]), "truth": BLOCK}
    meshes[flawed] = FLAWS[flaw](meshes[flawed])
    scores = ts.score_surface(meshes["result"], meshes["truth"], samples=500)

    section = SIDES[1:].prod()
    assert scores["invented_volume"] == pytest.approx(lump.volume, rel=0.05)
    assert scores["lost_volume"] == pytest.approx(3 * section, rel=0.02)
    missing = 5 * section - lump.volume
    assert scores["volume_error"] == pytest.approx(100 * missing / SIDES.prod(), rel=1e-4)
    counts = "components", "true_components", "genus", "true_genus", "topology_error"
    assert [scores[name] for name in counts] == [2, 1, 0, 0, 1]
    assert (scores["normal_error"] > 90) == (flawed == "result" and "inside out" in flaw)


def test_a_fin_within_the_truths_box_is_invented():
    """Such a result is first looked at on the truth's lattice."""
    truth = join([BLOCK, box(LOW + 60, LOW + 60 + SIDES)])
    fin = box(np.add(LOW, (30, 31, 32)), np.add(LOW, (39, 37, 32.4)))
    assert measured(join([truth, fin]), truth) == pytest.approx((fin.volume, 0), rel=0.05)


def test_a_reference_gives_each_mesh_its_own_figures():
    reference = Reference(BLOCK, 200)
    meshes = [hollow(1), box(LOW, LOW + SIDES + (6, 0, 0)), BLOCK]
    expected = [ts.score_surface(mesh, BLOCK, samples=200) for mesh in meshes]
    assert [reference.score(mesh) for mesh in meshes] == expected
