"""From one slice to its closed contours."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...core.arrays import Array, finite_array
from ...core.errors import InputError
from ...core.image.volume import Volume
from ...core.kernels.jit import inline, jit
from ..segmentation.thresholds import threshold

_CANNY_SIGMA = 1.0

_LEAST_FRACTION = 0.01  # Of a pixel: points stay so far from pixels' centres, and so never meet.
_LEAST_FRACTION_IN_A_MASK = 0.15  # More, since its blur may put a pixel on the wrong side.


def binarize(image: ArrayLike, level: float | None = None, upper: float | None = None) -> Array:
    """The pixels from `level` to `upper`. Give either threshold or both."""
    return threshold(Volume.from_array(image), level, upper).mask.data[0]


def flood_holes(mask: ArrayLike) -> Array:
    """The mask with whatever it encloses. That fills a skull's cavity too, so it is optional."""
    return ndimage.binary_fill_holes(mask)


def label_sections(mask: ArrayLike) -> Array:
    """A number from 1 for each separate section. Pixels that touch at a corner are joined."""
    return ndimage.label(mask, np.ones((3, 3)))[0]


def canny_edges(mask: ArrayLike) -> Array:
    """Canny's edge pixels of a mask. They can have gaps, which `trace` of the same edge has not."""
    from skimage.feature import canny

    return canny(np.pad(np.asarray(mask, dtype=np.float64), 4), _CANNY_SIGMA)[4:-4, 4:-4]


def trace(
    image: ArrayLike, level: float = 0.5, pixel: tuple[float, float] = (1.0, 1.0)
) -> list[Array]:
    """The closed, ordered boundaries of `image >= level`, with a point between each unlike pair.

    In a bool image the point goes where the smoothed mask is one half.
    Otherwise it goes where the values cross the level. x runs along the columns and y the rows.

    pixel: the (row, column) spacing in mm.
    """
    values = np.asarray(image)
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError(
            "`trace` takes one slice, as a 2D array of numbers such as `scan.data[10]`. For a "
            'whole scan, use `surface(scan, method="contours")`.'
        )
    inside = np.pad(values >= np.float64(level), 1)
    least = _LEAST_FRACTION
    if values.dtype == np.bool_:
        blur = partial(ndimage.gaussian_filter, sigma=_CANNY_SIGMA, mode="nearest", truncate=2)
        blurred = blur(values, output=np.float32)
        blurred += blur(values - blurred)  # Twicing (Tukey): blur alone shrinks what is curved.
        values = np.where(values, np.maximum(blurred, 0.51), np.minimum(blurred, 0.49))
        level = 0.5
        least = _LEAST_FRACTION_IN_A_MASK
    margin = np.pad(np.abs(values - np.float64(level)) + 1e-30, 1, mode="edge")
    unvisited = np.zeros_like(inside)
    unvisited[:, :-1] = inside[:, :-1] != inside[:, 1:]
    count = np.count_nonzero(unvisited) + np.count_nonzero(inside[:-1] != inside[1:])
    points = np.empty((count, 2))
    ends = np.empty(count // 4 + 1, dtype=np.int64)
    found = _follow_boundaries(inside, margin, least, unvisited, points, ends)
    return np.split(points * pixel[::-1], ends[:found])[:-1]


@inline
def _boundary_point(
    margin: Array, least: float, j: int, i: int, dj: int, di: int
) -> tuple[float, float]:
    fraction = margin[j, i] / (margin[j, i] + margin[j + dj, i + di])
    fraction = min(max(fraction, least), 1.0 - least)
    return i - 1 + fraction * di, j - 1 + fraction * dj


@jit
def _follow_boundaries(
    inside: Array, margin: Array, least: float, unvisited: Array, points: Array, ends: Array
) -> int:
    """Walk along pixel sides. The state is an inside pixel and the step to the outside one."""
    count = found = 0
    for row in range(inside.shape[0]):
        for column in range(inside.shape[1]):
            if not unvisited[row, column]:
                continue
            j, i, dj, di = (row, column, 0, 1) if inside[row, column] else (row, column + 1, 0, -1)
            while dj != 0 or unvisited[j, min(i, i + di)]:
                if dj == 0:
                    unvisited[j, min(i, i + di)] = False
                points[count, 0], points[count, 1] = _boundary_point(margin, least, j, i, dj, di)
                count += 1
                ahead_j, ahead_i = di, -dj
                if inside[j + ahead_j + dj, i + ahead_i + di]:
                    j, i, dj, di = j + ahead_j + dj, i + ahead_i + di, -ahead_j, -ahead_i
                elif inside[j + ahead_j, i + ahead_i]:
                    j, i = j + ahead_j, i + ahead_i
                else:
                    dj, di = ahead_j, ahead_i
            ends[found] = count
            found += 1
    return found


@jit
def area_and_centroid(contour: Array) -> tuple[float, float, float]:
    """The signed area, positive anticlockwise, and x and y of the centre of gravity."""
    x0, y0 = contour[0, 0], contour[0, 1]
    area = x = y = 0.0
    for n in range(1, len(contour) - 1):
        ax, ay = contour[n, 0] - x0, contour[n, 1] - y0
        bx, by = contour[n + 1, 0] - x0, contour[n + 1, 1] - y0
        twice = ax * by - ay * bx
        area += twice
        x += twice * (ax + bx)
        y += twice * (ay + by)
    return (area / 2, x0 + x / (3 * area), y0 + y / (3 * area)) if area else (0.0, x0, y0)


def polar_form(contour: ArrayLike) -> tuple[Array, Array]:
    """Each point's distance and angle in degrees about the centroid, in the contour's order.

    The angle is unwrapped, so it runs back wherever a concave section does.
    """
    points = finite_array(contour, (None, 2), "A contour")
    x, y = (points - area_and_centroid(points)[1:]).T
    return np.hypot(x, y), np.degrees(np.unwrap(np.arctan2(y, x)))
