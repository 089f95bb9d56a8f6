"""Batches of simulated thick slices, with the thin ones that the middle slice averaged."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import tomosurf as ts
from tomosurf.algorithms.reconstruction.profiles import (
    FILLS,
    NEIGHBOURS,
    conditions,
    profile_basis,
)
from tomosurf.core.arrays import Array

from .sources import Source

_SIDE = 56  # Of a patch, in pixels.
_BATCH = 12  # Patches in a step. They share one factor, so that they stack.

# Thin slices to a thick one, and how often each is drawn.
_FACTOR_ODDS = {2: 0.08, 3: 0.27, 4: 0.15, 5: 0.26, 6: 0.1, 8: 0.1, 10: 0.04}

_PROFILE_ODDS = {
    "box": 0.56,  # Slabs that abut.
    "triangle": 0.2,  # The same, with a triangular profile.
    "apart": 0.16,  # Slabs with gaps.
    "overlapping": 0.08,
}

_OBLIQUE_ODDS = 0.15  # A patch is resampled at a random angle, so that no direction is favoured.
_NEGATED_ODDS = 0.15  # Its contrast is reversed, as between one MR sequence and another.
_NOISY_ODDS = 0.45  # Noise is added to the thick slices, and not to the truth.
_END_ODDS = 0.05  # On each side: the middle slice is the last of its stack.

# The noise's standard deviation, as a fraction of the patch's range.
_NOISE = 0.002, 0.04


class Batch(NamedTuple):
    """slices: (n, 5, side + 2, side + 2). detail: (n, factor, side, side), thin less thick.
    conditions, basis: for each, as `profiles` gives them.
    """

    slices: Array
    detail: Array
    conditions: Array
    basis: Array


def batch(sources: list[Source], rng: np.random.Generator) -> Batch:
    factor = rng.choice(list(_FACTOR_ODDS), p=list(_FACTOR_ODDS.values()))
    odds = np.array([each.weight for each in sources])
    chosen = rng.choice(len(sources), _BATCH, p=odds / odds.sum())
    examples = [_example(sources[n], int(factor), rng) for n in chosen]
    return Batch(*(np.stack(each, dtype=np.float32) for each in zip(*examples, strict=True)))


def _example(source: Source, factor: int, rng: np.random.Generator) -> tuple[Array, ...]:
    count = (2 * NEIGHBOURS + 2) * factor + factor % 2
    thin, aspect = _block(source, count, rng)
    first = (count - factor) // 2
    profile = rng.choice(list(_PROFILE_ODDS), p=list(_PROFILE_ODDS.values()))
    fill = {"apart": rng.uniform(1 / factor, 1), "overlapping": rng.uniform(1, FILLS[1])}.get(
        profile, 1
    )
    middles = first + (factor - 1) / 2 + factor * np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    apart = np.abs(np.arange(count) - middles[:, None])
    if profile == "triangle":
        weights = np.maximum(factor - apart, 0)
    else:
        weights = np.clip(fill * factor / 2 + 0.5 - apart, 0, 1)
    slices = np.tensordot((weights / weights.sum(axis=1, keepdims=True)).astype("f4"), thin, 1)
    if rng.random() < _NOISY_ODDS:
        sigma = np.ptp(slices) * np.exp(rng.uniform(*np.log(_NOISE)))
        slices += sigma * rng.standard_normal(slices.shape, dtype=np.float32)

    # Beyond an end of the stack, the last slice is repeated.
    below, above = rng.choice(3, 2, p=(_END_ODDS, _END_ODDS / 2, 1 - 1.5 * _END_ODDS))
    slices = slices[NEIGHBOURS + np.clip(np.arange(-NEIGHBOURS, NEIGHBOURS + 1), -below, above)]
    detail = (thin[first : first + factor] - slices[NEIGHBOURS])[:, 1:-1, 1:-1]

    # Each example counts about alike, whatever its contrast.
    scale = (np.abs(detail).mean() + 0.02 * np.ptp(slices) + 1e-9) * 4
    scale *= -1 if rng.random() < _NEGATED_ODDS else 1
    return (
        (slices - slices.mean()) / scale,
        detail / scale,
        conditions(factor * aspect, fill, below == 0, above == 0),
        profile_basis(np.linspace(-1, 1, factor + 1), fill),
    )


def _block(source: Source, count: int, rng: np.random.Generator) -> tuple[Array, float]:
    """`count` thin slices round an edge, and their gap in pixels."""
    volume = source.volume
    centre = source.centres[rng.integers(len(source.centres))]
    shape = np.array((count, _SIDE + 2, _SIDE + 2))
    if rng.random() >= _OBLIQUE_ODDS:
        order = rng.permutation(3)
        data = volume.data.transpose(order)
        steps = np.array(volume.spacing)[order]
        low = np.clip(centre[order] - shape // 2, 0, data.shape - shape)
        flips = tuple(np.flatnonzero(rng.random(3) < 0.5))
        block = np.flip(data[tuple(map(slice, low, low + shape))], flips)
        return np.ascontiguousarray(block), float(steps[0] / np.sqrt(steps[1] * steps[2]))
    pixel = np.mean(volume.spacing) * rng.uniform(0.6, 1.1)
    aspect = rng.uniform(1, 1.5)
    steps = Rotation.random(random_state=rng).as_matrix() * pixel * np.array([[aspect], [1], [1]])
    origins = (
        volume.index_to_world(centre) - shape / 2 @ steps + np.arange(count)[:, None] * steps[0]
    )
    grid = ts.Geometry(origins, steps[1], steps[2])
    if np.isnan([source.sampler.slice_of(grid, k, shape[1:]) for k in (0, count - 1)]).any():
        return _block(source, count, rng)
    return np.stack([source.sampler.slice_of(grid, k, shape[1:]) for k in range(count)]), aspect
