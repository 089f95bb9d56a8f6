"""Print the measured tables of the manual: `make tables`. It takes about ten minutes."""

import sys
from itertools import product

import numpy as np
from scipy.stats import gmean

import tomosurf as ts
from support.scans import chest_folder, data_folder
from tomosurf.evaluation.peers import peer_methods
from tomosurf.phantoms import Scanner, named

ITK, VTK, _ = peer_methods()
PAPER = ["gray-linear", "gray-cubic", "shape-linear", "shape-cubic"]
SMOOTH_PHANTOMS = ["sphere", "torus", "rounded-box", "shell", "tube", "vessel", "ventricle"]


def table(head, rows):
    print("\n".join("| " + " | ".join(row) + " |" for row in (head, ["---"] * len(head), *rows)))
    print(flush=True)


def real_objects():
    labels = ts.load(data_folder() / "ct-abdomen" / "labels.nii.gz")
    return {
        "Skull": ts.segment(ts.load(data_folder() / "ct-skull"), 300),
        "Chest bone": ts.segment(ts.load(chest_folder())[60:181, :440], 300),
        "Liver": ts.segment(labels, label=5),
        "Hips, sacrum": ts.segment(labels, label=[25, 77, 78]),
        "Ribs": ts.segment(labels, label=range(92, 116)),
    }


def scores(subjects, **options):
    """Each row by subject, input, setting and method."""
    results = ts.evaluate(list(subjects.values()), **options)
    names = dict(zip(dict.fromkeys(row.subject for row in results.rows), subjects, strict=True))
    return {(names[row.subject], row.input, row.setting, row.method): row for row in results.rows}


def interpolation():
    objects, methods = real_objects(), [*PAPER, "itk_contours", "guided"]
    found = scores(objects, experiments=["slices"], methods=[*PAPER, "guided", ITK])
    rows = {(name, factor, method): row for (name, _, factor, method), row in found.items()}
    cases = list(product(objects, (2, 3, 4, 5)))
    table(
        ["Object", "1 in", *methods],
        [
            [
                name,
                str(n),
                *(
                    "{dice:.3f} / {area_error:.1f}".format(**rows[name, n, m].scores)
                    for m in methods
                ),
            ]
            for name, n in cases
        ],
    )
    mismatch = np.array(
        [[1 - rows[*case, m].scores["dice"] for m in methods] for case in cases[::2]]
    )
    print(f"guided over ITK: {gmean(mismatch[:, 5] / mismatch[:, 4]):.3f}")
    print(
        f"guided over the paper's best: {gmean(mismatch[:, 5] / mismatch[:, :4].min(axis=1)):.3f}"
    )
    for name, n in cases[:8:2]:
        print(name, n, *(f"{m} {rows[name, n, m].seconds:.1f} s" for m in methods[-2:]))


def cell(rows):
    errors = [(row.scores["mean_distance"], row.scores["normal_error"]) for row in rows]
    return "{:.3f} / {:.1f}".format(*gmean(errors))


def surfaces():
    own = [
        "marching-cubes",
        "cuberille",
        "surface-nets",
        "contours",
        "shape-cubic+cubes",
        "guided+cubes",
        "smooth",
    ]
    phantoms, columns = {name: f"phantom:{name}" for name in SMOOTH_PHANTOMS}, []
    found = {}
    for pixel, gap in (0.8, 0.8), (0.5, 4):
        found |= scores(phantoms, experiments=["surfaces"], pixel=pixel, gaps=[gap], methods=[VTK])
        columns += [(given, gap) for given in ("gray", "mask")]
    table(
        ["Method", "Thin, gray", "Thin, mask", "Thick, gray", "Thick, mask"],
        [
            [m, *(cell(found[name, *column, m] for name in phantoms) for column in columns)]
            for m in [*own, "vtk_surface_nets"]
        ],
    )
    objects, methods = real_objects(), ["surface-nets", "smooth", "vtk_surface_nets"]
    found = scores(objects, experiments=["surfaces"], methods=[*methods[:2], VTK], workers=1)
    rows = {(name, method): row for (name, _, _, method), row in found.items()}
    table(
        ["Object", *methods],
        [[name, *(cell([rows[name, m]]) for m in methods)] for name in objects],
    )
    print(f"smooth on the liver: {rows['Liver', 'smooth'].seconds:.1f} s\n")


def fusion():
    errors = []
    for phantom in map(named, SMOOTH_PHANTOMS):
        scans = [Scanner(0.5, 4, orientation=o).mask(phantom) for o in ("axial", "sagittal")]
        meshes = ts.surface(scans[0], method="smooth"), ts.fuse(scans).mesh
        errors.append(
            [ts.score_surface(mesh, phantom, samples=6000)["mean_distance"] for mesh in meshes]
        )
    print("smooth from one scan and from two: {:.3f}, {:.3f} mm\n".format(*gmean(errors)))
    subjects = {name: f"phantom:{name}" for name in [*SMOOTH_PHANTOMS, "head"]}
    subjects |= {
        name: each for name, each in real_objects().items() if name in ("Skull", "Hips, sacrum")
    }
    rows = {
        (name, m): row.scores
        for (name, _, _, m), row in scores(subjects, experiments=["fusion"]).items()
    }
    methods = ["axial alone", "sagittal alone", "dual-surface-nets", "smooth"]
    table(
        ["Object", *methods, "Registration error", "Nodes near the truth, %"],
        [
            [
                name,
                *(f"{rows[name, m]['mean_distance']:.2f}" for m in methods),
                "{pose_error:.2f} | {nodes_near_truth:.1f}".format(**rows[name, methods[2]]),
            ]
            for name in subjects
        ],
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("interpolation", "surfaces", "fusion"):
        globals()[part]()
