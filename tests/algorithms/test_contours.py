import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

import tomosurf as ts
from support.solids import ORIGIN, assert_solid
from tomosurf.core.transforms import rigid, transformed


def arc(radius, z, x=0.0, start=0, stop=360, count=90):
    angles = np.radians(np.linspace(start, stop, count, endpoint=stop - start < 360))
    return np.column_stack(
        (x + radius * np.cos(angles), radius * np.sin(angles), np.full(count, z))
    )


def letter_c(z):
    return np.vstack((arc(10, z, 0, 40, 320), arc(6, z, 0, 320, 40, 50)))


# The polygons; the pieces and handles of their solid; its volume.
CASES = {
    "circle to C": ([arc(10, 0), letter_c(4)], (1, 0), (1500, 2000)),
    "one circle to two": (
        [arc(12, 0), arc(5, 4, -6), arc(5, 4, 6, count=31)],
        (1, 0),
        (2200, 2700),
    ),
    "ring": ([arc(r, z) for r in (10, 6) for z in (0, 4, 8)], (1, 1), (2400, 2420)),
    "ring to C": ([arc(10, 0), arc(6, 0), letter_c(4)], (1, 1), (1350, 1550)),
    "island in a ring": ([arc(r, z) for r in (10, 6, 2) for z in (0, 4)], (2, 1), (1700, 1715)),
    "hollow": ([arc(10, z) for z in (0, 4, 8)] + [arc(5, 4)], (2, 0), (3450, 3650)),
    "loop": ([arc(12, 0), arc(4, 4, -6), arc(4, 4, 6), arc(12, 8)], (1, 1), (3800, 4600)),
}


@pytest.mark.parametrize("name", CASES)
@given(seed=st.integers(0, 999))
def test_the_same_solid_whatever_the_order_first_point_or_direction(name, seed):
    polygons, topology, (least, most) = CASES[name]
    expected, rng = ts.stitch(polygons), np.random.default_rng(seed)
    assert_solid(expected)
    assert expected.crossing_faces == 0
    assert (expected.validity.components, expected.validity.genus) == topology
    assert least < expected.volume < most
    turned = [np.roll(p, rng.integers(99), axis=0)[:: rng.choice((1, -1))] for p in polygons]
    mesh = ts.stitch([turned[n] for n in rng.permutation(len(turned))])
    assert np.array_equal(mesh.vertices, expected.vertices)
    assert np.array_equal(mesh.faces, expected.faces)


def test_oblique_planes_and_every_given_point_is_a_vertex():
    polygons = [transformed(rigid((40, -70, 10), (300, 20, -90)), p) for p in CASES["ring"][0]]
    mesh = ts.stitch(polygons)
    assert_solid(mesh)
    assert 2400 < mesh.volume < 2420
    assert KDTree(mesh.vertices).query(np.vstack(polygons))[0].max() < 1e-4


def test_a_keyhole_is_a_hole():
    def keyhole(z):
        outer, inner = arc(10, z), arc(6, z)
        return np.vstack((outer, outer[:1], inner[:1], inner[::-1], outer[:1]))

    assert ts.stitch([keyhole(z) for z in (0, 4, 8)]).volume == ts.stitch(CASES["ring"][0]).volume


@given(st.integers(0, 999))
def test_even_tangled_polygons_give_a_solid_that_does_not_cross_itself(seed):
    rng = np.random.default_rng(seed)
    scribbles = [
        np.column_stack((rng.normal(0, 9, (9, 2)), np.full(9, z))) for z in (0, 0, 2, 5, 5)
    ]
    assert_solid(mesh := ts.stitch(scribbles))
    assert mesh.crossing_faces == 0


def test_gaps_are_stitched_across_unless_told_otherwise():
    polygons = [arc(5, z) for z in (0, 2, 4, 20, 22)]
    assert [ts.stitch(polygons, bridge_gaps=b).validity.components for b in (True, False)] == [1, 2]


@pytest.mark.parametrize(
    ("polygons", "message"),
    [
        ([], "no polygon"),
        ([arc(5, 0)], "thickness"),
        ([arc(5, 0)[:, :2]], "shape"),
        ([arc(9, 0), arc(5, 0)[:, ::-1]], "flat and parallel"),
    ],
)
def test_bad_polygons_are_refused(polygons, message):
    with pytest.raises(ts.InputError, match=message):
        ts.stitch(polygons)


def test_the_stages_one_by_one():
    y, x = np.indices((50, 70))
    radius = np.hypot(x - 24.3, y - 25.1)
    image = (
        np.where((radius < 15) & (radius > 6), 400, 0)
        + 900 * (x > 60)
        + 400 * (np.hypot(x - 50, y - 9) < 4)
    )
    mask = ts.contours.binarize(image, 300, 500)
    flooded = ts.contours.flood_holes(mask)
    assert (len(ts.contours.trace(mask)), ts.contours.label_sections(flooded).max()) == (3, 2)
    outline = max(ts.contours.trace(flooded), key=len)
    assert (
        KDTree(np.argwhere(ts.contours.canny_edges(flooded))[:, ::-1]).query(outline)[0].max() < 1.2
    )
    radii, angles = ts.contours.polar_form(outline)
    assert radii == pytest.approx(15, abs=0.5)
    assert (np.diff(angles) > 0).all()


