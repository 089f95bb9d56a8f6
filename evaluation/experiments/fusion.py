"""Leventon and Gibson's validation (their figures 3, 4 and 7), for every fusion method."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...algorithms.fusion.result import Fusion
from ...algorithms.pipeline.fusing import fuse
from ...algorithms.pipeline.meshing import surface
from ...core.arrays import Array
from ...core.errors import collected_warnings
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.transforms import rigid, transformed
from ...phantoms import Phantom, Scanner
from ..metrics.surfaces import Reference
from ..resuming import Sketch
from ..sampling import crossed_scans
from .context import RunContext, Subject, still
from .error_maps import ERROR_RANGE_IN_GAPS, ErrorMaps
from .surfaces import reference_for

_FACTOR = 4
_TURN = (3.0, 0.0, 4.0)  # Between a phantom's two scans, in degrees: 5 in all.
_SHIFT = (2.0, -1.5, 1.7)  # Likewise, in mm: 3 in all, and along no axis of either grid.
_NEAR_ORIGIN_MM = 10.0  # The turn moves a point this far from its axis by under a pixel.
_NODES_MEASURED = 4000
_NETS = ("axial", "sagittal")


def fusion(subject: Subject, context: RunContext) -> None:
    under_test = context.under_test
    names = [name for name in under_test.fusions if name != "reconstruct"]  # It needs gray values.
    if not (under_test.fusions or under_test.fusers):
        return
    subject = still(subject)
    if isinstance(subject, Phantom):
        motion = rigid(_TURN, _SHIFT, _pivot(subject))
        second = Scanner(1, 5, orientation="sagittal").mask(subject.posed(_TURN, motion[:3, 3]))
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
        with collected_warnings():  # What they would warn of is scored.
            if name not in under_test.fusers:
                return fuse(scans, name)
            result = under_test.fusers[name](scans)
        if isinstance(result, Volume):
            return Fusion(surface(Structure(result, scans[0].level), method="marching-cubes"))
        return result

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

    group = "fusion", "mask", _FACTOR
    maps = ErrorMaps(reference, ERROR_RANGE_IN_GAPS * max(scans[0].volume.spacing))
    is_plotted = not isinstance(subject, Phantom) or subject.name == "head"

    def sketch(result: Fusion) -> Sketch:
        curves = _curves(result, reference) if is_plotted else {}
        return replace(maps.sketch(result.mesh), curves=curves)

    trials = {"axial alone": partial(alone, 0), "sagittal alone": partial(alone, 1)}
    trials |= {name: partial(fused, name) for name in (*names, *under_test.fusers)}
    sketches = {
        name: context.trial((*group, name), run, score, sketch) for name, run in trials.items()
    }
    maps.show(context, group, "From two masks", sketches)
    if is_plotted and (drawn := {name: each for name, each in sketches.items() if each}):
        caption = "The fraction of the nodes within each distance"
        context.add_figure(group, caption, _plot(drawn), "png")


def _pivot(phantom: Phantom) -> Array:
    """The point that the turn leaves in place: the origin, if the phantom was laid out around it.

    An organ lies up to a metre from the origin, and would be carried far off by a turn about that.
    """
    centre = phantom.corners.mean(axis=0)
    return np.zeros(3) if np.linalg.norm(centre) <= _NEAR_ORIGIN_MM else centre


def _some(points: Array) -> Array:
    return points[:: len(points) // _NODES_MEASURED + 1].astype(np.float64)


def _node_errors(result: Fusion, reference: Reference) -> Array:
    return reference.measure(_some(result.mesh.vertices))[0]


def _curves(result: Fusion, reference: Reference) -> dict[str, tuple[list[float], list[float]]]:
    """The distribution of the nodes' distances from the truth, and of how far each net moved."""
    distances = {"truth": _node_errors(result, reference)}
    distances |= dict(zip(_NETS, result.displacements, strict=False))
    fractions = np.linspace(0, 99.9, 200)
    return {
        name: (np.percentile(each, fractions).tolist(), fractions.tolist())
        for name, each in distances.items()
    }


def _plot(sketches: dict[str, Sketch]) -> str:
    from ..report.plots import curves_plot

    from_start = {
        f"{net} net of {name}": sketch.curves[net]
        for name, sketch in sketches.items()
        for net in _NETS
        if net in sketch.curves
    }
    from_truth = {name: sketch.curves["truth"] for name, sketch in sketches.items()}
    panels = {"From the centre of their cell": from_start, "From the true surface": from_truth}
    return curves_plot(panels, "Distance, mm", "Nodes, %")
