"""How well two regions agree. docs/distances.md defines each measure."""

import math
from typing import Literal, get_args

import numpy as np

from ...core.errors import choose
from ...core.mesh.bvh import Bvh, build_bvh
from ...core.mesh.closest_points import closest_triangles
from ...core.mesh.measures import face_areas
from ...core.mesh.mesh import Mesh
from ..metrics import METRICS
from ..metrics.formulas import SurfaceDistances, dice, intersection_over_union, percent_error
from ..metrics.surfaces import spread_points
from .fitted import fitted_surface
from .lesions import LESION_MEASURES, LesionRules, lesion_measures
from .overlap import overlap
from .regions import Region, Voxels

__all__ = [
    "LESION_MEASURES",
    "MEASURES",
    "SURFACES",
    "LesionRules",
    "Surface",
    "distance_measures",
    "measures",
    "mesh_of",
    "overlap_measures",
]

#: The metrics that `score` always gives.
MEASURES = ("dice", "iou", "volume_error", "hd", "hd95", "assd", "nsd")

#: What stands for the boundary of a region of voxels.
Surface = Literal["voxels", "smooth"]
SURFACES: tuple[Surface, ...] = get_args(Surface)

# A given mesh is sampled at so many points, since its own vertices may be few or uneven.
_SAMPLES = 100_000

# In mm: float32 vertices that are nearer than this lie on each other.
_ON_THE_SURFACE = 1e-4


def measures(
    found: Region | None,
    truth: Region | None,
    tolerance: float,
    *,
    surface: Surface = "voxels",
    lesions: LesionRules | None = None,
) -> dict[str, float]:
    """Each of `MEASURES` in that order, and with `lesions` then each of `LESION_MEASURES`.

    None is an empty region. A figure that has no meaning is NaN: any of `MEASURES` if both regions
    are empty, and a ratio of lesions whose divisor is zero. Means should leave those out.
    """
    choose(dict.fromkeys(SURFACES), surface, "surface")
    if found is None and truth is None:
        figures = dict.fromkeys(MEASURES, math.nan)
    elif found is None or truth is None:
        figures = _miss(is_invented=truth is None)
    else:
        figures = overlap_measures(found, truth)
        figures |= distance_measures(found, truth, tolerance, surface)
    if lesions is not None:
        figures |= lesion_measures(found, truth, lesions)
    return figures


def overlap_measures(found: Region, truth: Region) -> dict[str, float]:
    """Those of `MEASURES` that need an inside, so that a mesh must be closed."""
    volumes = overlap(found, truth)
    return {
        "dice": dice(*volumes),
        "iou": intersection_over_union(*volumes),
        "volume_error": float(percent_error(abs(found.volume), abs(truth.volume))),
    }


def distance_measures(
    found: Region, truth: Region, tolerance: float, surface: Surface = "voxels"
) -> dict[str, float]:
    found_mesh = mesh_of(found, surface)
    true_mesh = mesh_of(truth, surface)
    from_found = _one_way(found, found_mesh, true_mesh)
    from_truth = _one_way(truth, true_mesh, found_mesh)
    both_ways = from_found.pooled_with(from_truth)
    return {
        "hd": both_ways.maximum(),
        "hd95": max(from_found.quantile(0.95), from_truth.quantile(0.95)),
        "assd": both_ways.mean(),
        "nsd": both_ways.fraction_within(tolerance + _ON_THE_SURFACE),
    }


def _miss(*, is_invented: bool) -> dict[str, float]:
    """The measures of a label that the result lacks, or that only the result has."""
    figures = {}
    for name in MEASURES:
        of_failure = METRICS[name].of_failure
        figures[name] = math.inf if of_failure is None else float(of_failure)
    if not is_invented:
        figures["volume_error"] = 100.0  # All of the true volume is missing.
    return figures


def mesh_of(region: Region, surface: Surface = "voxels") -> Mesh:
    """The surface from which distances are measured."""
    if not isinstance(region, Voxels):
        return region
    return fitted_surface(region) if surface == "smooth" else region.mesh


def _one_way(start: Region, mesh: Mesh, target: Mesh) -> SurfaceDistances:
    """mesh: the surface of `start`."""
    tree: Bvh = build_bvh(target)
    thirds = np.repeat(face_areas(mesh.vertices, mesh.faces) / 3, 3)
    points = mesh.vertices
    areas = np.bincount(mesh.faces.ravel(), thirds, len(mesh.vertices))
    if isinstance(start, Mesh):  # Its triangles may be large, so its vertices serve only `hd`.
        points = np.vstack((spread_points(mesh, _SAMPLES, "mesh")[0], points[areas > 0]))
        areas = np.pad(np.full(_SAMPLES, mesh.area / _SAMPLES), (0, len(points) - _SAMPLES))
    distances = closest_triangles(tree, points, _ON_THE_SURFACE)[0]
    return SurfaceDistances(distances * (distances >= _ON_THE_SURFACE), areas)
