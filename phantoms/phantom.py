"""A shape known by formula: its distance, its normals, and where rays meet it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, unit
from ..core.transforms import rigid, transformed

#: Takes (3, n) coordinates in mm, and gives (n,) values.
Formula = Callable[[Array], Array]

_NUDGE_MM = 1e-6
_LEAST_STEP_MM = 0.02


class Layer(NamedTuple):
    """formula: of all that the layer's outer surface encloses, as for a `Phantom`.
    value: in Hounsfield units, from that surface in to the next layer's.
    """

    formula: Formula
    value: float


class Materials(NamedTuple):
    """The gray values of a phantom that has its own.

    background: the value outside every layer.
    layers: from the outermost in. Each lies wholly within the one before.
    level: the value at the phantom's surface.
    """

    background: float
    layers: tuple[Layer, ...]
    level: float


@dataclass(frozen=True, eq=False)
class Phantom:
    """formula: positive inside, zero on the surface, and never more than the distance to it.
    bounds: (2, 3) the corners of a box around the shape and its materials, before it is posed.
    is_distance: whether the formula is the distance itself.
    volume, area, genus, components: as for a `Mesh`; None where they are not known exactly.
    is_smooth: it has no edge, tip or crease.
    signal: for a test pattern, its values from 0 to 1, of which the surface is the level 0.5.
    materials: its own gray values, if it has more than a scanner's `outside` and `inside`.
    """

    name: str
    formula: Formula
    bounds: ArrayLike
    _: KW_ONLY
    is_distance: bool = True
    volume: float | None = None
    area: float | None = None
    genus: int | None = 0
    components: int | None = 1
    is_smooth: bool = True
    signal: Formula | None = None
    materials: Materials | None = None
    world_from_shape: Array = field(default_factory=lambda: np.eye(4))

    def __repr__(self) -> str:
        return f"<Phantom {self.name}>"

    def posed(self, turn: ArrayLike = (0, 0, 0), shift: ArrayLike = (0, 0, 0)) -> Phantom:
        """Turned about the world's origin, then shifted. `turn` is an axis times degrees."""
        return replace(self, world_from_shape=rigid(turn, shift) @ self.world_from_shape)

    @property
    def corners(self) -> Array:
        """(8, 3) the corners of its box, in the world."""
        sides = np.asarray(self.bounds, dtype=np.float64).T
        return transformed(self.world_from_shape, np.array(list(product(*sides))))

    def at(self, points: ArrayLike, formula: Formula | None = None) -> Array:
        """The formula at (..., 3) world points. It has the sign of `distance` and costs less."""
        world = np.asarray(points, dtype=np.float64)
        turn = self.world_from_shape[:3, :3]
        shift = self.world_from_shape[:3, 3:]
        local = turn.T @ (world.reshape(-1, 3).T - shift)
        return (formula or self.formula)(local).reshape(world.shape[:-1])

    def distance(self, points: ArrayLike) -> Array:
        """The signed distance in mm, positive inside, at (..., 3) points.

        A blended shape's is found by iteration. It is exact as far from the surface as the nearest
        point on it is unique, which is what scoring needs; further off it may be too large.
        """
        values = self.at(points)
        if self.is_distance:
            return values
        distances: Array = np.linalg.norm(self.nearest(points) - points, axis=-1)
        return np.copysign(np.maximum(distances, np.abs(values)), values)

    def normal(self, points: ArrayLike) -> Array:
        """The outward unit normal where the surface is nearest to each of (..., 3) points."""
        return normal_on_surface(self, points if self.is_distance else self.nearest(points))

    def nearest(self, points: ArrayLike) -> Array:
        """The nearest point of the surface: step onto it, and slide along it (Chopp 2001)."""
        start = found = np.asarray(points, dtype=np.float64)
        for slide in (0,) if self.is_distance else (0, 0, 0.8, 0.8, 0.8, 0, 0):
            value, gradient = _slope(self, found)
            normal = unit(gradient)
            back = start - found
            steepness = np.maximum(np.linalg.norm(gradient, axis=-1), 0.1)
            sideways = back - normal * np.sum(back * normal, axis=-1, keepdims=True)
            found = found - (value / steepness)[..., None] * normal + slide * sideways
        return found

    def trace(self, starts: Array, steps: Array) -> tuple[Array, Array]:
        """The depths (inf for a miss) and normals at which rays, as of `Camera.rays`, first hit.

        A ray advances by the formula's value, which cannot pass the surface, until the sign
        changes. Bisection then finds the hit to a nanometre.
        """
        shape = starts.shape[:-1]
        starts = starts.reshape(-1, 3)
        steps = steps.reshape(-1, 3)
        speed = np.linalg.norm(steps, axis=1)
        farthest = np.linalg.norm(self.corners[:, None] - starts, axis=2).max(axis=0) / speed
        before, after = np.zeros((2, len(starts)))
        active = np.arange(len(starts))
        while active.size:
            value = self.at(starts[active] + after[active, None] * steps[active])
            active = active[value < 0]
            value = value[value < 0]
            before[active] = after[active]
            after[active] += np.maximum(-value, _LEAST_STEP_MM) / speed[active]
            active = active[after[active] <= farthest[active]]
        hit = after <= farthest
        starts = starts[hit]
        steps = steps[hit]
        before = before[hit]
        after = after[hit]
        for _ in range(24):
            middle = (before + after) / 2
            inside = self.at(starts + middle[:, None] * steps) >= 0
            before, after = np.where(inside, before, middle), np.where(inside, middle, after)
        depth = np.full(hit.shape, np.inf)
        normals = np.zeros((*hit.shape, 3))
        depth[hit] = after
        normals[hit] = normal_on_surface(self, starts + after[:, None] * steps)
        return depth.reshape(shape), normals.reshape(*shape, 3)


def normal_on_surface(phantom: Phantom, points: ArrayLike) -> Array:
    """`Phantom.normal`, for points that are known to lie on the surface. It costs less."""
    return -unit(_slope(phantom, np.asarray(points, dtype=np.float64))[1])


def _slope(phantom: Phantom, points: Array) -> tuple[Array, Array]:
    value = phantom.at(points)
    rises = [phantom.at(points + _NUDGE_MM * axis) - value for axis in np.eye(3)]
    return value, np.stack(rises, axis=-1) / _NUDGE_MM
