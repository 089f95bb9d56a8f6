"""Prints the tables of distances.md. It needs the peers: see `make tables`."""

from functools import cache
from itertools import product

import numpy as np
from printing import print_chosen, table
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes

import tomosurf as ts
from support import scoring_peers as peers
from support.scans import data_folder

TOLERANCE = 1.05  # mm. No two voxels are just this far apart, where rounding would decide.
REACH = 30.0  # mm from the origin to each side of a scan.
EXACT_STEP = 0.3  # mm between the samples of an exact surface.


def ball(radius):
    return lambda p: radius - np.linalg.norm(p, axis=-1)


def torus(p):
    return 6 - np.hypot(np.hypot(p[..., 0], p[..., 1]) - 16, p[..., 2])


def box(rounding):
    def depth(p):
        beyond = np.abs(p) - np.subtract((16, 12, 9), rounding)
        outside = np.linalg.norm(np.maximum(beyond, 0), axis=-1)
        return rounding - outside - np.minimum(beyond.max(axis=-1), 0)

    return depth


def tube(p):
    along = p[..., 2] - np.clip(p[..., 2], -18, 18)
    return 2 - np.hypot(np.hypot(p[..., 0], p[..., 1]), along)


def plate(p):
    across = np.maximum(np.hypot(p[..., 0], p[..., 1]) - 18, 0)
    return 1 - np.hypot(across, p[..., 2])


# Exact signed distances, positive inside. They stay exact when a shape is grown.
SHAPES = {
    "Ball, radius 20 mm": ball(20),
    "Ball, radius 4 mm": ball(4),
    "Torus": torus,
    "Rounded box": box(5),
    "Sharp box": box(0),
    "Tube, radius 2 mm": tube,
    "Plate, 2 mm thick": plate,
}
SPACINGS = [(1, 1, 1), (3, 0.8, 0.8), (5, 1, 1)]
CHANGES = list(product(("Grown", "Shifted"), (0.3, 1, 3)))


def ours(surface):
    def figures(found, truth, spacing, tolerance):
        volumes = [ts.Volume.from_array(each, spacing) for each in (found, truth)]
        (only,) = ts.score(*volumes, tolerance, surface=surface).values()
        return only

    return figures


METHODS = {
    "`smooth`": ours("smooth"),
    "`voxels`": ours("voxels"),
    "MONAI": peers.monai,
    "surface-distance": peers.surface_distance,
}


def grid_points(spacing):
    axes = [np.arange(-REACH, REACH, step) for step in spacing]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


@cache
def exact_surface(shape, grown):
    """Points on the surface, and their areas."""
    depths = SHAPES[shape](grid_points([EXACT_STEP] * 3) + 0.01) + grown
    vertices, faces, _, _ = marching_cubes(depths, 0, spacing=[EXACT_STEP] * 3)
    a, b, c = (vertices[faces] - REACH + 0.01).transpose(1, 0, 2)
    return (a + b + c) / 3, np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def exact_figures(shape, grown, shift):
    """Between the formulas themselves, with no code of Tomosurf's."""
    sides = []
    for own, other, move in (grown, 0, shift), (0, grown, -shift):
        points, areas = exact_surface(shape, own)
        sides.append((np.abs(SHAPES[shape](points + move) + other), areas))
    distances, areas = map(np.concatenate, zip(*sides, strict=True))
    return {
        "hd": distances.max(),
        "hd95": max(np.quantile(d, 0.95, weights=w, method="inverted_cdf") for d, w in sides),
        "assd": np.average(distances, weights=areas),
        "nsd": np.average(distances <= TOLERANCE, weights=areas),
    }


