"""Moving least squares on the walls between voxels, at a scale that adapts to the shape.

Each edge vertex is known to lie within an interval of its edge: for a mask, anywhere on it. Round
each vertex a quadric is fitted to the middles of those intervals, over ever larger patches of its
own sheet, for as long as the quadric still passes through them. So a smooth organ is averaged over
hundreds of voxels and a rough bone over a few, and the two faces of a thin wall never mix.

Lengths are in voxels, as the side of a cube of one voxel's volume. docs/smooth.md has the formulas.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, unit
from ....core.kernels.intrinsics.lanes import LANES, convert
from ....core.kernels.intrinsics.memory import load, store
from ....core.kernels.intrinsics.reductions import lane_sum
from ....core.kernels.intrinsics.scalars import unsigned
from ....core.kernels.jit import inline, jit
from ....core.kernels.threads import parallel_map, split, thread_count
from ....core.kernels.vectors import Vec, along, cross, dot, get, normalized, put, scale, sub
from ..walls.placement import Walls, edge_count, edge_lengths, edge_points, on_caps
from ..walls.shear import transformed_by

# The patches' radii. The least holds some thirty vertices, enough for a quadric's six terms.
_RADII = (2.6, 4.0, 6.0, 9.0)

# A sample's weight is 1 / (slack² + noise²).
_FIRST_NOISE = 0.5  # Large, while the normals, and so the slack, are still a guess.
_MAIN_NOISE = 0.05  # Small, so that edges nearly tangent to the surface pin it down.
_LAST_NOISE = 0.3  # In between, when the main fit is smoothed.

# A larger patch counts half where its quadric misses the intervals by this much, root mean square.
_VIOLATION = 0.05
_LEAST_CONFIDENCE = 0.15  # Below this a patch does not count, and stops growing.

# Flat triangles lie inside a curved surface. Vertices are raised by this times the mean curvature.
_SAG = 0.08

_RIDGE = 0.02  # Tikhonov term on the quadric's slope and curvature, for patches of a few vertices.
_SLIDE_DAMPING = 0.002  # Tikhonov term on sliding along an edge that is nearly tangent.

# Keeps the ratio of a chord to its projection finite at the middle of a patch.
_CHORD_FLOOR = 0.05

_DIFFUSION_SWEEPS = 3  # Spreads the first normals about as far as the least patch reaches.
_MOST_IN_PATCH = 2048  # Bounds the scratch space. A flat patch of the largest radius has some 400.
_MIN_VERTICES_PER_JOB = 2000  # For fewer, a thread's scratch space costs more than it saves.

# The quadric's terms. In `_Patch.terms` they are followed by the height and the weight.
_TERMS = 6
_HEIGHT = _TERMS
_WEIGHT = _TERMS + 1

# The columns of a sample.
_POINT = 0  # Three: the vertex so far.
_MIDDLE = 3  # Three: the middle of its interval.
_OWN_WEIGHT = 6
_SLACK = 7  # Half the interval's extent along the normal.


class _Surface(NamedTuple):
    """links, regions: as in `WallComplex`, with no link that leads to a cap.
    samples: (edge vertices, 8) float32. normals: (edge vertices, 3), towards the upper side.
    """

    links: Array
    regions: Array
    samples: Array
    normals: Array


class _Patch(NamedTuple):
    """One thread's room for the sides round one vertex.

    marks: (sides,) the last side whose patch each was listed in.
    frontier: the listed sides that lie beyond the radius so far.
    samples, terms: (8, room) float32, a column for each side within the radius.
    system: (7, 6) the normal equations by columns, then their right-hand side.
    """

    marks: Array
    frontier: Array
    samples: Array
    terms: Array
    system: Array


class _Estimate(NamedTuple):
    """t: each edge vertex's fraction of its edge. normals: Cartesian, towards its upper side."""

    t: Array
    normals: Array


