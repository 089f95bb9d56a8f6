"""Print the measured tables of the manual: `make tables`, or `docs/tables.py NAME...`.

Those on thick slices come from thick_tables.py.
"""

from itertools import product

import igl
import numpy as np
from printing import print_chosen, table
from scipy.stats import gmean
from thick_tables import held_out_objects

import tomosurf as ts
from support.scans import chest_folder, data_folder
from tomosurf.evaluation.metrics import METRICS
from tomosurf.evaluation.peers import peer_methods
from tomosurf.renderer import DISPLAYS

ITK, *MESHING_PEERS = peer_methods()
PEER_NAMES = [peer.rpartition(":")[2] for peer in MESHING_PEERS]
PAPER = ["gray-linear", "gray-cubic", "shape-linear", "shape-cubic"]
SHAPES = ["sphere", "cone", "torus", "rounded-box", "shell", "tube", "vessel", "ventricle", "head"]
PHANTOMS = {name: f"phantom:{name}" for name in SHAPES}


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
    objects = real_objects()
    methods = [*PAPER, "itk_contours", "guided"]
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


def cell(rows):
    errors = [(row.scores["mean_distance"], row.scores["normal_error"]) for row in rows]
    return "{:.3f} / {:.1f}".format(*gmean(errors))


def surfaces():
    objects = real_objects()
    objects |= {
        f"{name}, as a mask": ts.segment(objects[name].mask) for name in ("Skull", "Chest bone")
    }
    found = scores(objects, experiments=["surfaces"], methods=["smooth", *MESHING_PEERS])
    rows = {(name, m): row for (name, _, _, m), row in found.items()}
    methods = ["smooth", *PEER_NAMES]
    table(
        ["Object", *methods],
        [[name, *(cell([rows[name, m]]) for m in methods)] for name in objects],
    )


def phantoms():
    found = {}
    columns = []
    for pixel, gap in (0.8, 0.8), (0.5, 4):
        found |= scores(
            PHANTOMS, experiments=["surfaces"], pixel=pixel, gaps=[gap], methods=MESHING_PEERS
        )
        columns += [(given, gap) for given in ("gray", "mask")]
    table(
        ["Method", "Thin, gray", "Thin, mask", "Thick, gray", "Thick, mask"],
        [
            [
                m,
                *(
                    cell(found[n, *c, m] for n in SHAPES) if ("cone", *c, m) in found else ""
                    for c in columns
                ),
            ]
            for m in dict.fromkeys(key[3] for key in found)
        ],
    )
    for column, own in zip(
        columns, ("marching-cubes", "smooth", "reconstruct", "smooth"), strict=True
    ):
        errors = np.array(
            [
                [found[n, *column, m].scores["mean_distance"] for m in (own, *PEER_NAMES)]
                for n in SHAPES
            ]
        )
        leads = errors[:, 1:].min(axis=1) / errors[:, 0]
        print(column, f"lead over each one's best peer: {gmean(leads):.2f},", leads.round(1))


def fusion():
    subjects = PHANTOMS | {
        n: s for n, s in real_objects().items() if n in ("Skull", "Hips, sacrum")
    }
    found = scores(subjects, experiments=["fusion"])
    rows = {(name, m): row.scores for (name, _, _, m), row in found.items()}
    methods = ["axial alone", "sagittal alone", "dual-surface-nets", "smooth"]
    table(
        ["Object", *methods, "Registration error"],
        [
            [
                name,
                *(f"{rows[name, m]['mean_distance']:.2f}" for m in methods),
                f"{rows[name, 'smooth']['pose_error']:.2f}",
            ]
            for name in subjects
        ],
    )


def displays():
    rows = scores(PHANTOMS, experiments=["displays"]).values()
    metrics = "ssim", "normal_error", "depth_error"
    means = {
        m: [np.mean([r.scores.get(k, np.nan) for r in rows if r.method == m]) for k in metrics]
        for m in DISPLAYS
    }
    table(
        ["Display", *(METRICS[name].title for name in metrics)],
        [
            [m, *f"{a:.3f} {b:.1f} {c:.2f}".split()]
            for m, (a, b, c) in sorted(means.items(), key=lambda each: -each[1][0])
        ],
    )


def distances(mesh, other):
    """By libigl: from each vertex, and from a random point on each face with that face's area."""
    corners = mesh.vertices[mesh.faces].astype(float)
    weights = np.random.default_rng(0).dirichlet((1, 1, 1), len(corners))
    points = np.vstack((np.einsum("nc,ncx->nx", weights, corners), mesh.vertices))
    found = np.sqrt(
        igl.point_mesh_squared_distance(
            points, other.vertices.astype(float), other.faces.astype(np.int64)
        )[0]
    )
    return np.average(found[: len(corners)], weights=mesh.to_trimesh().area_faces), found.max()


def simplification():
    objects = held_out_objects() | {"Chest bone": ts.segment(ts.load(chest_folder()), 300)}
    lines = []
    for name, tenth in (
        ("Skull", False),
        ("Chest bone", False),
        ("White matter", False),
        ("Skull", True),
    ):
        mesh = ts.surface(objects[name])
        quarter = min(objects[name].volume.spacing) / 4
        fewer = (
            ts.simplify(mesh, triangles=len(mesh.faces) // 10)
            if tenth
            else ts.simplify(mesh, quarter)
        )
        assert fewer.validity.is_solid
        means, maxima = zip(distances(mesh, fewer), distances(fewer, mesh), strict=True)
        kept = len(fewer.faces) / len(mesh.faces)
        volume = fewer.volume / mesh.volume - 1
        figures = f"{kept:.1%} {np.mean(means):.3f} {max(maxima):.3f} {volume:+.2%}"
        lines.append(
            [
                name,
                "A tenth" if tenth else f"{quarter:.3f} mm",
                *figures.split(),
                str(fewer.crossing_faces),
            ]
        )
    table(
        [
            "Object",
            "Asked for",
            "Triangles kept",
            "Mean",
            "Greatest",
            "Volume",
            "Crossing faces",
        ],
        lines,
    )


if __name__ == "__main__":
    print_chosen(interpolation, surfaces, phantoms, fusion, displays, simplification)
