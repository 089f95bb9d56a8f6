"""Three-vectors as tuples, for kernels. They live in registers and cost no allocation.

The three parts may be numbers or SIMD lanes.
"""

import math

import numpy as np

from ..arrays import Array
from .intrinsics.lanes import Lanes, convert, where
from .intrinsics.scalars import unsigned
from .jit import inline

Vec = tuple[float, float, float]


def as_vec(values: Array) -> Vec:
    """A length-three array as the tuple that kernels take."""
    return float(values[0]), float(values[1]), float(values[2])


@inline
def get(rows: Array, index: int) -> Vec:
    """Row `index` of an (n, 3) array, in double precision."""
    row = unsigned(index)
    return rows[row, 0] * 1.0, rows[row, 1] * 1.0, rows[row, 2] * 1.0


@inline
def put(rows: Array, index: int, v: Vec) -> None:
    row = unsigned(index)
    rows[row, 0], rows[row, 1], rows[row, 2] = v


@inline
def in_double(v: Vec) -> Vec:
    """A vector of lanes as float64."""
    return convert(v[0], np.float64), convert(v[1], np.float64), convert(v[2], np.float64)


@inline
def in_single(v: Vec) -> Vec:
    """A vector, of lanes or of numbers, as float32 lanes."""
    return convert(v[0], np.float32), convert(v[1], np.float32), convert(v[2], np.float32)


@inline
def either(condition: Lanes, a: Vec, b: Vec) -> Vec:
    """`where`, for vectors."""
    return where(condition, a[0], b[0]), where(condition, a[1], b[1]), where(condition, a[2], b[2])


@inline
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(v: Vec, factor: float) -> Vec:
    return v[0] * factor, v[1] * factor, v[2] * factor


@inline
def along(start: Vec, step: Vec, distance: float) -> Vec:
    """`start + distance * step`."""
    return (
        start[0] + distance * step[0],
        start[1] + distance * step[1],
        start[2] + distance * step[2],
    )


@inline
def mix(a: Vec, b: Vec, fraction: float) -> Vec:
    """`a` where `fraction` is 0, `b` where it is 1."""
    return along(a, sub(b, a), fraction)


@inline
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def length(v: Vec) -> float:
    return math.sqrt(dot(v, v))


@inline
def normalized(v: Vec) -> Vec:
    """`v` at length one. The zero vector stays zero."""
    squared = dot(v, v)
    return scale(v, where(squared > 0.0, 1.0 / math.sqrt(squared), 0.0))
