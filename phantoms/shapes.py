"""The phantoms with simple formulas. Each is centred on the origin; sizes are in mm."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array, finite_number, positive_number
from ..core.errors import InputError
from .phantom import Phantom, trusted_phantom
from .solids import fill_rods, over_points, rod_measures


def _norm(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", vectors, vectors))


def _box(points: Array, half_sides: tuple[float, float, float]) -> Array:
    """The distance to a box about the origin."""
    beyond = np.abs(points) - np.reshape(half_sides, (3, 1))
    return -_norm(np.maximum(beyond, 0)) - np.minimum(beyond.max(axis=0), 0)


def _around(*reach: float) -> Array:
    return np.array([[-1.0], [1.0]]) * [positive_number(side, "A size") for side in reach]


def _check_smaller(small: float, large: float, what: str) -> None:
    if positive_number(small, what) >= large:
        raise InputError(f"{what} must be less than {large:g}, not {small:g}.")


def sphere(radius: float = 28.0) -> Phantom:
    return trusted_phantom(
        "sphere",
        lambda p: radius - _norm(p),
        _around(radius, radius, radius),
        volume=4 / 3 * math.pi * radius**3,
        area=4 * math.pi * radius**2,
    )


def cone(radius: float = 24.0, height: float = 48.0) -> Phantom:
    """Raya and Udupa's test object, its tip towards +z."""

    def distance(p: Array) -> Array:
        r, z = np.hypot(p[0], p[1]), p[2] + height / 2
        to_base = np.hypot(np.maximum(r - radius, 0), z)
        up = np.clip(((radius - r) * radius + z * height) / (radius**2 + height**2), 0, 1)
        to_wall = np.hypot(r - radius * (1 - up), z - height * up)
        inside = (z >= 0) & (r / radius + z / height <= 1)
        return np.where(inside, 1, -1) * np.minimum(to_base, to_wall)

    return trusted_phantom(
        "cone",
        distance,
        _around(radius, radius, height / 2),
        volume=math.pi * radius**2 * height / 3,
        area=math.pi * radius * (radius + math.hypot(radius, height)),
        is_smooth=False,
    )


def torus(ring: float = 20.0, radius: float = 8.0) -> Phantom:
    _check_smaller(radius, ring, "The torus's radius")
    return trusted_phantom(
        "torus",
        lambda p: radius - np.hypot(np.hypot(p[0], p[1]) - ring, p[2]),
        _around(ring + radius, ring + radius, radius),
        volume=2 * math.pi**2 * ring * radius**2,
        area=4 * math.pi**2 * ring * radius,
        genus=1,
    )


def rounded_box(sides: tuple[float, float, float] = (48, 36, 28), radius: float = 6.0) -> Phantom:
    _check_smaller(radius, min(sides) / 2, "The corners' radius")
    a, b, c = (side - 2 * radius for side in sides)
    flats = 2 * (a * b + b * c + c * a)
    edges = math.pi * (a + b + c)
    return trusted_phantom(
        "rounded-box",
        lambda p: _box(p, (a / 2, b / 2, c / 2)) + radius,
        _around(*(side / 2 for side in sides)),
        volume=a * b * c + flats * radius + edges * radius**2 + 4 / 3 * math.pi * radius**3,
        area=flats + 2 * edges * radius + 4 * math.pi * radius**2,
    )


def shell(radius: float = 24.0, thickness: float = 2.0) -> Phantom:
    """A hollow ball, whose wall is thinner than a thick slice."""
    _check_smaller(thickness, radius, "The wall's thickness")
    inner = radius - thickness
    return trusted_phantom(
        "shell",
        lambda p: thickness / 2 - np.abs(_norm(p) - (radius - thickness / 2)),
        _around(radius, radius, radius),
        volume=4 / 3 * math.pi * (radius**3 - inner**3),
        area=4 * math.pi * (radius**2 + inner**2),
        components=2,
    )


def _rod(name: str, length: float, first: float, last: float, middle: float = 0.0) -> Phantom:
    """Along z, with the ball of radius `first` on top."""
    top = middle + length / 2
    bottom = middle - length / 2
    widest = max(first, last)
    volume, area = rod_measures(length, first, last)
    return trusted_phantom(
        name,
        over_points(fill_rods, np.array([(0.0, 0, top, 0, 0, bottom, first, last)]), 1.0),
        ((-widest, -widest, bottom - last), (widest, widest, top + first)),
        volume=volume,
        area=area,
    )


def tube(radius: float = 2.0, length: float = 56.0, lean: float = 45.0) -> Phantom:
    """A thin rod with round ends, `lean` degrees from z, so that its sections barely overlap."""
    radius = positive_number(radius, "radius")
    length = positive_number(length, "length")
    return _rod("tube", length, radius, radius).posed((0, lean, 0))


def ventricle(phase: float = 0.0) -> Phantom:
    """A beating blood pool, fullest at phase 0 and 1. It empties in the first third or so."""
    phase = finite_number(phase, "phase") % 1
    squeeze = math.sin(math.pi * (phase + 0.12 * (1 - math.cos(2 * math.pi * phase)) / 2)) ** 2
    beating = _rod(
        "ventricle", 36 - 5 * squeeze, 20 - 5.5 * squeeze, 10 - 3 * squeeze, -4 - 2 * squeeze
    )
    return beating.posed((3 * squeeze, 0, 0))


def vessel() -> Phantom:
    """A trunk that forks twice, from 4 mm in radius down to 1.8."""
    fork = 0, 0, -8
    left = -11, 3, 8
    right = 12, -4, 6
    branches = [
        ((1, -2, -27), fork, 4.0, 3.6),
        (fork, left, 3.2, 2.8),
        (fork, right, 3.0, 2.6),
        (left, (-22, -4, 22), 2.3, 1.8),
        (left, (-6, 11, 27), 2.3, 1.9),
        (right, (24, 3, 18), 2.2, 1.8),
        (right, (10, -13, 25), 2.2, 1.8),
    ]
    return trusted_phantom(
        "vessel",
        over_points(fill_rods, np.array([(*a, *b, *radii) for a, b, *radii in branches]), 1.5),
        ((-24, -15, -31), (26, 13, 29)),
        is_distance=False,
    )


def marschner_lobb(side: float = 48.0) -> Phantom:
    """Marschner and Lobb's (1994) rippled signal, in a cube. 40 samples a side just hold it."""
    half = positive_number(side, "side") / 2
    ripples = 6
    depth = 0.25

    def signal(p: Array) -> Array:
        ripple = np.cos(2 * np.pi * ripples * np.cos(np.pi * np.hypot(p[0], p[1]) / (2 * half)))
        rise = np.sin(np.pi * np.clip(p[2] / half, -1, 1) / 2)
        return (1 - rise + depth * (1 + ripple)) / (2 + 2 * depth)

    steepest = math.hypot(math.pi / 2, depth * ripples * math.pi**2) / (2 + 2 * depth) / half
    walls = (half, half, half)
    return trusted_phantom(
        "marschner-lobb",
        lambda p: np.minimum((signal(p) - 0.5) / steepest, _box(p, walls)),
        _around(*walls),
        is_distance=False,
        is_smooth=False,
        signal=lambda p: np.minimum(signal(p), np.maximum(0.5 + _box(p, walls) / 4, 0)),
    )
