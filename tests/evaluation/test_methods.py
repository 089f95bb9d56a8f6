"""`Method`: every kind of outside method is scored as ours are."""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import ndimage

import tomosurf as ts
from support import outside_methods
from support.commands import run
from tomosurf.phantoms import Scanner, torus

RING = torus(7, 3).posed((32, 14, 0), (3.1, -2.2, 1.3))


@pytest.fixture(scope="module")
def scan():
    return Scanner((0.9, 1.1), 1, blur=0.6, turn=(5, 0, 20)).scan(RING)


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    """A method's file adds its folder."""
    monkeypatch.setattr(sys, "path", [*sys.path])


def here(function, kind=None, **options):
    """Without a process of its own, which takes a second to start."""
    return ts.Method(function, kind, isolated=False, **options)


def scores_by_method(results, **wanted):
    rows = [row for row in results.rows if wanted.items() <= vars(row).items()]
    assert [row.error for row in rows if row.error] == []
    return {row.method: row.scores for row in rows}


def spline_zoom(scan, like, order=3):
    places = scan.world_to_index(like.index_to_world(np.moveaxis(np.indices(like.shape), 0, -1)))
    values = ndimage.map_coordinates(scan.data, np.moveaxis(places, -1, 0), None, order, "nearest")
    return like.with_data(values)


def cubes(scan, level, shift=0.0):
    mesh = ts.surface(scan, level, "marching-cubes")
    return mesh.vertices + shift, mesh.faces


def test_a_reconstruction_equal_to_the_zoom_scores_as_it_does_and_never_sees_the_truth(scan):
    def peeks(scan, like):
        return like.data

    methods = [ts.Method(spline_zoom, kind="reconstruction"), here(peeks), "b-spline"]
    results = ts.evaluate(scan, level=500, methods=methods, experiments=["thick"], every=[3])
    rows = {row.method: row for row in results.rows if row.input == "box"}
    assert rows["spline_zoom"].scores == pytest.approx(rows["b-spline"].scores, rel=1e-3)
    assert rows["peeks"].error == "The result is empty."


def test_a_simplifier_gets_the_count_that_ours_does_and_may_not_exceed_it(scan):
    def same(mesh, triangles):
        return ts.simplify(mesh, triangles=triangles).to_trimesh()

    def lazy(mesh, triangles):
        return mesh

    results = ts.evaluate(scan, level=500, methods=[here(same), here(lazy)])
    assert {row.experiment for row in results.rows} == {"simplification"}
    rows = {(row.method, row.setting): row for row in results.rows}
    assert rows["same", 16].scores == pytest.approx(rows["simplify", 16].scores, rel=0.03)
    dense = len(ts.surface(scan, 500, "marching-cubes").faces)
    assert rows["simplify", 4].scores["triangles"] == pytest.approx(dense / 4, rel=0.05)
    errors = [rows["simplify", n].scores["mean_distance"] for n in (4, 16)]
    assert 0 < errors[0] < errors[1] / 2
    assert rows["lazy", 4].error.startswith(f"It kept {dense:,} triangles, where {dense // 4:,}")


def test_a_fusion_may_give_a_mesh_or_a_volume():
    def first_mesh(scans, level):
        return ts.surface(scans[0], level)

    def first_volume(scans, level):
        return scans[0]

    methods = [here(first_mesh), here(first_volume), "b-spline"]
    results = ts.evaluate(RING, methods=methods, experiments="fusion,thick-fusion", every=[3])
    of_masks = scores_by_method(results, experiment="fusion")
    assert of_masks["first_mesh"] == of_masks["axial alone"]
    assert of_masks["first_volume"]["mean_distance"] > of_masks["first_mesh"]["mean_distance"]
    of_gray = scores_by_method(results, experiment="thick-fusion", input="box")
    assert "psnr" not in of_gray["first_mesh"]
    assert of_gray["first_volume"]["psnr"] == pytest.approx(of_gray["b-spline"]["psnr"], abs=4)


