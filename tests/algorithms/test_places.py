"""Every method leaves a lopsided shape where it is. A volume or a topology would not tell."""

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import BACKGROUND, LEVEL, pebble, pebble_depth
from support.solids import ORIGIN, sampled, voxel_centres
from tomosurf.algorithms.fusion import FUSIONS
from tomosurf.algorithms.interpolation import INTERPOLATIONS
from tomosurf.algorithms.reconstruction import PRIORS
from tomosurf.algorithms.surface import SURFACES

AXIAL = (1.9, 0.7, 0.6)
SAGITTAL = (0.6, 0.7, 2.1)
either_kind = pytest.mark.parametrize("kind", ["gray", "mask"])


def scan_of(kind, spacing):
    gray = pebble(spacing)
    return gray if kind == "gray" else gray.with_data(gray.data >= LEVEL)


def level_of(kind):
    return LEVEL if kind == "gray" else None


def misplacement(points, weights=None):
    """The shift in mm that would best put points of a surface onto the pebble's."""
    points = points.astype(float)
    slopes = np.transpose(
        [pebble_depth(points + n) - pebble_depth(points - n) for n in np.eye(3) / 200]
    )
    root = np.sqrt(np.ones(len(points)) if weights is None else weights)
    return np.linalg.lstsq(100 * slopes * root[:, None], pebble_depth(points) * root, rcond=None)[0]


def assert_in_place(mesh, tolerance_mm):
    a, b, c = mesh.vertices[mesh.faces.T]
    centres, areas = (a + b + c) / 3, np.linalg.norm(np.cross(b - a, c - a), axis=1)
    assert np.abs(misplacement(centres, areas)).max() < tolerance_mm
    assert np.average(np.abs(pebble_depth(centres)), weights=areas) < 0.35


@either_kind
@pytest.mark.parametrize("method", SURFACES)
def test_a_surface(method, kind):
    assert_in_place(ts.surface(scan_of(kind, AXIAL)[:, ::-1], level_of(kind), method), 0.12)


@either_kind
@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_surface_through_new_slices_along_the_columns(interpolation, kind):
    mesh = ts.surface(scan_of(kind, SAGITTAL), level_of(kind), interpolation=interpolation)
    assert_in_place(mesh, 0.2 if interpolation == "nearest" else 0.12)  # It leaves terraces.


@pytest.mark.parametrize("method", ["smooth", "surface-nets", "marching-cubes"])
def test_the_surface_of_a_label_that_has_a_neighbour(method):
    labels = scan_of("mask", AXIAL).data * np.uint8(5)
    labels[1:4, 22:, 30:] = 2
    meshes = ts.label_surfaces(pebble(AXIAL).with_data(labels), method=method)
    assert_in_place(meshes["label 5"], 0.12)


@pytest.mark.parametrize("method", FUSIONS)
def test_a_fusion_lies_in_the_first_scans_space(method):
    kind = "gray" if method == "reconstruct" else "mask"
    motion = np.eye(4)
    motion[:3, 3] = 1.3, -0.9, 0.7
    scans = [scan_of(kind, AXIAL), scan_of(kind, SAGITTAL).moved(motion)]
    fused = ts.fuse(scans, method, level=level_of(kind))
    assert_in_place(fused.mesh, 0.12)
    assert (fused.method, fused.agreement[0]) == (method, 1)
    assert 0.9 < fused.agreement[1] < 1
    on_the_pebble = np.array((*fused.mesh.vertices.mean(axis=0), 1))
    assert fused.poses[1] @ motion @ on_the_pebble == pytest.approx(on_the_pebble, abs=0.2)


@pytest.mark.parametrize("method", PRIORS)
@pytest.mark.parametrize(
    "scans", [[AXIAL], [SAGITTAL], [SAGITTAL, AXIAL]], ids=["axial", "sagittal", "both"]
)
def test_a_reconstruction_keeps_the_place_and_the_background(scans, method):
    thin = ts.reconstruct([pebble(each) for each in scans], register=False, method=method)
    assert_in_place(ts.surface(thin, LEVEL, "marching-cubes"), 0.04)
    far_outside = pebble_depth(voxel_centres(thin)) < -6
    assert np.abs(thin.data[far_outside] - BACKGROUND).mean() < 2


@pytest.mark.parametrize(
    ("spacing", "offset"),
    [
        ((0.5, 0.7, 0.6), (0, 0, 3.3)),
        ((0.6, 0.8, 0.5), (1.1, 2.3, 3.3)),
        ((0.6, 0.8, 2.2), (2.1, 2.3, 3.3)),
    ],
    ids=["its own pixels", "other pixels", "thick across"],
)
def test_a_ramp_is_reconstructed_onto_another_grid(spacing, offset):
    def ramp(points):
        return (points - ORIGIN) @ (3.0, -5.0, 7.0) - 20

    scan = sampled(ramp, (9, 20, 24), AXIAL)
    shape = (12, 20, 24) if spacing[1:] == AXIAL[1:] else (12, 9, 5)
    like = sampled(ramp, shape, spacing, np.add(ORIGIN, offset))
    found = ts.reconstruct(scan, like, method="spline")
    assert np.array_equal(found.corners, like.corners)
    assert found.data == pytest.approx(like.data, abs=0.1)


def test_where_no_scan_reaches_a_reconstruction_has_the_lowest_value():
    scan = pebble(AXIAL)
    beyond = ts.Volume.from_array(np.zeros((3, 4, 5)), (0.6, 0.8, 0.5), np.add(ORIGIN, 40))
    assert (ts.reconstruct(scan, beyond, method="spline").data == scan.data.min()).all()


def test_without_registration_the_headers_stand():
    motion = np.eye(4)
    motion[0, 3] = 1.2
    scans = [pebble(AXIAL), pebble(SAGITTAL).moved(motion)]

    def misplacement_of(register):
        thin = ts.reconstruct(scans, None, register, method="spline")
        return misplacement(ts.surface(thin, LEVEL).vertices)[0]

    assert abs(misplacement_of(register=True)) < 0.1
    # The second scan is left where it contradicts the first, which therefore decides.
    with pytest.warns(ts.TomosurfWarning, match="Scan 2 disagrees with scan 1 in .* overlap"):
        as_placed = misplacement_of(register=False)
    assert abs(as_placed) < 0.3


def test_simplifying_stops_at_the_tolerance_or_the_count_whichever_comes_first():
    mesh = ts.surface(pebble(), LEVEL, "marching-cubes")
    by_count, by_tolerance = ts.simplify(mesh, 2, 400), ts.simplify(mesh, 0.03, 400)
    assert 390 <= len(by_count.faces) <= 400 < 700 < len(by_tolerance.faces) < len(mesh.faces)
    assert_in_place(by_count, 0.02)
