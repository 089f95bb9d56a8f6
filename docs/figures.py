"""Redraw the manual's pictures: `make figures`."""

import re
import shlex
import subprocess
import sys
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure
from skimage.measure import marching_cubes

import tomosurf as ts
from support.commands import run
from support.scans import chest_folder, data_folder
from tomosurf.evaluation.sampling import averaged, zoomed
from tomosurf.phantoms import head
from tomosurf.renderer.sheets import labelled_grid

FOLDER = Path(__file__).with_name("pictures")


def chest():
    scan = ts.load(chest_folder())
    bone = ts.surface(ts.segment(scan, "bone", largest=6, fill_holes=True))
    lungs = ts.surface(ts.segment(scan, "lung", fill_holes=True))
    look = {"color": ["#fff2d9", "#e58f8a"], "occlusion": True, "antialias": True}
    views = [
        ts.render([bone, lungs], view, (800, 640), **look).image for view in ((-18, 6), (165, 8))
    ]
    ts.save(ts.Picture(np.hstack(views)), FOLDER / "chest.webp")
    stages = ts.compare(scan, "stages", "skin", every=[4], size=330)
    ts.save(stages, FOLDER / "stages.webp")


def see_through():
    scan = ts.load(chest_folder())
    look = {"antialias": True, "background": "black"}
    presets = ["bone", "soft-tissue", "skin", "lung"]
    cells = [
        ts.render(scan, (25, 10), (480, 400), display="volume", transfer=t, **look) for t in presets
    ]
    cells += [
        ts.render(scan, (25, 10), (480, 400), display="mip", window=w, **look)
        for w in (None, "bone")
    ]
    sheet = labelled_grid([[cell.image for cell in cells]], [*presets, "mip", "mip, bone"])
    ts.save(sheet, FOLDER / "volumes.webp")

    scan, labels = (
        ts.load(data_folder() / f"ct-abdomen/{name}.nii.gz") for name in ("ct", "labels")
    )
    labels = replace(labels, label_colors={})  # The file's own repeat every few labels.
    organs = ts.label_surfaces(labels, "liver,spleen,kidney_*,aorta,inferior*,portal*,*bladder")
    marks = {"legend": True, "orientation": True, "scale_bar": True}
    left = ts.render(
        organs | {"scan": scan}, (15, 10), (760, 600), opacity={"liver": 0.3}, **marks, **look
    )
    right = ts.render_slices(
        scan, "coronal", overlay=labels, fill=0.3, window="soft-tissue", size=600, legend=True
    )
    ts.save(ts.Picture(np.hstack((left.image, right.image))), FOLDER / "labels.webp")


def thick():
    scan = ts.load(data_folder() / "ct-aorta/ct.nii.gz")[:162]
    slabs = averaged(scan, 3, "box")
    names = ["4.5 mm slices", "B-spline zoom", "Tomosurf", "the thin scan"]
    volumes = slabs, zoomed(slabs, scan), ts.reconstruct(slabs, scan), scan
    meshes = [ts.surface(each, 250, "marching-cubes", largest=1) for each in volumes]
    camera = ts.Camera((100, 5), (400, 480), zoom=1.1).framing(meshes[-1].vertices)
    surfaces = [
        ts.render(m, camera, antialias=True, shading="flat", occlusion=True).image for m in meshes
    ]
    planes = [
        ts.render_slice(each, "sagittal", window=(150, 1100), size=(400, 480), zoom=1.3).image
        for each in volumes
    ]
    ts.save(labelled_grid([surfaces, planes], names), FOLDER / "thick.webp")


def comparisons():
    for what, rows in (
        ("displays", {"views": [(35, 15)]}),
        ("interpolation", {"every": [3]}),
        ("surfaces", {"every": [3]}),
    ):
        ts.save(ts.compare(head(), what, size=280, **rows), FOLDER / f"{what}.webp")
    labels = ts.load(data_folder() / "ct-abdomen" / "labels.nii.gz")
    ts.save(ts.compare(labels, "fusion", label=[25, 77, 78], size=340), FOLDER / "fusion.webp")


def grid():
    """By the command that docs/grids.md prints."""
    scanner = ts.phantoms.Scanner(0.8, 3, blur=0.5)
    scan = scanner.scan(ts.phantoms.named("head"))
    indices, faces, *_ = marching_cubes(scan.data, scanner.level)
    meshes = {
        "cubes.ply": ts.Mesh(scan.index_to_world(indices), faces),
        "nets.ply": ts.surface(scan, scanner.level, "surface-nets"),
        "ours.ply": ts.surface(scan, scanner.level),
    }
    page = FOLDER.with_name("grids.md").read_text()
    command = re.search(r"```text\ntomosurf (.*?) -o grid.pdf", page, re.DOTALL)[1]
    output = FOLDER.resolve() / "grid.webp"
    with TemporaryDirectory() as folder, chdir(folder):
        for name, mesh in meshes.items():
            ts.save(mesh, name)
        run(*shlex.split(command.replace("\\\n", "")), "-o", output)


def new_method():
    """By the files that docs/new-method.md prints."""
    page = FOLDER.with_name("new-method.md").read_text()
    files = dict(re.findall(r"```python\n# (\w+\.py)\n(.*?)```", page, re.DOTALL))
    output = FOLDER.resolve() / "new-method.webp"
    with TemporaryDirectory() as folder:
        Path(folder, "sharpening.py").write_text(files["sharpening.py"])
        script = files["figure.py"].replace('"figure.pdf"', repr(str(output)))
        subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)


def views():
    mesh = ts.surface(ts.phantoms.Scanner(0.6, 0.6, blur=0.4).scan(head()), 500)
    names = ["anterior", "posterior", "left", "right", "superior", "inferior"]
    cells = [ts.render(mesh, name, 240, antialias=True).image for name in names]
    ts.save(labelled_grid([cells], names), FOLDER / "views.webp")


def geometry():
    heights = np.array([0, 4, 8, 10, 17, 24])
    down_column = 4 * np.array((0, np.cos(0.32), -np.sin(0.32)))
    stack = ts.Geometry(heights[:, None] * (0, 0, 1), down_column, (4, 0, 0))
    axes = (figure := Figure((7, 4.2), dpi=110, layout="constrained")).subplots()
    for k in range(len(heights)):
        _, y, z = stack.index_to_world([(k, j, 0) for j in range(11)]).T
        axes.plot(y, z, "o-", color="#8aa4c8", markersize=4)
        axes.plot(0, z[0], "o", color="#c0392b")
        axes.text(-1.2, z[0], f"origins[{k}]", ha="right", va="center", color="#c0392b")
    arrow = {"arrowstyle": "->", "linewidth": 2}
    axes.annotate("", (down_column[1], 24 + down_column[2]), (0, 24), arrowprops=arrow)
    axes.text(2, 24.6, "row_step")
    axes.set(
        xlabel="y, mm (towards the back)",
        ylabel="z, mm (towards the head)",
        aspect=1,
        xlim=(-13, 41),
        ylim=(-14, 28),
    )
    figure.savefig(FOLDER / "geometry.png")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw in chest, see_through, thick, comparisons, grid, new_method, views, geometry:
        draw()