def fitted_walls(
    walls: Walls, t: Array, tolerance: Array | float, reach: float
) -> tuple[Array, Array]:
    """Each edge vertex's fraction of its edge, and the unit normal towards its upper side.

    t, tolerance: the middle of each interval and half its length, as fractions of the edge.
    reach: at most 1; the fraction of the usual largest radius to which patches may grow.
    """
    fit = _Fit(walls, tolerance)
    radii = [_RADII[0], *(radius for radius in _RADII[1:] if radius <= reach * _RADII[-1])]
    found = fit.refined(_Estimate(t, fit.first_normals()), t, _RADII[:1], _FIRST_NOISE)
    found = fit.refined(found, t, radii, _MAIN_NOISE)
    return fit.finished(found)


def relaxed_walls(walls: Walls, t: Array) -> tuple[Array, Array]:
    """As `fitted_walls`, for places that are already good: the last pass alone."""
    fit = _Fit(walls, 0.5)
    return fit.finished(_Estimate(t, fit.first_normals()))


def _free_links(walls: Walls) -> Array:
    fixed = np.repeat(on_caps(walls), 2)
    if not fixed.any():
        return walls.net.links
    return np.where(fixed[walls.net.links] | fixed[:, None], np.int32(-1), walls.net.links)


class _Fit:
    """The passes over one set of walls. They work in Cartesian coordinates, counted in voxels."""

    def __init__(self, walls: Walls, tolerance: Array | float) -> None:
        self.walls = walls
        self.tolerance = tolerance
        self.links = _free_links(walls)
        self.axes = walls.net.axes[: edge_count(walls)]
        lengths = edge_lengths(walls)
        gap = np.median(lengths[self.axes == 0])
        self.voxel = float(np.cbrt(gap * walls.grid[1:, 1].prod() * np.linalg.det(walls.shear)))
        self.lengths = lengths * np.linalg.norm(walls.shear, axis=1)[self.axes] / self.voxel

    def first_normals(self) -> Array:
        """(edge vertices, 3) towards the upper side: the voxel faces' area vectors, diffused."""
        normals = np.zeros((len(self.axes), 3))
        normals[np.arange(len(normals)), self.axes] = 1 / edge_lengths(self.walls)
        for _ in range(_DIFFUSION_SWEEPS):
            diffused = np.empty_like(normals)
            _diffuse(self.links, normals, diffused)
            normals = diffused
        return unit(transformed_by(np.linalg.inv(self.walls.shear), normals))

    def refined(
        self,
        surface: _Estimate,
        middles: Array,
        radii: Sequence[float],
        noise: float,
        sag: float = 0.0,
    ) -> _Estimate:
        """One pass, from `surface` towards the points at the fractions `middles`."""
        count = len(self.axes)
        slack = self.tolerance * self.lengths * np.abs(self._cosines(surface.normals))
        samples = np.empty((count, 8), dtype=np.float32)
        samples[:, _POINT:_MIDDLE] = self._points(surface.t)
        samples[:, _MIDDLE:_OWN_WEIGHT] = self._points(middles)
        samples[:, _OWN_WEIGHT] = 1 / (slack**2 + noise**2)
        samples[:, _SLACK] = slack
        sheets = _Surface(self.links, self.walls.net.regions, samples, surface.normals)
        heights = np.zeros(count)
        normals = surface.normals.copy()

        def work(piece: tuple[int, int]) -> None:
            patch = _Patch(
                np.full(len(self.links), -1, np.int32),
                np.empty(4 * _MOST_IN_PATCH + 2, np.int32),
                np.zeros((8, _MOST_IN_PATCH + LANES), np.float32),
                np.zeros((8, _MOST_IN_PATCH + LANES), np.float32),
                np.empty((_TERMS + 1, _TERMS)),
            )
            _fit_all(sheets, np.array(radii), sag, patch, heights, normals, *piece)

        jobs = min(4 * thread_count(), count // _MIN_VERTICES_PER_JOB)
        parallel_map(work, split(count, jobs), "Fitting")

        # Each vertex slides along its edge to the quadric's height.
        cosines = np.maximum(self._cosines(normals), 0)
        t = surface.t + heights * cosines / (cosines**2 + _SLIDE_DAMPING) / self.lengths
        return _Estimate(np.clip(t, self.walls.margin, 1 - self.walls.margin), normals)

    def finished(self, surface: _Estimate) -> tuple[Array, Array]:
        """The last pass, which smooths the surface itself. The normals return to places."""
        t, normals = self.refined(surface, surface.t, _RADII[:1], _LAST_NOISE, _SAG)
        return t, unit(transformed_by(self.walls.shear, normals))

    def _points(self, t: Array) -> Array:
        return transformed_by(self.walls.shear, edge_points(self.walls, t)) / self.voxel

    def _cosines(self, normals: Array) -> Array:
        """Between each normal and its vertex's edge."""
        with_each_axis = transformed_by(unit(self.walls.shear), normals)
        return with_each_axis[np.arange(len(normals)), self.axes]


@inline
def _outward(normals: Array, side: int) -> Vec:
    return scale(get(normals, side >> 1), 1.0 - 2.0 * (side & 1))


@jit
def _diffuse(links: Array, before: Array, after: Array) -> None:
    """Each normal becomes the sum of itself and its neighbours, on both sides' sheets."""
    for vertex in range(len(before)):
        total = scale(get(before, vertex), 2.0)
        for upper in range(2):
            for other in links[2 * vertex + upper]:
                if other >= 0:
                    total = along(total, _outward(before, other), 1.0 - 2.0 * upper)
        put(after, vertex, total)


@jit
def _fit_all(
    surface: _Surface,
    radii: Array,
    sag: float,
    patch: _Patch,
    heights: Array,
    normals: Array,
    start: int,
    stop: int,
) -> None:
    """Near a junction a vertex's two sheets differ. The smoother one counts more."""
    for vertex in range(start, stop):
        if min(surface.regions[2 * vertex], surface.regions[2 * vertex + 1]) < 0:
            continue
        height = 0.0
        normal = (0.0, 0.0, 0.0)
        total = 0.0
        for side in range(2 * vertex, 2 * vertex + 2):
            own_height, own_normal, radius, on_one_wall = _fit(surface, side, radii, sag, patch)
            weight = radius**4 * (1.0 - 2.0 * (side & 1))
            height += weight * own_height
            normal = along(normal, own_normal, weight)
            total += abs(weight)
            if on_one_wall:
                break
        heights[vertex] = height / total
        put(normals, vertex, normalized(normal))


@jit
def _fit(
    surface: _Surface, side: int, radii: Array, sag: float, patch: _Patch
) -> tuple[float, Vec, float, bool]:
    """On one side's sheet: the quadric's height and outward normal, the radius that it reached,
    and whether the patch lay on a single wall, so that the other side would give the same."""
    normal = _outward(surface.normals, side)
    c = patch.system[_TERMS]
    patch.marks[side] = side
    patch.frontier[0] = side
    count = 0
    pending = 1
    on_one_wall = True
    height = 0.0
    reached = 0.0
    confidence = 1.0
    for radius in radii:
        count, pending, same = _grow(surface, side, radius, patch, count, pending)
        on_one_wall &= same
        u = normalized(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 1.0, 0.0)))
        v = cross(normal, u)
        _fill_terms(patch, count, radius, u, v, normal)
        _least_squares(patch.terms, count, patch.system)
        if reached:
            confidence /= 1.0 + (_violation(patch, count) / _VIOLATION**2) ** 2
        weight = (confidence - _LEAST_CONFIDENCE) / (1.0 - _LEAST_CONFIDENCE)
        if weight <= 0.0:
            break
        height += weight * (c[0] - sag * (c[3] + c[5]) / radius**2 - height)
        normal = normalized(
            along(along(normal, u, -weight * c[1] / radius), v, -weight * c[2] / radius)
        )
        reached += weight * (radius - reached)
    return height, normal, reached, on_one_wall


