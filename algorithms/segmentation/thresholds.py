"""Lower, upper and automatic thresholds."""

import numpy as np

from ...core.arrays import finite_number
from ...core.errors import InputError
from ...core.image.content import is_two_valued
from ...core.image.structure import Structure
from ...core.image.volume import Volume, unmeasured

_SAMPLES_FOR_A_LEVEL = 2_000_000


def threshold(scan: Volume, lower: float | None, upper: float | None) -> Structure:
    """The voxels from `lower` to `upper`, both included. One of the two may be None."""
    if upper is None:
        return _at_least(scan, finite_number(lower, "The level"))
    upper = finite_number(upper, "The upper threshold")
    data = scan.data.view(np.uint8) if scan.data.dtype == np.bool_ else scan.data
    if lower is None:
        description = f"values <= {upper:g}"
        if data.dtype.kind == "f":
            return Structure(scan.with_data(-data), -upper, description, inverted=True)
        # Inverting the bits reverses the order of any integer type, and cannot overflow.
        level = int(~data.dtype.type(0)) - upper
        return Structure(scan.with_data(~data), level, description, inverted=True)
    lower = finite_number(lower, "The level")
    if lower > upper:
        raise InputError(f"The level ({lower:g}) lies above the upper threshold ({upper:g}).")
    description = f"values from {lower:g} to {upper:g}"
    if lower == upper:
        return Structure.from_mask(scan.with_data(data == lower), description)
    margin = np.empty(data.shape, dtype=np.float32)
    for k, image in enumerate(data):
        values = image.astype(np.float64)
        margin[k] = np.minimum(values - lower, upper - values)
    return Structure(scan.with_data(margin), 0.0, description)


def _at_least(scan: Volume, level: float) -> Structure:
    description = f"values >= {level:g}"
    # Two values tell nothing about where between them the boundary lies, whatever the level.
    if is_two_valued(scan.data):
        return Structure.from_mask(scan.with_data(scan.data >= level), description)
    return Structure(scan, level, description)


def automatic_level(scan: Volume) -> float:
    """Midway between the means of Otsu's two classes. Padding and NaN are left out."""
    from skimage.filters import threshold_otsu

    values = scan.data.ravel()[:: max(1, scan.data.size // _SAMPLES_FOR_A_LEVEL) | 1]
    values = values[~unmeasured(scan, values)].astype(np.float64)
    if values.size == 0 or values.min() == values.max():
        raise InputError(
            "The scan is of one value nearly throughout, so no level can be chosen. Give a level."
        )
    # Otsu's own value is the first of equally good ones, so the very foot of an empty valley.
    bright = values > threshold_otsu(values)
    dark_mean, bright_mean = values[~bright].mean(), values[bright].mean()
    digits = 2 - int(np.floor(np.log10(bright_mean - dark_mean)))
    return round(float(dark_mean + bright_mean) / 2, digits)
