"""Where new slices go, and along which axis."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, finite_array, positive_number
from ...core.errors import InputError
from ...core.image.geometry import jitter_mm, slices_at, thick_axis
from ...core.image.volume import Volume
from ...core.limits import check_limit


def thick_first(scan: Volume) -> tuple[int, int, int]:
    """The order of axes that puts the thick one first. It is its own inverse."""
    return ((0, 1, 2), (1, 0, 2), (2, 1, 0))[thick_axis(scan.geometry)]


def output_positions(scan: Volume, positions: ArrayLike | None, gap: float | None) -> Array:
    """Checked `positions`, or else even ones: `gap` apart, or by default as fine as the pixels."""
    pixels = math.prod(scan.shape[1:])
    if positions is not None:
        if gap is not None:
            raise InputError("Give either positions or a gap, not both.")
        wanted = finite_array(np.atleast_1d(positions), (None,), "positions")
        if wanted.size == 0 or (np.diff(wanted) <= 0).any():
            raise InputError("positions must be one or more distances in mm, in increasing order.")
        check_limit("voxels", len(wanted) * pixels, "The interpolated volume")
        return wanted
    gap = default_gap(scan) if gap is None else positive_number(gap, "The gap")
    steps = float(scan.slice_positions[-1] + min(jitter_mm(scan.geometry), gap / 2)) / gap
    check_limit("voxels", (steps + 1) * pixels, f"A volume with slices {gap:g} mm apart")
    return gap * np.arange(math.floor(steps) + 1)


def default_gap(scan: Volume) -> float:
    """No more than a pixel; if possible such that every given slice is among the new ones."""
    given, pixel = scan.slice_positions, min(scan.spacing[1:])
    if len(given) == 1:
        return pixel
    least = max(1, math.ceil(given[-1] / min(pixel, scan.spacing[0]) * 0.98))
    jitter = jitter_mm(scan.geometry)
    for steps in range(least, min(2 * least, least + 5_000) + 1):
        gap = float(given[-1] / steps)
        if np.abs(np.round(given / gap) * gap - given).max() <= jitter:
            return gap
    return float(given[-1] / least)


def surface_positions(scan: Volume) -> Array:
    """The given slices, with each gap divided into steps of about a pixel.

    One more slice at a third of a gap beyond each end puts the cap, which is half of the last
    step further on, half a given gap from the last given slice.
    """
    given, gaps = scan.slice_positions, scan.geometry.gaps
    # A new slice must not be taken for a given one, as it could be between microscopy's sections.
    step = max(min(scan.spacing[1:]), 2 * jitter_mm(scan.geometry))
    parts = np.maximum(np.round(gaps / step), 1)
    check_limit("voxels", (parts.sum() + 3) * math.prod(scan.shape[1:]), "The interpolated field")
    between = [
        np.linspace(start, stop, int(count), endpoint=False)
        for start, stop, count in zip(given[:-1], given[1:], parts, strict=False)
    ]
    return np.concatenate([[-gaps[0] / 3], *between, [given[-1], given[-1] + gaps[-1] / 3]])


def slice_numbers(scan: Volume, positions: Array) -> Array:
    """Fractional slice numbers. Those that nearly name a given slice name it exactly."""
    numbers = slices_at(scan.geometry, positions)
    whole = np.round(numbers)
    given = scan.slice_positions[np.clip(whole, 0, scan.shape[0] - 1).astype(np.intp)]
    return np.where(np.abs(positions - given) <= jitter_mm(scan.geometry), whole, numbers)
