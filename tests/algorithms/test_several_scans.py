"""Fusion of scans with the faults of real series: shading, contrast, motion and disagreement."""

import re
from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from support.sharpness import kept_edge_strength, round_the_prostate, shared_voxels
from support.solids import voxel_centres
from tomosurf.algorithms.filters.resampling import Sampler
from tomosurf.algorithms.reconstruction.several_scans import fused_scan
from tomosurf.core.transforms import rigid

CORNER = np.array((-31.0, 12.0, 47.0))
SIZE = np.array((58.0, 51.0, 45.0))
CENTRE = CORNER + SIZE / 2
SPOT = CENTRE + np.array((6.0, -4.0, 3.0))
PROBES = CENTRE + np.random.default_rng(1).uniform(-0.36, 0.36, (4000, 3)) * SIZE
NEAR_SPOT = SPOT + np.random.default_rng(2).uniform(-7, 7, (1500, 3))

# (slice, row, column) steps in mm, and the world's axes that they run along.
AXIAL = (4.0, 1.1, 0.9), (2, 1, 0)
SAGITTAL = (3.6, 1.0, 1.2), (0, 2, 1)
CORONAL = (4.4, 1.2, 1.0), (1, 2, 0)


def tissue(points):
    """Three materials of 100, 400 and 700, in irregular lobes some millimetres across."""
    rng = np.random.default_rng(0)
    waves = np.sin(points @ rng.normal(0, 0.22, (3, 9)) + rng.uniform(0, 6, 9)).sum(axis=-1)
    return 400 + 150 * (np.tanh(2 * (waves - 1)) + np.tanh(2 * (waves + 1)))


def bump(points, radius):
    return np.exp(-np.sum((points - SPOT) ** 2, axis=-1) / (2 * radius**2))


def with_lesion(points):
    return np.where(np.linalg.norm(points - SPOT, axis=-1) < 5, 1100, tissue(points))


def with_motion(points):
    return tissue(points + bump(points, 11)[..., None] * (1.5, -2.0, 2.5))


def with_bias_field(points):
    return tissue(points) * np.exp((points - CENTRE) @ (0.010, -0.007, 0.008))


def with_other_contrast(points):
    return 900 * (tissue(points) / 700) ** 2.2


def scan(formula, plane, turn=(0, 0, 0), noise=4):
    """Each slice is the mean of five samples across its slab."""
    spacing, axes = plane
    affine = np.eye(4)
    affine[:3, :3] = np.eye(3)[:, axes] * spacing
    affine[:3, 3] = CORNER + affine[:3, :3].sum(axis=1) / 2
    shape = (SIZE[list(axes)] / spacing).astype(int)
    empty = ts.Volume.from_array(np.zeros(shape), affine=rigid(turn, (0, 0, 0), CENTRE) @ affine)
    return filled(replace(empty, thickness=spacing[0]), formula, noise)


def filled(empty, formula, noise=4):
    heights = empty.thickness * np.linspace(-0.4, 0.4, 5)
    centres = voxel_centres(empty)
    means = np.mean([formula(centres + h * empty.geometry.normal) for h in heights], axis=0)
    return replace(
        empty, data=means + np.random.default_rng(means.size).normal(0, noise, means.shape)
    )


def fused(*scans, **options):
    return ts.reconstruct(list(scans), method="spline", **options)


def error(thin, formula=tissue, points=PROBES):
    return np.sqrt(np.mean((Sampler(thin).at(points) - formula(points)) ** 2))


def place_in(message):
    return np.array(re.search(r"at \((.*)\) mm", message)[1].split(","), float)


@pytest.fixture(scope="module")
def axial():
    return scan(tissue, AXIAL)


@pytest.fixture(scope="module")
def sagittal():
    return scan(tissue, SAGITTAL)


@pytest.fixture(scope="module")
def faultless(axial, sagittal):
    return fused(axial, sagittal)


def test_scans_that_agree_are_not_corrected_and_each_keeps_its_edges(axial, sagittal, caplog):
    with caplog.at_level("INFO", "tomosurf"):
        thin = fused(axial, sagittal)
    assert "bias field" not in caplog.text
    assert error(thin) < 0.8 * error(fused(axial))
    for own, other in (axial, sagittal), (sagittal, axial):
        back = fused(axial, sagittal, like=own)
        assert min(kept_edge_strength(back, own, shared_voxels(own, [other]))) > 0.95


@pytest.mark.parametrize("register", [True, False])
@pytest.mark.parametrize("fault", [with_bias_field, with_other_contrast])
def test_a_scans_brightness_is_brought_to_the_firsts(axial, faultless, fault, register):
    thin = fused(axial, scan(fault, SAGITTAL), register=register)
    assert error(thin) < 1.3 * error(faultless)


def test_a_correction_goes_on_beyond_the_first_scan(axial):
    """There only the second scan reaches, and its own shading would make a seam."""
    lower = axial[:7]
    heights = PROBES[:, 2] - lower.corners[:, 2].max()
    beyond = PROBES[(heights > 0) & (heights < 5)]
    found, best = (fused(lower, scan(each, SAGITTAL)) for each in (with_bias_field, tissue))
    uncorrected = fused(scan(with_bias_field, SAGITTAL))
    added = [
        error(each, points=beyond) - error(best, points=beyond) for each in (found, uncorrected)
    ]
    assert added[0] < 0.25 * added[1]


