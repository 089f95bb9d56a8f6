"""Making thick scans out of a thin one."""

from dataclasses import replace

import numpy as np

from ..algorithms.interpolation.positions import thick_first
from ..algorithms.reconstruction.slabs import combined
from ..core.image.geometry import regridded
from ..core.image.structure import Structure
from ..core.image.volume import Volume


def every_nth(whole: Structure, nth: int) -> Structure:
    """Every nth slice along the thick axis, which becomes the first."""
    return whole if nth == 1 else whole.transposed(thick_first(whole.volume))[::nth]


def crossed_scans(whole: Structure, nth: int) -> list[Structure]:
    """Two thick scans across each other: every nth slice, and every nth column."""
    stack = whole.transposed(thick_first(whole.volume))
    return [stack[::nth], stack[:, :, ::nth]]


def averaged(thin: Volume, factor: int, profile: str = "box") -> Volume:
    """What a scanner with `factor` times the gap would give. Slices left over are dropped.

    profile: "box", or "triangular" with the same full width at half maximum.
    """
    count = thin.shape[0] // factor
    centres = factor * np.arange(count) + (factor - 1) / 2
    apart = np.abs(np.arange(count * factor) - centres[:, None])
    weights = np.maximum(factor - apart, 0) if profile == "triangular" else apart < factor / 2
    slices = thin.data[: count * factor].astype(np.float32)
    return replace(
        thin,
        data=combined(weights / weights.sum(axis=1, keepdims=True), slices),
        geometry=regridded(thin.geometry, (centres[0], 0, 0), (factor, 1, 1), count),
        thickness=factor * thin.spacing[0],
    )


def zoomed(thick: Volume, like: Volume) -> Volume:
    """The baseline: SciPy's cubic B-spline through the slices, at those of `like`."""
    from scipy.ndimage import map_coordinates

    places = thick.world_to_index(like.geometry.origins)[None, :, 0]
    matrix = [
        map_coordinates(row, places, order=3, mode="nearest") for row in np.eye(thick.shape[0])
    ]
    data = combined(np.transpose(matrix), thick.data.astype(np.float32))
    return replace(thick, data=data, geometry=like.geometry, thickness=like.thickness)
