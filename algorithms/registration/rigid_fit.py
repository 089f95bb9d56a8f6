"""What registering masks and registering gray values share."""

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.image.geometry import regridded
from ...core.image.volume import Volume
from ...core.transforms import rigid

#: A registration that turns further has latched on to something else.
MOST_DEGREES = 20

# A motion that changes the difference this much less than the most telling one is not fixed by the
# shape, as a turn of a ball is not. The headers keep it.
_SINGULAR_VALUE_CUTOFF = 0.1


def coarsened(volume: Volume, step_mm: ArrayLike) -> Volume:
    """The means of blocks of voxels up to `step_mm` across: one size, or one for each axis."""
    data = volume.data
    blocks = np.clip(np.divide(step_mm, volume.spacing).astype(int), 1, volume.shape).tolist()
    for axis, block in enumerate(blocks):
        starts = np.arange(0, data.shape[axis], block)
        counts = np.diff(starts, append=data.shape[axis]).reshape(-1, *[1] * (2 - axis))
        data = np.add.reduceat(data, starts, axis, dtype=np.float32) / counts.astype(np.float32)
    return Volume(data, regridded(volume.geometry, (np.array(blocks) - 1) / 2, blocks, len(data)))


def gauss_newton_step(
    points: Array, slopes: Array, residuals: Array, may_turn: bool
) -> tuple[Array, float]:
    """The least-squares motion from the residuals' Jacobian, and how far it moves a point."""
    centre = points.mean(axis=0)
    radius = np.sqrt(np.mean(np.sum((points - centre) ** 2, axis=1)))
    jacobian = np.hstack((may_turn * np.cross(points - centre, slopes) / radius, slopes))
    step = np.linalg.lstsq(jacobian, residuals, rcond=_SINGULAR_VALUE_CUTOFF)[0]
    return rigid(np.degrees(step[:3] / radius), step[3:], centre), float(np.linalg.norm(step))
