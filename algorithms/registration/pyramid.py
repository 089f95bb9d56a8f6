"""The levels of an image pyramid: a volume averaged into larger voxels, and then blurred."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...core.image.geometry import regridded
from ...core.image.volume import Volume


def block_means(volume: Volume, step_mm: ArrayLike) -> Volume:
    """The means of blocks of voxels up to `step_mm` across: one size, or one for each axis."""
    data = volume.data
    blocks = np.clip(np.divide(step_mm, volume.spacing).astype(int), 1, volume.shape).tolist()
    for axis, block in enumerate(blocks):
        starts = np.arange(0, data.shape[axis], block)
        counts = np.diff(starts, append=data.shape[axis]).reshape(-1, *[1] * (2 - axis))
        data = np.add.reduceat(data, starts, axis, dtype=np.float32) / counts.astype(np.float32)
    first_centre = (np.array(blocks) - 1) / 2
    return Volume(data, regridded(volume.geometry, first_centre, blocks, len(data)))


def blurred_to(volume: Volume, blur_mm: float, *, own_variance: float, truncate: float) -> Volume:
    """Blurred by a Gaussian, so that all its blur together has the standard deviation `blur_mm`.

    own_variance: of the blur that it has already, in squared voxels.
    truncate: the Gaussian's radius, in standard deviations.
    """
    variances = (blur_mm / np.array(volume.spacing)) ** 2 - own_variance
    sigmas = np.sqrt(np.maximum(variances, 0))
    data = ndimage.gaussian_filter(volume.data, sigmas, mode="nearest", truncate=truncate)
    return volume.with_data(data)
