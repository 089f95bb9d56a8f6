"""Print the manual's tables on thick slices: `make tables`, or `docs/thick_tables.py NAME...`.

thick    one scan of each held-out object, beside a B-spline zoom
pair     a scanner's own thick slices against its thin ones
vault    the top of a real skull, in each phase of the slabs
walls    how far false bone reaches on layered shells
fusion   two and three scans across each other, with a box profile
spline   as `thick`, with the prior that has had no training
guesses  the real error, by the uncertainty that is stated on the mesh

A cell of two figures is "ours / the zoom's". Distances are in mm and volumes in mm³. A ratio is
ours over the zoom's. None of the real scans was used to train or tune the prior.
"""

from dataclasses import dataclass, replace

import numpy as np
from printing import print_chosen, table
from scipy import ndimage
from scipy.stats import gmean, qmc

import tomosurf as ts
from support.scans import data_folder
from tomosurf.algorithms.pipeline.choices import PRIOR
from tomosurf.core.image.geometry import regridded
from tomosurf.core.mesh.bvh import build_bvh
from tomosurf.core.mesh.closest_points import closest_triangles
from tomosurf.evaluation.experiments.thick import (
    PROFILES,
    ThickCase,
    crossed_slabs,
    cut_to_whole_slabs,
    thin_scans,
)
from tomosurf.evaluation.metrics import METRICS
from tomosurf.evaluation.metrics.formulas import SurfaceDistances
from tomosurf.evaluation.metrics.surfaces import spread_points
from tomosurf.evaluation.metrics.volumes import TOLERANCE_MM, invented_and_lost
from tomosurf.evaluation.sampling import averaged, zoomed

DISTANCES = ("mean_distance", "p95_distance", "max_distance")
VOLUMES = ("invented_volume", "lost_volume")
COLUMNS = [METRICS[name].title for name in (*DISTANCES, *VOLUMES)]
FACTORS = (3, 5)

BONE_HU = 300
PAIR_BONE_HU = -100  # Halfway from air to that phantom's bone.
VAULT_FIRST_SLICE = 60  # Of ct-skull: the first that is clear of the orbits' roofs.
VAULT_FACTOR = 3  # Slabs of 4.5 mm.
SAMPLES = 100_000  # On each surface of the pair and of the vault.

WALLS = 32  # A power of two, for the balance of Sobol's sequence.
WALL_STRIP_MM = 10  # Half the width of the strip through the crown that is scanned.
WALL_LOWEST = 0.45  # Where that strip starts, in radii above the centre. Lower, walls are steep.


def cells(ours, zoom):
    """Under `COLUMNS`. A distance has its ratio too."""

    def both(name):
        return " / ".join(METRICS[name].format(scores[name]) for scores in (ours, zoom))

    with_ratios = [f"{both(name)} ({ours[name] / zoom[name]:.2f})" for name in DISTANCES]
    return [*with_ratios, *map(both, VOLUMES)]


def print_cases(head, cases):
    """cases: our scores and the zoom's, by the cells under `head`."""
    table([*head, *COLUMNS], [[*key, *cells(*scores)] for key, scores in cases.items()])


def print_summary(head, cases):
    """Over the cases whose keys start with the same cells under `head`."""
    lines = []
    for group in dict.fromkeys(key[: len(head)] for key in cases):
        pairs = [scores for key, scores in cases.items() if key[: len(head)] == group]
        line = list(group)
        for name in DISTANCES:
            ratios = [ours[name] / zoom[name] for ours, zoom in pairs]
            line.append(f"{gmean(ratios):.3f}, worst {max(ratios):.3f}")
        for name in VOLUMES:
            totals = np.sum([(ours[name], zoom[name]) for ours, zoom in pairs], axis=0)
            line.append("{:.0f} / {:.0f}".format(*totals))
        lines.append(line)
    print("The ratios' geometric mean and the worst one; the sum of the volumes.\n")
    table([*head, *COLUMNS], lines)


def held_out_objects():
    aorta = ts.load(data_folder() / "ct-aorta/ct.nii.gz")
    return {
        "Skull": ts.segment(ts.load(data_folder() / "ct-skull"), BONE_HU),
        "Bone and contrast": ts.segment(aorta, 250),
        "Lungs": ts.segment(aorta, upper=-500),
        "White matter": ts.segment(ts.load(data_folder() / "mr-brain"), 58),
    }


def held_out_scans():
    """Each object's name, a factor, the thin scan, and how to find the object in it."""
    for name, structure in held_out_objects().items():
        for factor, thin, choose in thin_scans(structure, FACTORS):
            yield name, factor, thin, choose


