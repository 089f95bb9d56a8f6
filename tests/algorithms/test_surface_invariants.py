"""One suite over every row of the table of surface methods."""

import numpy as np
import pytest

import tomosurf as ts
from support.solids import ORIGIN, SPACING, assert_solid, ball, voxel_centres
from tomosurf.algorithms.surface import SURFACES
from tomosurf.phantoms import Scanner, named

pytestmark = pytest.mark.parametrize("method", SURFACES)

# Its points are the centres of Canny's edge pixels, so up to half a pixel off the edge.
ON_PIXELS = "fast-triangulation"


@pytest.mark.parametrize(
    "name", ["sphere", "cone", "torus", "rounded-box", "shell", "tube", "vessel"]
)
def test_phantoms_keep_their_topology_and_volume(method, name):
    phantom = named(name)
    mesh = ts.surface(Scanner((0.7, 0.6), 1.0, tilt=12).mask(phantom), method=method)
    assert_solid(mesh)
    if phantom.is_smooth:  # Sampling breaks a sharp rim into voxels that barely touch.
        found = mesh.validity
        assert (found.components, found.genus) == (phantom.components, phantom.genus)
    assert np.abs(phantom.distance(mesh.vertices)).mean() < 0.35  # Half a pixel.
    if phantom.volume:
        slack = 2 if method == ON_PIXELS else 1
        assert mesh.volume == pytest.approx(phantom.volume, abs=0.15 * slack * phantom.area)
        assert mesh.volume == pytest.approx(phantom.volume, rel=0.1 * slack)


@pytest.mark.parametrize("share", [0.15, 0.5, 0.85])
@pytest.mark.parametrize("mirrored", [False, True])
def test_noise_gives_a_solid_far_from_the_origin(method, share, mirrored):
    for seed in range(6):
        mask = np.random.default_rng(seed).random((7, 9, 11)) < share
        volume = ts.Volume.from_array(mask, SPACING, (700, -650, 690))
        assert_solid(ts.surface(volume[:, ::-1] if mirrored else volume, method=method))


def test_samples_equal_to_the_level(method):
    values = np.random.default_rng(3).integers(0, 4, (6, 8, 9))
    assert_solid(ts.surface(ts.Volume.from_array(values, SPACING, ORIGIN), 2, method))


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 6, 7), (5, 1, 7), (5, 6, 7)])
def test_an_object_that_fills_the_scan_is_capped_half_a_step_out(method, shape):
    volume = ts.Volume.from_array(np.ones(shape, bool), (3.0, 0.9, 0.7), ORIGIN)
    mesh = ts.surface(volume, method=method)
    assert_solid(mesh)
    slack = 0.02 + np.array((0.35, 0.45, 0)) * (method == ON_PIXELS)
    assert np.allclose(mesh.vertices.min(axis=0), volume.corners.min(axis=0), atol=slack)
    assert np.allclose(mesh.vertices.max(axis=0), volume.corners.max(axis=0), atol=slack)


def test_nothing_inside_gives_an_empty_mesh(method):
    mesh = ts.surface(ball()[0], 99, method)
    assert (mesh.vertices.shape, mesh.faces.shape, mesh.volume) == ((0, 3), (0, 3), 0)


def test_uneven_slices_put_the_surface_in_the_right_place(method):
    heights = np.cumsum(np.tile((1.6, 0.5, 1.0), 10))
    grid = ts.Volume.from_array(np.zeros((30, 40, 50)), (1, 0.7, 0.6), ORIGIN, heights)
    centre = np.add(ORIGIN, (14.2, 13.9, 16.1))
    mesh = ts.surface(
        grid.with_data(np.linalg.norm(voxel_centres(grid) - centre, axis=-1) < 12), None, method
    )
    assert np.abs(np.linalg.norm(mesh.vertices - centre, axis=1) - 12).max() < 1.1


def test_no_tissue_is_invented_across_a_void_unless_asked(method):
    block = np.pad(np.ones((6, 6, 6), bool), ((0, 0), (2, 2), (2, 2)))
    volume = ts.Volume.from_array(block, slice_positions=(0, 2, 4, 184, 186, 188))
    apart = ts.surface(volume, method=method)
    assert apart.validity.components == 2
    assert not ((apart.vertices[:, 2] > 5.1) & (apart.vertices[:, 2] < 182.9)).any()
    assert ts.surface(volume, method=method, bridge_gaps=True).validity.components == 1


def test_the_number_of_threads_changes_nothing(method, monkeypatch):
    mask, meshes = Scanner(0.5, 2).mask(named("vessel")), []
    for threads in "1", "5":
        monkeypatch.setenv("TOMOSURF_THREADS", threads)
        meshes.append(ts.surface(mask, method=method))
    for part in "vertices", "faces", "normals":
        assert np.array_equal(getattr(meshes[0], part), getattr(meshes[1], part))


@pytest.mark.parametrize("label", ["liver", ["sacrum", "hip_left", "hip_right"]], ids=str)
def test_real_organs(method, abdomen_labels, label):
    organ = ts.segment(abdomen_labels, label=label)
    mesh = ts.surface(organ, method=method)
    assert_solid(mesh)
    assert mesh.volume == pytest.approx(27 * organ.mask.data.sum(), rel=0.08)


def test_real_lungs(method, lungs):
    lungs = lungs[110:160]
    mesh = ts.surface(lungs, method=method)
    assert mesh.validity.is_solid
    assert mesh.volume == pytest.approx(
        lungs.mask.data.sum() * np.prod(lungs.volume.spacing), rel=0.03
    )