def test_similarity_follows_the_papers_equations_and_its_path_finds_the_same_corners():
    square, oblong = (
        np.array([(0, 0), (2, 0), (2, 2), (0, 2)]),
        np.array([(0, 0), (4, 0), (4, 2), (0, 2)]),
    )
    by_lengths, by_place = 1 - 4 / 12, 1 - 1 / 7
    assert ts.contours.similarity_table(square + 50, oblong)[0, 0] == pytest.approx(
        0.3 + 0.3 * by_lengths + 0.4 * by_place
    )
    shape = letter_c(0)[:, :2]
    corners = shape[ts.contours.dominant_points(shape)]
    path = ts.contours.similarity_path(
        ts.contours.similarity_table(corners, np.roll(corners, 5, axis=0))
    )
    assert ((path[:, 1] - path[:, 0]) % len(corners)).tolist() == [5] * len(corners)


def test_fast_triangulation_is_nearly_the_global_optimum():
    lower = letter_c(0)
    upper = letter_c(3)[::2] * (1.05, 0.95, 1)
    points = np.vstack((lower, upper))
    fast, best = (
        ts.Mesh(points, ts.contours.triangulate(lower[:, :2], upper[:, :2], matching_ratio=ratio))
        for ratio in (0.3, 2)
    )
    assert len(fast.faces) == len(points)
    assert fast.area == pytest.approx(best.area, rel=0.02)


def test_flooding_fills_a_cavity():
    mask = ts.phantoms.Scanner(1, 1).mask(ts.phantoms.shell(12, 4))
    assert ts.surface(mask, method="contours", flood=True).validity.components == 1


def test_outlines_that_overlap_in_a_plane_are_united():
    mesh = ts.stitch([arc(10, z, x) for z in (0, 3, 6) for x in (-6, 6)])
    lens = 200 * np.arccos(0.6) - 96
    assert mesh.volume == pytest.approx(9 * (200 * np.pi - lens), rel=0.005)


@pytest.mark.parametrize(("slant", "pieces"), [(1.5, 1), (5, 4)])
def test_a_slanted_vessel_stays_whole_but_distant_discs_stay_apart(slant, pieces):
    assert ts.stitch([arc(2, z, slant * z) for z in (0, 3, 6, 9)]).validity.pieces == pieces


def test_no_false_sheet_spans_a_bay():
    def hook(z, start, stop):
        return np.vstack((arc(30, z, 0, start, stop), arc(27, z, 0, stop, start)))

    mesh = ts.stitch([hook(0, 0, 200), hook(2, 170, 350)])
    assert np.hypot(*mesh.vertices[mesh.faces].mean(axis=1)[:, :2].T).min() > 26


@given(st.integers(0, 999), st.booleans(), st.sampled_from(["contours", "fast-triangulation"]))
def test_any_scan_gives_a_solid_that_does_not_cross_itself(seed, as_mask, method):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=(5, 30, 30)), (0.4, 1.5, 1.5))
    scan = ts.Volume.from_array(values > 0.05 if as_mask else values, (2, 1, 0.8), (200, -300, 90))
    assert_solid(mesh := ts.surface(scan, 0.05, method))
    assert mesh.crossing_faces == 0


@pytest.mark.parametrize(
    ("file", "choice"), [("ct-skull/ct.nii.gz", 300), ("ct-abdomen/labels.nii.gz", [77, 78])]
)
def test_real_bone_has_the_area_and_place_of_marching_cubes(file, choice, data):
    scan = ts.load(data / file)
    bone = ts.segment(scan, **{"level" if scan.kind == "gray" else "label": choice})
    mesh, cubes = (ts.surface(bone, method=method) for method in ("contours", "marching-cubes"))
    assert_solid(mesh)
    assert (mesh.crossing_faces, mesh.area / cubes.area) == (0, pytest.approx(1, abs=0.1))
    assert ts.score(mesh, cubes, tolerance=scan.spacing[0]).summary()["all"]["nsd"]["mean"] > 0.99


def test_a_volume_is_no_slice():
    with pytest.raises(ts.InputError, match="one slice"):
        ts.contours.trace(ts.Volume.from_array(np.ones((3, 3, 3))))


def test_the_method_contours_takes_a_matching_ratio_too():
    _, j, i = np.indices((1, 62, 75))
    y, x = 0.9 * (j - 30.2), 0.7 * (i - 37.6)
    stars = [20 + 4 * np.cos(tips * np.arctan2(y, x) + 1) - np.hypot(x, y) for tips in (3, 7)]
    scan = ts.Volume.from_array(np.concatenate(stars), (2, 0.9, 0.7), ORIGIN)
    matched, optimal, beyond = (
        ts.surface(scan, 0, "contours", matching_ratio=ratio).area for ratio in (0, 2, 9)
    )
    assert beyond == optimal != matched
