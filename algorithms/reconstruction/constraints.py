"""Making an estimate average back to one of several scans."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.geometry import regridded
from ...core.image.volume import Volume
from ...core.kernels.threads import parallel_map
from ..filters.resampling import Sampler, resample_to_grid
from .projector import Projector
from .scan_weights import ScanWeights
from .slabs import combined

# The finest detail of a scan that is not trusted is noise, or misplaced. Beside that of the earlier
# scans it would show as hatching. So its correction is blurred by this much, as in a Wiener filter.
_UNTRUSTED_BLUR_IN_GAPS = 0.16

_SHADING_IN_GAPS = 1.0  # What remains of a difference after this much blur is shading.

_TAPER_IN_GAPS = 0.7  # Beyond the first scan, its correction dies out over this distance.


@dataclass(frozen=True)
class Constraint:
    """That an estimate is to give one scan's slices.

    slices: those of the scan's own reconstruction. They are the scan's, but for what that has made
        of tilted, repeated and overlapping slices.
    weights: for each of their voxels, from 0 to 1.
    gap_in_pixels: in rows, and in columns.
    """

    projector: Projector
    slices: Array
    weights: Array
    trust: float
    gap_in_pixels: Array

    @classmethod
    def of(cls, stack: Volume, thin: Volume, edges: Array, weights: ScanWeights) -> "Constraint":
        """thin, edges: the stack's own reconstruction, as for `Projector.of`."""
        projector = Projector.of(stack, thin, edges)
        own_weights = resample_to_grid(weights.volume, stack.geometry, stack.shape)
        return cls(
            projector=projector,
            slices=combined(projector.forward, thin.data),
            weights=np.nan_to_num(own_weights).clip(0, 1),
            trust=weights.trust,
            gap_in_pixels=stack.spacing[0] / np.array(stack.spacing[1:]),
        )

    def impose_as_trusted(self, estimate: Volume, step: float = 1) -> None:
        """In place, and only as far as the weights and the trust go.

        step: the fraction of that correction which is made.
        """
        residuals = self._residuals(estimate)
        residuals = self._blurred(residuals, (1 - self.trust) * _UNTRUSTED_BLUR_IN_GAPS)
        _add(estimate, self.projector.back_project(step * self.weights * residuals))

    def impose(self, estimate: Volume) -> None:
        """In place, and with all detail. Only the shading fades with the weights, so that it passes
        without a seam into that of a scan which goes on."""
        residuals = self._residuals(estimate)
        shading = self._blurred(residuals, _SHADING_IN_GAPS)
        correction = self.projector.back_project(residuals - (1 - self.weights) * shading)
        gap_mm = self.gap_in_pixels[0] * correction.spacing[1]
        _add(estimate, _tapered(correction, _TAPER_IN_GAPS * gap_mm))

    def _residuals(self, estimate: Volume) -> Array:
        return np.nan_to_num(self.slices - self.projector.project(estimate))

    def _blurred(self, slices: Array, sigma_in_gaps: float) -> Array:
        """Each by itself."""
        sigmas = (0, *(sigma_in_gaps * self.gap_in_pixels))
        return ndimage.gaussian_filter(slices, sigmas, truncate=3)


def _add(estimate: Volume, correction: Volume) -> None:
    sampler = Sampler(correction, outside=0)

    def correct_slice(k: int) -> None:
        estimate.data[k] += sampler.slice_of(estimate.geometry, k, estimate.shape[1:])

    parallel_map(correct_slice, range(len(estimate.data)))


def _tapered(volume: Volume, width_mm: float) -> Volume:
    """With a border on every side, in which its values fall to zero."""
    widths = np.round(width_mm / np.array(volume.spacing)).astype(int)
    data = np.pad(volume.data, np.column_stack((widths, widths)), "linear_ramp")
    return Volume(data, regridded(volume.geometry, -widths, (1, 1, 1), len(data)))
