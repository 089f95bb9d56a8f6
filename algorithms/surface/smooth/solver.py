"""The normal equations of bending plus weighted conditions at points, solved matrix-free."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.kernels.intrinsics.scalars import unsigned
from ....core.kernels.jit import inline, jit
from ....core.kernels.threads import parallel_map, split, thread_count
from ....core.kernels.vectors import Vec, along, dot, get
from .bending import BendingEnergy, add_bending
from .control_grid import quadratic_basis

# With fewer unknowns, handing work to other threads costs more than it saves.
_WORTH_THREADS = 150_000


class SplineSamples(NamedTuple):
    """Points at which the spline is read.

    rows: (n, 9) int32, the number of the first of three nodes in each of the 3 x 3 rows around it.
    offsets: (n, 3) float32 from the middle node, in nodes.
    """

    rows: Array
    offsets: Array


class Conditions(NamedTuple):
    """Two equations for each probe, each in the 27 coefficients around it, already weighted.

    terms: (n, 2, 27) float32. goals: (n, 2) float32.
    """

    rows: Array
    terms: Array
    rhs: Array


def conditions_at(
    samples: SplineSamples, targets: Array, weights: Array, directions: Array, slope_weights: Array
) -> Conditions:
    """f is drawn to `targets`, and its slope along `directions` (per node) to 1."""
    roots = np.sqrt(np.column_stack((weights, slope_weights)))
    terms = np.empty((len(targets), 2, 27), dtype=np.float32)
    _fill_terms(samples.offsets, roots[:, 0].copy(), directions * roots[:, 1:], terms)
    roots[:, 0] *= targets
    return Conditions(samples.rows, terms, roots.astype(np.float32))


def samples_at(numbers: Array, places: Array) -> tuple[SplineSamples, Array]:
    """Probes for those of the (n, 3) places, in nodes, that lie well within the band, and which."""
    nearest = np.round(places).astype(np.int64)
    rows = np.empty((len(places), 9), dtype=np.int32)
    _find_rows(numbers, nearest, rows)
    usable = np.flatnonzero(rows[:, 0] >= 0)
    return SplineSamples(rows[usable], (places - nearest)[usable].astype(np.float32)), usable


@jit
def _find_rows(numbers: Array, nearest: Array, rows: Array) -> None:
    planes, lines, columns = numbers.shape
    for n in range(len(rows)):
        k, j, i = nearest[n]
        usable = 0 < k < planes - 1 and 0 < j < lines - 1 and 0 < i < columns - 1
        for row in range(9 if usable else 0):
            line = numbers[k - 1 + row // 3, j - 1 + row % 3]
            rows[n, row] = line[i - 1]
            usable &= line[i - 1] >= 0 and line[i + 1] == line[i - 1] + 2
        if not usable:
            rows[n, 0] = -1


def read(samples: SplineSamples, coefficients: Array) -> tuple[Array, Array]:
    """The field, and its (n, 3) gradient per node."""
    found = np.empty((len(samples.rows), 4), dtype=np.float32)
    _read_all(samples, coefficients, found)
    return found[:, 0], found[:, 1:]


def conjugate_gradient(
    bending: BendingEnergy,
    conditions: Conditions,
    prior: Array,
    prior_weight: float,
    start: Array,
    steps: int,
) -> Array:
    """The conjugate gradient method with a Jacobi preconditioner: `steps` iterations from `start`.

    prior_weight: of the Tikhonov term that draws the coefficients to `prior`.
    """
    diagonal = np.full_like(start, prior_weight)
    bending.add_diagonal(diagonal)
    _add_conditions_diagonal(conditions, diagonal)
    residual = np.float32(prior_weight) * prior - _matrix_product(
        bending, conditions, prior_weight, start, 1.0
    )
    solution = start.copy()
    direction = residual / diagonal
    rho = _dot(residual, direction)
    for _ in range(steps):
        product = _matrix_product(bending, conditions, prior_weight, direction, 0.0)
        if (curvature := _dot(direction, product)) <= 1e-20:
            break
        rho = _advance(rho / curvature, rho, product, diagonal, solution, residual, direction)
    return solution


def _matrix_product(
    bending: BendingEnergy,
    conditions: Conditions,
    prior_weight: float,
    values: Array,
    rhs_factor: float,
) -> Array:
    """The system's matrix times `values`, less `rhs_factor` times the right-hand side."""
    forces = values * np.float32(prior_weight)
    pulls = np.zeros_like(values)
    threads = thread_count() if len(values) > _WORTH_THREADS else 1

    def work(slabs: Array | None) -> None:
        if slabs is None:
            _add_conditions(conditions, values, rhs_factor, pulls)
        else:
            add_bending(bending.own, slabs, values, forces)

    for parity in 0, 1:
        own = bending.own.slabs[parity::2].copy()
        jobs = [None] * (parity == 0) + [own[a:b] for a, b in split(len(own), 4 * threads - 3)]
        list(map(work, jobs) if threads == 1 else parallel_map(work, jobs))
    bending.add_images(values, forces)
    forces += pulls
    return forces