def test_a_renderer_is_scored_on_what_it_gives():
    def frame(scan, level, camera):
        return ts.render(scan, camera, level=level, display="raycast-gradient")

    def cutout(scan, level, camera):
        drawn = frame(scan, level, camera)
        is_hit = np.isfinite(drawn.depth)[..., None]
        return np.dstack((np.where(is_hit, drawn.image / 255, 1), is_hit))

    def too_deep(scan, level, camera):
        drawn = frame(scan, level, camera)
        return drawn.image, drawn.depth + 2

    methods = ["raycast-gradient", *map(here, (frame, cutout, too_deep))]
    scores = scores_by_method(ts.evaluate(RING, methods=methods, experiments=["displays"]))
    assert scores["frame"] == scores["raycast-gradient"]
    assert scores["cutout"] == {name: scores["frame"][name] for name in ("ssim", "rmse", "psnr")}
    assert scores["too_deep"]["depth_error"] == pytest.approx(2, abs=0.3)
    assert "normal_error" not in scores["too_deep"]


class Shifter:
    def __call__(self, scan, level):
        return cubes(scan, level, 0.5)


def test_partials_objects_and_sweeps_are_told_apart_and_recorded(scan):
    methods = [
        "marching-cubes",
        partial(cubes, shift=0.25),
        partial(cubes, shift=0.5),
        Shifter(),
        here(cubes, name="mine").sweep(shift=[0, 0.5]),
    ]
    results = ts.evaluate(scan, level=500, methods=methods, experiments=["surfaces"], workers=1)
    scores = scores_by_method(results)
    assert scores["mine(shift=0)"] == scores["marching-cubes"] != scores["cubes(shift=0.25)"]
    assert scores["mine(shift=0.5)"] == scores["cubes(shift=0.5)"] == scores["Shifter"]
    recorded = results.settings["outside_methods"]["cubes(shift=0.25)"]
    assert (recorded["kind"], recorded["parameters"]) == ("surface", {"shift": "0.25"})


def test_our_own_options_can_be_swept_and_an_idle_one_changes_nothing():
    beat = Scanner(2, 8).mask_series([ts.phantoms.ventricle(p / 8) for p in range(5)], range(5))
    methods = ["guided", ts.Method("guided").sweep(match=[True, False])]
    scores = scores_by_method(ts.evaluate(beat, methods=methods, every=[2]))
    assert set(scores) == {"guided", "guided(match=True)", "guided(match=False)"}
    assert scores["guided(match=True)"] == scores["guided"]


NONSENSE = {
    "The result is NoneType, not a Mesh": lambda scan, level: None,
    "The vertices must be finite": lambda scan, level: cubes(scan, level, np.nan),
    "wholly outside the scan": lambda scan, level: cubes(scan, level, 500),
    "The result is empty": lambda scan, level: cubes(scan, 9999),
    "The result is no mask": lambda scan, level, positions: np.full(
        (len(positions), *scan.shape[1:]), 0.5
    ),
    "where (12, ": lambda scan, level, positions: scan.data > level,
    "holds NaN or infinity": lambda scan, like: like.data * np.nan,
    "The result is str, not a Volume": lambda scan, like: "done",
    "does not lie where `like` does": lambda scan, like: ts.Volume.from_array(like.data),
}


def test_nonsense_is_a_row_that_says_what_is_wrong(scan):
    names = {f"method {n}": said for n, said in enumerate(NONSENSE)}
    methods = [here(NONSENSE[said], name=name) for name, said in names.items()]
    results = ts.evaluate(scan[:19], level=500, methods=[*methods, "nearest"], every=[3])
    errors = {row.method: row.error for row in results.rows if row.error}
    assert {name: said for name, said in names.items() if said not in errors[name]} == {}
    assert set(errors) == set(names)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: ts.Method(cubes, "mesher"), "no kind of method called 'mesher'"),
        (lambda: ts.Method(lambda scan: scan), "tells no kind of method"),
        (lambda: ts.Method(lambda scan, level: scan, "display"), r"\(scan, level, camera\)"),
        (lambda: ts.Method(cubes).sweep(sigma=[1]), "unexpected keyword argument 'sigma'"),
        (lambda: ts.Method(cubes).sweep(shift=[]), "some values"),
        (lambda: ts.Method("guided").sweep(sigma=[1]), "no option 'sigma'.*match"),
        (lambda: ts.Method(3), "int is no function"),
        (lambda: ts.Method("support.outside_methods:absent"), "no function 'absent'"),
        (lambda: ts.Method("tool {input} {output}"), "what kind of method"),
        (lambda: ts.Method("no-such-tool {input} {output}", "surface"), "no program"),
        (lambda: ts.Method([sys.executable, "{input}"], "surface"), "needs {output}"),
        (lambda: [lambda a, b: a, lambda a, b: b], "Two methods are called '<lambda>'"),
        (lambda: ts.Method(spline_zoom, name="b-spline"), "Two methods"),
        (lambda: ts.Method(cubes, name="smooth"), "Two methods"),
        (lambda: ts.Method(lambda scan, level, *, sigma: 0), "missing.*'sigma'"),
    ],
)
def test_a_method_that_cannot_work_is_refused_before_any_work(make, said):
    with pytest.raises(ts.InputError, match=said):
        ts.evaluate("no-such-scan.nii", methods=make())


