"""Blurring and warping float32 images. SciPy's filters do the same five times slower."""

from functools import cache

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.scalars import unsigned
from ...core.kernels.jit import jit


def blurred(image: Array, sigma: float) -> Array:
    """A Gaussian blur of `sigma` pixels. Beyond a border its value continues."""
    weights = _gaussian(sigma)
    result = np.empty(image.shape, dtype=np.float32)
    line = np.empty(image.shape[1] + len(weights) - 1, dtype=np.float32)
    _blur(np.ascontiguousarray(image, dtype=np.float32), weights, line, result)
    return result


@cache
def _gaussian(sigma: float) -> Array:
    reach = round(2.5 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (weights / weights.sum()).astype(np.float32)


@jit
def _blur(image: Array, weights: Array, line: Array, result: Array) -> None:
    rows, columns = image.shape
    reach = len(weights) // 2
    middle = line[reach : reach + columns]
    for j in range(rows):
        middle[:] = 0
        for tap in range(len(weights)):
            _add_scaled(image[min(max(j + tap - reach, 0), rows - 1)], weights[tap], middle)
        line[:reach] = middle[0]
        line[reach + columns :] = middle[-1]
        result[j, :] = 0
        for tap in range(len(weights)):
            _add_scaled(line[tap : tap + columns], weights[tap], result[j])


@jit
def _add_scaled(source: Array, weight: float, target: Array) -> None:
    for n in range(len(target)):
        target[n] += weight * source[n]


def warped(image: Array, offsets: Array) -> Array:
    """`image` at each pixel plus its offset, bilinearly. offsets: (2, rows, columns) float32."""
    result = np.empty_like(image)
    _warp(image, offsets, result)
    return result


@jit
def _warp(image: Array, offsets: Array, result: Array) -> None:
    rows, columns = image.shape
    zero = np.float32(0)
    last_row = np.float32(rows - 1)
    last_column = np.float32(columns - 1)
    for j in range(rows):
        for i in range(columns):
            y = min(max(np.float32(j) + offsets[0, j, i], zero), last_row)
            x = min(max(np.float32(i) + offsets[1, j, i], zero), last_column)
            j0, i0 = int(y), int(x)
            top, bottom = image[unsigned(j0)], image[unsigned(min(j0 + 1, rows - 1))]
            left = unsigned(i0)
            right = unsigned(min(i0 + 1, columns - 1))
            u = x - np.float32(i0)
            near = top[left] + (top[right] - top[left]) * u
            far = bottom[left] + (bottom[right] - bottom[left]) * u
            result[j, i] = near + (far - near) * (y - np.float32(j0))


def rescale_image(image: Array, shape: tuple[int, ...], step: float) -> Array:
    """Bilinear samples `step` pixels apart, about the same centre, so a mirror image stays one."""
    if step == 1:
        return image
    for axis, count in enumerate(shape):
        last = image.shape[axis] - 1
        places = np.clip((last + step * (2 * np.arange(count) - count + 1)) / 2, 0, last)
        below = places.astype(np.intp)
        near, far = image.take(below, axis), image.take(np.minimum(below + 1, last), axis)
        image = near + (far - near) * np.expand_dims((places - below).astype(np.float32), 1 - axis)
    return image


def slopes(image: Array) -> tuple[Array, Array]:
    """Central differences per row and per column. Zero at the borders."""
    by_row, by_column = np.zeros((2, *image.shape), dtype=np.float32)
    by_row[1:-1] = (image[2:] - image[:-2]) / 2
    by_column[:, 1:-1] = (image[:, 2:] - image[:, :-2]) / 2
    return by_row, by_column
