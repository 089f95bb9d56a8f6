import logging

import numpy as np
import pytest
from scipy.stats import gmean

import tomosurf as ts
from support.solids import assert_solid, inside, voxel_centres
from tomosurf.evaluation.peers import vtk_surface_nets
from tomosurf.phantoms import Scanner, named, sphere

THICK = Scanner(0.5, 4)


def errors(mesh, truth):
    scores = ts.score_surface(mesh, truth, samples=4000)
    return np.array((scores["mean_distance"], scores["normal_error"]))


def test_four_times_closer_than_vtk_surface_nets_and_thin_things_survive():
    pytest.importorskip("vtk")
    ratios = []
    for phantom in map(named, ("sphere", "torus", "shell", "tube")):
        mesh = ts.surface(mask := THICK.mask(phantom), method="smooth")
        assert (mesh.validity.components, mesh.validity.genus) == (
            phantom.components,
            phantom.genus,
        )
        assert mesh.volume == pytest.approx(phantom.volume, rel=0.05)
        ratios.append(
            errors(ts.Mesh(*vtk_surface_nets(mask, 0.5)), phantom) / errors(mesh, phantom)
        )
    assert gmean(ratios).min() > 4


def test_more_scans_beat_fewer():
    phantom = named("rounded-box")
    scans = [Scanner(1, 6, orientation=o).mask(phantom) for o in ("axial", "sagittal", "coronal")]
    meshes = [ts.surface(scans[0], method="smooth"), ts.fuse(scans[:2]).mesh, ts.fuse(scans).mesh]
    one, two, three = (errors(mesh, phantom)[0] for mesh in meshes)
    assert three < two < one


def test_resliced_it_gives_back_each_slice():
    mask = Scanner(1, 4, tilt=15).mask(sphere(6))
    mask.data[2:-2, 1, 2] = mask.data[len(mask.data) // 2, 12, 10] = True  # A thread and a speck.
    mask.data[len(mask.data) // 2, 11, 11] = False
    mesh = ts.surface(mask, method="smooth")
    assert np.array_equal(inside(mesh, voxel_centres(mask).reshape(-1, 3)), mask.data.ravel())


def test_smoothness_trades_noise_for_fidelity():
    scan = Scanner(1, 2, blur=0.8, noise=60).scan(phantom := sphere(14))
    close, stiff = (ts.surface(scan, 500, "smooth", smoothness=s) for s in (1, 2.5))
    assert errors(stiff, phantom)[1] < errors(close, phantom)[1]


@pytest.mark.parametrize("label", ["liver", [25, 77, 78]], ids=str)
def test_real_organs_with_slices_dropped_are_closer_than_vtks(abdomen_labels, label):
    pytest.importorskip("vtk")
    whole = ts.segment(abdomen_labels, label=label)
    truth, mesh = (
        ts.surface(whole, method="marching-cubes"),
        ts.surface(whole[::4], method="smooth"),
    )
    assert_solid(mesh)
    assert (
        errors(mesh, truth)[0]
        < 0.8 * errors(ts.Mesh(*vtk_surface_nets(whole[::4].volume, 0.5)), truth)[0]
    )


@pytest.mark.parametrize(
    ("gap", "gray", "method", "allowance"),
    [
        (1, True, "marching-cubes", 1.6),  # The manual says why the closer `smooth` is passed over.
        (4, True, "reconstruct", 1),
        (1, False, "smooth", 1),
        (4, False, "smooth", 1),
    ],
)
def test_the_default_is_announced_and_is_the_most_accurate(gap, gray, method, allowance, caplog):
    scanner, phantom = Scanner(1, gap, blur=0.6), named("torus")
    scan, level = (scanner.scan(phantom), 500) if gray else (scanner.mask(phantom), None)
    with caplog.at_level(logging.INFO, "tomosurf"):
        chosen = errors(ts.surface(scan, level), phantom)[0]
    assert f"Chose {method}" in caplog.text
    for other in "marching-cubes", "surface-nets", "smooth":
        assert chosen <= allowance * errors(ts.surface(scan, level, other), phantom)[0]


def test_thin_cuts_far_apart_are_not_taken_for_slabs(caplog):
    with caplog.at_level(logging.INFO, "tomosurf"):
        ts.surface(Scanner(1, 1).scan(sphere(9))[::3], 500)
    assert "Chose smooth" in caplog.text


@pytest.mark.parametrize("gap", [3, 4])
def test_a_slit_of_one_thick_slice_stays_open(gap):
    blocks = np.zeros((11, 38, 38), bool)
    blocks[[1, 2, 3, 4, 6, 7, 8, 9], 4:-4, 4:-4] = True
    heights = ts.surface(ts.Volume.from_array(blocks, (gap, 1, 1))).vertices[:, 2] - 5 * gap
    assert 0.7 * gap < heights[heights > 0].min() - heights[heights < 0].max() < 1.1 * gap