@jit
def _grow(
    surface: _Surface, side: int, radius: float, patch: _Patch, count: int, pending: int
) -> tuple[int, int, bool]:
    """Breadth first along the sheet, as far as `radius` in a straight line.

    Returns the new numbers of sides in the patch and on its frontier, and whether all that were
    added face the same region as `side`.
    """
    links, regions, samples, _ = surface
    marks, frontier, listed, _, _ = patch
    origin = get(samples, side >> 1)
    opposite = regions[side ^ 1]
    n = 0
    kept = 0
    same = True
    while n < pending and count < _MOST_IN_PATCH:
        other = frontier[n]
        n += 1
        apart = sub(get(samples, other >> 1), origin)
        if dot(apart, apart) >= radius * radius:
            frontier[kept] = other
            kept += 1
            continue
        sample = samples[unsigned(other >> 1)]
        at = unsigned(count)
        for axis in range(3):
            listed[_POINT + axis, at] = apart[axis]
            listed[_MIDDLE + axis, at] = sample[_MIDDLE + axis] - origin[axis]
        listed[_OWN_WEIGHT, at] = sample[_OWN_WEIGHT]
        listed[_SLACK, at] = sample[_SLACK]
        count += 1
        same &= regions[unsigned(other ^ 1)] == opposite
        for slot in range(4):
            neighbour = links[unsigned(other), slot]
            neighbour = other if neighbour < 0 else neighbour
            frontier[unsigned(pending)] = neighbour
            pending += marks[unsigned(neighbour)] != side
            marks[unsigned(neighbour)] = side
    listed[_OWN_WEIGHT, count : count + LANES] = 0
    return count, kept, same


