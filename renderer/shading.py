"""From hits to an image: one set of lights, fixed to the camera, for every display.

Light is summed in linear units. A square stands in for the sRGB curve, and a root for its inverse.
"""

import math
from typing import NamedTuple

import numpy as np

from tomosurf.core.arrays import Array, unit
from tomosurf.core.colours import Rgb
from tomosurf.core.jit import inline, jit
from tomosurf.core.threads import parallel_ranges
from tomosurf.core.vectors import Vec, along, as_vec, dot, get
from tomosurf.renderer.view import Hits, View

# Directions towards the lights, in camera space. The key light is above and left of the viewer,
# since the eye takes bumps for dents under light from below.
_KEY = as_vec(unit(np.array((-0.45, -0.55, -0.70))))
_FILL = as_vec(unit(np.array((0.75, 0.25, -0.60))))
_GLINT = as_vec(unit(np.array(_KEY) - (0, 0, 1)))


class Lighting(NamedTuple):
    """lit: shade by the normals. Otherwise the colours are shown as they are.
    dimming: (height, width) float32 factors on the light, or (0, 0) for none.
    """

    lit: bool
    dimming: Array


@inline
def reflected_light(view: View, normal: Vec) -> tuple[float, float]:
    """The share of a surface's own colour that shows, and the white highlight on top of it."""
    # A back face is lit as its mirror image would be, so there is no jump at a silhouette.
    n = dot(normal, view.right), dot(normal, view.down), -abs(dot(normal, view.forward))
    diffuse = (
        0.04 + 0.72 * max(dot(n, _KEY), 0.0) + 0.12 * max(dot(n, _FILL), 0.0) + 0.15 * n[2] ** 2
    )
    return diffuse, 0.12 * max(dot(n, _GLINT), 0.0) ** 32


def shade(hits: Hits, view: View, lighting: Lighting, background: Rgb | None, step: int) -> Array:
    """(height, width, 3) uint8, or RGBA if there is no background.

    step: 1, or 2 if the hits were taken at the pixels' centres, corners and the middles of their
        sides, to be averaged.
    """
    height, width = (view.height - step + 1) // step, (view.width - step + 1) // step
    image = np.empty((height, width, 4 if background is None else 3), dtype=np.uint8)
    behind = as_vec(np.square(background or (0, 0, 0)))
    parallel_ranges(lambda a, b: _shade(hits, view, lighting, behind, step, image, a, b), height)
    return image


@inline
def _sample(hits: Hits, view: View, lighting: Lighting, y: int, x: int) -> tuple[Vec, float]:
    """Linear colour and opacity."""
    if hits.depth[y, x] == np.inf:
        return (0.0, 0.0, 0.0), 0.0
    color = hits.colors[0, 0] if hits.colors.size == 4 else hits.colors[y, x]
    diffuse, glint = reflected_light(view, get(hits.normals[y], x)) if lighting.lit else (1.0, 0.0)
    if lighting.dimming.size:
        diffuse, glint = diffuse * lighting.dimming[y, x], glint * lighting.dimming[y, x]
    diffuse *= 1 / 255**2
    red, green, blue = color[0] * 1.0, color[1] * 1.0, color[2] * 1.0
    linear = red**2 * diffuse + glint, green**2 * diffuse + glint, blue**2 * diffuse + glint
    return linear, color[3] * (1 / 255)


@jit
def _shade(
    hits: Hits,
    view: View,
    lighting: Lighting,
    behind: Vec,
    step: int,
    image: Array,
    top: int,
    bottom: int,
) -> None:
    for row in range(top, bottom):
        for column in range(image.shape[1]):
            total, opacity = (0.0, 0.0, 0.0), 0.0
            for dy in range(2 * step - 1):
                for dx in range(2 * step - 1):
                    linear, alpha = _sample(
                        hits, view, lighting, step * row + dy, step * column + dx
                    )
                    alpha *= 1.0 if step == 1 else (1 + (dy & 1)) * (1 + (dx & 1)) / 16
                    total, opacity = along(total, linear, alpha), opacity + alpha
            if image.shape[2] == 4:
                image[row, column, 3] = 255 * opacity + 0.5
                total = along(behind, total, 1 / max(opacity, 1e-9))
            else:
                total = along(total, behind, max(1.0 - opacity, 0.0))
            for channel in range(3):
                image[row, column, channel] = 255 * math.sqrt(min(total[channel], 1.0)) + 0.5


def depth_cue(depth: Array) -> Array:
    """Dimming that falls evenly, to the eye, from the nearest hit to the farthest."""
    hit = np.isfinite(depth)
    if not hit.any():
        return np.ones_like(depth)
    near, far = depth[hit].min(), depth[hit].max()
    share = (np.where(hit, depth, far) - near) / max(far - near, np.float32(1e-9))
    return (1 - np.float32(0.8) * share) ** 2