@cache
def errors():
    """For each case, in a random pose: each method's error in each figure."""
    random = np.random.default_rng(0)
    found = {}
    for shape, spacing, (change, mm) in product(SHAPES, SPACINGS, CHANGES):
        turn = Rotation.from_quat(random.normal(size=4)).as_matrix()
        points = (grid_points(spacing) + random.uniform(-0.5, 0.5, 3) * spacing) @ turn
        direction = random.normal(size=3)
        grown = mm if change == "Grown" else 0
        shift = (mm - grown) * direction / np.linalg.norm(direction)
        masks = SHAPES[shape](points - shift) + grown >= 0, SHAPES[shape](points) >= 0
        exact = exact_figures(shape, grown, shift)
        measured = {name: method(*masks, spacing, TOLERANCE) for name, method in METHODS.items()}
        found[shape, spacing, (change, mm)] = {
            name: {figure: abs(figures[figure] - exact[figure]) for figure in exact}
            for name, figures in measured.items()
        }
    return found


def mean_errors(cases, figure):
    means = [np.mean([case[name][figure] for case in cases]) for name in METHODS]
    digits = 3 if figure == "nsd" else 2
    texts = [f"{mean:.{digits}f}" for mean in means]
    return [f"**{text}**" if text == min(texts, key=float) else text for text in texts]


def exact_shapes():
    """The mean error against exact shapes"""
    cases = list(errors().values())
    rows = []
    for figure in "assd", "hd95", "hd", "nsd":
        best_peer = [min(case[name][figure] for name in list(METHODS)[2:]) for case in cases]
        worse = np.sum(np.array([case["`smooth`"][figure] for case in cases]) > best_peer)
        rows.append([f"`{figure}`", *mean_errors(cases, figure), f"{worse} of {len(cases)}"])
    table(["Figure", *METHODS, "Cases in which a peer beats `smooth`"], rows)

    titles = {shape: shape for shape in SHAPES}
    titles |= {each: "Voxels of {} x {} x {} mm".format(*each) for each in SPACINGS}
    titles |= {each: "{} by {} mm".format(*each) for each in CHANGES}
    rows = []
    for group, title in titles.items():
        own = [case for key, case in errors().items() if group in key]
        columns = zip(mean_errors(own, "assd"), mean_errors(own, "hd95"), strict=True)
        rows.append([title, *(" / ".join(pair) for pair in columns)])
    table(["Error in `assd` / `hd95`, mm", *METHODS], rows)


def two_balls():
    """Concentric balls of 20 and 23 mm, on 5 mm slices of 1 mm pixels"""
    points = grid_points((5, 1, 1)) + np.array((1.3, 0.3, 0.2))
    masks = ball(23)(points) >= 0, ball(20)(points) >= 0
    rows = []
    for name, method in METHODS.items():
        figures = method(*masks, (5, 1, 1), TOLERANCE)
        rows.append([name, *(f"{figures[figure]:.2f}" for figure in ("assd", "hd95", "hd"))])
    table(["", "`assd`", "`hd95`", "`hd`"], rows)


def conventions():
    """The default minus each peer: the mean, and the greatest in size"""
    truth = ts.load(data_folder() / "ct-abdomen/labels.nii.gz")
    found = peers.warped(truth)
    pairs = [peers.random_pair(seed) for seed in range(20)]

    def on_random_maps(spacing):
        return lambda method: [method(*pair, spacing, TOLERANCE) for pair in pairs]

    inputs = {
        "Random, 1 mm": on_random_maps((1, 1, 1)),
        "Random, 5 x 0.8 x 0.6 mm": on_random_maps((5, 0.8, 0.6)),
        "`ct-abdomen`, 3 mm": lambda method: peers.label_by_label(method, found, truth, 3).values(),
    }
    others = {
        "surface-distance": peers.surface_distance,
        "MONAI": peers.monai,
        "panoptica": peers.panoptica,
    }
    figures = "hd", "hd95", "assd", "nsd"
    rows = []
    for (title, scored_by), (name, peer) in product(inputs.items(), others.items()):
        both = zip(scored_by(ours("voxels")), scored_by(peer), strict=True)
        gaps = np.array([[own[each] - theirs[each] for each in figures] for own, theirs in both])
        rows.append([title, name, *(f"{x.mean():+.2f} ({np.abs(x).max():.2f})" for x in gaps.T)])
    table(["Maps", "Peer", "`hd`, mm", "`hd95`, mm", "`assd`, mm", "`nsd`"], rows)


if __name__ == "__main__":
    print_chosen(conventions, two_balls, exact_shapes)