def test_motion_that_is_not_rigid_is_undone(axial, faultless):
    moved = scan(with_motion, SAGITTAL)
    with pytest.warns(ts.TomosurfWarning, match="taken for motion") as caught:
        thin = fused(axial, moved)
    (message,) = (str(each.message) for each in caught)  # No conflict is left.
    assert float(re.search(r"up to (\S+) mm", message)[1]) == pytest.approx(3.5, abs=0.6)
    assert np.linalg.norm(place_in(message) - SPOT) < 7
    assert error(thin, points=NEAR_SPOT) < 1.15 * error(faultless, points=NEAR_SPOT)
    with pytest.warns(ts.TomosurfWarning, match="taken for motion"):
        ts.fuse([axial, moved], level=550, prior="spline")


def test_without_registration_motion_is_reported_and_not_blurred(axial):
    moved = scan(with_motion, SAGITTAL)
    with pytest.warns(
        ts.TomosurfWarning, match="Scan 2 disagrees with scan 1 in .* of their overlap"
    ):
        thin = fused(axial, moved, register=False)
    assert error(thin, points=NEAR_SPOT) < 1.1 * error(fused(axial), points=NEAR_SPOT)
    with pytest.warns(
        ts.TomosurfWarning, match="Scan 2 disagrees with scan 1 in .* of their overlap"
    ):
        ts.fuse([axial, moved], register=False, level=550, prior="spline")


@pytest.mark.parametrize("formulas", [(with_lesion, tissue), (tissue, with_lesion)])
def test_the_first_scan_decides_on_a_lesion_and_the_warning_places_it(formulas):
    first, second = scan(formulas[0], AXIAL), scan(formulas[1], SAGITTAL)
    with pytest.warns(
        ts.TomosurfWarning, match="Scan 2 disagrees with scan 1 in .* of their overlap"
    ) as caught:
        thin = fused(first, second)
    alone = fused(first)
    assert error(thin, formulas[0], NEAR_SPOT) < 1.1 * error(alone, formulas[0], NEAR_SPOT)
    message = str(caught[0].message)
    assert np.linalg.norm(place_in(message) - SPOT) < 4
    assert 7 < float(re.search(r"(\d+) mm across", message)[1]) < 20


def test_the_first_scan_decides_against_two_others_as_well(sagittal):
    scans = scan(with_lesion, AXIAL), sagittal, scan(tissue, CORONAL)
    with pytest.warns(ts.TomosurfWarning, match="disagrees") as caught:
        thin = fused(*scans)
    assert len(caught) == 2
    assert Sampler(thin).at(SPOT[None])[0] == pytest.approx(1100, rel=0.1)


def test_the_disagreement_is_a_volume_in_the_scans_units(axial):
    across_columns = axial.transposed((2, 1, 0))
    with pytest.warns(ts.TomosurfWarning, match="disagrees"):
        result = fused_scan(
            [across_columns, scan(with_lesion, SAGITTAL)], "spline", may_deform=True
        )
    disagreement = result.disagreement()
    assert np.array_equal(disagreement.corners, result.volume.corners)
    distances = np.linalg.norm(voxel_centres(disagreement) - SPOT, axis=-1)
    excess = np.mean(1100 - tissue(voxel_centres(disagreement)[distances < 5]))
    assert 0.6 * excess < disagreement.data[distances < 2].mean() < 1.1 * excess
    assert np.median(disagreement.data[distances > 15]) < 0.02 * excess
    assert disagreement.data.min() >= 0


def tilted(formula):
    upright = scan(formula, AXIAL)
    sideways = (upright.slice_positions - 20)[:, None] * (0, 0.25, 0)
    geometry = replace(upright.geometry, origins=upright.geometry.origins + sideways)
    return filled(replace(upright, geometry=geometry), formula)


def uneven(formula):
    even = scan(formula, AXIAL)
    heights = np.cumsum((0, 3, 3, 3, 3, 3, 5, 5, 5, 5, 5))
    origins = even.geometry.origins[0] + heights[:, None] * even.geometry.normal
    return filled(
        replace(even, geometry=replace(even.geometry, origins=origins), thickness=3), formula
    )


def oblique(formula):
    return scan(formula, AXIAL, turn=(14, -19, 8))


@pytest.mark.filterwarnings("ignore:.*taken for motion")
@pytest.mark.parametrize("awkward", [tilted, uneven, oblique])
def test_an_awkward_scan_may_come_first_or_be_corrected(awkward, sagittal):
    def with_both_faults(points):
        return with_motion(points) * with_bias_field(points) / tissue(points)

    first = awkward(tissue)
    inner = PROBES[np.linalg.norm(PROBES - CENTRE, axis=1) < 15]
    assert error(fused(first, sagittal), points=inner) < 0.9 * error(fused(first), points=inner)
    corrected = fused(sagittal, awkward(with_both_faults))
    assert error(corrected, points=inner) < error(fused(sagittal), points=inner)


def test_parallel_scans_half_a_gap_apart_do_not_disagree():
    shell = ts.phantoms.named("shell")
    scanner = ts.phantoms.Scanner(1.2, 5, blur=0.5)
    between = scanner.scan(shell.posed(shift=(0, 0, 2.5))).moved(rigid((0, 0, 0), (0, 0, -2.5)))
    scans = scanner.scan(shell), between
    both, one = (
        ts.surface(thin, 300, "marching-cubes") for thin in (fused(*scans), fused(scans[0]))
    )
    scores = [ts.score_surface(mesh, shell, samples=3000)["mean_distance"] for mesh in (both, one)]
    assert scores[0] < scores[1]


@pytest.mark.parametrize("planes", [("tra", "sag"), ("sag", "cor", "tra")])
def test_real_series_keep_the_first_ones_edges(data, planes):
    first, *others = round_the_prostate(data, planes, 64)
    with pytest.warns(ts.TomosurfWarning, match="disagree"):
        back = fused(first, *others, like=first)
    assert min(kept_edge_strength(back, first, shared_voxels(first, others))) > 0.9
