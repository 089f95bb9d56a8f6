"""Images with another number of pixels over the same region, by Lanczos's filter."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, prod

import numpy as np

from ...core.arrays import Array
from ...core.kernels.jit import jit

_LOBES = 3  # To each side, in the larger of the two pixels.


def resized(images: Array, plane: Sequence[int], first_axis: int) -> Array:
    """Float32 images whose rows and columns are `first_axis` and the next. No copy if idle."""
    for axis, count in enumerate(plane, start=first_axis):
        shape = images.shape
        if count == shape[axis]:
            continue
        outer = prod(shape[:axis])
        result = np.zeros((*shape[:axis], count, *shape[axis + 1 :]), np.float32)
        given = np.ascontiguousarray(images).reshape(outer, shape[axis], -1)
        _add_taps(given, *_taps(shape[axis], count), result.reshape(outer, count, -1))
        images = result
    return images


@lru_cache(maxsize=16)
def _taps(given: int, wanted: int) -> tuple[Array, Array]:
    """(wanted, taps): which of the given pixels each takes, and their weights."""
    step = given / wanted
    width = max(step, 1)
    centres = (np.arange(wanted)[:, None] + 0.5) * step - 0.5
    reach = ceil(_LOBES * width)
    sources = np.floor(centres).astype(np.intp) + np.arange(1 - reach, reach + 1)
    distances = np.clip((sources - centres) / width, -_LOBES, _LOBES)
    weights = np.sinc(distances) * np.sinc(distances / _LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.clip(sources, 0, given - 1), weights.astype(np.float32)


@jit
def _add_taps(given: Array, sources: Array, weights: Array, result: Array) -> None:
    """Along the middle one of three axes."""
    for outer in range(len(result)):
        for n in range(len(sources)):
            target = result[outer, n]
            for tap in range(sources.shape[1]):
                source = given[outer, sources[n, tap]]
                weight = weights[n, tap]
                for inner in range(len(target)):
                    target[inner] += weight * source[inner]
