"""A grid of named things shows where each is, how wrong it is, and what it lacks."""

import re
import xml.etree.ElementTree as ET

import matplotlib
import numpy as np
import pytest
from PIL import Image

import tomosurf as ts
from support.commands import run
from support.figures import covered, lines, marks, panels, redness, words, yellow
from support.lopsided import BODY_CENTRE, LEVEL, box, pebble, pebble_labels
from tomosurf.core.mesh.mesh import join
from tomosurf.core.pages import Block, Raster, Text
from tomosurf.evaluation.grids.insets import INSET_COLORS
from tomosurf.evaluation.grids.sections import REFERENCE_COLOR, RESULT_COLOR

LOW = np.array((3.0, -7.0, 11.0))
HIGH = np.add(LOW, (10, 8, 6))
BRICK = box(LOW, HIGH)
FAT = box(LOW - 0.5, HIGH + 0.5)
THIN = box(LOW + 0.5, HIGH - 0.5)
LOOK = {"size": (120, 90), "views": "anterior", "scores": False}


def grid(things, **options):
    return ts.compare(things, **LOOK | options)


def bounds_of(mask):
    """Left, top, right and bottom."""
    rows, columns = np.nonzero(mask)
    return np.array((columns.min(), rows.min(), columns.max() + 1, rows.max() + 1))


def pixels_per_mm(figure):
    (label,) = [each for each in words(figure) if re.fullmatch(r"\d+ mm", each)]
    return marks(figure, Block)[0].width / float(label.split()[0])


def test_a_shifted_and_a_larger_mesh_show_as_such_and_the_scale_bar_measures_them():
    shift = np.array((7, 0, -3))
    figure = grid({"a": box(LOW + shift, HIGH + shift), "b": FAT}, reference=BRICK)
    truth, shifted, fat = (bounds_of(covered(each)) for each in panels(figure)[0])
    scale = pixels_per_mm(figure)
    assert truth[2:] - truth[:2] == pytest.approx(scale * np.array((10, 6)), abs=2)
    assert shifted - truth == pytest.approx(scale * np.array((7, 3, 7, 3)), abs=1)
    assert fat - truth == pytest.approx(scale * np.array((-0.5, -0.5, 0.5, 0.5)), abs=1)


def test_every_form_of_one_mesh_gives_one_picture(tmp_path):
    ts.save(BRICK, tmp_path / "brick.stl")
    forms = [
        BRICK,
        BRICK.to_trimesh(),
        tmp_path / "brick.stl",
        (BRICK.vertices.tolist(), BRICK.faces[:, ::-1]),
        (np.vstack((BRICK.vertices, (900, 0, 0))), BRICK.faces, None, None),
    ]
    figure = grid(forms, views=(37, 21))
    first, *others = panels(figure)[0]
    assert [np.abs(each - first).max() <= 1 for each in others] == [True] * 4
    assert words(figure)[:5] == ["1", "2", "brick", "4", "5"]


@pytest.mark.parametrize("winding", [1, -1])
def test_outside_is_red_and_inside_blue_on_one_bar(winding):
    truth = BRICK.vertices, BRICK.faces[:, ::winding]
    nearly = box(LOW - 0.2, HIGH + 0.2)
    things = {"fat": FAT, "thin": THIN, "nearly": nearly}
    figure = grid(things, reference=truth, errors="only", error_range=0.5)
    exact, fat, thin, near = (redness(each)[45, 60] for each in panels(figure)[0])
    assert thin < -80
    assert abs(exact) < 3
    assert min(near, fat) > 80
    _, dark, _, pale = (each[45, 60, 1] for each in panels(figure)[0])
    assert dark < 40 < 120 < pale
    assert {"inside", "outside", "≥+0.5", "≤\N{MINUS SIGN}0.5"} <= set(words(figure))
    assert "Missing" not in words(figure)


def test_errors_show_between_vertices_that_lie_on_the_truth():
    ball = ts.phantoms.sphere(np.linalg.norm(HIGH - LOW) / 2).posed(shift=(LOW + HIGH) / 2)
    assert np.abs(ts.signed_errors(BRICK, ball)).max() < 1e-5
    figure = grid({"brick": BRICK}, reference=ball, errors="only")
    assert redness(panels(figure)[0][1])[45, 60] < -60