TOOL = """
import sys
import nibabel, numpy as np

job, source, extra, target = sys.argv[1:]
if job == "fail":
    sys.exit("Out of licences.")
if job == "fill":
    scan, like = nibabel.load(source), nibabel.load(extra)
    below = np.arange(like.shape[2]) // 3
    filled = scan.get_fdata()[:, :, below] >= 500
    nibabel.save(nibabel.Nifti1Image(filled.astype("u1"), like.affine), target)
"""


def test_a_command_is_scored_as_the_same_function_is(scan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my tool.py").write_text(TOOL)
    line = [sys.executable, "my tool.py", "{job}", "{input}", "{like}.nii", "{output}"]
    methods = here(line, "interpolation").sweep(job=["fill", "fail", "nothing"])
    methods += ["nearest", here(outside_methods.repeat_below)]
    results = ts.evaluate(scan, level=500, methods=methods, experiments=["slices"], every=[3])
    rows = {row.method: row for row in results.rows}
    assert rows["my tool(job=fill)"].scores == rows["repeat_below"].scores != {}
    assert rows["my tool(job=fail)"].error == "The command ended with code 1. Out of licences."
    assert "did not write output.nii.gz" in rows["my tool(job=nothing)"].error


def test_a_command_gets_each_file_in_the_format_that_it_names(scan):
    copy = [sys.executable, "-c", "import shutil, sys; shutil.copy(sys.argv[-2], sys.argv[-1])"]
    mesh = ts.surface(scan, 500, "marching-cubes")
    same = ts.Method([*copy, "{input}.stl", "{output}.stl"], "simplification")(mesh, 100)
    assert same.volume == pytest.approx(mesh.volume)
    scans = [scan, replace(scan, data=scan.data + 1)]
    last = ts.Method([*copy, "{input}.nrrd", "{output}.nrrd"], "fusion")(scans, 500)
    assert np.array_equal(last.data, scans[1].data)
    assert last.corners == pytest.approx(scan.corners, abs=1e-3)


def test_the_command_equals_the_python_call(scan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ts.save(scan, "scan.nrrd")
    (tmp_path / "mine.py").write_text(
        "import numpy as np, tomosurf as ts\n"
        "def repeat(thick, grid, gain=1):\n"
        "    return gain * np.repeat(thick.data, 3, axis=0)\n"
        "def near(scan, level, positions, step=0):\n"
        "    return scan.data[np.searchsorted(scan.slice_positions, positions) - step] >= level\n"
        "both = ts.Method(near).sweep(step=[0, 1])\n"
    )
    flags = "--level 500 --every 3 --experiment thick,slices --sweep gain=1,1.5 --method nearest"
    mine = "--method reconstruction=mine.py:repeat --method mine.py:both"
    run("evaluate", "scan.nrrd", "-o", "out", *flags.split(), *mine.split())
    repeat = ts.Method("mine.py:repeat", "reconstruction", isolated=False)
    near = ts.Method("mine.py:near", isolated=False)
    methods = ["nearest", repeat.sweep(gain=[1, 1.5]), near.sweep(step=[0, 1])]
    results = ts.evaluate(
        "scan.nrrd", level=500, every=[3], experiments=["thick", "slices"], methods=methods
    )
    stored = ts.Results.load("out")
    assert {row.key: row.scores for row in stored.rows} == {r.key: r.scores for r in results.rows}
    assert len({str(scores) for scores in scores_by_method(stored).values()}) == 6


def test_the_seed_sets_the_noise_and_is_recorded():
    quick = {"methods": ["marching-cubes"], "experiments": ["surfaces"], "gaps": [2]}
    usual, other = (ts.evaluate(RING, random_seed=seed, **quick) for seed in (0, 7))
    assert scores_by_method(usual, input="mask") == scores_by_method(other, input="mask")
    assert scores_by_method(usual, input="gray") != scores_by_method(other, input="gray")
    assert other.settings["random_seed"] == 7
