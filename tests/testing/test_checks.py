"""What `tomosurf_regression.check` passes, what it fails, and what it says."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image

import tomosurf as ts
from support.lopsided import LEVEL, SIZE, VIEW, box, pebble, pebble_labels
from tomosurf.core.mesh.mesh import join
from tomosurf.core.transforms import rigid
from tomosurf.testing import panels
from tomosurf.testing.names import ReferenceNames, file_stem
from tomosurf.testing.regression import Regression


@pytest.fixture
def verdict(tmp_path, monkeypatch):
    """The message with which `obtained` fails against `reference`, or "" if it passes."""

    def regression(is_updating):
        (tmp_path / "failure").mkdir(exist_ok=True)
        names = ReferenceNames(tmp_path / "references", ["test_a"])
        return Regression(names, is_updating, lambda: tmp_path / "failure")

    def verdict(obtained, reference, *, draws=False, **tolerances):
        for path in tmp_path.glob("references/*"):
            path.unlink()
        regression(True).check(reference)
        with monkeypatch.context() as patch:
            if not draws:  # All is made ready for matplotlib, which takes half a second.
                patch.setattr(panels, "draw_panels", lambda *_: None)
                patch.setattr(panels, "draw_figures", lambda *_: None)
            try:
                regression(False).check(obtained, **tolerances)
            except AssertionError as failure:
                return str(failure)
        return ""

    return verdict


LOW = np.array((30.2, -12.7, 7.1))
BLOCK = box(LOW, np.add(LOW, (23.0, 17.3, 11.6)))
SPECK = box(LOW - 0.003, LOW - 0.001)
INNER = box(LOW + 3, LOW + 5)
OPEN = ts.Mesh(BLOCK.vertices, BLOCK.faces[2:])


def turned_over(mesh):
    return ts.Mesh(mesh.vertices, mesh.faces[:, ::-1])


def shifted(mesh, x):
    return mesh.moved(rigid((0, 0, 0), (x, 0, 0)))


def subdivided(mesh):
    return ts.Mesh(*trimesh.remesh.subdivide(mesh.vertices, mesh.faces))


def with_a_spike(mesh, height):
    """The middle of its top is raised."""
    mesh = subdivided(subdivided(mesh))
    top = np.add(LOW, (11.5, 8.65, 11.6))
    mesh.vertices[np.linalg.norm(mesh.vertices - top, axis=1).argmin(), 2] += height
    return mesh


@pytest.mark.parametrize("reference", [BLOCK, OPEN, turned_over(BLOCK), join([BLOCK, INNER])])
def test_the_order_the_welding_and_the_triangulation_of_a_mesh_do_not_count(reference, verdict):
    finer = subdivided(reference)
    corners = finer.vertices[np.random.default_rng(0).permutation(finer.faces).ravel()]
    unwelded = ts.Mesh([*corners, (900, 0, 0)], np.arange(len(corners)).reshape(-1, 3))
    assert verdict(unwelded, reference, distance_mm=0) == ""


@pytest.mark.parametrize(
    ("obtained", "reference", "finding"),
    [
        (shifted(BLOCK, 0.02), BLOCK, "greatest distance: 0.02 mm, over distance_mm=0.01"),
        (
            with_a_spike(BLOCK, 0.05),
            BLOCK,
            r"to the reference: .* 0.05 mm at \(41.70, -4.05, 18.75",
        ),
        (BLOCK, with_a_spike(BLOCK, 0.05), r"to the obtained: .* 0.05 mm at \(41.70, -4.05, 18.75"),
        (join([BLOCK, SPECK]), BLOCK, "pieces: 2, and the reference 1"),
        (join([BLOCK, turned_over(INNER)]), join([BLOCK, INNER]), "cavities: 1, and the ref"),
        (turned_over(BLOCK), BLOCK, "faces the other way"),
        (turned_over(OPEN), OPEN, "face the other way: 1"),
        (join([OPEN, turned_over(INNER)]), join([OPEN, INNER]), "face the other way: 1"),
        (OPEN, BLOCK, "open: True, and the reference False"),
        (ts.Mesh([], []), BLOCK, "it is empty"),
        (BLOCK, ts.Mesh([], []), "the reference is empty"),
        (shifted(box(LOW, LOW + 0.1), 0.002), box(LOW, LOW + 0.1), "greatest distance: 0.002"),
        ({"a": BLOCK, "b": shifted(INNER, 1)}, {"b": INNER, "a": BLOCK}, "  b: greatest distance"),
        ({"a": BLOCK}, {"a": BLOCK, 7: INNER}, "7: is missing"),
        ([BLOCK, INNER], [BLOCK], "1: is not in the reference"),
    ],
)
def test_a_changed_mesh_fails(obtained, reference, finding, verdict):
    assert re.search(finding, verdict(obtained, reference))


def test_a_handle_or_a_hole_fails_however_wide_the_tolerance(verdict):
    ring = ts.load_mesh(trimesh.creation.torus(6, 2, 8, 6)).moved(rigid((20, 0, 5), LOW))
    assert "handles: 1, and the reference 0" in verdict(ring, BLOCK, distance_mm=50)
    fine = subdivided(subdivided(BLOCK))
    one, two = (ts.Mesh(fine.vertices, np.delete(fine.faces, gone, 0)) for gone in ([0], [0, 100]))
    assert "twice the handles: 2, and the reference 1" in verdict(two, one, distance_mm=50)


def test_another_diagonal_fails_although_every_vertex_is_in_place(verdict):
    corners = LOW + np.array([(0, 0, 0), (3, 0, 0), (3, 2, 0.4), (0, 2, 0)])
    one, other = (ts.Mesh(corners, f) for f in ([(0, 1, 2), (0, 2, 3)], [(0, 1, 3), (1, 2, 3)]))
    assert "greatest distance: 0.19" in verdict(one, other)


def test_a_mesh_is_taken_in_the_forms_that_a_method_may_return(verdict):
    assert not verdict(BLOCK.to_trimesh(), BLOCK)
    assert not verdict({"a": (BLOCK.vertices, BLOCK.faces)}, {"a": BLOCK})
    assert "greatest distance" in verdict((BLOCK.vertices + 1, BLOCK.faces), BLOCK)


def test_a_failure_in_the_reference_is_warned_of(verdict):
    case = "slices", "tube", "mask", 2
    rows = [ts.Row(*case, "nearest", {"dice": 0.9}, 0), ts.Row(*case, "mine", {}, 0, "It crashed.")]
    with pytest.warns(ts.TomosurfWarning, match="mine on tube.*It crashed"):
        assert not verdict(ts.Results(rows), ts.Results(rows))


def test_the_tolerances_of_a_mesh(verdict):
    moved = shifted(BLOCK, 0.3)
    assert not verdict(moved, BLOCK, distance_mm=0.31, mean_distance_mm=0.08)
    assert verdict(moved, BLOCK, distance_mm=0.29)
    # The two ends, which are 23% of the area, have moved off the surface.
    assert "mean distance: 0.069" in verdict(moved, BLOCK, distance_mm=1, mean_distance_mm=0.06)
    assert not verdict(join([BLOCK, SPECK]), BLOCK, topology=False)
    assert verdict(turned_over(BLOCK), BLOCK, topology=False)


def test_a_mesh_is_stored_without_loss(verdict, tmp_path):
    soup = ts.Mesh(np.random.default_rng(0).normal(size=(9, 3))[[*range(9), 0]], [(9, 1, 2)])
    assert verdict(soup, soup) == ""
    with np.load(tmp_path / "references" / "test_a.npz") as stored:
        assert np.array_equal(stored["vertices_0"], soup.vertices)
        assert np.array_equal(stored["faces_0"], soup.faces)


def tilted_and_uneven(scan):
    steps = np.arange(len(scan.data))[:, None]
    origins = scan.geometry.origins + steps * (0, 0.3, 0) + steps**2 * (0, 0, 0.02)
    return replace(scan, geometry=replace(scan.geometry, origins=origins))


def with_voxel(scan, value, index=(3, 5, 8)):
    data = scan.data.copy()
    data[index] = value
    return replace(scan, data=data)


def with_a_slice_moved(scan, mm):
    origins = scan.geometry.origins.copy()
    origins[4, 0] += mm
    return replace(scan, geometry=replace(scan.geometry, origins=origins))


def series(*frames, end=0.4):
    return ts.TimeSeries(frames, (0.1, end))


GRAY = with_voxel(with_voxel(tilted_and_uneven(pebble()), 40), np.nan, (1, 2, 3))
LABELS = with_voxel(tilted_and_uneven(pebble_labels()), 3)
MASK = LABELS.with_data(LABELS.data > 0)
STRUCTURE = ts.Structure(pebble(), LEVEL)
VOXEL_MM3 = MASK.geometry.voxel_volumes[3]


@pytest.mark.parametrize(
    ("obtained", "reference", "finding", "enough"),
    [
        (with_voxel(GRAY, 40.5), GRAY, r"\[3, 5, 8\], at .* from 40.0 to 40.5", {"value": 0.6}),
        (with_voxel(GRAY, np.nan), GRAY, "from 40.0 to nan", {"volume_mm3": 1.01 * VOXEL_MM3}),
        (with_voxel(LABELS, 7), LABELS, "from 3 to 7", {"volume_mm3": 1.01 * VOXEL_MM3}),
        (with_voxel(MASK, 0), MASK, f"1, which are {VOXEL_MM3:.4g} mm³", {"volume_mm3": 9}),
        (with_a_slice_moved(GRAY, 0.02), GRAY, "moved: 0.02 mm", {"distance_mm": 0.03}),
        (replace(STRUCTURE, level=LEVEL + 1), STRUCTURE, "level: 301", {"value": 2}),
        (series(GRAY, with_voxel(GRAY, 43)), series(GRAY, GRAY), "of frame 1", {"value": 3}),
        (series(MASK, MASK, end=0.41), series(MASK, MASK), "differ: 0.01 s", {"seconds": 0.02}),
        (GRAY[:, 1:], GRAY, "shape: ", None),
        (series(MASK, MASK), MASK, "shape: ", None),
        (replace(LABELS, label_names={3: "knob", 7: "body"}), LABELS, "label names", None),
        (replace(GRAY, thickness=3), GRAY, "slice thickness", None),
        (BLOCK, GRAY, "cannot be read as a mesh: it holds voxels", None),
    ],
)
def test_a_changed_volume_fails_unless_it_is_tolerated(
    obtained, reference, finding, enough, verdict
):
    assert verdict(reference, reference) == ""
    assert re.search(finding, verdict(obtained, reference))
    if enough:
        assert verdict(obtained, reference, **enough) == ""


def test_floats_may_be_rounded_otherwise_but_whole_numbers_may_not_change(verdict):
    assert not verdict(replace(GRAY, data=np.nextafter(GRAY.data, np.float32(np.inf))), GRAY)
    marked = with_voxel(GRAY, 1e30, (0, 0, 0))
    assert verdict(with_voxel(marked, 40.5), marked)
    whole = replace(pebble(), data=pebble().data.astype(np.int16))
    assert verdict(with_voxel(whole, whole.data[3, 5, 8] + 1), whole)


IMAGE = np.random.default_rng(0).integers(20, 200, (*SIZE[::-1], 4), dtype=np.uint8) | np.uint8(
    (0, 0, 0, 255)
)


def with_pixel(image, change):
    changed = image.copy()
    changed[11, 29, 2] += change
    return ts.Picture(changed)


def test_one_pixel_fails_a_picture(verdict):
    assert "the worst by 3 at row 11, column 29" in verdict(with_pixel(IMAGE, 3), IMAGE)
    assert not verdict(with_pixel(IMAGE, 2), IMAGE)
    assert not verdict(with_pixel(IMAGE, 9), IMAGE, gray_levels=9)
    assert not verdict(with_pixel(IMAGE, 50), IMAGE, pixels=1)


def test_the_size_the_mean_and_the_opacity_of_a_picture(verdict):
    assert "size: 53 x 37 pixels, and the reference 53 x 38" in verdict(
        IMAGE[1:], IMAGE, pixels=1e4
    )
    assert "mean difference: 1 levels" in verdict(IMAGE[..., :3] + 1, IMAGE, mean_gray_levels=0.5)
    clear = IMAGE & np.uint8((255, 255, 255, 0))
    assert verdict(clear, IMAGE)
    assert not verdict(clear, np.zeros_like(clear))


def results(pixel=1.0, **scores):
    return ts.Results([ts.Row("surfaces", "a", "gray", 4, "m", scores)], settings={"pixel": pixel})


def test_results_are_held_to_their_baseline(verdict):
    before = results(mean_distance=0.5)
    assert "went from 0.5 to 0.6" in verdict(results(mean_distance=0.6), before)
    assert not verdict(results(mean_distance=0.6), before, relative=0.25)
    assert verdict(results(mean_distance=0.4), before)
    assert not verdict(results(mean_distance=0.4), before, two_sided=False)
    assert "pixel is 2 here and 1 in" in verdict(results(2, mean_distance=0.5), before)


def scores(tolerance=1.0, **changes):
    figures = {"dice": 0.9, "volume_error": 2.0, "hd95": 1.5} | changes
    missed = {"dice": 0.0, "hd95": np.inf}
    return ts.Scores({"one": {"liver": figures, "rib": missed}}, tolerance, is_cohort=True)


@pytest.mark.parametrize(
    ("change", "enough"),
    [
        ({"dice": 0.89}, {"overlap": 0.02}),
        ({"hd95": 1.4}, {"distance_mm": 0.2}),
        ({"volume_error": 2.5}, {"volume_percent": 0.6}),
    ],
)
def test_each_score_has_a_tolerance_in_its_unit(change, enough, verdict):
    assert f"one: liver: {next(iter(change))} went from" in verdict(scores(**change), scores())
    assert not verdict(scores(**change), scores(), **enough)


def test_a_miss_another_nsd_and_a_plain_dict_of_figures(verdict):
    assert "from 1.5 to inf" in verdict(scores(hd95=np.inf), scores(), distance_mm=1e9)
    assert "tolerance of nsd went from 1 to 2" in verdict(scores(2.0), scores())
    assert "a went from 2 to 2.1" in verdict({"a": np.float32(2.1)}, {"a": 2})
    assert not verdict({"a": 2.1, "b": np.nan}, {"a": 2, "b": np.nan}, relative=0.06)
    assert "b is missing" in verdict({"a": 2}, {"a": 2, "b": 0})


@pytest.mark.parametrize(
    ("thing", "tolerances", "cause"),
    [
        (BLOCK, {"gray_levels": 1}, "does not apply to a mesh, which takes distance_mm"),
        (LABELS, {"value": 1}, "does not apply to a mask or label map"),
        (GRAY, {"seconds": 1}, "does not apply to a volume"),
        (IMAGE, {"distance_mm": 1}, "does not apply to a picture"),
        (BLOCK, {"distance_mm": np.nan}, "finite number from 0 up"),
        (BLOCK, {"distance_mm": -1}, "finite number from 0 up"),
        (BLOCK, {"topology": "no"}, "True or False"),
        (BLOCK, {"name": 0.1}, "Tolerances are keywords"),
        (GRAY.data, {}, "Volume.from_array"),
        ({}, {}, "nothing to check"),
        ({1: BLOCK, "1": BLOCK}, {}, "not all different"),
        (ts.Results([], {"a": "It is unreadable."}), {}, "no figures to check. It is unreadable"),
    ],
)
def test_what_makes_no_sense_is_refused(thing, tolerances, cause, verdict):
    with pytest.raises(ts.InputError, match=cause):
        verdict(thing, BLOCK, **tolerances)


@pytest.mark.parametrize("kind", ["mesh", "volume", "picture", "results"])
def test_a_failure_leaves_what_was_obtained_and_a_picture_of_the_difference(kind, verdict):
    frame = ts.render(BLOCK, VIEW, SIZE)
    obtained, reference = {
        "mesh": (with_a_spike(BLOCK, 2), BLOCK),
        "volume": (with_voxel(GRAY, 70), GRAY),
        "picture": (ts.render(with_a_spike(BLOCK, 4), frame.camera), frame),
        "results": (results(mean_distance=0.6), results(mean_distance=0.5)),
    }[kind]
    message = verdict(obtained, reference, draws=True)
    paths = {name: Path(path) for name, path in re.findall(r"^(\w+): +(/.*)", message, re.M)}
    with Image.open(paths["Difference"]) as picture:
        red, green, blue = np.moveaxis(np.asarray(picture.convert("RGB"), dtype=int), -1, 0)
    if kind == "results":
        assert np.count_nonzero(blue > red + 100) > 1000  # The bar of the obtained figure.
    else:
        beside_the_color_bar = slice(0, int(0.92 * red.shape[1]))
        assert ((red > 110) & (green < 40))[:, beside_the_color_bar].any()

    paths["Obtained"].replace(paths["Reference"])
    names = ReferenceNames(paths["Reference"].parent, ["test_a"])
    Regression(names, False, Path).check(obtained)


def test_no_two_checks_share_a_file_even_where_case_is_ignored():
    ids = "a", "A", "a/b", "a_b", "a b", "a-b", "a.2", "a]", "é", "ü", "", "x" * 300, "x" * 301
    tests = [["test_a"], ["test_A"], ["test_a_b"], ["TestA", "test_a"], ["Testa", "test_a"]]
    tests += [[f"test_a[{each}]"] for each in ids]
    stems = [file_stem(test, check) for test in tests for check in (1, 2, "2", "a", "A", "../a")]
    assert len({stem.casefold() for stem in stems}) == len(stems)
    assert all(re.fullmatch(r"[\w.+-]{1,101}", stem, re.ASCII) for stem in stems)
    assert file_stem(["test_a[b-3]"], "left") == "test_a-b-3.left"


def test_a_name_is_used_once_in_a_test(tmp_path):
    regression = Regression(ReferenceNames(tmp_path, ["test_a"]), True, Path)
    regression.check(IMAGE, "front")
    with pytest.raises(ts.InputError, match="two checks named 'front'"):
        regression.check(IMAGE, "front")


def test_an_update_mends_a_damaged_reference_and_stores_new_figures(tmp_path):
    def update(thing):
        regression = Regression(ReferenceNames(tmp_path, ["test_a"]), True, Path)
        regression.check(thing)
        return regression.updates[0].split()[0], [path.name for path in tmp_path.iterdir()]

    (tmp_path / "test_a.npz").write_bytes(b"PK\x03\x04 half a file")
    assert update(BLOCK) == ("updated", ["test_a.npz"])
    assert update(results(dice=0.9)) == ("created", ["test_a.json"])
    assert update(results(dice=0.9)) == ("kept", ["test_a.json"])
    assert update(results(dice=0.9, solid=1)) == ("updated", ["test_a.json"])
