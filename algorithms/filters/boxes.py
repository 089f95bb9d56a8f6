"""Dilation and erosion of masks by a box."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array


def box_morphology(extreme: Callable[..., Array], mask: Array, reaches: Sequence[int]) -> Array:
    """Dilation (`np.logical_or`) or erosion by a box. Shifts that double beat SciPy's filters."""
    for axis, reach in enumerate(reaches):
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            old, mask = np.moveaxis(mask, axis, 0), mask.copy()
            new = np.moveaxis(mask, axis, 0)
            extreme(new[step:], old[:-step], out=new[step:])
            extreme(new[:-step], old[step:], out=new[:-step])
            done += step
    return mask