@jit
def _dot(a: Array, b: Array) -> float:
    """In double precision and in one order, which a threaded BLAS would not promise."""
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


@jit
def _advance(
    alpha: float,
    rho: float,
    product: Array,
    diagonal: Array,
    solution: Array,
    residual: Array,
    direction: Array,
) -> float:
    step = np.float32(alpha)
    for n in range(len(solution)):
        solution[n] += step * direction[n]
        residual[n] -= step * product[n]
        product[n] = residual[n] / diagonal[n]
    next_rho = _dot(residual, product)
    beta = np.float32(next_rho / rho)
    for n in range(len(solution)):
        direction[n] = product[n] + beta * direction[n]
    return next_rho


@inline
def _term(offsets: Array, node: int) -> tuple[float, Vec]:
    """The weight of one of the 27 nodes around a sample, and its gradient."""
    a, da = quadratic_basis(offsets[0], node // 9)
    b, db = quadratic_basis(offsets[1], node // 3 % 3)
    c, dc = quadratic_basis(offsets[2], node % 3)
    return a * b * c, (da * b * c, a * db * c, a * b * dc)


@jit
def _read_all(samples: SplineSamples, values: Array, found: Array) -> None:
    for n in range(len(found)):
        total = 0.0
        gradient = (0.0, 0.0, 0.0)
        for node in range(27):
            weight, slope = _term(samples.offsets[n], node)
            value = values[samples.rows[n, node // 3] + node % 3]
            total += weight * value
            gradient = along(gradient, slope, value)
        found[n, 0] = total
        found[n, 1], found[n, 2], found[n, 3] = gradient


@jit
def _fill_terms(offsets: Array, roots: Array, directions: Array, terms: Array) -> None:
    for n in range(len(terms)):
        for node in range(27):
            weight, slope = _term(offsets[n], node)
            terms[n, 0, node] = roots[n] * weight
            terms[n, 1, node] = dot(get(directions, n), slope)


@jit
def _add_conditions(
    conditions: Conditions, values: Array, rhs_factor: float, forces: Array
) -> None:
    for n in range(len(conditions.rows)):
        rows = conditions.rows[n]
        by_value = conditions.terms[n, 0]
        by_slope = conditions.terms[n, 1]
        first = np.float32(-rhs_factor * conditions.rhs[n, 0])
        second = np.float32(-rhs_factor * conditions.rhs[n, 1])
        for row in range(9):
            at = rows[row]
            term = 3 * row
            x, y, z = values[unsigned(at)], values[unsigned(at + 1)], values[unsigned(at + 2)]
            first += by_value[term] * x + by_value[term + 1] * y + by_value[term + 2] * z
            second += by_slope[term] * x + by_slope[term + 1] * y + by_slope[term + 2] * z
        for row in range(9):
            for step in range(3):
                term = 3 * row + step
                forces[unsigned(rows[row] + step)] += (
                    first * by_value[term] + second * by_slope[term]
                )


@jit
def _add_conditions_diagonal(conditions: Conditions, diagonal: Array) -> None:
    for n in range(len(conditions.rows)):
        for node in range(27):
            squares = conditions.terms[n, 0, node] ** 2 + conditions.terms[n, 1, node] ** 2
            diagonal[conditions.rows[n, node // 3] + node % 3] += squares
