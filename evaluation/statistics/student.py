"""Student's t-test of one sample, and its interval."""

import math

import numpy as np
from scipy import stats

from ...core.arrays import Array
from .inference import CONFIDENCE, UNBOUNDED, Inference


def t_test(values: Array, confidence: float = CONFIDENCE) -> Inference:
    """The mean of finite, independent values. On differences, this is the paired t-test."""
    count = len(values)
    assert count > 0
    assert np.isfinite(values).all()
    mean = math.fsum(values) / count
    if count == 1:
        return Inference(mean, UNBOUNDED, 1.0, "One unit is too few for a test.")
    if np.ptp(values) == 0:
        value = float(values[0])
        note = "Every unit gives the same figure, so the interval has no width."
        return Inference(value, (value, value), 0.0 if value else 1.0, note)
    standard_error = float(np.std(values, ddof=1)) / math.sqrt(count)
    margin = float(stats.t.isf((1 - confidence) / 2, count - 1)) * standard_error
    p_value = 2 * float(stats.t.sf(abs(mean) / standard_error, count - 1))
    return Inference(mean, (mean - margin, mean + margin), p_value)
