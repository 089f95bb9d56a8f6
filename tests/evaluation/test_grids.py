"""Each cell of a comparison is the picture that its method gives, under its own heading."""

import numpy as np
import pytest

import tomosurf as ts
from support.figures import covered, panels, redness, words
from support.lopsided import LEVEL, SIZE, VIEW, pebble, pebble_labels
from support.pictures import places_of, written_text
from tomosurf.evaluation.methods.under_test import ZOOM
from tomosurf.evaluation.sampling import zoomed

SCAN = pebble()


def camera(view=VIEW, zoom=1.0, others=()):
    meshes = ts.surface(SCAN, LEVEL, "marching-cubes"), *others
    return ts.Camera(view, SIZE, zoom=zoom).framing(np.vstack([m.vertices for m in meshes]))


def place_of(sheet, subject, view, **options):
    (place,) = places_of(ts.render(subject, view, antialias=True, **options).image, sheet.image)
    return place


def test_displays_run_across_and_views_down():
    methods, views = ["raycast-depth", "cuberille-gradient"], ["left", VIEW]
    with written_text() as texts:
        look = {"size": SIZE, "zoom": 1.3, "same_scale": False}
        sheet = ts.compare(SCAN, level=LEVEL, methods=methods, views=views, **look)
    places = np.array(
        [
            [
                place_of(sheet, SCAN, camera(view, 1.3), level=LEVEL, display=each)
                for each in methods
            ]
            for view in views
        ]
    )
    assert np.sign(places - places[0, 0]).tolist() == [[[0, 0], [0, 1]], [[1, 0], [1, 1]]]
    assert [text.words for text in texts if text.words in methods] == methods


@pytest.mark.parametrize(
    ("what", "method", "mesh_of", "shading"),
    [
        ("surfaces", "cuberille", lambda s: ts.surface(s, LEVEL, "cuberille"), "flat"),
        ("interpolation", "nearest", lambda s: ts.surface(s, LEVEL, None, "nearest"), "smooth"),
    ],
    ids=["surfaces", "interpolation"],
)
def test_a_method_gets_every_nth_slice_beside_the_surface_from_all(what, method, mesh_of, shading):
    with written_text() as texts:
        sheet = ts.compare(
            SCAN, what, LEVEL, methods=[method], views=[VIEW], every=[2, 3], size=SIZE
        )
    meshes = [mesh_of(SCAN[::n]) for n in (2, 3)]
    view = camera(others=meshes)  # They reach beyond the picture of the reference alone.
    half, third = (place_of(sheet, mesh, view, shading=shading) for mesh in meshes)
    whole = ts.render(ts.surface(SCAN, LEVEL, "marching-cubes"), view, antialias=True)
    references = places_of(whole.image, sheet.image)
    assert [row for row, _ in references] == [half[0], third[0]]
    assert references[0][1] < half[1]
    assert {"2.6 mm slices (1 in 2)", "3.9 mm slices (1 in 3)"} <= {text.words for text in texts}


def test_the_two_scans_of_a_fusion_lie_across_each_other():
    methods = ["first scan alone", "second scan alone"]
    mask = SCAN.with_data(SCAN.data >= LEVEL)
    sheet = ts.compare(mask, "fusion", methods=methods, views=[VIEW], every=[3], size=SIZE)
    view = ts.Camera(VIEW, SIZE).framing(ts.surface(mask, method="marching-cubes").vertices)
    first, second = (
        place_of(sheet, ts.surface(each), view, shading="flat")
        for each in (mask[::3], mask[:, :, ::3])
    )
    assert first[1] < second[1]


def test_a_label_is_compared_by_itself():
    labels = pebble_labels()
    look = {"methods": ["marching-cubes"], "views": [VIEW], "size": SIZE}
    alone = ts.compare(labels.with_data(labels.data == 7), **look)
    assert np.array_equal(ts.compare(labels, label="knob", **look).image, alone.image)


def swollen(scan, level, by=200):
    return ts.surface(scan, level - by, "marching-cubes")


def test_errors_are_gray_for_the_reference_red_outside_it_and_blue_inside():
    methods = ts.Method(swollen, isolated=False).sweep(by=[200, -200])
    sheet = ts.compare(SCAN, level=LEVEL, methods=methods, every=[1, 2], errors=True, size=90)
    _, errors, *_ = panels(sheet)
    exact, outside, inside = (redness(each)[covered(each)].mean() for each in errors)
    assert inside < -30 < -3 < exact < 3 < 30 < outside
    assert {"swollen(by=200)", "swollen(by=-200)", "Signed error (mm)", "Mean"} <= set(words(sheet))


@pytest.mark.parametrize(
    ("kind", "ours", "function"),
    [
        ("surface", "cuberille", lambda scan, level: ts.surface(scan, level, "cuberille")),
        ("simplification", "simplify", lambda mesh, count: ts.simplify(mesh, triangles=count)),
        ("reconstruction", ZOOM, zoomed),
        ("fusion", "first scan alone", lambda scans, level: ts.surface(scans[0], level)),
        (
            "display",
            "raycast-gradient",
            lambda scan, level, camera: ts.render(scan, camera, level=level, antialias=True),
        ),
        (
            "interpolation",
            "gray-linear",
            lambda scan, level, positions: ts.interpolate(scan, "gray-linear", level, positions),
        ),
    ],
)
def test_a_method_of_each_kind_gets_the_input_that_ours_gets(kind, ours, function):
    mine = ts.Method(function, kind, isolated=False)
    methods = {"mine": mine, "ours": ours}
    sheet = ts.compare(SCAN, level=LEVEL, methods=methods, every=[2], views=VIEW, size=SIZE)
    ((reference, first, second),) = panels(sheet)
    assert np.abs(first - second).max() <= 1 < np.abs(first - reference).max()


def test_a_method_that_fails_is_a_panel_that_says_so(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(
        "def broken(scan, level):\n    return 1 / 0\n"
        "def fatal(scan, level):\n    __import__('os')._exit(3)\n"
    )
    methods = [f"{path}:broken", f"{path}:fatal", lambda scan, level: None, "cuberille"]
    sheet = ts.compare(SCAN, level=LEVEL, methods=methods, every=[2], size=120)
    said = " ".join(words(sheet))
    assert "Failed: ZeroDivisionError: division by zero (mine.py, line 2)" in said
    assert "Failed: It crashed" in said
    assert "Failed: The result is NoneType" in said
    assert len(panels(sheet)[0]) == 2


def test_a_method_among_named_things_runs_on_the_scan():
    things = {"run": swollen, "given": swollen(SCAN, LEVEL)}
    ((run, given),) = panels(ts.compare(things, scan=SCAN, level=LEVEL, size=SIZE))
    assert np.array_equal(run, given)


def test_methods_that_do_not_belong_together_are_refused():
    with pytest.raises(ts.InputError, match="no surface method called 'guided'"):
        ts.compare(SCAN, methods=[swollen, "guided"])
    with pytest.raises(ts.InputError, match="swollen is of the kind 'surface'"):
        ts.compare(SCAN, "fusion", methods=[swollen])
