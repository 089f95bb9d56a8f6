"""Deformable registration of gray scans that are already rigidly placed.

It is optical flow with a membrane energy (Horn and Schunck 1981), with robust weights and from
coarse to fine. The intensities are matched in turn with it, lest shading be taken for motion.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from .intensities import IntensityMap
from .overlap import Overlap

_LEVELS = 4 * (2,) + 8 * (1,)  # One step at each. Level 2 reaches about two gaps far.
_STRAIN = 0.08  # The displacement is expected to change by about this many mm in each mm.

_EDGE_QUANTILE = 0.9  # The usual difference is measured on steeper points, which alone show motion.
_MIN_NOISE = 0.04  # In contrasts: about what the slices' aliasing leaves at a sharp edge.
_OUTLIER_IN_DEVIATIONS = 3.0  # A difference of this size counts a quarter.


@dataclass(frozen=True)
class Deformation:
    """What belongs at a point, the scan shows at that point plus its displacement.

    field_mm: the displacements in the world, as a field of the overlap's nodes.
    intensities: the match of the deformed scan's values.
    """

    field_mm: Array
    intensities: IntensityMap

    def values(self, level: int = 1) -> Array:
        """(n,) of the deformed scan, at the overlap's points. Their intensities are unmatched."""
        overlap = self.intensities.overlap
        return overlap.values(level, overlap.nodes.at_points(self.field_mm))


def register_deformably(overlap: Overlap, intensities: IntensityMap) -> Deformation:
    """intensities: the best match without any deformation."""
    found = Deformation(overlap.nodes.zeros(3), intensities)
    unit_mm = _STRAIN * overlap.node_mm
    for level in _LEVELS:
        values = found.values(level)
        if level == 1:
            found = replace(found, intensities=found.intensities.refined(values))
        reference, gradients = overlap.reference(level)
        residuals = reference - found.intensities.at_points(values)

        slopes = np.linalg.norm(gradients, axis=1)
        at_edges = residuals[slopes >= np.quantile(slopes, _EDGE_QUANTILE)]
        noise = max(np.median(np.abs(at_edges)), _MIN_NOISE * overlap.contrast)
        # Geman and McClure's weights, so that a lesion in one scan is not squeezed away.
        weights = 1 / (noise * (1 + (residuals / (_OUTLIER_IN_DEVIATIONS * noise)) ** 2)) ** 2

        field = found.field_mm / unit_mm
        field = overlap.nodes.refined(field, unit_mm * gradients, residuals, weights)
        found = replace(found, field_mm=unit_mm * field)
    return found