@inline
def _vectors(samples: Array, row: int, first: int) -> Vec:
    return load(samples[row], first), load(samples[row + 1], first), load(samples[row + 2], first)


@jit
def _fill_terms(patch: _Patch, count: int, radius: float, u: Vec, v: Vec, normal: Vec) -> None:
    """The quadratic terms use the chord, not its projection, which is exact on a sphere."""
    for first in range(0, count, LANES):
        apart = scale(_vectors(patch.samples, _POINT, first), 1.0 / radius)
        middle = _vectors(patch.samples, _MIDDLE, first)
        x = dot(middle, u) * (1 / radius)
        y = dot(middle, v) * (1 / radius)
        rise = dot(apart, normal)
        chord = 1.0 + rise * rise / (x * x + y * y + _CHORD_FLOOR)
        kernel = 1.0 - dot(apart, apart)
        columns = (
            convert(1, np.float32),
            x,
            y,
            x * x * chord,
            x * y * chord * math.sqrt(2.0),
            y * y * chord,
            dot(middle, normal),
            load(patch.samples[_OWN_WEIGHT], first) * kernel * kernel,
        )
        for row in range(len(columns)):
            store(patch.terms[row], first, columns[row])


@jit
def _least_squares(terms: Array, count: int, system: Array) -> None:
    """Leave the quadric's coefficients in the last row of `system`, by Gauss-Jordan elimination."""
    for b in range(_TERMS):
        for a in range(b, _TERMS + 1):
            total = convert(0, np.float32)
            for n in range(0, count, LANES):
                total += load(terms[_WEIGHT], n) * load(terms[a], n) * load(terms[b], n)
            system[a, b] = lane_sum(total) + _RIDGE * (a == b > 0)
            if a < _TERMS:
                system[b, a] = system[a, b]
    for pivot in range(_TERMS):
        inverse = 1.0 / system[pivot, pivot]
        for a in range(pivot + 1, _TERMS + 1):
            factor = system[a, pivot] * inverse
            for b in range(_TERMS):
                system[a, b] -= factor * system[pivot, b]
            system[a, pivot] = factor


@jit
def _violation(patch: _Patch, count: int) -> float:
    """The weighted mean square of how far the quadric passes outside the intervals."""
    total = convert(0, np.float32)
    weights = convert(0, np.float32)
    for n in range(0, count, LANES):
        residual = load(patch.terms[_HEIGHT], n)
        weight = load(patch.terms[_WEIGHT], n)
        for a in range(_TERMS):
            residual -= load(patch.terms[a], n) * patch.system[_TERMS, a]
        outside = max(abs(residual) - load(patch.samples[_SLACK], n), 0.0)
        total += weight * outside * outside
        weights += weight
    return lane_sum(total) / lane_sum(weights)
