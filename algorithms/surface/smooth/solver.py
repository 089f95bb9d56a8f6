"""Least bending plus weighted conditions at points, by conjugate gradients."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.intrinsics.scalars import unsigned
from ....core.jit import inline, jit
from ....core.threads import parallel_map, split, thread_count
from ....core.vectors import Vec, along, dot, get
from .bending import Bending, add_bending, add_bending_diagonal

# With fewer unknowns, handing work to other threads costs more than it saves.
_WORTH_THREADS = 150_000


class Probes(NamedTuple):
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
    goals: Array


def conditions_at(
    probes: Probes, targets: Array, holds: Array, directions: Array, slope_holds: Array
) -> Conditions:
    """f is drawn to `targets`, and its slope along `directions` (per node) to 1."""
    roots = np.sqrt(np.column_stack((holds, slope_holds)))
    terms = np.empty((len(targets), 2, 27), dtype=np.float32)
    _fill_terms(probes.offsets, roots[:, 0].copy(), directions * roots[:, 1:], terms)
    roots[:, 0] *= targets
    return Conditions(probes.rows, terms, roots.astype(np.float32))


def probes_at(numbers: Array, places: Array) -> tuple[Probes, Array]:
    """Probes for those of the (n, 3) places, in nodes, that lie well within the band, and which."""
    nearest = np.round(places).astype(np.int64)
    rows = np.empty((len(places), 9), dtype=np.int32)
    _find_rows(numbers, nearest, rows)
    usable = np.flatnonzero(rows[:, 0] >= 0)
    return Probes(rows[usable], (places - nearest)[usable].astype(np.float32)), usable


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


def read(probes: Probes, coefficients: Array) -> tuple[Array, Array]:
    """The field, and its (n, 3) gradient per node."""
    found = np.empty((len(probes.rows), 4), dtype=np.float32)
    _read_all(probes, coefficients, found)
    return found[:, 0], found[:, 1:]


def solve(
    bending: Bending,
    conditions: Conditions,
    prior: Array,
    stiffness: float,
    start: Array,
    steps: int,
) -> Array:
    """The coefficients after `steps` iterations from `start`. `stiffness` draws them to `prior`."""
    diagonal = np.full_like(start, stiffness)
    add_bending_diagonal(bending.form, bending.runs, diagonal)
    _add_conditions_diagonal(conditions, diagonal)
    residual = np.float32(stiffness) * prior - _times_matrix(
        bending, conditions, stiffness, start, 1.0
    )
    solution, direction = start.copy(), residual / diagonal
    fit = _dot(residual, direction)
    for _ in range(steps):
        push = _times_matrix(bending, conditions, stiffness, direction, 0.0)
        if (curvature := _dot(direction, push)) <= 1e-20:
            break
        fit = _advance(fit / curvature, fit, push, diagonal, solution, residual, direction)
    return solution


def _times_matrix(
    bending: Bending, conditions: Conditions, stiffness: float, values: Array, goal: float
) -> Array:
    """The system's matrix times `values`, less `goal` times the conditions' right-hand side."""
    forces = values * np.float32(stiffness)
    pulls, slabs = np.zeros_like(values), bending.slabs
    threads = thread_count() if len(values) > _WORTH_THREADS else 1

    def work(job: range | None) -> None:
        if job is None:
            _add_conditions(conditions, values, goal, pulls)
        for slab in job or ():
            add_bending(bending.form, bending.runs[slabs[slab] : slabs[slab + 1]], values, forces)

    for parity in 0, 1:
        own = range(parity, len(slabs) - 1, 2)
        jobs = [None] * (parity == 0) + [own[a:b] for a, b in split(len(own), 4 * threads - 3)]
        list(map(work, jobs) if threads == 1 else parallel_map(work, jobs))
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
    length: float,
    fit: float,
    push: Array,
    diagonal: Array,
    solution: Array,
    residual: Array,
    direction: Array,
) -> float:
    step = np.float32(length)
    for n in range(len(solution)):
        solution[n] += step * direction[n]
        residual[n] -= step * push[n]
        push[n] = residual[n] / diagonal[n]
    new_fit = _dot(residual, push)
    carried = np.float32(new_fit / fit)
    for n in range(len(solution)):
        direction[n] = push[n] + carried * direction[n]
    return new_fit


@inline
def _basis(t: float, node: int) -> tuple[float, float]:
    """The weight of one of three nodes at an offset from the middle one, and its slope."""
    if node == 1:
        return 0.75 - t * t, -2.0 * t
    side = t + 0.5 * (node - 1)
    return 0.5 * side * side, side


@inline
def _term(offsets: Array, node: int) -> tuple[float, Vec]:
    """The same for one of 27 nodes in space."""
    (a, da), (b, db) = _basis(offsets[0], node // 9), _basis(offsets[1], node // 3 % 3)
    c, dc = _basis(offsets[2], node % 3)
    return a * b * c, (da * b * c, a * db * c, a * b * dc)


@jit
def _read_all(probes: Probes, values: Array, found: Array) -> None:
    for n in range(len(found)):
        total, gradient = 0.0, (0.0, 0.0, 0.0)
        for node in range(27):
            weight, slope = _term(probes.offsets[n], node)
            value = values[probes.rows[n, node // 3] + node % 3]
            total, gradient = total + weight * value, along(gradient, slope, value)
        found[n, 0] = total
        found[n, 1], found[n, 2], found[n, 3] = gradient


@jit
def _fill_terms(offsets: Array, roots: Array, directions: Array, terms: Array) -> None:
    for n in range(len(terms)):
        for node in range(27):
            weight, slope = _term(offsets[n], node)
            terms[n, 0, node], terms[n, 1, node] = roots[n] * weight, dot(get(directions, n), slope)


@jit
def _add_conditions(conditions: Conditions, values: Array, goal: float, forces: Array) -> None:
    for n in range(len(conditions.rows)):
        rows, by_value, by_slope = (
            conditions.rows[n],
            conditions.terms[n, 0],
            conditions.terms[n, 1],
        )
        first, second = (
            np.float32(-goal * conditions.goals[n, 0]),
            np.float32(-goal * conditions.goals[n, 1]),
        )
        for row in range(9):
            at, term = rows[row], 3 * row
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
