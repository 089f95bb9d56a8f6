"""Seams: an estimate that changes faster at the borders between slabs than within them.

What differs from slice to slice with no trend, as noise does, makes any profile that keeps the
slices' means flat at their centres and steep at their borders. So a little of each such difference
is moved across its border, as diffusion would. The slope evens out, and nothing is blurred.
"""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.kernels.threads import parallel_map
from .slabs import Slabs, combined

_SLOPE_TAKEN = 0.5  # The fraction of such a difference's slope that is taken off at the border.
_HALF_WIDTH = 0.4  # In gaps: how far from the border that reaches.

# An edge between smooth regions belongs where the prior put it, so only texture is evened out.
_TEXTURE_PIXELS = 5  # Texture is detail that is finer than this.
_MOST_IN_TEXTURES = 6.0  # A difference counts up to this many times the calmest texture near it.


def even_out_seams(slabs: Slabs, data: Array, edges: Array, thin: Array) -> None:
    """In place. The slabs' means change a little, so back-projection must follow."""
    if len(data) < 4:
        return  # No border has another on both sides, from which to tell a trend.
    gaps = np.diff(slabs.centres)
    slopes = np.diff(np.eye(len(data)), axis=0) / gaps[:, None]
    beyond_trend = combined(slopes[1:-1] - (slopes[:-2] + slopes[2:]) / 2, data)
    side = 2 * round(float(np.median(gaps)) / slabs.pixel) + 1
    parallel_map(lambda image: _clip_to_texture(image, side), list(beyond_trend))

    # The flux through each edge of a thin slice is a raised cosine round each inner border.
    borders = (slabs.centres[:-1] + gaps / 2)[1:-1]
    half_widths = _HALF_WIDTH * np.minimum(gaps, slabs.pitches[1:])[1:-1]
    phases = np.pi * np.clip((edges[:, None] - borders) / half_widths, -1, 1)
    fluxes = _SLOPE_TAKEN * (half_widths / np.pi) ** 2 * (1 + np.cos(phases))
    gains = np.diff(fluxes, axis=0) / np.diff(edges)[:, None]
    combined(gains, beyond_trend, thin)


def _clip_to_texture(differences: Array, side: int) -> None:
    """In place. side: of the square, in pixels, in which the calmest texture is looked for."""
    fine = differences - ndimage.uniform_filter(differences, _TEXTURE_PIXELS)
    sizes = ndimage.uniform_filter(np.abs(fine), _TEXTURE_PIXELS)
    most = _MOST_IN_TEXTURES * np.maximum(ndimage.minimum_filter(sizes, side), 0)
    np.clip(differences, -most, most, out=differences)
