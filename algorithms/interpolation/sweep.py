"""Running a method over a stack: on the object's box only, slice by slice, on all threads."""

import math
from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.image.geometry import resliced, slices_at
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.kernels.threads import parallel_map, split, thread_count
from ...core.progress import track
from .classic import Slicer
from .positions import slice_numbers

Method = Callable[[Structure], Slicer]


def sweep(
    structure: Structure,
    method: Method,
    positions: Array,
    receive: Callable[[int, Array], None],
    *,
    bridge_voids: bool = False,
) -> None:
    """Call `receive(n, field)`, from any thread, with the field at each `positions[n]`.

    An end slice stands for the half gap beyond it. Positions further out, or in a void between
    stacks, are passed over.
    """
    geometry = structure.volume.geometry
    for stack in [structure] if bridge_voids else structure.stacks():
        start = (stack.volume.geometry.origins[0] - geometry.origins[0]) @ geometry.normal
        numbers = slice_numbers(stack.volume, positions - start)
        last = stack.volume.shape[0] - 1
        covered = np.flatnonzero((numbers >= -0.5) & (numbers <= last + 0.5))
        _sweep_stack(stack, method, np.clip(numbers, 0, last), covered, receive)


def _sweep_stack(
    stack: Structure,
    method: Method,
    numbers: Array,
    covered: Array,
    receive: Callable[[int, Array], None],
) -> None:
    # A slicer keeps the sections that it has measured, so each has a chunk of neighbouring gaps.
    chunks = [covered[start:stop] for start, stop in split(len(covered), thread_count())]
    slicers = [method(stack) for _ in chunks]

    def advance(turn: tuple[Slicer, Array]) -> None:
        for n in turn[1]:
            k = int(numbers[n])
            receive(int(n), turn[0](k, float(numbers[n] - k)))

    # Taking the chunks in a few rounds lets progress show and Ctrl-C act.
    rounds = 1 + len(covered) * stack.volume.data[0].size // 20_000_000
    for n in track(range(rounds), "Interpolating"):
        parts = [np.array_split(chunk, rounds)[n] for chunk in chunks]
        parallel_map(advance, zip(slicers, parts, strict=True))


def pixel_margin(scan: Volume) -> int:
    """How many pixels around an object's box its interpolation can reach or be read from."""
    gaps = np.delete(scan.geometry.gaps, scan.geometry.voids)
    return 4 + math.ceil(gaps.max() / min(scan.spacing[1:]))


def on_new_slices(scan: Volume, positions: Array, data: Array) -> Volume:
    """A volume of `data`, whose slices lie at `positions` along the stack of `scan`."""
    geometry = resliced(scan.geometry, slices_at(scan.geometry, positions))
    return Volume(data, geometry, sources=scan.sources, _header=scan._header)
