"""Fitting the field to the evidence. All lengths are in pixels."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ....core.arrays import Array, unit
from ....core.progress import track
from .bending import Bending, bending_of, bending_residual
from .control_grid import ControlGrid
from .evidence import Evidence
from .narrow_band import narrow_band
from .solver import (
    Conditions,
    SplineSamples,
    conditions_at,
    conjugate_gradient,
    read,
    samples_at,
)

# Rounds of reweighting, and conjugate gradient steps in each. Up to the last number of unknowns
# twice the steps cost little, and gain a tenth at the poles of smooth shapes.
_ROUNDS, _STEPS, _FEW_UNKNOWNS = 4, 50, 60_000

# Weights against bending: an outline's per area and node volume, its slope's relative to that, a
# clear pixel's on the wrong side, and the faint pull towards the first guess's distances.
_OUTLINE_WEIGHT = 1.3
_SLOPE_WEIGHT = 0.2
_SIDE_WEIGHT = 1.0
_PRIOR = 3e-6

# A point missed by more than its tolerance is weighted up to this much more, each round and in all.
_TIGHTENING, _TIGHTEST = 6.0, 100.0

# A clear pixel that was on the wrong side is held this far on the right one.
_CLEARANCE = 0.3

# At this strain the fit is trusted half. Slices that cross leave it less room to err.
_DOUBTFUL_STRAIN = 1.8e-3

# The strain is averaged over this many nodes.
_STRAIN_SIGMA = 1.2


class Fit(NamedTuple):
    """coefficients, strain: float32 at every node. The strain is how hard the field had to bend to
    meet the evidence, as a multiple of what makes it doubtful.
    """

    coefficients: Array
    strain: Array

    def trust(self) -> Array:
        """From 1 where the evidence is that of a smooth surface, to 0 where it is not."""
        return 1 / (1 + np.square(np.square(self.strain)))


def fitted(
    nodes: ControlGrid, guess: Array, evidence: Evidence, smoothness: float, *, scans: int
) -> Fit:
    """guess: a field with the right signs at the nodes. The surface stays in the band round it."""
    outline, pixels = (
        (each - nodes.low) / nodes.steps for each in (evidence.outline, evidence.pixels)
    )
    band = narrow_band(guess, outline, nodes.steps, nodes.half_width)
    solved, bending = band.numbers >= 0, bending_of(band.numbers, nodes.steps)
    (on_outline, used), (on_pixels, near) = (
        samples_at(band.numbers, each) for each in (outline, pixels)
    )
    evidence = evidence.only(used, near)

    solution = prior = band.distances[solved]
    steps = _STEPS * (2 if len(prior) <= _FEW_UNKNOWNS else 1)
    weights, active = np.ones(len(used)), np.zeros(len(near), dtype=np.bool_)
    for done in track(range(_ROUNDS if len(used) else 0), "Fitting"):
        values, per_node = read(on_outline, solution)
        gradients = per_node / nodes.steps
        if done:
            missed = _missed(evidence, values, gradients)
            weights = np.minimum(
                weights * np.clip((missed / max(smoothness, 1)) ** 2, 1, _TIGHTENING), _TIGHTEST
            )
            least = _CLEARANCE * active + min(1 - smoothness, 0)
            active = evidence.sides * read(on_pixels, solution)[0] < least
        base = evidence.areas * _OUTLINE_WEIGHT / nodes.steps[1] ** 3 / smoothness**4
        directions = _inwards(evidence, gradients) / nodes.steps
        parts = (
            conditions_at(on_outline, 0 * base, base * weights, directions, base * _SLOPE_WEIGHT),
            _keep_to_sides(
                SplineSamples(*(each[active] for each in on_pixels)), evidence.sides[active]
            ),
        )
        conditions = Conditions(*map(np.concatenate, zip(*parts, strict=True)))
        solution = conjugate_gradient(
            bending, conditions, prior, _PRIOR * nodes.steps.prod(), solution, steps
        )

    strain = _strain(solved, bending, solution) / np.float32(_DOUBTFUL_STRAIN * scans)
    # At the band's rim nothing holds the field, so there it must keep the sign that it had.
    sign_flipped = (np.abs(prior) > nodes.half_width - nodes.steps.max()) & (solution * prior <= 0)
    band.distances[solved] = np.where(sign_flipped, 0.1 * prior, solution)
    return Fit(band.distances, strain)


def _missed(evidence: Evidence, values: Array, gradients: Array) -> Array:
    """How far the surface passes from each outline point, as a multiple of its tolerance."""
    rise = np.maximum(np.sum(gradients * evidence.spans, axis=1), 0)
    return np.abs(values) / (
        evidence.tolerance * (rise + 0.1 * np.linalg.norm(gradients, axis=1)) + 1e-6
    )


def _inwards(evidence: Evidence, gradients: Array) -> Array:
    """The surface's normal. The outline fixes its part within the slice, the field its lean."""
    lean, level = (
        np.sum(gradients * each, axis=1, keepdims=True)
        for each in (evidence.across, evidence.inwards)
    )
    return unit(lean * evidence.across + np.maximum(level, 0.15) * evidence.inwards)


def _keep_to_sides(samples: SplineSamples, sides: Array) -> Conditions:
    nothing = np.zeros((len(sides), 3))
    return conditions_at(
        samples, _CLEARANCE * sides, _SIDE_WEIGHT * np.abs(sides), nothing, nothing[:, 0]
    )


def _strain(solved: Array, bending: Bending, solution: Array) -> Array:
    strains = np.zeros(solved.shape, dtype=np.float32)
    strains[solved] = bending_residual(bending, solution)
    return gaussian_filter(strains, _STRAIN_SIGMA, truncate=2)
