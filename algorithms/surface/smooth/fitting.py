"""Fitting the field to the evidence. All lengths are in pixels."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ....core.arrays import Array, unit
from ....core.progress import track
from .band import band_around
from .bending import Bending, bending_of, strain
from .evidence import Evidence
from .nodes import Nodes
from .solver import (
    Conditions,
    Probes,
    conditions_at,
    probes_at,
    read,
    solve,
)

_ROUNDS, _STEPS = 4, 50

# Against bending: an outline's hold per area and node volume, its slope's share of that, a clear
# pixel's on the wrong side, and the faint pull towards the first guess's distances.
_HOLD = 1.3
_SLOPE_SHARE = 0.2
_SIDE_HOLD = 1.0
_PRIOR = 3e-6

# A point missed by more than its play is held up to this much harder, each round and in all.
_TIGHTENING, _TIGHTEST = 6.0, 100.0

# A clear pixel that was on the wrong side is held this far on the right one.
_CLEARANCE = 0.3

# At this strain the fit is trusted half. Slices that cross leave it less room to err.
_DOUBTFUL_STRAIN = 1.8e-3


class Fit(NamedTuple):
    """coefficients, trust: float32 at every node. Trust runs from 1 where the evidence is that of
    a smooth surface, to 0 where the field had to bend hard to meet it.
    """

    coefficients: Array
    trust: Array


def fitted(nodes: Nodes, guess: Array, evidence: Evidence, smoothness: float, *, scans: int) -> Fit:
    """guess: a field with the right signs at the nodes. The surface stays in the band round it."""
    outline, pixels = (
        (each - nodes.low) / nodes.steps for each in (evidence.outline, evidence.pixels)
    )
    seeds = np.clip(np.round(outline).astype(np.int64), 0, np.subtract(nodes.shape, 1))
    band = band_around(guess, seeds, nodes.steps, nodes.half_width)
    solved, bending = band.numbers >= 0, bending_of(band.numbers, nodes.steps)
    (on_outline, used), (on_pixels, near) = (
        probes_at(band.numbers, each) for each in (outline, pixels)
    )
    evidence = evidence.only(used, near)

    solution = prior = band.distances[solved]
    holds, held = np.ones(len(used)), np.zeros(len(near), dtype=np.bool_)
    for done in track(range(_ROUNDS if len(used) else 0), "Fitting"):
        values, per_node = read(on_outline, solution)
        gradients = per_node / nodes.steps
        if done:
            missed = _missed(evidence, values, gradients)
            holds = np.minimum(
                holds * np.clip((missed / max(smoothness, 1)) ** 2, 1, _TIGHTENING), _TIGHTEST
            )
            least = _CLEARANCE * held + min(1 - smoothness, 0)
            held = evidence.sides * read(on_pixels, solution)[0] < least
        weights = evidence.areas * _HOLD / nodes.steps[1] ** 3 / smoothness**4
        directions = _inwards(evidence, gradients) / nodes.steps
        parts = (
            conditions_at(
                on_outline, 0 * weights, weights * holds, directions, weights * _SLOPE_SHARE
            ),
            _keep_to_sides(Probes(*(each[held] for each in on_pixels)), evidence.sides[held]),
        )
        conditions = Conditions(*map(np.concatenate, zip(*parts, strict=True)))
        solution = solve(bending, conditions, prior, _PRIOR * nodes.steps.prod(), solution, _STEPS)

    trust = _trust(solved, bending, solution, _DOUBTFUL_STRAIN * scans)
    # At the band's rim nothing holds the field, so there it must keep the sign that it had.
    astray = (np.abs(prior) > nodes.half_width - nodes.steps.max()) & (solution * prior <= 0)
    band.distances[solved] = np.where(astray, 0.1 * prior, solution)
    return Fit(band.distances, trust)


def _missed(evidence: Evidence, values: Array, gradients: Array) -> Array:
    """How far the surface passes from each outline point, as a multiple of the point's play."""
    rise = np.maximum(np.sum(gradients * evidence.spans, axis=1), 0)
    return np.abs(values) / (
        evidence.play * (rise + 0.1 * np.linalg.norm(gradients, axis=1)) + 1e-6
    )


def _inwards(evidence: Evidence, gradients: Array) -> Array:
    """The surface's normal. The outline fixes its part within the slice, the field its lean."""
    lean, level = (
        np.sum(gradients * each, axis=1, keepdims=True)
        for each in (evidence.across, evidence.inwards)
    )
    return unit(lean * evidence.across + np.maximum(level, 0.15) * evidence.inwards)


def _keep_to_sides(probes: Probes, sides: Array) -> Conditions:
    nothing = np.zeros((len(sides), 3))
    return conditions_at(
        probes, _CLEARANCE * sides, _SIDE_HOLD * np.abs(sides), nothing, nothing[:, 0]
    )


def _trust(solved: Array, bending: Bending, solution: Array, doubtful: float) -> Array:
    strains = np.zeros(solved.shape, dtype=np.float32)
    strains[solved] = strain(bending, solution)
    return 1 / (1 + np.square(np.square(gaussian_filter(strains, 1.2, truncate=2) / doubtful)))