def test_a_missing_piece_is_yellow_and_striped_where_it_is_hidden():
    island = box(np.add(LOW, (13, 2, 1)), np.add(LOW, (16, 5, 4)))
    things = {"lacking": BRICK, "empty": ts.Mesh([], []), "whole": join([BRICK, island])}
    views = ["anterior", "right"]
    figure = grid(things, reference=things["whole"], errors="only", views=views)
    beside, behind = ([yellow(each).sum() for each in row] for row in panels(figure))
    area = (3 * pixels_per_mm(figure)) ** 2
    assert beside[1] == pytest.approx(area, rel=0.15)
    assert 0.15 * area < behind[1] < 0.5 * area
    assert beside[2] > 6 * area
    assert beside[3] == behind[3] == 0
    assert "Missing" in words(figure)


def test_scores_are_those_of_the_scoring_functions():
    stone = ts.surface(pebble(growth=-0.7), LEVEL, "marching-cubes")
    mask = ts.segment(pebble(), LEVEL).mask
    names = ["max_distance", "dice", "hd95", "triangles"]
    figure = grid({"stone": stone, "none": ts.Mesh([], [])}, reference=mask, scores=names)
    greatest = ts.score_surface(stone, ts.surface(mask, method="marching-cubes"))["max_distance"]
    ((_, _, scores),) = ts.score(stone, mask).rows()
    expected = [f"{greatest:.2f} mm", f"{scores['dice']:.4f}", f"{scores['hd95']:.2f} mm"]
    values = [text.words for text in marks(figure, Text) if text.align == "right"]
    assert values[1:] == [*expected, f"{len(stone.faces):,}", "n/a", "0.0000", "n/a", "0"]


def test_rows_of_other_subjects_are_centred_on_their_own_at_one_scale():
    far = box(LOW + 200, LOW + 200 + (5, 4, 3))
    rows = {"near": {"a": FAT, "truth": BRICK}, "far": {"truth": far, "b": far, "a": None}}
    figure = grid(rows, reference="truth")
    (_, large), (small, _) = ([bounds_of(covered(p)) for p in row] for row in panels(figure))
    assert (small[2:] + small[:2]) / 2 == pytest.approx((60, 45), abs=1)
    assert 2 * (small[2:] - small[:2]) == pytest.approx(large[2:] - large[:2], abs=3)
    lefts = [raster.left for raster in marks(figure, Raster)]
    assert lefts[0] < lefts[1] == lefts[2] < lefts[3]

    by_row = {"near": BRICK, "far": far}
    apart = grid({"near": {"a": BRICK}, "far": {"a": far}}, reference=by_row, same_scale=False)
    assert np.abs(np.subtract(*panels(apart))).mean() < 1
    assert words(apart).count("2 mm") == 2
    for_near, for_far = marks(apart, Block)
    assert for_far.width == pytest.approx(2 * for_near.width, rel=1e-4)

    unreferenced = grid({"near": {"a": BRICK}, "far": {"a": far}}, same_scale=False)
    assert np.abs(np.subtract(*panels(unreferenced))).mean() < 1


def test_views_share_one_scale():
    (front,), (side,) = panels(grid({"a": BRICK}, views=["anterior", "left"]))
    assert bounds_of(covered(front))[1::2].tolist() == bounds_of(covered(side))[1::2].tolist()


def test_a_level_reaches_gray_scans_and_a_label_reaches_label_maps():
    things = {"gray": pebble(), "labels": pebble_labels()}
    meshes = {
        "gray": ts.surface(pebble(), 500, "marching-cubes"),
        "labels": ts.surface(pebble_labels(), None, "marching-cubes", label=7),
    }
    assert np.array_equal(grid(things, level=500, label="knob").image, grid(meshes).image)
    gray, labels = panels(grid(things))[0]
    assert np.ptp(gray, axis=-1).max() < 40 < np.ptp(labels, axis=-1).max()


def test_one_volume_with_a_reference_is_drawn_beside_it():
    alone = grid(pebble_labels(), reference=BRICK)
    assert np.array_equal(alone.image, grid({"": pebble_labels()}, reference=BRICK).image)


def test_a_flat_reference_has_distances_and_no_overlap():
    sheet = BRICK.vertices, BRICK.faces[:2]
    figure = grid({"a": sheet}, reference=sheet, scores=["dice", "hd"])
    assert words(figure)[2:6] == ["Dice", "n/a", "HD", "0.00 mm"]


