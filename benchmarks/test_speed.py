"""On ct-chest at 300 HU. The assertions show that both sides did the same work; none is on time."""

import multiprocessing
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tomosurf as ts
import vtk_peer
from support.solids import dice
from tomosurf.core.colors import IVORY
from tomosurf.evaluation.peers import itk_contours, vtk_surface_nets
from tomosurf.renderer import DISPLAYS, PROJECTIONS
from tomosurf.renderer.scene import RenderOptions, render_scene, rgba
from tomosurf.renderer.volume import scenes
from tomosurf.renderer.volume.transfer import TRANSFERS

LEVEL = 300


@pytest.fixture(scope="module")
def mesh(chest):
    return ts.surface(chest, LEVEL, "marching-cubes")


@pytest.fixture(scope="module")
def camera(mesh):
    return ts.Camera((30, 15), 1024).framing(mesh.vertices)


def test_marching_cubes(versus, chest):
    image = vtk_peer.image_of(chest)
    ours, theirs = versus(
        lambda: ts.surface(chest, LEVEL, "marching-cubes"),
        lambda: vtk_peer.flying_edges(image, LEVEL),
    )
    assert len(ours.faces) == pytest.approx(theirs.GetNumberOfCells(), rel=0.02)


def test_mesh_frame(versus, chest, mesh, camera):
    actor = vtk_peer.mesh_actor(vtk_peer.flying_edges(vtk_peer.image_of(chest), LEVEL))
    ours, theirs = versus(lambda: ts.render(mesh, camera), vtk_peer.photographer(actor, camera))
    assert dice(np.isfinite(ours.depth), theirs.any(axis=-1)) > 0.98


@pytest.mark.parametrize("prepared", [True, False], ids=["next frame", "with set-up"])
def test_ray_cast_frame(versus, chest, camera, prepared):
    """VTK keeps its gradients and bricks between frames. So does `turntable`, but not `render`."""
    scene = DISPLAYS["raycast-gradient"](ts.segment(chest, LEVEL), rgba(IVORY))
    ours, theirs = versus(
        lambda: (
            render_scene(scene, camera, RenderOptions())
            if prepared
            else ts.render(chest, camera, level=LEVEL)
        ),
        vtk_peer.photographer(vtk_peer.opaque_volume(vtk_peer.image_of(chest), LEVEL), camera),
    )
    assert dice(np.isfinite(ours.depth), theirs.any(axis=-1)) > 0.95


@pytest.mark.parametrize("preset", ["bone", "soft-tissue"])
def test_volume_rendering(versus, note, chest, camera, preset, monkeypatch):
    """Both draw the scan as it is, with its table, and keep what they prepared for it."""
    scene = PROJECTIONS["volume"](chest, transfer=TRANSFERS[preset])
    volume = vtk_peer.see_through_volume(vtk_peer.image_of(chest), TRANSFERS[preset])
    ours, theirs = versus(
        lambda: render_scene(scene, camera, RenderOptions(background="black")),
        vtk_peer.photographer(volume, camera),
        rounds=5,
    )
    assert dice(ours.image.max(axis=-1) > 60, theirs.max(axis=-1) > 15) > 0.85
    monkeypatch.setattr(scenes, "SAMPLES_PER_VOXEL", 6 * scenes.SAMPLES_PER_VOXEL)
    scene = PROJECTIONS["volume"](chest, transfer=TRANSFERS[preset])
    fine = render_scene(scene, camera, RenderOptions(background="black")).image
    errors = np.abs(ours.image.astype(int) - fine)[fine.any(axis=-1)]
    note(f"{errors.mean():.1f} of 255 levels from steps six times as fine")


def test_maximum_intensity(versus, chest, camera):
    scene = PROJECTIONS["mip"](chest, window=(500, 3000))
    ours, theirs = versus(
        lambda: render_scene(scene, camera, RenderOptions()),
        vtk_peer.photographer(vtk_peer.see_through_volume(vtk_peer.image_of(chest)), camera),
        rounds=5,
    )
    assert np.abs(ours.image.astype(int) - theirs).mean() < 2


def test_simplification(versus, data):
    skull = ts.surface(ts.load(data / "ct-skull/ct.nii.gz"), LEVEL, "marching-cubes")
    polydata = skull.to_pyvista()
    ours, theirs = versus(
        lambda: ts.simplify(skull, triangles=len(skull.faces) // 10),
        lambda: vtk_peer.decimated(polydata, 0.9),
        rounds=3,
    )
    assert len(ours.faces) == pytest.approx(theirs.GetNumberOfCells(), rel=0.01)


def test_surface_nets(versus, note, chest):
    mask = ts.segment(chest, LEVEL).mask
    labels = vtk_peer.image_of(mask)
    versus(
        lambda: ts.surface(mask, method="surface-nets"),
        lambda: vtk_peer.surface_nets(labels),
        rounds=7,
    )
    slab = ts.Volume.from_array(np.pad(chest.data[120:150], 1), chest.spacing)
    nets = ts.surface(slab, LEVEL, "surface-nets"), ts.Mesh(*vtk_surface_nets(slab, LEVEL))
    truth = ts.surface(slab, LEVEL, "marching-cubes")
    own, peer = (ts.score_surface(each, truth)["mean_distance"] for each in nets)
    note(f"{own:.3f} mm from the gray values' surface, peer {peer:.3f} mm")
    assert own <= peer


def test_shape_cubic(versus, chest):
    whole = ts.segment(chest[60:181, :440], LEVEL).mask
    kept = whole[::4]
    positions = whole.slice_positions
    # ITK can abort a process at its exit.
    with multiprocessing.get_context("spawn").Pool(1) as apart:
        ours, theirs = versus(
            lambda: ts.interpolate(kept, "shape-cubic", positions=positions),
            lambda: apart.apply(itk_contours, (kept, 0.5, positions)),
            rounds=1,
        )
    assert dice(ours.data, whole.data) > dice(theirs, whole.data)


def test_reading(versus, chest_dicom):
    sitk = pytest.importorskip("SimpleITK")
    ours, theirs = versus(
        lambda: ts.load(chest_dicom),
        lambda: sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(chest_dicom))),
    )
    assert np.array_equal(ours.data, sitk.GetArrayViewFromImage(theirs))


def test_whole_process(versus, chest_dicom, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # Installing writes it for both.

    def run(*arguments):
        subprocess.run(
            [sys.executable, *map(str, arguments)], cwd=tmp_path, check=True, capture_output=True
        )

    versus(
        lambda: run(
            "-m",
            "tomosurf",
            "mesh",
            chest_dicom,
            "--level",
            LEVEL,
            "-o",
            "a.stl",
            "--preview",
            "a.png",
        ),
        lambda: run(
            Path(__file__).with_name("glue_script.py"), chest_dicom, LEVEL, "b.stl", "b.png"
        ),
        rounds=9,
    )
    assert (tmp_path / "a.stl").stat().st_size == pytest.approx(
        (tmp_path / "b.stl").stat().st_size, rel=0.02
    )
