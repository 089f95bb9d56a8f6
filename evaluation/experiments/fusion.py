"""Leventon and Gibson's validation (their figures 3, 4 and 7), for every fusion method."""

import warnings
from functools import partial

import numpy as np

from ...algorithms.fusion.result import Fusion
from ...algorithms.pipeline.fusing import fuse
from ...algorithms.pipeline.meshing import surface
from ...core.arrays import Array
from ...core.errors import TomosurfWarning
from ...core.image.structure import Structure
from ...core.transforms import rigid, transformed
from ...phantoms import Phantom, Scanner
from ..metrics.surfaces import Reference
from ..report.figures import Figure
from ..sampling import crossed_scans
from .context import RunContext, Subject, still
from .surfaces import ERROR_RANGE_IN_GAPS, error_maps, reference_for

_FACTOR = 4
_TURN = (3.0, 0.0, 4.0)  # Between a phantom's two scans, in degrees: 5 in all.
_SHIFT = (2.0, -1.5, 1.7)  # Likewise, in mm: 3 in all, and along no axis of either grid.
_NODES_MEASURED = 4000


def fusion(subject: Subject, context: RunContext) -> None:
    if not context.under_test.fusions:
        return
    subject = still(subject)
    if isinstance(subject, Phantom):
        motion = rigid(_TURN, _SHIFT)
        second = Scanner(1, 5, orientation="sagittal").mask(subject.posed(_TURN, _SHIFT))
        scans = [Structure.from_mask(each) for each in (Scanner(1, _FACTOR).mask(subject), second)]
    else:
        motion = np.eye(4)
        scans = crossed_scans(Structure.from_mask(subject.mask), _FACTOR)
    reference = reference_for(subject)
    voxels = [float(np.linalg.norm(scan.volume.spacing)) for scan in scans]

    def alone(n: int) -> Fusion:
        mesh = surface(scans[n])
        return Fusion(mesh.moved(np.linalg.inv(motion)) if n else mesh)

    def fused(name: str) -> Fusion:
        with warnings.catch_warnings(action="ignore", category=TomosurfWarning):  # It is scored.
            return fuse(scans, name)

    def score(result: Fusion) -> dict[str, float]:
        scores = reference.score(result.mesh, within=min(scans[0].volume.spacing) / 2)
        scores["nodes_near_truth"] = 100 * np.mean(_node_errors(result, reference) <= min(voxels))
        if result.poses:
            # How far the error of the pose moves the true surface off itself. A turn that the shape
            # does not fix, such as a ball's, costs nothing.
            misplaced = transformed(result.poses[1] @ motion, _some(reference.mesh.vertices))
            scores["pose_error"] = reference.measure(misplaced)[0].mean()
        if result.displacements:
            near = [
                moved <= voxel for moved, voxel in zip(result.displacements, voxels, strict=True)
            ]
            scores["nodes_near_cell"] = 100 * np.concatenate(near).mean()
        return scores

    trials = {"axial alone": partial(alone, 0), "sagittal alone": partial(alone, 1)}
    trials |= {
        name: partial(fused, name) for name in context.under_test.fusions if name != "reconstruct"
    }
    tried = {
        name: context.trial(("fusion", "mask", _FACTOR, name), run, score)
        for name, run in trials.items()
    }
    if context.pictures and (results := {name: each for name, each in tried.items() if each}):
        worst = ERROR_RANGE_IN_GAPS * max(scans[0].volume.spacing)
        meshes = {name: result.mesh for name, result in results.items()}
        context.show(
            "fusion", f"Darkest red is {worst:.3g} mm or more", error_maps(meshes, reference, worst)
        )
        if not isinstance(subject, Phantom) or subject.name == "head":
            caption = "The fraction of the nodes within each distance"
            context.figures.append(
                Figure("fusion", context.subject, caption, _plot(results, reference), "png")
            )


def _some(points: Array) -> Array:
    return points[:: len(points) // _NODES_MEASURED + 1].astype(np.float64)


def _node_errors(result: Fusion, reference: Reference) -> Array:
    return reference.measure(_some(result.mesh.vertices))[0]


def _plot(results: dict[str, Fusion], reference: Reference) -> str:
    from ..report.plots import Curve, curves_plot

    def cumulative(distances: Array) -> Curve:
        fractions = np.linspace(0, 99.9, 200)
        return np.percentile(distances, fractions).tolist(), fractions.tolist()

    from_start = {
        f"{which} net of {name}": cumulative(moved)
        for name, result in results.items()
        for which, moved in zip(("axial", "sagittal"), result.displacements, strict=False)
    }
    from_truth = {
        name: cumulative(_node_errors(result, reference)) for name, result in results.items()
    }
    panels = {"From the centre of their cell": from_start, "From the true surface": from_truth}
    return curves_plot(panels, "Distance, mm", "Nodes, %")
