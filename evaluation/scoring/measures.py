"""How well two regions agree. docs/distances.md defines each measure."""

import math
from typing import Literal, get_args

from ...core.errors import InputError, choose
from ...core.mesh.mesh import Mesh
from ..metrics import METRICS
from ..metrics.formulas import dice, intersection_over_union, percent_error
from .conventions import CONVENTIONS, summary_by_area
from .distances import ON_THE_SURFACE, smooth_distances, voxel_distances
from .fitted import fitted_surface
from .lesions import LESION_MEASURES, LesionRules, lesion_measures
from .overlap import overlap
from .planar import flattened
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

#: What stands for the boundary of a region of voxels: its marching-cubes surface, its fitted
#: surface, or the points that another library takes.
Surface = Literal["voxels", "smooth", "monai", "panoptica", "surface-distance"]
SURFACES: tuple[Surface, ...] = get_args(Surface)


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
    found, truth = flattened(found, truth)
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
    found, truth = flattened(found, truth)
    volumes = overlap(found, truth)
    return {
        "dice": dice(*volumes),
        "iou": intersection_over_union(*volumes),
        "volume_error": float(percent_error(abs(found.volume), abs(truth.volume))),
    }


def distance_measures(
    found: Region, truth: Region, tolerance: float, surface: Surface = "voxels"
) -> dict[str, float]:
    """Those of `MEASURES` that need only the boundaries."""
    found, truth = flattened(found, truth)
    tolerance += ON_THE_SURFACE
    if surface == "voxels":
        return summary_by_area(*voxel_distances(found, truth), tolerance)
    if surface == "smooth":
        return summary_by_area(*smooth_distances(found, truth), tolerance)

    if isinstance(found, Mesh) or isinstance(truth, Mesh):
        raise InputError(
            f'The surface "{surface}" is defined on voxels only. Score a mesh with "voxels" or '
            '"smooth".'
        )
    convention = CONVENTIONS[surface]
    ours = convention.boundary(found)
    theirs = convention.boundary(truth)
    return convention.summary(ours.distances_to(theirs), theirs.distances_to(ours), tolerance)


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
    """The surface on which a region's errors are shown."""
    if not isinstance(region, Voxels):
        return region
    return fitted_surface(region) if surface == "smooth" else region.mesh