def one_scan(prior):
    cases = {}
    for name, factor, thin, choose in held_out_scans():
        case = ThickCase(thin, choose)
        for profile in PROFILES:
            slabs = averaged(thin, factor, profile)
            results = case.reconstructed(slabs, prior), case.zoom(slabs)
            cases[profile, name, str(factor)] = [case.reference.score(mesh) for mesh, _ in results]
    print_cases(["Profile", "Object", "Slices to a slab"], dict(sorted(cases.items())))
    print_summary(["Profile"], cases)


def thick():
    """One scan, by the default method"""
    one_scan(PRIOR)


def spline():
    """One scan, by the prior `spline`"""
    one_scan("spline")


def guesses():
    """The mean distance to the thin scan's surface, by the quarter of the vertices' uncertainty"""
    lines = []
    for name, factor, thin, choose in held_out_scans():
        if factor == FACTORS[0]:
            found = ts.uncertainty(averaged(thin, factor))
            mesh, truth = (
                ts.surface(choose(each), method="marching-cubes") for each in (found.estimate, thin)
            )
            errors = closest_triangles(build_bvh(truth), mesh.vertices)[0]
            stated = found.on(mesh)
            quarters = np.array_split(np.argsort(stated), 4)
            lines.append(
                [name, *(f"{errors[q].mean():.2f} ({stated[q].mean():.2f})" for q in quarters)]
            )
    table(["Real (stated), mm", "Surest", "Second", "Third", "Least sure"], lines)


def fusion():
    """Two and three scans with a box profile, 1% noise, unequal gains and wrong headers"""
    cases = {}
    for name, factor, whole, choose in held_out_scans():
        case = ThickCase(cut_to_whole_slabs(whole, factor), choose)
        scans = next(s for profile, s in crossed_slabs(case.thin, factor) if profile == "box")
        zoom = case.score(case.zoom(scans[0]))
        for count in 2, 3:
            cases[str(count), name, str(factor)] = case.score(case.fused(scans[:count])), zoom
    cases = dict(sorted(cases.items()))
    print_cases(["Scans", "Object", "Slices to a slab"], cases)
    print_summary(["Scans"], cases)


def within(mesh, scan, slices=0.0):
    """The faces among the scan's voxel centres, so no cap; less this many slices at each end."""
    indices = scan.world_to_index(mesh.vertices)
    margin = np.array((slices, 0, 0))
    is_within = ((indices >= margin) & (indices <= np.subtract(scan.shape, 1) - margin)).all(axis=1)
    return ts.Mesh(mesh.vertices, mesh.faces[is_within[mesh.faces].all(axis=1)])


def scores_without_caps(mesh, truth, thin, factor):
    """Of two meshes that end where `thin` does, over the same region.

    Distances start between the centres of the first and the last slab. They may end nearer to the
    scan's ends, so that the cut adds no error, but never on a cap.
    """
    ways = []
    farthest = 0.0
    for start, end in (mesh, truth), (truth, mesh):
        measured = within(start, thin, (factor - 1) / 2)
        tree = build_bvh(within(end, thin))
        distances = closest_triangles(tree, spread_points(measured, SAMPLES, "surface")[0])[0]
        ways.append(SurfaceDistances(distances, np.full(SAMPLES, measured.area)))
        vertices = measured.vertices[np.unique(measured.faces)]
        from_vertices = closest_triangles(tree, vertices, enough=distances.max())[0]
        farthest = max(farthest, distances.max(), from_vertices.max())
    pooled = ways[0].pooled_with(ways[1])
    return {
        "mean_distance": pooled.mean(),
        "p95_distance": pooled.quantile(0.95),
        "max_distance": farthest,
        **invented_and_lost(mesh, truth),
    }


def ours_and_zoom(slabs, thin, level):
    """The scores of the default surface and of the zoom's, against the thin scan's."""
    factor = len(thin.data) / len(slabs.data)
    truth = ts.surface(thin, level, "marching-cubes")
    meshes = ts.surface(slabs, level), ts.surface(zoomed(slabs, thin), level, "marching-cubes")
    return [scores_without_caps(mesh, truth, thin, factor) for mesh in meshes]


def pair():
    """ct-phantom-pair: the scanner's 5 mm slices against its 1 mm slices, at -100 HU"""
    slabs = ts.load(data_folder() / "ct-phantom-pair/thick.nii.gz")
    thin = ts.load(data_folder() / "ct-phantom-pair/thin.nii.gz")
    ends = [
        scan.index_to_world([(-0.5, 0, 0), (len(scan.data) - 0.5, 0, 0)]) for scan in (slabs, thin)
    ]
    assert np.allclose(*ends, atol=0.01), "both scans cover the same region"
    print_cases([], {(): ours_and_zoom(slabs, thin, PAIR_BONE_HU)})


