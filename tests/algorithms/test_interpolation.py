import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import tomosurf as ts
from support.solids import assert_solid, ball, dice, sampled, voxel_centres
from tomosurf.algorithms.filters.distance import DISTANCES
from tomosurf.algorithms.interpolation import INTERPOLATIONS

every_method = pytest.mark.parametrize("method", INTERPOLATIONS)
shape_methods = pytest.mark.parametrize("method", ["shape-linear", "shape-cubic"])
CUTS = (0, 2.5, 5, 5.25, 12.75, 20.25, 30)


def cone(cuts=CUTS):
    """Radius 20 - z / 2, about an axis that is off the grid."""
    return sampled(
        lambda p: np.hypot(p[..., 0], p[..., 1]) <= 20 - p[..., 2] / 2,
        (len(cuts), 92, 113),
        (1, 0.5, 0.4),
        (-22.13, -22.71, 0),
        slice_positions=cuts,
    )


def radii(mask):
    return np.sqrt(mask.data.sum(axis=(1, 2)) * np.prod(mask.spacing[1:]) / np.pi)


@shape_methods
def test_a_cone_on_very_uneven_slices(method):
    heights = np.linspace(0, 30, 241)
    assert (
        np.abs(radii(ts.interpolate(cone(), method, positions=heights)) - (20 - heights / 2)).max()
        < 0.25
    )
    x, y, z = ts.surface(cone(), interpolation=method).vertices.T
    between = (z >= 0) & (z <= 30)
    assert np.abs(np.hypot(x, y) - (20 - z / 2))[between].max() < 0.25


def test_gray_linear_on_a_cone_gives_one_of_the_two_radii():
    found = radii(ts.interpolate(cone((0, 20)), "gray-linear", positions=(3, 8, 12, 17)))
    assert found == pytest.approx((20, 20, 10, 10), abs=0.05)


@every_method
@pytest.mark.parametrize("level", [None, 2])
def test_given_slices_come_back_unchanged(method, level):
    values = np.random.default_rng(0).integers(0, 4, (7, 20, 23))
    scan = ts.Volume.from_array(
        values if level else values >= 2, (1, 0.5, 0.4), slice_positions=CUTS
    )
    result = ts.interpolate(scan, method, level)
    given = np.isclose(result.slice_positions[:, None], CUTS).any(axis=1)
    assert np.array_equal(result.data[given], values >= 2)
    assert np.array_equal(ts.interpolate_field(scan, method, level).data >= 0, result.data)
    assert result.geometry.is_regular
    assert result.spacing[0] <= 0.4


def brute_force_distance(inside, pixel):
    """To the midpoints between unlike neighbours."""
    midpoints = [np.argwhere(np.diff(inside, axis=a)) + np.eye(2)[a] / 2 for a in (0, 1)]
    offsets = (
        np.moveaxis(np.indices(inside.shape), 0, -1)[:, :, None] - np.vstack(midpoints)
    ) * pixel
    return np.linalg.norm(offsets, axis=-1).min(axis=-1) * np.where(inside, 1, -1)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.98])
def test_distances_are_exact(share):
    inside = np.random.default_rng(2).random((23, 31)) < share
    field = ts.interpolate_field(ts.Volume.from_array(inside, (3, 0.9, 0.4)), "shape-linear")
    assert np.allclose(field.data[0], brute_force_distance(inside, (0.9, 0.4)), atol=1e-5)


def test_shape_linear_is_the_papers_algorithm_a_and_obeys_algorithm_b():
    scan = cone((0, 12))
    scan.data[1] = np.roll(scan.data[1], 19, axis=1)
    lower, upper = (brute_force_distance(image, (0.5, 0.4)) for image in scan.data)
    (found,) = ts.interpolate_field(scan, "shape-linear", positions=[4]).data
    assert np.allclose(found, (2 * lower + upper) / 3, atol=1e-4)
    same = scan.data[0] == scan.data[1]
    assert np.array_equal((found >= 0)[same], scan.data[0][same])


def test_the_papers_city_block_distance_shrinks_a_section():
    middle = [
        radii(ts.interpolate(cone((0, 20)), "shape-linear", None, [10], distance=d))[0]
        for d in ("euclidean", "city-block")
    ]
    assert middle[1] < middle[0] == pytest.approx(15, abs=0.05)


def test_gray_cubic_is_the_natural_spline_through_four_slices():
    cuts, values = (0, 3, 5, 9), np.random.default_rng(0).normal(size=(4, 3, 2))
    found = ts.interpolate_gray(
        ts.Volume.from_array(values, slice_positions=cuts), positions=(3.3, 4.6)
    )
    assert np.allclose(
        found.data, CubicSpline(cuts, values, bc_type="natural")((3.3, 4.6)), atol=1e-5
    )


