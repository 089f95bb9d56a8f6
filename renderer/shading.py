"""From hits to an image: one set of lights, fixed to the camera, for every display.

Light is summed in linear units. A square stands in for the sRGB curve, and a root for its inverse.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, unit
from ..core.colors import Rgb
from ..core.kernels.intrinsics.lanes import LANES, Lanes, convert, true_lanes, where
from ..core.kernels.intrinsics.memory import load, load_records, store, store_records
from ..core.kernels.jit import inline, jit
from ..core.kernels.threads import parallel_ranges
from ..core.kernels.vectors import Vec, along, as_vec, dot, scale
from .view import Hits, View

# Directions towards the lights, in camera space. The key light is above and left of the viewer,
# since the eye takes bumps for dents under light from below.
_KEY = as_vec(unit(np.array((-0.45, -0.55, -0.70))))
_FILL = as_vec(unit(np.array((0.75, 0.25, -0.60))))
_HALFWAY = as_vec(unit(np.array(_KEY) - (0, 0, 1)))


class Lighting(NamedTuple):
    """lit: shade by the normals. Otherwise the colors are shown as they are.
    dimming: (height, width) float32 factors on the light, or (0, 0) for none.
    """

    lit: bool
    dimming: Array


@inline
def reflected_light(view: View, normal: Vec) -> tuple[float, float]:
    """Blinn-Phong shading: the diffuse factor on a surface's color, and the white specular term.

    It takes lanes as well as numbers.
    """
    # A back face is lit as its mirror image would be, so there is no jump at a silhouette.
    n = dot(normal, view.right), dot(normal, view.down), -abs(dot(normal, view.forward))
    key = max(dot(n, _KEY), 0.0)
    fill = max(dot(n, _FILL), 0.0)
    specular = max(
        dot(n, _HALFWAY), 0.25
    )  # Any less would end in denormal numbers, which are slow.
    for _ in range(5):
        specular *= specular
    return 0.04 + 0.72 * key + 0.12 * fill + 0.15 * n[2] * n[2], 0.12 * specular


def shade(hits: Hits, view: View, lighting: Lighting, background: Rgb | None, step: int) -> Array:
    """(height, width, 3) uint8, or RGBA if there is no background.

    step: 1, or 2 if the hits were taken at the pixels' centres, corners and the middles of their
        sides, to be averaged.
    """
    height, width = (view.height - step + 1) // step, (view.width - step + 1) // step
    image = np.empty((height, width, 4 if background is None else 3), dtype=np.uint8)
    behind = as_vec(np.square(background or (0, 0, 0)))

    def paint(top: int, bottom: int) -> None:
        light = np.empty((4, view.width + 2 * LANES), dtype=np.float32)
        _shade(hits, view, lighting, behind, step, light, image, top, bottom)

    parallel_ranges(paint, height)
    return image


@jit
def _shade(
    hits: Hits,
    view: View,
    lighting: Lighting,
    behind: Vec,
    step: int,
    light: Array,
    image: Array,
    top: int,
    bottom: int,
) -> None:
    """light: for each column of samples, the red, green, blue and opacity of one row of pixels."""
    for row in range(top, bottom):
        light[:] = 0
        for below in range(2 * step - 1):
            weight = 1.0 if step == 1 else (1 + (below & 1)) / 4
            _add_light(hits, view, lighting, step * row + below, weight, light)
        for x in range(0, image.shape[1], LANES):
            color = (
                _across(light[0], x, step),
                _across(light[1], x, step),
                _across(light[2], x, step),
            )
            opacity = _across(light[3], x, step)
            if image.shape[2] == 4:
                red, green, blue = encoded(scale(color, 1.0 / max(opacity, 1e-9)))
                store_records(image[row], 4 * x, (red, green, blue, to_byte(opacity)))
            else:
                seen = along(color, behind, max(1.0 - opacity, 0.0))
                store_records(image[row], 3 * x, encoded(seen))


@inline
def _add_light(
    hits: Hits, view: View, lighting: Lighting, y: int, weight: float, light: Array
) -> None:
    for x in range(0, view.width, LANES):
        at = y * view.width + x
        hit = load(hits.depth, at) < np.inf
        if not true_lanes(hit):
            continue
        diffuse = convert(1, np.float32)
        specular = convert(0, np.float32)
        if lighting.lit:
            diffuse, specular = reflected_light(view, load_records(hits.normals, 3 * at, 3))
        if lighting.dimming.size:
            dimming = load(lighting.dimming, at)
            diffuse = diffuse * dimming
            specular = specular * dimming
        opacity = where(hit, _channel(hits.colors, at, 3) * weight, 0.0)
        for channel in range(3):
            own = _channel(hits.colors, at, channel)
            gain = (own * own * diffuse + specular) * opacity
            store(light[channel], x, load(light[channel], x) + gain)
        store(light[3], x, load(light[3], x) + opacity)


@inline
def _channel(colors: Array, at: int, channel: int) -> Lanes:
    """From 0 to 1."""
    if colors.size == 4:
        return convert(colors[0, 0, channel] * (1 / 255), np.float32)
    return convert(load_records(colors, 4 * at, 4)[channel], np.float32) * (1 / 255)


@inline
def _across(samples: Array, x: int, step: int) -> Lanes:
    if step == 1:
        return load(samples, x)
    left, middle = load_records(samples, 2 * x, 2)
    return 0.5 * middle + 0.25 * (left + load_records(samples, 2 * x + 2, 2)[0])


@inline
def encoded(linear: Vec) -> tuple[Lanes, Lanes, Lanes]:
    red, green, blue = linear
    return to_byte(math.sqrt(red)), to_byte(math.sqrt(green)), to_byte(math.sqrt(blue))


@inline
def to_byte(fraction: Lanes) -> Lanes:
    return convert(convert(255 * min(fraction, 1.0) + 0.5, np.int32), np.uint8)


def depth_cue(depth: Array) -> Array:
    """Dimming that falls evenly, to the eye, from the nearest hit to the farthest."""
    hit = np.isfinite(depth)
    if not hit.any():
        return np.ones_like(depth)
    near, far = depth[hit].min(), depth[hit].max()
    fraction = (np.where(hit, depth, far) - near) / max(far - near, np.float32(1e-9))
    return (1 - np.float32(0.8) * fraction) ** 2
