"""Matching a gray scan's values to a reference: a monotone curve for its contrast, and then a
smooth gain and offset for its bias field.

Differences are regressed on the mean of the two scans. A regression of one on the other would
flatten a scan that is noisy or misplaced.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.image.volume import Volume
from .overlap import Overlap

_KNOTS = 9  # Of the curve, evenly over the reference's range.
_CURVE_STIFFNESS = 1e-3  # The weight of its second differences, against all points together.
_MIN_SLOPE = 0.25  # Of the curve, and the inverse of its steepest: no contrast is wiped out.

_GAIN_PER_NODE = 0.1  # By about this fraction, the gain may change from one node to the next.
_OFFSET_PER_NODE = 0.015  # Likewise, in contrasts. It is less, since a bias field multiplies.
_MAX_LOG_GAIN = np.log(2)  # A region that is darker still has lost its signal, and stays dark.

_MIN_NOISE = 0.01  # In contrasts. Without noise, every difference would be an outlier.
_MISPLACEMENT_IN_BLURS = 0.3  # An edge may be this far off, and so says less than a flat region.
_OUTLIER_IN_DEVIATIONS = 3.0  # A difference of this size counts a quarter.


@dataclass(frozen=True)
class IntensityMap:
    """From a scan's values to the reference's.

    knots, shifts: the curve adds `shifts` to the values `knots`, and is linear between them.
    bias: a field of the overlap's nodes: the logarithm of the gain, and the offset.
    """

    overlap: Overlap
    knots: Array
    shifts: Array
    bias: Array

    @classmethod
    def identity(cls, overlap: Overlap) -> "IntensityMap":
        knots = overlap.dark + np.linspace(0, overlap.contrast, _KNOTS)
        return cls(overlap, knots, np.zeros(_KNOTS), overlap.nodes.zeros(2))

    def at_points(self, values: Array) -> Array:
        """(n,) values at the overlap's points, mapped."""
        return self._mapped(values, *self.overlap.nodes.at_points(self.bias).T)

    def applied(self, stack: Volume) -> Volume:
        samplers = self.overlap.nodes.samplers(self.bias)
        data = np.empty(stack.shape, np.float32)
        for k, image in enumerate(stack.data):
            bias = (sampler.slice_of(stack.geometry, k, image.shape) for sampler in samplers)
            data[k] = self._mapped(image, *bias)
        return replace(stack, data=data)

    def refined(self, values: Array) -> "IntensityMap":
        """After one step towards the reference. values: (n,) of the scan, at level 1."""
        return self._with_refined_curve(values)._with_refined_bias(values)

    def _mapped(self, values: Array, log_gain: Array, offset: Array) -> Array:
        curved = values + np.interp(values, self.knots, self.shifts)
        dark = self.overlap.dark
        return dark + _gain(log_gain) * (curved - dark) + self._offset(offset)

    def _offset(self, offset: Array) -> Array:
        return _OFFSET_PER_NODE * self.overlap.contrast * offset

    def _with_refined_curve(self, values: Array) -> "IntensityMap":
        log_gain, offset = self.overlap.nodes.at_points(self.bias).T
        reference = self.overlap.reference(1).values
        weights = self._weights(reference - self._mapped(values, log_gain, offset))
        dark = self.overlap.dark
        wanted = dark + (reference - self._offset(offset) - dark) / _gain(log_gain)

        # The difference as a piecewise linear function of the mean, in a basis of hat functions.
        means = IntensityMap.identity(self.overlap).knots
        hats = np.array([np.interp((wanted + values) / 2, means, row) for row in np.eye(_KNOTS)])
        weighted = hats * (weights / weights.sum())
        bending = np.diff(np.eye(_KNOTS), 2, axis=0)
        system = weighted @ hats.T + _CURVE_STIFFNESS * bending.T @ bending
        shifts = np.linalg.lstsq(system, weighted @ (wanted - values))[0]

        # A curve of slope s has a difference that rises by 2 (s - 1) / (s + 1) with the mean.
        max_rise = 2 * (1 - _MIN_SLOPE) / (1 + _MIN_SLOPE) * (means[1] - means[0])
        limited = np.cumsum(np.r_[0, np.clip(np.diff(shifts), -max_rise, max_rise)])
        limited += weighted.sum(axis=1) @ (shifts - limited)
        return replace(self, knots=means - limited / 2, shifts=limited)

    def _with_refined_bias(self, values: Array) -> "IntensityMap":
        reference = self.overlap.reference(1).values
        mapped = self.at_points(values)
        by_gain = _GAIN_PER_NODE * ((reference + mapped) / 2 - self.overlap.dark)
        by_offset = self._offset(np.ones(len(values)))
        jacobian = np.column_stack((by_gain, by_offset))
        residuals = reference - mapped
        bias = self.overlap.nodes.refined(self.bias, jacobian, residuals, self._weights(residuals))
        return replace(self, bias=bias)

    def _weights(self, residuals: Array) -> Array:
        """Inverse variances, times Geman and McClure's weights, which disregard a lesion."""
        overlap = self.overlap
        slopes = np.linalg.norm(overlap.reference(1).gradients, axis=1)
        noise = max(usual_difference(residuals, overlap), _MIN_NOISE * overlap.contrast)
        variances = noise**2 + (_MISPLACEMENT_IN_BLURS * overlap.blur_mm * slopes) ** 2
        return 1 / variances / (1 + residuals**2 / (_OUTLIER_IN_DEVIATIONS**2 * variances)) ** 2


def usual_difference(residuals: Array, overlap: Overlap) -> float:
    """The median size of (n,) residuals in tissue. In the air round it, any two scans agree."""
    brightness = np.maximum(overlap.reference(1).values - overlap.dark, 0)
    order = np.argsort(np.abs(residuals))
    totals = np.cumsum(brightness[order])
    return float(np.abs(residuals[order[np.searchsorted(totals, totals[-1] / 2)]]))


def _gain(log_gain: Array) -> Array:
    """From the first component of a bias field."""
    return np.exp(np.clip(_GAIN_PER_NODE * log_gain, -_MAX_LOG_GAIN, _MAX_LOG_GAIN))
