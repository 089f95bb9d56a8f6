"""What a newcomer is likely to try either works or is told how to."""

import numpy as np
import pytest

import tomosurf as ts
from support.solids import ball
from tomosurf.phantoms import Scanner

GRAY = ball(6)[0]
MESH = ts.Mesh([(0, 0, 0), (2, 0, 0), (0, 0, 3)], [(0, 1, 2)])
NAMED = ts.Volume(np.ones(GRAY.shape, "u1"), GRAY.geometry, label_names={1: "liver"})


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (lambda: ts.interpolate(GRAY, 3), "level="),
        (lambda: ts.render(GRAY, 3), "level="),
        (lambda: ts.render("bone.stl"), "load_mesh"),
        (lambda: ts.render_slice(GRAY, outline="bone.stl"), "load_mesh"),
        (lambda: ts.score_surface(MESH, "bone.stl"), "load_mesh"),
        (lambda: ts.score_frame(MESH, MESH), "`render` makes one"),
        (lambda: ts.surface(ts.segment(GRAY, 0), upper=1), "already segmented"),
        (lambda: ts.segment(NAMED, label="livr"), r"Is it liver\?"),
        (lambda: ts.segment(GRAY, 0, seed=(5, 5, 5)), "outside the scan. Give it in mm"),
        (lambda: ts.save(ts.Fusion(MESH), "a.stl"), r"`\.mesh`"),
        (lambda: ts.stitch({"skin": []}), "by its name: skin"),
        (lambda: ts.regressions("a.json", "b.json"), "Results.load"),
        (lambda: ts.animate(MESH), "turntable"),
        (lambda: ts.Volume(GRAY.data, (1, 1, 1)), "from_array"),
        (lambda: Scanner().scan("sphere"), "`named`"),
    ],
)
def test_a_refusal_names_the_remedy(mistake, remedy):
    with pytest.raises(ts.InputError, match=remedy):
        mistake()


@pytest.mark.parametrize(
    ("idle", "message"),
    [
        (lambda: ts.render(MESH, size=20, cut=((0, 0, -9), (0, 0, 1))), "blank"),
        (lambda: ts.fill_between_slices(NAMED), "nothing to fill"),
        (
            lambda: ts.evaluate(
                ts.segment(GRAY, 0), experiments="slices", every=2, methods=["nearest", "cuberille"]
            ),
            "takes cuberille",
        ),
    ],
)
def test_doing_nothing_gives_a_warning(idle, message):
    with pytest.warns(ts.TomosurfWarning, match=message):
        idle()


def test_one_name_stands_for_a_list_of_one():
    one, listed = (
        ts.compare(GRAY, level=0, methods=m, views=v, size=30)
        for m, v in (("marching-cubes", "left"), (["marching-cubes"], ["left"]))
    )
    assert np.array_equal(one.image, listed.image)


def test_plus_infinity_is_inside():
    data = np.zeros((5, 6, 7))
    data[1:4, 1:5, 1:6], data[2, 2, 2] = 9, np.inf
    assert ts.surface(ts.Volume.from_array(data), 5).validity.components == 1
