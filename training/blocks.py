"""A block of thin slices, which every source of examples gives."""

from typing import NamedTuple, Protocol

import numpy as np

from tomosurf.core.arrays import Array


class Block(NamedTuple):
    """values: float32 (slices, rows, columns). aspect: the slices' gap, in pixels.
    likely_end: -1 or 1 if a scan of this would often stop on that side, as at a crown; else 0.
    """

    values: Array
    aspect: float
    likely_end: int = 0


class Blocks(Protocol):
    def block(self, shape: tuple[int, int, int], factor: int, rng: np.random.Generator) -> Block:
        """factor: how many of its slices will be averaged into a slab."""


def crop(data: Array, centre: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """A copy of the part that lies nearest to `centre`, mirrored at random."""
    low = np.clip(centre - np.array(shape) // 2, 0, np.subtract(data.shape, shape))
    mirrored = tuple(np.flatnonzero(rng.random(3) < 0.5))
    return np.flip(data[tuple(map(slice, low, low + shape))], mirrored).copy()


def log_uniform(bounds: tuple[float, float], rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(bounds))))
