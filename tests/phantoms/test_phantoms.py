import numpy as np
import pytest
from scipy.spatial import KDTree

import tomosurf as ts
from support.solids import degrees_between, voxel_centres
from tomosurf.evaluation.exact import exact_mesh
from tomosurf.phantoms import PHANTOMS, Scanner, named, sphere, ventricle
from tomosurf.phantoms.formulas.implicit import ImplicitFunction
from tomosurf.phantoms.formulas.topology import measure_topology


@pytest.mark.parametrize("name", [name for name in PHANTOMS if named(name).components])
def test_the_stated_topology_is_the_measured_one(name):
    phantom = named(name)
    box = np.array(phantom.bounds, float)
    measured = measure_topology(ImplicitFunction(phantom.formula, name, box), box).topology
    assert measured == (phantom.components, phantom.genus)


@pytest.mark.parametrize("name", PHANTOMS)
def test_the_formula_never_overstates_the_distance_and_stays_in_its_box(name):
    phantom, rng = named(name), np.random.default_rng(0)
    points, steps = rng.uniform(-55, 55, (100_000, 3)), rng.normal(0, 0.3, (100_000, 3))
    change = np.abs(phantom.at(points + steps) - phantom.at(points))
    assert (change <= np.linalg.norm(steps, axis=1) + 1e-9).all()
    inside = points[phantom.at(points) > 0] - phantom.world_from_shape[:3, 3]
    local = inside @ phantom.world_from_shape[:3, :3]
    assert (local >= phantom.bounds[0]).all()
    assert (local <= phantom.bounds[1]).all()


@pytest.mark.parametrize("name", [name for name in PHANTOMS if named(name).volume])
def test_stated_measures_are_those_of_a_fine_mesh(name):
    phantom = named(name)
    mesh = exact_mesh(phantom)
    assert (mesh.volume, mesh.area) == pytest.approx((phantom.volume, phantom.area), rel=0.015)


@pytest.mark.parametrize("name", [name for name in PHANTOMS if name != "marschner-lobb"])
def test_distance_and_normal_near_the_surface(name):
    phantom = named(name)
    on_surface = exact_mesh(phantom).vertices[::29].astype(float)
    normals = phantom.normal(on_surface)
    points = on_surface + 0.3 * normals
    assert np.quantile(np.abs(phantom.distance(points) + 0.3), 0.9) < 2e-3
    assert np.quantile(degrees_between(phantom.normal(points), normals), 0.9) < 0.5
    to_a_vertex = KDTree(exact_mesh(phantom).vertices).query(points)[0]
    assert np.quantile(np.abs(phantom.distance(points)) - to_a_vertex, 0.99) < 1e-3


def test_traced_rays_hit_a_ball_where_algebra_says():
    camera = ts.Camera(size=21, center=(0, 0, 0), distance=40, height_mm=21)
    depth, normals = sphere(9.5).trace(*camera.rays())
    assert depth[10, 16] == pytest.approx(40 - np.sqrt(9.5**2 - 36), abs=1e-6)
    assert normals[4, 10] == pytest.approx(np.array((0, -np.sqrt(9.5**2 - 36), 6)) / 9.5, abs=1e-5)
    assert np.isinf(depth[0, 10])


def test_the_ventricle_beats():
    volumes = [ventricle(phase).volume for phase in np.linspace(0, 1, 21)]
    assert volumes[0] == volumes[-1] == max(volumes)
    assert 0.5 < 1 - min(volumes) / max(volumes) < 0.7


@pytest.mark.parametrize("orientation", ["axial", "coronal", "sagittal"])
def test_a_scan_holds_the_phantoms_volume_in_the_right_place(orientation, tmp_path):
    phantom = sphere(10).posed(shift=(40, -20, 7))
    scanner = Scanner((0.6, 0.5), 3, orientation=orientation, tilt=15, turn=(5, 0, 20), blur=0.5)
    ts.save(scanner.scan(phantom), tmp_path / "dicom")
    scan = ts.load(tmp_path / "dicom")
    assert scan.spacing == pytest.approx((3, 0.6, 0.5))
    assert scan.geometry.tilt_degrees == pytest.approx(15)
    assert scan.data.sum() / 1000 * 0.9 == pytest.approx(phantom.volume, rel=0.005)
    centre = np.average(
        voxel_centres(scan).reshape(-1, 3), axis=0, weights=np.maximum(scan.data, 0).ravel()
    )
    assert centre == pytest.approx((40, -20, 7), abs=0.05)


def test_noise_is_seeded():
    first, again, other = (Scanner(1, 2, noise=20, seed=s).scan(sphere(9)).data for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.std(first - other) == pytest.approx(20 * np.sqrt(2), rel=0.05)