def test_gray_scans_share_one_automatic_level():
    scan = pebble()
    plain, brighter = panels(grid({"a": scan, "b": scan.with_data(scan.data + 350)}))[0]
    assert covered(brighter).sum() > 1.15 * covered(plain).sum()


def test_pictures_keep_their_pixels_and_are_scored_as_they_came(tmp_path):
    image = np.random.default_rng(1).integers(0, 250, (30, 44, 3), dtype=np.uint8)
    ts.save(ts.Picture(image + 5), tmp_path / "b.png")
    things = {"array": image / 255, "file": tmp_path / "b.png"}
    figure = ts.compare(things, reference=ts.Picture(image), size=44)
    assert np.array_equal(panels(figure)[0], [image, image, image + 5])
    assert f"{20 * np.log10(255 / 5):.1f} dB" in words(figure)
    assert not marks(figure, Block)


@pytest.mark.parametrize("inset", ["worst", np.add(LOW, (7.5, -1, 1.5))], ids=["worst", "a point"])
def test_an_inset_magnifies_the_marked_place(inset):
    bump = box(np.add(LOW, (7.2, -1, 1.2)), np.add(LOW, (7.8, 1, 1.8)))
    things = {"bumpy": join([BRICK, bump])}
    figure = grid(things, reference=BRICK, errors="only", error_range=1, inset=inset, inset_zoom=3)
    (_, whole), (_, near) = panels(figure)
    spot, large = (bounds_of(redness(each) > 80) for each in (whole, near))
    assert large[2:] - large[:2] == pytest.approx([3 * 0.6 * pixels_per_mm(figure)] * 2, abs=2)
    assert (large[2:] + large[:2]) / 2 == pytest.approx((60, 30), abs=4)
    corner = [(each.left, each.top) for each in marks(figure, Raster)][2]
    frame = lines(figure, INSET_COLORS[0])[2] - corner
    assert (frame.min(axis=0) + frame.max(axis=0)) / 2 == pytest.approx(
        (spot[2:] + spot[:2]) / 2, abs=2
    )


def test_a_slice_has_both_outlines_where_the_scan_shows_the_edge():
    scan = pebble()
    ball = ts.phantoms.sphere(6.2).posed(shift=BODY_CENTRE)
    brick = box(BODY_CENTRE - (2, 3, 5), np.add(BODY_CENTRE, (4, 1, 5)))
    at = BODY_CENTRE[2] - 3
    figure = grid({"a": brick}, reference=ball, views=[], slices=("axial", at), scan=scan)
    scale = pixels_per_mm(figure)
    raster = marks(figure, Raster)[1]
    circle = lines(figure, REFERENCE_COLOR)[1] - (raster.left, raster.top)
    outline = lines(figure, RESULT_COLOR)[0] - (raster.left, raster.top)
    centre = (circle.min(axis=0) + circle.max(axis=0)) / 2
    assert np.linalg.norm(circle - centre, axis=1) / scale == pytest.approx(5.43, abs=0.03)
    assert (outline.min(axis=0) - centre) / scale == pytest.approx((-2, -3), abs=0.02)
    assert (outline.max(axis=0) - centre) / scale == pytest.approx((4, 1), abs=0.02)
    assert raster.image[*circle.astype(int).T[::-1], 0].mean() == pytest.approx(128, abs=12)


NAMES = ["Pérez, 5 µm", "$a_1$ & <b>"]


@pytest.fixture(scope="module")
def for_a_paper():
    things = dict(zip(NAMES, (FAT, THIN), strict=True))
    return grid(things, reference=BRICK, errors=True, slices="axial", width_mm=85, dpi=150)


def test_a_width_and_a_resolution_reach_every_format(for_a_paper, tmp_path):
    for suffix in "png", "pdf", "svg":
        ts.save(for_a_paper, tmp_path / f"a.{suffix}")
    with Image.open(tmp_path / "a.png") as png:
        assert png.width == round(85 / 25.4 * 150)
        assert png.info["dpi"] == pytest.approx((150, 150), abs=0.1)
        assert np.array_equal(png, for_a_paper.image)
    pdf = (tmp_path / "a.pdf").read_bytes()
    svg = ET.parse(tmp_path / "a.svg").getroot()
    for points in re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf)[1], svg.get("width")[:-2]:
        assert float(points) / 72 * 25.4 == pytest.approx(85, abs=0.1)
    assert b"/CIDFontType2" in pdf
    assert b"/Type3" not in pdf
    texts = {each.text: each.get("style") for each in svg.iter("{http://www.w3.org/2000/svg}text")}
    assert set(texts) == set(words(for_a_paper)) >= set(NAMES)
    assert "8px" in texts[NAMES[0]]


