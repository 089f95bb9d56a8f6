"""Signed distance transforms: in mm, positive inside, zero on the outline."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_map
from ...core.kernels.vectors import get, sub

#: The distance, in mm, given throughout a slice that has no outline.
FAR = 1.0e4

# A pixel exactly at the level is inside, so the outline must pass a little way outside it.
_LEAST_FRACTION = 1.0e-3


def euclidean_distance(signed: Array, pixel_mm: tuple[float, float]) -> Array:
    """The exact Euclidean distance transform, to where the outline passes between two pixels.

    signed: (rows, columns) float32, not negative inside. The outline passes where it is zero by
        linear interpolation, so halfway if it is +-0.5. The border of the image is no outline.
    pixel_mm: (row, column) spacing.
    """
    squared = np.full(signed.shape, FAR**2, dtype=np.float32)
    if signed.min() < 0 <= signed.max():
        row_mm, column_mm = pixel_mm
        _lower_to_crossings(signed, row_mm, column_mm, squared)
        turned = np.ascontiguousarray(squared.T)
        _lower_to_crossings(np.ascontiguousarray(signed.T), column_mm, row_mm, turned)
        squared[:] = turned.T
    return np.copysign(np.sqrt(squared, out=squared), signed + np.float32(0))


def distance_in_space(signed: Array, axes: Sequence[Array]) -> Array:
    """`euclidean_distance` for (slices, rows, columns). axes: the voxels' places along each, in mm.

    For the crossings along each axis in turn it is separable: a distance along that axis, then a
    lower envelope along each of the other two.
    """
    squared = np.full(signed.shape, FAR**2, dtype=np.float32)
    for axis in range(3 if signed.min() < 0 <= signed.max() else 0):
        found = _along(_crossing_distances, signed, axis, axes[axis])
        for other in {0, 1, 2} - {axis}:
            found = _along(_lower_envelope, found, other, axes[other])
        np.minimum(squared, found, out=squared)
    return np.copysign(np.sqrt(squared, out=squared), signed + np.float32(0))


def _along(kernel: Callable[..., None], values: Array, axis: int, places: Array) -> Array:
    lines = np.ascontiguousarray(np.moveaxis(values, axis, -1), dtype=np.float32)
    result = np.full(lines.shape, np.inf, np.float32)
    places = np.array(places, dtype=np.float64)
    parallel_map(
        lambda n: kernel(lines[n], places, np.empty((len(places) + 1, 3)), result[n]),
        range(len(lines)),
    )
    return np.moveaxis(result, -1, axis)


@jit
def _crossing_distances(lines: Array, places: Array, hull: Array, squared: Array) -> None:
    """Lower `squared` to the squared distance from the crossings within each line."""
    for j in range(len(lines)):
        size = 0
        for i in range(1, len(places)):
            here, there = lines[j, i - 1], lines[j, i]
            if (here >= 0) != (there >= 0):
                t = min(max(here / (here - there), _LEAST_FRACTION), 1 - _LEAST_FRACTION)
                size = _add_parabola(
                    hull, size, places[i - 1] + t * (places[i] - places[i - 1]), 0.0
                )
        _read_envelope(hull, size, places, squared[j])


def city_block_distance(signed: Array, pixel_mm: tuple[float, float]) -> Array:
    """Raya and Udupa's own measure: steps along rows and columns, zero on the outermost pixels."""
    from scipy.ndimage import distance_transform_cdt

    inside = signed >= 0
    if inside.all() or not inside.any():
        return np.where(inside, np.float32(FAR), np.float32(-FAR))
    steps = distance_transform_cdt(inside, "taxicab") - distance_transform_cdt(~inside, "taxicab")
    return ((steps - inside) * math.sqrt(math.prod(pixel_mm))).astype(np.float32)


DISTANCES = {"euclidean": euclidean_distance, "city-block": city_block_distance}


def _lower_to_crossings(signed: Array, row_mm: float, column_mm: float, squared: Array) -> None:
    """Lower `squared` to the squared distance from crossings between vertical neighbours."""
    heights = np.empty_like(signed)
    _column_distances(signed, row_mm, heights)
    places = column_mm * np.arange(signed.shape[1], dtype=np.float64)
    _lower_envelope(
        np.square(heights, out=heights), places, np.empty((len(places) + 1, 3)), squared
    )


@jit
def _column_distances(signed: Array, row_mm: float, heights: Array) -> None:
    """The distance from each pixel to the nearest crossing in its own column."""
    rows, columns = signed.shape
    step = np.float32(row_mm)
    least = np.float32(_LEAST_FRACTION)
    one = np.float32(1)
    heights[0, :] = np.inf
    for j in range(1, rows):
        for i in range(columns):
            here, there = signed[j, i], signed[j - 1, i]
            fraction = min(max(here / (here - there), least), one - least)
            crosses = (here >= 0) != (there >= 0)
            heights[j, i] = fraction * step if crosses else heights[j - 1, i] + step
    for j in range(rows - 2, -1, -1):
        for i in range(columns):
            crosses = (signed[j, i] >= 0) != (signed[j + 1, i] >= 0)
            here, there = signed[j, i], signed[j + 1, i]
            fraction = min(max(here / (here - there), least), one - least)
            heights[j, i] = min(
                heights[j, i], fraction * step if crosses else heights[j + 1, i] + step
            )


@jit
def _lower_envelope(lines: Array, places: Array, hull: Array, squared: Array) -> None:
    """Lower `squared` to the envelope of a parabola over each value of its line (Felzenszwalb and
    Huttenlocher 2012).

    With x² taken out, each parabola is a line, and the envelope is the lower convex hull of the
    points (x, x² + value). Testing a turn of that hull needs no division.
    """
    for j in range(len(lines)):
        size = 0
        for i in range(len(places)):
            if lines[j, i] < np.inf:
                size = _add_parabola(hull, size, places[i], lines[j, i] * 1.0)
        _read_envelope(hull, size, places, squared[j])


@inline
def _add_parabola(hull: Array, size: int, x: float, value: float) -> int:
    lifted = x * x + value
    while size > 1:
        run, rise = _hull_edge(hull, size - 2)
        if rise * (x - hull[size - 1, 0]) < run * (lifted - hull[size - 1, 1]):
            break
        size -= 1
    hull[size, 0], hull[size, 1], hull[size, 2] = x, lifted, value
    return size + 1


@inline
def _read_envelope(hull: Array, size: int, places: Array, squared: Array) -> None:
    nearest = 0
    for i in range(len(places) if size else 0):
        while nearest + 1 < size:
            run, rise = _hull_edge(hull, nearest)
            if rise >= 2 * places[i] * run:
                break
            nearest += 1
        x, _, value = get(hull, nearest)
        squared[i] = min(squared[i], (places[i] - x) ** 2 + value)


@inline
def _hull_edge(hull: Array, point: int) -> tuple[float, float]:
    """From a point of the hull to the next."""
    return sub(get(hull, point + 1), get(hull, point))[:2]
