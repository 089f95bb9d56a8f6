"""How the sections move within the plane from one slice to the next.

Lucas and Kanade's optical flow, coarse to fine, on signed distances. Unlike masks, those have a
slope far from the outline, so two sections find each other even if they do not overlap.
"""

import numpy as np

from ...core.arrays import Array
from ..filters.images import blurred, rescale_image, slopes, warped

# All in pixels of the level at hand.
_STRIDES = (8, 4, 2, 1)
_SIGHT = 3.0  # Distances are soft-clipped at this, so that far pixels have no say.
_FARTHEST = 99  # Stands for the infinite distances of a slice with no outline.
_SIGMA = 0.7  # A light blur, which takes the pixels' staircase out of the slopes.
_WINDOW = 4.0  # The sigma of the neighbourhood that is taken to move as one.
_OUTLIER = 1.5  # The scale of misfit beyond which a pixel is trusted less.

_DAMPING = 0.1  # Where the outlines say nothing, this weight makes motion follow its neighbours'.
_PERSISTENCE = 0.9  # What is left of such motion after each step, so that it fades.


def soft_clipped(values: Array, scale: float) -> Array:
    """Unchanged near zero, and never beyond `scale`."""
    return np.float32(scale) * np.tanh(values / np.float32(scale))


def optical_flow(lower: Array, upper: Array) -> Array:
    """(2, rows, columns) float32, at the pixels midway, from two distances in pixels."""
    clipped = [np.clip(each, -_FARTHEST, _FARTHEST) for each in (lower, upper)]
    for stride in _STRIDES:
        shape = tuple(-(-size // stride) for size in lower.shape)
        a, b = (
            soft_clipped(blurred(rescale_image(each, shape, stride) / stride, _SIGMA), _SIGHT)
            for each in clipped
        )
        if stride == _STRIDES[0]:
            motion = np.zeros((2, *shape), dtype=np.float32)
        else:
            motion = np.stack(
                [blurred(rescale_image(2 * part, shape, 0.5), 1.0) for part in motion]
            )
        for _ in range(1 if stride == 1 else 3):
            motion = _improved(a, b, motion)
    return motion


def _improved(lower: Array, upper: Array, motion: Array) -> Array:
    """At each pixel, the least-squares motion of the window around it."""
    a, b = warped(lower, -0.5 * motion), warped(upper, 0.5 * motion)
    y, x = slopes((a + b) / 2)
    misfit = a - b
    trust = 1 / np.sqrt(1 + (misfit / _OUTLIER) ** 2)
    wanted = misfit + y * motion[0] + x * motion[1]
    ty = trust * y
    tx = trust * x
    yy, xx, xy = (blurred(each, _WINDOW) for each in (ty * y + _DAMPING, tx * x + _DAMPING, tx * y))
    along_y = blurred(ty * wanted + _DAMPING * _PERSISTENCE * motion[0], _WINDOW)
    along_x = blurred(tx * wanted + _DAMPING * _PERSISTENCE * motion[1], _WINDOW)
    determinant = xx * yy - xy * xy
    return np.stack((xx * along_y - xy * along_x, yy * along_x - xy * along_y)) / determinant
