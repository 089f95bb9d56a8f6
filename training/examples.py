"""Batches of simulated thick slices, with the thin ones in and near the middle slice's cell."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from tomosurf.algorithms.reconstruction.profiles import (
    CENTRES,
    FILLS,
    NEIGHBOURS,
    REACH,
    conditions,
    profile_basis,
    profile_shares,
    seen_slabs,
)
from tomosurf.algorithms.reconstruction.slabs import averaging, spline_matrix
from tomosurf.core.arrays import Array

from .blocks import Blocks, log_uniform

# Thin slices to a thick one, and how often each is drawn. The patches of a batch share one.
_FACTOR_ODDS = {2: 0.05, 3: 0.22, 4: 0.13, 5: 0.25, 6: 0.08, 8: 0.12, 10: 0.08, 12: 0.04, 14: 0.03}

_PIXELS = 52_000  # In a batch.

_PROFILE_ODDS = {
    "box": 0.5,  # Slabs that abut.
    "soft": 0.32,  # The same, with a profile from a trapezoid to a triangle.
    "apart": 0.12,  # Slabs with gaps.
    "overlapping": 0.06,
}

_DEEP_BLUR_ODDS = 0.25  # The thin slices are themselves thicker than their gap.
_KERNEL_ODDS = 0.3  # They are softened or sharpened in plane, as by a CT scanner's kernel.
_KERNEL_SIDE_TAPS = -0.25, 0.25  # Of a filter of three taps. Negative ones sharpen, and ring.
_NEGATED_ODDS = 0.1  # The contrast is reversed, as between one MR sequence and another.
_NOISY_ODDS = 0.3  # Each thick slice has noise of its own.
_NOISE = 0.002, 0.04  # Its standard deviation, as a fraction of the patch's range.
_END_ODDS = 0.04  # On each side: the middle slice is the last of its stack.
_LIKELY_END_ODDS = 0.28  # The same above a crown, where nearly every scan of a head stops.

# Each example counts about alike, whatever its contrast. One with hardly any detail is scaled as if
# that were this fraction of its range.
_LEAST_DETAIL = 0.02


class Batch(NamedTuple):
    """slices: (n, 5, side + 2, side + 2). detail: (n, thin slices, side, side), thin less thick.
    conditions, basis, shares: for each, as `profiles` gives them.
    """

    slices: Array
    detail: Array
    conditions: Array
    basis: Array
    shares: Array


def batch(sources: Mapping[Blocks, float], rng: np.random.Generator) -> Batch:
    """sources: with the odds of each."""
    factor = int(rng.choice(list(_FACTOR_ODDS), p=list(_FACTOR_ODDS.values())))
    side = _patch_side(factor)
    chosen = rng.choice(len(sources), round(_PIXELS / side**2), p=list(sources.values()))
    examples = [example(list(sources)[n], factor, side, rng) for n in chosen]
    return Batch(*(np.stack(each, dtype=np.float32) for each in zip(*examples, strict=True)))


def _patch_side(factor: int) -> int:
    """The thicker the slab, the wider the band in which a shallow surface crosses it."""
    return 56 if factor <= 5 else 64 if factor <= 8 else 88


def example(source: Blocks, factor: int, side: int, rng: np.random.Generator) -> Batch:
    """One patch: a batch's fields without their first axis."""
    count = (2 * NEIGHBOURS + 2) * factor + factor % 2
    thin, aspect, likely_end = source.block((count, side + 4, side + 4), factor, rng)

    # The thin slices' edges, in cells from the middle one's centre, and those that its profile has.
    edges = (np.arange(count + 1) - count / 2) * 2 / factor
    wanted = np.flatnonzero((edges[1:] > -REACH) & (edges[:-1] < REACH))
    own_edges = edges[wanted[0] : wanted[-1] + 2]

    # Every image that is needed is a weighted sum of the thin slices.
    fill, scanner = _slice_profiles(edges, rng)
    assumed, spline = _assumed_model(count, factor, fill)
    weights = np.concatenate((scanner, scanner - assumed, np.eye(count)[wanted]))
    if rng.random() < _DEEP_BLUR_ODDS:
        weights = weights @ _three_taps(count, rng.uniform(0, 0.25))
    images = np.tensordot(weights.astype(np.float32), thin, 1)
    images = _filtered(images, rng.uniform(*_KERNEL_SIDE_TAPS) * (rng.random() < _KERNEL_ODDS))
    slices, excess, truth = np.split(images, (len(scanner), 2 * len(scanner)))

    if rng.random() < _NOISY_ODDS:
        sigma = np.ptp(slices) * log_uniform(_NOISE, rng)
        noise = sigma * rng.standard_normal(slices.shape, dtype=np.float32)
        slices = slices + noise
        excess = excess + noise

    # Beyond an end of the stack, the last slice is repeated.
    below, above = (_slices_beyond(way == likely_end, rng) for way in (-1, 1))
    seen = NEIGHBOURS + np.clip(np.arange(-NEIGHBOURS, NEIGHBOURS + 1), -below, above)
    slices = slices[seen]

    # The answer must average back to the slices, with their noise and their softer profile. So the
    # truth gets what they have in excess, and as a spline, since steps would show as seams.
    truth = truth + np.tensordot(spline[wanted], excess[seen], 1)
    detail = (truth - slices[NEIGHBOURS])[:, 1:-1, 1:-1]

    scale = 4 * (np.abs(detail).mean() + _LEAST_DETAIL * np.ptp(slices)) + 1
    scale *= -1 if rng.random() < _NEGATED_ODDS else 1
    return Batch(
        (slices - slices.mean()) / scale,
        detail / scale,
        conditions(factor * aspect, fill, below == 0, above == 0),
        profile_basis(own_edges, fill),
        profile_shares(own_edges),
    )