@pytest.mark.parametrize("suffix", [".pdf", ".svg"])
def test_the_bytes_do_not_depend_on_matplotlibs_settings_which_stay(for_a_paper, suffix, tmp_path):
    ts.save(for_a_paper, first := tmp_path / f"a{suffix}")
    own = {"text.usetex": True, "savefig.bbox": "tight", "image.origin": "lower"}
    with matplotlib.rc_context(own):
        before = matplotlib.rcParams.copy()
        ts.save(for_a_paper, second := tmp_path / f"b{suffix}")
        assert dict.__eq__(matplotlib.rcParams, before)
    assert first.read_bytes() == second.read_bytes()


def test_a_long_heading_stays_over_its_own_panel():
    figure = grid({"a rather long name of a method, with sigma=1.25": BRICK, "": BRICK})
    first, second = marks(figure, Raster)
    ink = covered(figure.image.astype(int))[: first.top]
    assert ink[:, first.left : second.left].any()
    assert not ink[:, second.left :].any()


def test_a_letter_that_the_font_lacks_is_warned_of():
    with pytest.warns(ts.TomosurfWarning, match="lacks 骨"):
        grid({"骨": BRICK})


@pytest.mark.parametrize(
    ("things", "options", "message"),
    [
        ({}, {}, "nothing to compare"),
        ({"a": BRICK}, {"errors": True}, "need a reference"),
        ({"a": BRICK}, {"scores": "dice"}, "needs a reference"),
        ({"a": BRICK}, {"scores": "die"}, "no score called 'die'"),
        ({"a": BRICK}, {"level": 3}, "applies to a gray scan"),
        ({"a": BRICK}, {"every": [2]}, "`every` does not apply"),
        ({"a": BRICK}, {"inset": (900, 0, 0)}, "outside the picture"),
        ({"a": BRICK}, {"slices": ("axial", 90)}, "misses the surfaces"),
        ({"a": BRICK}, {"width_mm": 1}, "do not fit"),
        ({"a": BRICK}, {"errors": True, "error_range": (0, 1)}, "symmetric"),
        ({"a": BRICK}, {"width": 80}, "no option 'width'"),
        ({"a": np.zeros((5, 6, 7))}, {}, "'a': An array .* `Volume.from_array"),
        ({"r": {"a": 3}}, {}, "'a' of 'r': This int cannot"),
        ({"r": {"t": BRICK}, "s": {"a": BRICK}}, {"reference": "t"}, "'s' lacks its reference"),
        ({"r": {"a": BRICK}}, {"reference": {"s": BRICK}}, "needs the rows' names"),
    ],
)
def test_mistakes_are_named(things, options, message):
    with pytest.raises(ts.InputError, match=message):
        grid(things, **options)


def test_the_command_takes_rows_and_saves_errors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, mesh in {"fat.ply": FAT, "s=1.ply": THIN, "brick.ply": BRICK}.items():
        ts.save(mesh, name)
    cells = "x:a=fat.ply", "x:k=2=s=1.ply", "y:a=brick.ply"
    references = "--reference", "x=brick.ply", "--reference", "y=s=1.ply"
    flags = "--size", 60, "--scores", "none", "--save-errors", "e.ply", "-o", "a.svg"
    run("compare", *cells, *references, *flags)
    rows = {"x": {"a": "fat.ply", "k=2": "s=1.ply"}, "y": {"a": "brick.ply"}}
    by_row = {"x": "brick.ply", "y": "s=1.ply"}
    ts.save(ts.compare(rows, reference=by_row, size=60, scores=False), "b.svg")
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()
    ts.save(ts.load_mesh("s=1.ply"), "b.ply", values={"error": [-0.5] * 8})
    assert (tmp_path / "e-x-k_2.ply").read_bytes() == (tmp_path / "b.ply").read_bytes()
