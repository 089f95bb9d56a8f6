"""A shape that is known exactly: its distance, its normals, and where rays meet it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, unit
from ..core.errors import InputError
from ..core.transforms import rigid, transformed
from .claims import Claims, Unstated, reconciled
from .fields import Closest, Formula, SearchedField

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


class _Vouched(NamedTuple):
    """What is known to hold for a formula. Copies of a phantom carry it, and so skip the checks."""

    formula: Formula
    bounds: ArrayLike
    materials: Materials | None
    claims: Claims


@dataclass(frozen=True, eq=False)
class Phantom:
    """A shape that is known exactly, to scan and to score against.

    The formula is checked when the phantom is made. If it is only an implicit function, the true
    distance to its surface takes its place. The topology is measured. For a mesh, use `from_mesh`.

    Parameters
    ----------
    name : str
        What results and pictures call it.
    formula : callable
        Takes (3, n) coordinates in mm and gives (n,) values: positive inside, negative outside.
        Only its sign matters, so True and False will do.
    bounds : (2, 3) array_like
        The lowest and highest corner of a box around the shape and its materials, before it is
        posed. Features under a hundredth of the shape's size may be missed.
    is_distance : bool
        Whether the formula is the distance itself. That is measured, whatever is stated here.
    volume, area : float, optional
        In mm³ and mm², if they are known exactly.
    genus, components : int, optional
        As in `Validity`. The defaults assume nothing: both are measured, and are None if the count
        does not settle. Stated ones are used in that case only.
    is_smooth : bool
        It has no edge, tip or crease.
    signal : callable, optional
        For a test pattern, its values from 0 to 1, of which the surface is the level 0.5.
    materials : optional
        Its own gray values, if it has more than a scanner's `outside` and `inside`.
    world_from_shape : (4, 4) array
        Its pose, a rigid motion. `posed` sets it.

    Raises
    ------
    InputError
        If the formula gives the wrong shape or NaN, has the opposite sign, or has no surface.

    Warns
    -----
    TomosurfWarning
        If the shape leaves its bounds, or the measurement contradicts a stated value.

    Examples
    --------
    >>> import tomosurf as ts
    >>> ball = ts.phantoms.Phantom("ball", lambda p: 64 - (p * p).sum(0), [(-8,) * 3, (8,) * 3])
    >>> round(float(ball.distance((6, 8, 0))), 6), ball.components, ball.genus
    (-2.0, 1, 0)
    """

    name: str
    formula: Formula
    bounds: ArrayLike
    _: KW_ONLY
    is_distance: bool = cast(bool, Unstated(True))
    volume: float | None = None
    area: float | None = None
    genus: int | None = cast(int, Unstated(0))
    components: int | None = cast(int, Unstated(1))
    is_smooth: bool = True
    signal: Formula | None = None
    materials: Materials | None = None
    world_from_shape: Array = field(default_factory=lambda: np.eye(4))
    _vouched: _Vouched | None = None

    def __post_init__(self) -> None:
        known = self._vouched
        if known is None or known.formula is not self.formula or known.bounds is not self.bounds:
            self._check_formula()
        if self.materials is not None and (known is None or known.materials is not self.materials):
            self._check_materials(self.materials)
        self._set(_vouched=_Vouched(self.formula, self.bounds, self.materials, self._claims))

    @property
    def _claims(self) -> Claims:
        return Claims(self.is_distance, self.volume, self.area, self.genus, self.components)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_formula(self) -> None:
        from .formulas.survey import survey

        stated = self._claims
        if self._vouched is not None:  # `replace` has copied what held for another formula.
            stated = stated.without(self._vouched.claims)
        name = f"the phantom {self.name!r}"
        found = survey(self.formula, self.bounds, name)
        self._set(formula=found.field, bounds=found.bounds)
        self._set(**reconciled(stated, found, name)._asdict())

    def _check_materials(self, materials: Materials) -> None:
        from .formulas.survey import survey

        layers = []
        for n, layer in enumerate(materials.layers):
            found = survey(layer.formula, self.bounds, f"layer {n} of the phantom {self.name!r}")
            layers.append(Layer(found.field, layer.value))
        self._set(materials=materials._replace(layers=tuple(layers)))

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
        return (formula or self.formula)(self._local(world)).reshape(world.shape[:-1])

    def _local(self, world: Array) -> Array:
        """(..., 3) world points as (3, n) coordinates of the shape's own."""
        if world.shape[-1:] != (3,):
            raise InputError(f"Points must have shape (..., 3), not {world.shape}.")
        turn = self.world_from_shape[:3, :3]
        shift = self.world_from_shape[:3, 3:]
        return turn.T @ (world.reshape(-1, 3).T - shift)

    def _closest(self, points: ArrayLike) -> Closest | None:
        """In the world and in the shape of `points`, if the formula can search for it."""
        if not isinstance(self.formula, SearchedField):
            return None
        world = np.asarray(points, dtype=np.float64)
        found = self.formula.closest(np.ascontiguousarray(self._local(world).T))
        return Closest(
            found.distances.reshape(world.shape[:-1]),
            transformed(self.world_from_shape, found.points).reshape(world.shape),
            (found.normals @ self.world_from_shape[:3, :3].T).reshape(world.shape),
        )

    def distance(self, points: ArrayLike) -> Array:
        """The signed distance in mm, positive inside, at (..., 3) points.

        That of `vessel`, `head` and `marschner_lobb` is found by iteration. It is exact as far from
        the surface as the nearest point on it is unique, which is what scoring needs; further off
        it may be too large.
        """
        if closest := self._closest(points):
            return closest.distances
        values = self.at(points)
        if self.is_distance:
            return values
        distances: Array = np.linalg.norm(self.nearest(points) - points, axis=-1)
        return np.copysign(np.maximum(distances, np.abs(values)), values)

    def normal(self, points: ArrayLike) -> Array:
        """The outward unit normal where the surface is nearest to each of (..., 3) points."""
        return normal_on_surface(self, points if self.is_distance else self.nearest(points))

    def nearest(self, points: ArrayLike) -> Array:
        """The nearest point of the surface to each of (..., 3) points."""
        if closest := self._closest(points):
            return closest.points
        # Step onto the surface, and slide along it (Chopp 2001).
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
        """The depths (inf for a miss) and normals at which rays, as of `Camera.rays`, first hit."""
        shape = starts.shape[:-1]
        starts = np.asarray(starts, dtype=np.float64).reshape(-1, 3)
        steps = np.asarray(steps, dtype=np.float64).reshape(-1, 3)
        if isinstance(self.formula, SearchedField):
            local_steps = steps @ self.world_from_shape[:3, :3]
            depth = self.formula.first_hits(self._local(starts).T, local_steps)
        else:
            depth = _sphere_traced(self, starts, steps)
        hit = np.isfinite(depth)
        normals = np.zeros(starts.shape)
        normals[hit] = normal_on_surface(self, starts[hit] + depth[hit, None] * steps[hit])
        return depth.reshape(shape), normals.reshape(*shape, 3)