@shape_methods
@pytest.mark.parametrize("beside_another", [False, True])
def test_an_object_ends_in_a_rounded_cap_before_the_empty_slice(method, beside_another):
    def rods(p):
        ending = (np.hypot(p[..., 0] - 10, p[..., 1] - 10) < 6) & (p[..., 2] < 9)
        return ending | beside_another & (np.hypot(p[..., 0] - 40, p[..., 1] - 10) < 3)

    scan = sampled(rods, (5, 40, 100), (4, 0.5, 0.5), (0, 0, 0))
    found = radii(ts.interpolate(scan, method, positions=(8, 9, 10, 10.8, 11.5))[:, :, :50])
    assert found == pytest.approx(
        6 * np.sqrt(np.maximum(1 - (np.array((0, 1, 2, 2.8, 3.5)) / 3) ** 2, 0)), abs=0.35
    )


@shape_methods
def test_a_hole_ends_as_an_object_does(method):
    mask = ball(8, (4, 0.6, 0.5))[0]
    mask = mask.with_data(mask.data >= 0)
    hole = ts.interpolate(mask.with_data(~mask.data), method)
    assert dice(~hole.data, ts.interpolate(mask, method).data) > 0.995


@every_method
def test_the_thick_axis_is_found_wherever_it_is(method):
    volume, _ = ball(8, (3, 0.6, 0.5))
    expected = ts.interpolate(volume, method, 0)
    turned = ts.interpolate(volume.transposed((2, 1, 0)), method, 0)
    assert np.array_equal(turned.data, expected.data.T)
    assert np.allclose(voxel_centres(turned), voxel_centres(expected).transpose(2, 1, 0, 3))


@every_method
def test_the_surface_of_the_field_is_solid_and_capped_half_a_given_gap_out(method):
    mesh = ts.surface(cone((0, 4, 8)), interpolation=method)
    assert_solid(mesh)
    assert (mesh.vertices[:, 2].min(), mesh.vertices[:, 2].max()) == pytest.approx((-2, 10))


def test_the_surface_comes_from_the_field_and_not_from_its_mask():
    def error(mesh):
        x, y, z = mesh.vertices.T
        return np.abs(np.hypot(x, y) - (20 - z / 2))[(z > 0) & (z < 30)].mean()

    from_mask = ts.surface(ts.interpolate(cone(), "shape-linear"), method="marching-cubes")
    assert error(ts.surface(cone(), interpolation="shape-linear")) < 0.8 * error(from_mask)


@every_method
def test_nothing_is_invented_in_a_void_or_beyond_the_ends(method):
    scan = ts.Volume.from_array(np.ones((6, 4, 4), bool), slice_positions=(0, 2, 4, 184, 186, 188))
    places = (-1.5, -0.5, 4.9, 5.5, 90, 183.5, 190)
    assert ts.interpolate(scan, method, None, places).data[:, 0, 0].tolist() == [
        0,
        1,
        1,
        0,
        0,
        1,
        0,
    ]
    assert ts.interpolate(scan, method, None, [90], bridge_gaps=True).data.all()


@every_method
def test_touching_labels_stay_touching_and_their_numbers_do_not_matter(method):
    def wedges(p):
        sector = (np.arctan2(p[..., 1], p[..., 0] - p[..., 2] / 4) + p[..., 2] / 20) % (2 * np.pi)
        return (np.hypot(p[..., 0], p[..., 1]) < 12) * (1 + (sector * 3 / (2 * np.pi)).astype(int))

    scan = sampled(wedges, (4, 40, 44), (4, 0.7, 0.6), (-13, -13.6, 0))
    result = ts.interpolate(scan, method)
    assert np.array_equal(result.data[::7], scan.data)
    assert result.data[:, scan.data[0] > 0].all()
    renumber = np.array((0, 13, 2, 7))
    assert np.array_equal(
        ts.interpolate(scan.with_data(renumber[scan.data]), method).data, renumber[result.data]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "spline"}, "shape-cubic"),
        ({"positions": (3, 1)}, "increasing"),
        ({"positions": (1, np.nan)}, "finite"),
        ({"gap": 1e-9}, "TOMOSURF_MAX_VOXELS"),
        ({"method": "nearest", "distance": "city-block"}, "no option 'distance'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ts.TomosurfError, match=message):
        ts.interpolate(cone(), **options)


def test_the_city_block_distance_counts_both_ways_round_a_corner():
    dot = np.full((9, 9), -0.5, dtype=np.float32)
    dot[4, 4] = 0.5
    distances = DISTANCES["city-block"](dot, (1.0, 1.0))
    assert distances[7, 7] == distances[8, 6] == pytest.approx(distances[7, 4] - 3)


def test_shape_cubic_follows_a_curved_profile_that_shape_linear_cuts():
    radii = np.hypot(*np.indices((161, 161)) - 80) / 2
    scan = ts.Volume.from_array([radii < r for r in (26, 30, 30, 26)], (8, 0.5, 0.5))
    areas = [
        ts.interpolate(scan, m, positions=[12]).data.sum() for m in ("shape-linear", "shape-cubic")
    ]
    assert np.sqrt(np.divide(areas, 4 * np.pi)) == pytest.approx((30, 30.6), abs=0.12)
