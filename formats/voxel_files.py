"""Voxels that lie in the same file as a text header, or in one or many beside it."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import warn

_NUMBERED = re.compile(r"(.*%\d*d\S*)((?:\s+-?\d+){1,4})")


def data_files(header: Path, entry: str, later_lines: Iterable[str], slices: int) -> list[Path]:
    """entry: a name; LIST, after which the names follow; or a pattern, first, last and step."""
    if entry.split()[0].upper() == "LIST" and not (header.parent / entry).is_file():
        return [header.parent / line.strip() for line in later_lines if line.strip()]
    if match := _NUMBERED.fullmatch(entry):
        first, *more = map(int, match[2].split())
        last = more[0] if more else first + slices - 1
        step = more[1] if len(more) > 1 else 1
        numbers = range(first, last + (1 if step > 0 else -1), step)[: 10**6]
        return [header.parent / (match[1] % n) for n in numbers]
    return [header.parent / entry]


def voxels_in(content: bytes, dtype: np.dtype[Any], count: int, path: Path) -> Array:
    """The first `count` values. More bytes than that may mean that the header is wrong."""
    size = count * dtype.itemsize
    if len(content) < size:
        raise ValueError(
            f"it is truncated: its header calls for {size:,} bytes, not {len(content):,}"
        )
    if content[size:].strip():
        warn(f"{path} has more bytes than its header calls for. Check its sizes and its type.")
    return np.frombuffer(content, dtype, count)


def voxels_as_text(content: bytes, dtype: np.dtype[Any], count: int) -> Array:
    numbers = content.replace(b",", b" ").split()
    if len(numbers) < count:
        raise ValueError(f"it is truncated: its header calls for {count:,} numbers")
    return np.array(numbers[:count]).astype(dtype)
