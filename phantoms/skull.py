"""A skull at half life size, blended from ellipsoids and rods. It faces -y, with +z up."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from ..core.kernels.jit import inline, jit
from ..core.kernels.vectors import Vec, get
from .phantom import Phantom, trusted_phantom
from .solids import blend, carve, ellipsoid, over_points, rod, rods

# The left half, as rows for `rods`. The right half is its mirror image.
_FACE = np.array(
    [
        (5, -36, 8, 21, -29, 8, 2.8, 2.6),  # Brow
        (23, -27, 5, 23, -27, -10, 2.4, 4.2),  # Cheekbone
        (0, -37, 3, 0, -40.5, -4, 1.8, 1.6),  # Bridge of the nose
        (24, 11, -9, 25, 10, -14, 5, 4),  # Mastoid
    ]
)
_ARCH = np.array([(25, -25, -10, 30, -12, -9, 2.6, 2), (30, -12, -9, 28, 2, -6, 2, 2.2)])
_NOSE = np.array([(0, -38, -6, 2.2, -37, -14, 1.6, 3.4), (2, -37, -13, 2, -27, -11, 3, 2.4)])
_JAW = np.array(
    [
        (0, -33, -43, 13, -25, -42, 4.6, 4),
        (13, -25, -42, 21, -5, -34, 4, 3.6),
        (21, -5, -34, 25, 0, -10, 3.6, 2.6),
        (18, -13, -35, 23, -8, -18, 3.2, 2),
        (0, -32.5, -37, 10, -28, -36.5, 3, 3),
        (10, -28, -36.5, 16, -15, -34, 3, 3),
    ]
)
_TEETH = np.array(
    [
        (
            13.5 * math.sin(a),
            -20 - 14.5 * math.cos(a),
            2.1,
            13.3 * math.sin(a),
            -20 - 14.1 * math.cos(a),
            6.5,
            1.9,
            1.7,
        )
        for a in 0.27 * (np.arange(6) + 0.5)
    ]
)


def head() -> Phantom:
    """Hollow, with orbits, cheek arches, teeth and a jaw. A burr hole marks its left side."""
    return trusted_phantom(
        "head",
        over_points(_fill),
        ((-35, -44, -50), (35, 47, 45)),
        is_distance=False,
        genus=None,
        components=None,
    )


@jit
def _fill(points: Array, values: Array) -> None:
    for n in range(len(values)):
        values[n] = _skull(get(points.T, n))


@inline
def _skull(point: Vec) -> float:
    p = abs(point[0]), point[1], point[2]
    back = ellipsoid(p, (0, 9, 14), (33, 37, 30))
    brow = ellipsoid(p, (0, -14, 15), (27, 26, 25))
    vault = carve(8, blend(6, back, brow), ellipsoid(p, (39, -17, -3), (13, 17, 17)))
    bone = blend(5, vault, ellipsoid(p, (0, -24, -11), (18, 15, 17)))  # Upper jaw
    bone = blend(2, blend(5, bone, rods(p, _FACE, 5)), rods(p, _ARCH, 1))
    bone = carve(2.5, bone, ellipsoid(p, (12, -36, -1), (9, 14, 8)))  # Orbit
    bone = carve(2.5, bone, rods(p, _NOSE, 2))
    bone = carve(2.5, bone, ellipsoid(p, (22, -31, -23), (8, 11, 8)))  # Under the cheek
    bone = carve(2.5, bone, ellipsoid(p, (0, -19, -32), (30, 30, 8)))  # The bite
    bone = blend(1.5, bone, rods(p, _JAW, 3))
    bone = blend(1, bone, rods((p[0], p[1], abs(p[2] + 29)), _TEETH, 0.5))
    floor = 0.9 * (p[2] + 4 + 0.45 * min(p[1], 0.0))
    bone = carve(1.5, bone, -blend(4, 3.0 - vault, -floor))  # The brain's cavity
    return carve(1.5, bone, rod(point, (10, -12, 22), (30, -26, 40), 3.5, 3.5))