def _slices_beyond(is_likely_end: bool, rng: np.random.Generator) -> int:
    """How many neighbours the middle slice has on one side."""
    odds = _LIKELY_END_ODDS if is_likely_end else _END_ODDS
    return int(rng.choice(NEIGHBOURS + 1, p=(odds, odds / 2, 1 - 1.5 * odds)))


def _slice_profiles(edges: Array, rng: np.random.Generator) -> tuple[float, Array]:
    """The slabs' fill, and the (5, thin slices) weights with which the scanner averages them."""
    kind = rng.choice(list(_PROFILE_ODDS), p=list(_PROFILE_ODDS.values()))
    fill = 1.0
    if kind == "apart":
        fill = round(rng.uniform(max(np.diff(edges)[0] / 2, FILLS[0]), 1), 1)
    elif kind == "overlapping":
        fill = round(rng.uniform(1, FILLS[1]), 1)
    if kind != "soft":
        return fill, averaging(edges, CENTRES - fill, CENTRES + fill)

    # A trapezoid that is at half height at the slab's faces. With flanks 2 wide it is a triangle.
    flank = min(rng.uniform(0.8, 3), 2)
    apart = np.abs((edges[1:] + edges[:-1]) / 2 - CENTRES[:, None])
    weights = np.clip(0.5 + (1 - apart) / flank, 0, 1)
    return fill, weights / weights.sum(axis=1, keepdims=True)


@cache
def _assumed_model(count: int, factor: int, fill: float) -> tuple[Array, Array]:
    """The matrices from thin slices to the means of box-shaped slabs, and back as a spline."""
    edges = (np.arange(count + 1) - count / 2) * 2 / factor
    slabs = seen_slabs(fill, (edges[0], edges[-1]))
    spline = spline_matrix(slabs, edges[:-1], edges[1:])
    return averaging(edges, *slabs.bounds), spline.astype(np.float32)


def _three_taps(count: int, side_tap: float) -> Array:
    matrix = side_tap * (np.eye(count, k=-1) + np.eye(count, k=1))
    return matrix + np.diag(1 - matrix.sum(axis=1))


def _filtered(images: Array, side_tap: float) -> Array:
    """By three taps along rows and columns. A pixel is lost on every side."""
    if not side_tap:
        return images[:, 1:-1, 1:-1]
    middle_tap = 1 - 2 * side_tap
    images = middle_tap * images[:, 1:-1] + side_tap * (images[:, :-2] + images[:, 2:])
    return middle_tap * images[..., 1:-1] + side_tap * (images[..., :-2] + images[..., 2:])