def vault():
    """The vault of ct-skull in 4.5 mm slabs, at 300 HU"""
    skull = ts.load(data_folder() / "ct-skull")
    lines = []
    for phase in range(VAULT_FACTOR):
        thin = skull[VAULT_FIRST_SLICE + phase :]
        thin = thin[: len(thin.data) // VAULT_FACTOR * VAULT_FACTOR]
        is_bone = thin.data >= BONE_HU
        slabs = averaged(thin, VAULT_FACTOR)

        # The same count on the thin voxels. It is the stricter: the nearest centre of a voxel of
        # bone is further off than the surface is.
        is_far = ndimage.distance_transform_edt(~is_bone, thin.spacing) > TOLERANCE_MM
        by_voxels = [
            np.count_nonzero(is_far & (values.data >= BONE_HU)) * np.prod(thin.spacing)
            for values in (ts.reconstruct(slabs, thin), zoomed(slabs, thin))
        ]
        scores = ours_and_zoom(slabs, thin, BONE_HU)
        lines.append([str(phase), *cells(*scores), "{:.0f} / {:.0f}".format(*by_voxels)])
    table(["Phase", *COLUMNS, "Invented, by voxels"], lines)


@dataclass(frozen=True)
class Wall:
    """A layered shell and its scan. Sizes are in mm and values in Hounsfield units.

    phase: where the crown of the bone lies in its slab, from 0 at the bottom to 1 at the top.
    """

    radius: float
    bone: float
    scalp: float
    bone_value: float
    scalp_value: float
    pixel: float
    slab: float
    phase: float

    def scanned(self):
        """The phantom, and a scan of a strip from its crown down one side."""
        shell = ts.phantoms.layered_shell(
            self.radius,
            self.bone,
            self.scalp,
            length=self.radius / 4,
            bone_value=self.bone_value,
            scalp_value=self.scalp_value,
        )
        reach = self.radius + self.scalp
        low = -WALL_STRIP_MM, -WALL_STRIP_MM, WALL_LOWEST * self.radius
        strip = replace(shell, bounds=(low, (reach, WALL_STRIP_MM, reach + self.slab)))
        # A scanner's slices are centred on the multiples of their gap.
        strip = strip.posed(shift=(0.13, -0.21, (self.phase - 0.5) * self.slab - self.radius))
        scanner = ts.phantoms.Scanner(self.pixel, self.slab, blur=0.6 * self.pixel, noise=5)
        return strip, scanner.scan(strip)


def spread_walls():
    """Evenly over the ranges of routine head scans. The guard was tuned on those of seed 0."""
    ranges = {
        "radius": (45, 100),
        "bone": (2.5, 9),
        "scalp": (2.5, 9),
        "bone_value": (700, 1800),
        "scalp_value": (-80, 70),
        "pixel": (0.4, 1),
        "slab": (3, 7),
        "phase": (0, 1),
    }
    fractions = qmc.Sobol(len(ranges), seed=1).random(WALLS)
    rows = qmc.scale(fractions, *zip(*ranges.values(), strict=True))
    return [Wall(**dict(zip(ranges, row, strict=True))) for row in rows]


def false_bone(mesh, phantom):
    """How many mm the mesh reaches beyond the bone: into the scalp, and into the brain."""
    _, skull, cavity = phantom.materials.layers
    outwards = -phantom.at(mesh.vertices, skull.formula).min()
    inwards = phantom.at(mesh.vertices, cavity.formula).max()
    return np.array((outwards, inwards))


def walls():
    """Layered shells at 300 HU: how far false bone reaches, in mm"""
    lines = []
    excesses = []
    for wall in spread_walls():
        phantom, slabs = wall.scanned()
        factor = round(wall.slab / wall.pixel)
        count = factor * len(slabs.data)
        grid = regridded(slabs.geometry, (0.5 / factor - 0.5, 0, 0), (1 / factor, 1, 1), count)
        thin = ts.Volume(np.zeros((count, *slabs.shape[1:]), np.float32), grid)

        ours = false_bone(ts.surface(slabs, BONE_HU), phantom)
        zoom = false_bone(ts.surface(zoomed(slabs, thin), BONE_HU, "marching-cubes"), phantom)
        excesses.append(ours - zoom)
        lines.append(
            [
                *(f"{value:.{0 if abs(value) >= 10 else 2}f}" for value in vars(wall).values()),
                *(f"{a:.2f} / {b:.2f} ({a - b:+.2f})" for a, b in zip(ours, zoom, strict=True)),
            ]
        )
    sides = ["Into the scalp", "Into the brain"]
    settings = ["Radius", "Bone", "Scalp", "Bone, HU", "Scalp, HU", "Pixel", "Slab", "Phase"]
    table([*settings, *sides], lines)
    table(
        ["Further than the zoom's", *sides],
        [
            ["Worst", *(f"{value:+.2f}" for value in np.max(excesses, axis=0))],
            ["Mean", *(f"{value:+.2f}" for value in np.mean(excesses, axis=0))],
        ],
    )


if __name__ == "__main__":
    print_chosen(thick, pair, vault, walls, fusion, spline, guesses)