def trusted_phantom(name: str, formula: Formula, bounds: ArrayLike, **known: Any) -> Phantom:
    """A phantom that is not checked, for shapes whose tests do that. Its defaults count as stated.

    formula: positive inside, zero on the surface, and never more than the distance to it.
    """
    known = {"is_distance": True, "genus": 0, "components": 1} | known
    vouched = _Vouched(formula, bounds, known.get("materials"), Claims())
    return Phantom(name, formula, bounds, _vouched=vouched, **known)


def normal_on_surface(phantom: Phantom, points: ArrayLike) -> Array:
    """`Phantom.normal`, for points that are known to lie on the surface. It costs less."""
    if closest := phantom._closest(points):
        return closest.normals
    return -unit(_slope(phantom, np.asarray(points, dtype=np.float64))[1])


def _sphere_traced(phantom: Phantom, starts: Array, steps: Array) -> Array:
    """The depths of (n, 3) rays.

    A ray advances by the formula's value, which cannot pass the surface, until the sign changes.
    Bisection then finds the hit to a nanometre.
    """
    speed = np.linalg.norm(steps, axis=1)
    farthest = np.linalg.norm(phantom.corners[:, None] - starts, axis=2).max(axis=0) / speed
    before, after = np.zeros((2, len(starts)))
    active = np.arange(len(starts))
    while active.size:
        value = phantom.at(starts[active] + after[active, None] * steps[active])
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
        inside = phantom.at(starts + middle[:, None] * steps) >= 0
        before, after = np.where(inside, before, middle), np.where(inside, middle, after)
    depth = np.full(hit.shape, np.inf)
    depth[hit] = after
    return depth


def _slope(phantom: Phantom, points: Array) -> tuple[Array, Array]:
    value = phantom.at(points)
    rises = [phantom.at(points + _NUDGE_MM * axis) - value for axis in np.eye(3)]
    return value, np.stack(rises, axis=-1) / _NUDGE_MM
