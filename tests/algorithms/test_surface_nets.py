import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import tomosurf as ts
from support.solids import ORIGIN, SPACING, assert_solid, sampled
from tomosurf.phantoms import Scanner, named


@pytest.mark.parametrize("options", [{}, {"sweeps": 200, "keep_volume": False}])
def test_every_node_stays_in_its_cell(options):
    mask = Scanner((0.9, 0.7), 3, tilt=10).mask(named("vessel"))
    start, end = (
        mask.world_to_index(ts.surface(mask, method="surface-nets", **given).vertices)
        for given in ({"sweeps": 0}, options)
    )
    assert np.allclose(start % 1, 0.5, atol=0.01)
    assert 0.3 < np.abs(end - start).max() < 0.5


def test_relaxing_removes_terraces_and_taking_back_keeps_the_volume():
    mask = Scanner(1, 1).mask(torus := named("torus"))
    blocky, shrunk, kept = (
        ts.score_surface(ts.surface(mask, method="surface-nets", **given), torus, samples=4000)
        for given in ({"sweeps": 0}, {"keep_volume": False}, {})
    )
    assert kept["normal_error"] < blocky["normal_error"] / 6
    assert kept["volume_error"] < shrunk["volume_error"] / 2


def test_touching_labels_share_their_wall():
    def labelled(p):
        x, y, z = np.moveaxis(p - np.add(ORIGIN, 12.3), -1, 0)
        return (np.sqrt(x * x + y * y + z * z) < 10) * np.where(x + 0.4 * y + 0.3 * z > 1, 7, 2)

    scan = sampled(labelled, (20, 28, 36))
    first, second = ts.label_surfaces(scan, method="surface-nets").values()
    centres = [mesh.vertices[mesh.faces].mean(axis=1) for mesh in (first, second)]
    shared = KDTree(centres[0]).query(centres[1])[0] < 1e-3
    facing = sum(np.count_nonzero(np.abs(np.diff(scan.data, axis=a)) == 5) for a in range(3))
    assert shared.sum() == 2 * facing
    assert first.volume + second.volume == pytest.approx(4000 / 3 * np.pi, rel=0.02)


@given(st.integers(0, 999))
def test_random_labels_are_solids_that_fill_the_scan_with_no_gap_or_overlap(seed):
    scan = ts.Volume.from_array(
        np.random.default_rng(seed).integers(1, 4, (5, 6, 7)), SPACING, ORIGIN
    )
    meshes = ts.label_surfaces(scan, method="surface-nets")
    assert list(meshes) == ["label 1", "label 2", "label 3"]
    for mesh in meshes.values():
        assert_solid(mesh)
    assert sum(m.volume for m in meshes.values()) == pytest.approx(210 * np.prod(SPACING), rel=2e-3)


def test_every_real_label_is_a_named_solid(abdomen_labels):
    meshes = ts.label_surfaces(abdomen_labels, method="surface-nets")
    assert len(meshes) == 61
    assert all(mesh.validity.is_solid for mesh in meshes.values())
    assert meshes["liver"].vertices[:, 0].mean() < meshes["spleen"].vertices[:, 0].mean()


def test_a_small_label_inside_another_does_not_collapse():
    labels = np.pad(np.pad(np.full((2, 3, 3), 2), 4, constant_values=1), 1)
    scan = ts.Volume.from_array(labels, (4, 0.8, 0.8))
    lesion = ts.label_surfaces(scan, method="surface-nets")["label 2"]
    assert lesion.volume == pytest.approx(18 * 4 * 0.64, rel=0.06)
