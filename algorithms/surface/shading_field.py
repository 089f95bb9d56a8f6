"""The values whose gradient gives a structure's normals."""

import numpy as np

from ...core.arrays import Array, frozen, kernel_samples
from ...core.image.structure import Structure


def shading_field(structure: Structure) -> Array:
    """The structure's own values, or for a mask, which has no useful gradient, a blurred copy."""
    if not structure.is_mask:
        return kernel_samples(structure.volume.data)
    blurred = np.zeros(structure.volume.shape, dtype=np.uint8)
    if (box := structure.bounding_box(margin=4)) is not None:
        blurred[box] = _blur(structure.volume.data[box], structure.volume.spacing)
    return frozen(blurred)


def _blur(mask: Array, spacing: tuple[float, float, float]) -> Array:
    """A binomial filter, in 0 to 255: [1 4 6 4 1] along fine axes and [1 2 1] along coarse ones."""
    total = mask.astype(np.uint16)
    doublings = 0
    for axis, step in enumerate(spacing):
        reach = 2 if step < 2 * min(spacing) else 1
        total = np.moveaxis(total, axis, 0)
        total = np.concatenate([total[:1]] * reach + [total] + [total[-1:]] * reach)
        for _ in range(2 * reach):
            total = total[1:] + total[:-1]
        total = np.moveaxis(total, 0, axis)
        doublings += 2 * reach
    return np.minimum(total >> (doublings - 8), 255)
