"""Bringing each of several scans into line with the earlier ones, beyond a rigid motion and a gain.

Real series differ in contrast and in their bias fields, and organs move between them. A correction
is made only if it explains much of the difference, so scans that agree are left as they are.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import log, warn
from ...core.image.volume import Volume, first_slice_points
from ...core.kernels.threads import parallel_map
from ..filters.resampling import Sampler
from ..registration.deformable import Deformation, register_deformably
from ..registration.gray_values import Pyramid, widest_gap
from ..registration.intensities import IntensityMap
from ..registration.overlap import Overlap
from .disagreement import CoarseScan, Disagreement, earlier_scans
from .one_scan import spline_scan
from .placement import spline_pyramids
from .slabs import averaging, combined, slabs_of, thin_edges

_INTENSITY_STEPS = 5  # By then the robust weights have settled.

# A correction must lower the loss by this fraction. Fitting noise lowers it by less.
_MIN_EXPLAINED = 0.12
# And by this much if no conflict called for it: parallel slabs differ by aliasing, which a
# deformation can fit in part.
_MIN_EXPLAINED_IN_AGREEMENT = 0.6
_NEGLIGIBLE_DIFFERENCE = 0.003  # In contrasts. Scans that differ by less need no correction.
_LARGE_DIFFERENCE = 0.1  # In contrasts. Its loss is half of the most that there can be.

_NOTABLE_MOTION_IN_GAPS = 0.5  # A smaller one stays within a slab.

_SAMPLES_PER_GAP = 3  # A slab is deformed at so many heights, which resolves the spline across it.


class Harmonized(NamedTuple):
    """stacks: the first as it was, and the others corrected, each on its own grid.
    disagreements: what remains, for each but the first.
    """

    stacks: list[Volume]
    disagreements: list[Disagreement]


def harmonize(stacks: Sequence[Volume], *, may_deform: bool) -> Harmonized:
    """stacks: rigidly placed and of about one brightness, with slices along the first axis."""
    first, *others = spline_pyramids(stacks)
    pyramids = [first]
    done = [CoarseScan(first.scan, widest_gap(stacks))]
    disagreements = []
    for pyramid in others:
        disagreement = _correct(pyramid.scan, Overlap(pyramid, pyramids), done, may_deform)
        disagreements.append(disagreement)
        done.append(disagreement.scan)
        stack = disagreement.scan.stack
        is_unchanged = stack is pyramid.scan
        pyramids.append(pyramid if is_unchanged else Pyramid(stack, first.blur_mm, spline_scan))
    return Harmonized([each.stack for each in done], disagreements)


def _correct(
    stack: Volume, overlap: Overlap, earlier: Sequence[CoarseScan], may_deform: bool
) -> Disagreement:
    """The disagreement that remains. Its scan is the corrected one."""

    def disagreement_of(candidate: Volume) -> Disagreement:
        return Disagreement(CoarseScan(candidate, earlier[0].gap_mm), earlier)

    number = len(earlier) + 1
    best = disagreement_of(stack)
    if not overlap.is_telling:
        return best

    # Contrast and bias field.
    values = overlap.values(1)
    intensities = IntensityMap.identity(overlap)
    for _ in range(_INTENSITY_STEPS):
        intensities = intensities.refined(values)
    if _is_promising(overlap, values, intensities.at_points(values)):
        matched = disagreement_of(intensities.applied(stack))
        if _is_better(overlap, matched, best):
            log.info("Scan %d was corrected for its contrast and its bias field.", number)
            best = matched
    if not may_deform:
        return best

    # Motion, with the intensities matched anew.
    deformation = register_deformably(overlap, intensities)
    deformed_values = deformation.intensities.at_points(deformation.values())
    if _is_promising(overlap, intensities.at_points(values), deformed_values):
        moved = _deformed(stack, overlap.nodes.samplers(deformation.field_mm))
        deformed = disagreement_of(deformation.intensities.applied(moved))
        if _is_better(overlap, deformed, best):
            _report_motion(number, deformation, best)
            best = deformed
    return best


def _report_motion(number: int, deformation: Deformation, before: Disagreement) -> None:
    """With a warning if it settled a conflict, since a change of shape looks the same."""
    overlap = deformation.intensities.overlap
    lengths = np.linalg.norm(overlap.nodes.at_points(deformation.field_mm), axis=1)
    x, y, z = np.round(overlap.points[lengths.argmax()]).astype(int)
    done = (
        f"It was deformed by {lengths.mean():.1f} mm on average, and by up to {lengths.max():.1f} "
        f"mm at ({x}, {y}, {z}) mm."
    )
    if before.conflicts and lengths.max() > _NOTABLE_MOTION_IN_GAPS * before.scan.gap_mm:
        warn(
            f"Scan {number} disagrees with {earlier_scans(number)} in its shapes, which was taken "
            f"for motion. {done} If the anatomy itself has changed, use `--no-register`."
        )
    else:
        log.info("Scan %d had moved, and not rigidly. %s", number, done)


def _is_promising(overlap: Overlap, before: Array, after: Array) -> bool:
    """Whether a correction is worth trying on the scan, by its (n,) values at the overlap's points.

    That is quick to tell, but fitting the slices' aliasing would pass too.
    """
    reference = overlap.reference(1).values
    return _loss(overlap, reference - after) < (1 - _MIN_EXPLAINED) * _loss(
        overlap, reference - before
    )


def _is_better(overlap: Overlap, after: Disagreement, before: Disagreement) -> bool:
    needed = _MIN_EXPLAINED if before.conflicts else _MIN_EXPLAINED_IN_AGREEMENT
    losses = [_loss(overlap, each.size.data[before.is_shared]) for each in (before, after)]
    return losses[1] < (1 - needed) * losses[0]


def _loss(overlap: Overlap, differences: Array) -> float:
    """Their mean square, but bounded: a region that nothing can correct must not hide the rest."""
    squares = (differences / overlap.contrast) ** 2 + _NEGLIGIBLE_DIFFERENCE**2
    return float(np.mean(squares / (squares + _LARGE_DIFFERENCE**2), dtype=np.float64))


def _deformed(stack: Volume, displacements: Sequence[Sampler]) -> Volume:
    """The slices that the scanner would have given without the motion.

    displacements: along x, y and z, in mm.
    """
    slabs = slabs_of(stack)
    edges = thin_edges(slabs, stack.spacing[0] / _SAMPLES_PER_GAP)
    thin = spline_scan(stack, edges)
    sampler = Sampler(thin, reach=np.inf)
    plane = thin.shape[1:]
    from_origin = first_slice_points(thin) - thin.geometry.origins[0]
    changes = np.empty(thin.shape, np.float32)

    def deform_slice(k: int) -> None:
        moves = np.dstack([each.slice_of(thin.geometry, k, plane) for each in displacements])
        points = thin.geometry.origins[k] + from_origin + moves
        changes[k] = sampler.at(points.reshape(-1, 3)).reshape(plane) - thin.data[k]

    parallel_map(deform_slice, range(len(changes)))
    # Only the change is averaged, so where nothing moved the slices stay as they were.
    return replace(stack, data=stack.data + combined(averaging(edges, *slabs.bounds), changes))
