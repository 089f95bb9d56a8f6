"""The array type, and checks for the numbers that callers pass in."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

#: Any NumPy array. Docstrings give shape, dtype and unit, which types cannot.
Array = NDArray[Any]

_KERNEL_DTYPES = ("uint8", "int16", "uint16", "float32", "float64")


def finite_array(values: object, shape: tuple[int | None, ...], what: str) -> Array:
    """`values` as a new float64 array of `shape`, where None stands for any length."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}.") from error
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        expected = ", ".join("n" if length is None else str(length) for length in shape)
        raise InputError(f"{what} must have shape ({expected}), not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but holds NaN or infinity.")
    return array


def finite_number(value: object, what: str) -> float:
    """`value` as a float, refusing text, NaN and infinity."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(value: object, what: str) -> float:
    """`value` as a float greater than zero."""
    number = finite_number(value, what)
    if number <= 0:
        raise InputError(f"{what} must be greater than zero, not {number:g}.")
    return number


def whole_number(value: object, what: str, *, least: int = 1) -> int:
    """`value` as an int of at least `least`."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def frozen(array: Array) -> Array:
    """A contiguous, read-only view, so that one compiled kernel serves every caller's array."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def kernel_samples(data: Array) -> Array:
    """Voxel values in one of the few dtypes that kernels are compiled for. Rarely a copy."""
    if data.dtype == np.bool_:
        data = data.view(np.uint8)
    elif data.dtype.name not in _KERNEL_DTYPES:
        data = data.astype(np.float32 if data.dtype.itemsize <= 2 else np.float64)
    return frozen(data)


def unit(vectors: Array) -> Array:
    """Vectors along the last axis scaled to length one. Zero vectors stay zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def prefix_sum(counts: Array) -> Array:
    """Where each counted item starts, in C order, followed by the total. int64."""
    starts = np.zeros(counts.size + 1, dtype=np.int64)
    starts[1:] = counts.ravel()
    return np.cumsum(starts, out=starts)


def degrees_between(a: Array, b: Array) -> Array:
    """The angles between vectors along the last axis, accurate for small ones too."""
    a, b = np.asarray(a, dtype=np.float64), np.asarray(b, dtype=np.float64)
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))
