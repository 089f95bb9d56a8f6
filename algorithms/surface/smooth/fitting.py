"""Fitting the field to the evidence. All lengths are in pixels."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ....core.arrays import Array, unit
from ....core.progress import track
from ..walls.shear import NO_SHEAR, transformed_by
from .bending import BendingEnergy, bending_energy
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

_ROUNDS = 4  # Of reweighting. Three tightenings are enough to reach `_TIGHTEST`.
_STEPS = 50  # Of the conjugate gradient method, in each round.

# Up to so many unknowns twice the steps cost little, and gain a tenth at smooth poles.
_FEW_UNKNOWNS = 60_000

# Up to so many unknowns the bending is averaged over mirror images. It steadies a thin tube's ends.
_SMALL_BAND = 8_000

# The weights against bending.
_OUTLINE_WEIGHT = 1.3  # Of an outline point, per area and node volume.
_SLOPE_WEIGHT = 0.2  # Of the slope there, relative to that.
_SIDE_WEIGHT = 1.0  # Of a clear pixel on the wrong side.
_PRIOR = 3e-6  # Of the first guess's distances: just enough to make the system definite.

_TIGHTENING = 6.0  # The most by which a missed point's weight rises in one round.
_TIGHTEST = 100.0  # The most by which it rises in all, so that one stray point cannot tear the fit.

_MIN_RISE = 0.1  # Of the gradient's length: gives a tolerance to a point whose span is tangent.
_MIN_IN_SLICE_SLOPE = 0.15  # Keeps a normal on its outline's inner side where the field is flat.
_RIM_SHARE = 0.1  # Of the first guess, for a node at the band's rim that has changed sign.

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
    nodes: ControlGrid,
    guess: Array,
    evidence: Evidence,
    smoothness: float,
    *,
    scans: int,
    shear: Array = NO_SHEAR,
) -> Fit:
    """guess: a field with the right signs at the nodes. The surface stays in the band round it.
    shear: from places to Cartesian coordinates, in which the field's slope is to be 1.
    """
    inverse_shear = np.linalg.inv(shear)
    outline, pixels = (
        (each - nodes.low) / nodes.steps for each in (evidence.outline, evidence.pixels)
    )
    band = narrow_band(guess, outline, nodes.steps, nodes.half_width)
    solved = band.numbers >= 0
    bending = bending_energy(band.numbers, nodes.steps, averaged=bool(solved.sum() <= _SMALL_BAND))
    (on_outline, used), (on_pixels, near) = (
        samples_at(band.numbers, each) for each in (outline, pixels)
    )
    evidence = evidence.only(used, near)

    solution = prior = band.distances[solved]
    steps = _STEPS * (2 if len(prior) <= _FEW_UNKNOWNS else 1)
    weights = np.ones(len(used))
    active = np.zeros(len(near), dtype=np.bool_)
    for done in track(range(_ROUNDS if len(used) else 0), "Fitting"):
        values, per_node = read(on_outline, solution)
        gradients = transformed_by(inverse_shear, per_node / nodes.steps)
        if done:
            missed = _missed(evidence, values, gradients)
            weights = np.minimum(
                weights * np.clip((missed / max(smoothness, 1)) ** 2, 1, _TIGHTENING), _TIGHTEST
            )
            least = _CLEARANCE * active + min(1 - smoothness, 0)
            active = evidence.sides * read(on_pixels, solution)[0] < least
        base = evidence.areas * _OUTLINE_WEIGHT / nodes.steps[1] ** 3 / smoothness**4
        directions = transformed_by(inverse_shear, _inwards(evidence, gradients)) / nodes.steps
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
    band.distances[solved] = np.where(sign_flipped, _RIM_SHARE * prior, solution)
    return Fit(band.distances, strain)


def _missed(evidence: Evidence, values: Array, gradients: Array) -> Array:
    """How far the surface passes from each outline point, as a multiple of its tolerance."""
    rise = np.maximum(np.sum(gradients * evidence.spans, axis=1), 0)
    return np.abs(values) / (
        evidence.tolerance * (rise + _MIN_RISE * np.linalg.norm(gradients, axis=1)) + 1e-6
    )


def _inwards(evidence: Evidence, gradients: Array) -> Array:
    """The surface's normal. The outline fixes its part within the slice, the field its lean."""
    lean, level = (
        np.sum(gradients * each, axis=1, keepdims=True)
        for each in (evidence.across, evidence.inwards)
    )
    return unit(lean * evidence.across + np.maximum(level, _MIN_IN_SLICE_SLOPE) * evidence.inwards)


def _keep_to_sides(samples: SplineSamples, sides: Array) -> Conditions:
    nothing = np.zeros((len(sides), 3))
    return conditions_at(
        samples, _CLEARANCE * sides, _SIDE_WEIGHT * np.abs(sides), nothing, nothing[:, 0]
    )


def _strain(solved: Array, bending: BendingEnergy, solution: Array) -> Array:
    strains = np.zeros(solved.shape, dtype=np.float32)
    strains[solved] = bending.residual(solution)
    return gaussian_filter(strains, _STRAIN_SIGMA, truncate=2)
