"""Formulas to build shapes from, for one point at a time. Each is positive inside."""

import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.kernels.jit import inline, jit
from ..core.kernels.vectors import Vec, dot, get, length, sub


def over_points(kernel: Callable[..., None], *arguments: object) -> Callable[[Array], Array]:
    """A formula for (3, n) points, from a kernel that takes them, `arguments`, and an output."""

    def formula(points: Array) -> Array:
        values = np.empty(points.shape[1])
        kernel(np.ascontiguousarray(points), *arguments, values)
        return values

    return formula


@inline
def ellipsoid(point: Vec, centre: Vec, radii: Vec) -> float:
    """A lower bound on the distance, exact for a sphere."""
    x, y, z = sub(point, centre)
    return (1 - length((x / radii[0], y / radii[1], z / radii[2]))) * min(radii)


@inline
def rod(point: Vec, start: Vec, end: Vec, first: float, last: float) -> float:
    """The distance to the convex hull of two balls, of radii `first` and `last`."""
    axis = sub(end, start)
    offset = sub(point, start)
    height = dot(axis, offset) / length(axis)
    taper = (first - last) / length(axis)
    aside = math.sqrt(max(dot(offset, offset) - height**2, 0.0))
    # The nearest of the balls between the two is the one that the wall's normal points at.
    nearest = min(max(height - aside * taper / math.sqrt(1 - taper**2), 0.0), length(axis))
    return first - taper * nearest - math.sqrt(aside**2 + (height - nearest) ** 2)


def rod_measures(length: float, first: float, last: float) -> tuple[float, float]:
    """The volume and the area of a `rod`: two spherical caps and the frustum between them."""
    sine = (first - last) / length
    cosine = math.sqrt(1 - sine**2)
    caps = (first, first * (1 + sine)), (last, last * (1 - sine))
    a, b = first * cosine, last * cosine
    volume = sum(h**2 * (3 * r - h) for r, h in caps) + length * cosine**2 * (a * a + a * b + b * b)
    area = sum(2 * r * h for r, h in caps) + (a + b) * length * cosine
    return math.pi * volume / 3, math.pi * area


@inline
def blend(width: float, a: float, b: float) -> float:
    """The union, with a fillet about `width` across where the two meet."""
    return max(a, b) + max(width - abs(a - b), 0.0) ** 2 / (4 * width)


@inline
def carve(width: float, whole: float, hollow: float) -> float:
    """`whole` less `hollow`, with a rounded rim."""
    return -blend(width, -whole, hollow)


@inline
def rods(point: Vec, table: Array, width: float) -> float:
    """A blend of rods. Each row has the start, the end, and the radius at each."""
    union = -np.inf
    for row in table:
        start, end = (row[0], row[1], row[2]), (row[3], row[4], row[5])
        union = blend(width, union, rod(point, start, end, row[6], row[7]))
    return union


@jit
def fill_rods(points: Array, table: Array, width: float, values: Array) -> None:
    for n in range(len(values)):
        values[n] = rods(get(points.T, n), table, width)
