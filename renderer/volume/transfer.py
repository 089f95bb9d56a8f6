"""How values become brightness (a window) or color and opacity (a transfer function)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, finite_array
from ...core.colors import as_rgb
from ...core.errors import InputError, choose
from ...core.image.content import some_values
from ...core.image.volume import Volume
from ..scene import Color

#: A CT preset's name, or (centre, width).
Window = str | tuple[float, float] | None

#: A CT preset's name, or rows of (value, color, opacity per mm) in increasing order of value.
Transfer = str | Sequence[tuple[float, Color, float]] | None

WINDOWS = {"bone": (450, 1800), "soft-tissue": (40, 400), "lung": (-600, 1500), "brain": (40, 80)}

TRANSFERS: dict[str, list[tuple[float, Color, float]]] = {
    "bone": [
        (160, "#d9a06f", 0),
        (280, "#e8bf92", 0.25),
        (450, "#f5e8cf", 0.8),
        (1200, "white", 0.95),
    ],
    "soft-tissue": [
        (0, "#a8402c", 0),
        (60, "#c4583e", 0.1),
        (160, "#e8a87c", 0.3),
        (300, "#f7e6c8", 0.7),
        (600, "white", 0.9),
    ],
    "skin": [(-500, "#d9a88a", 0), (-250, "#e8bb9b", 0.9), (200, "#f5dcc6", 0.95)],
    "lung": [
        (-760, "#7fb2e0", 0),
        (-620, "#9cc8f0", 0.06),
        (-450, "#ffe0d8", 0.3),
        (-380, "#ffc9bd", 0.35),
        (-330, "#ffc9bd", 0),
    ],
}

_TABLE_ROWS = 4096

# Per mm. It stands for an opacity of 1.
_MOST_EXTINCTION = 20.0

# A slope below this fraction of the function's width per mm is too slight to be lit as a surface.
_EVEN = 0.04


class TransferTable(NamedTuple):
    """integrals: (rows + 1, 4) float32, the running sums over equal ranges of values from `low` on:
        of the extinction per mm times linear red, green and blue, and of the extinction.
    ends: the extinctions below and above the table.
    even_slope: in values per mm.
    """

    integrals: Array
    low: float
    rows_per_unit: float
    ends: tuple[float, float]
    even_slope: float


def window_range(scan: Volume, window: Window) -> tuple[float, float]:
    """The values shown as black and as white. By default nearly all of the scan's range."""
    if window is None:
        low, high = np.percentile(some_values(scan.data), (0.1, 99.9))
        low, high = (low, high) if low < high else (scan.data.min() * 1.0, scan.data.max() * 1.0)
        return float(low), float(high if high > low else low + 1)
    pair = choose(WINDOWS, window, "window") if isinstance(window, str) else window
    centre, width = map(float, finite_array(pair, (2,), "A window (centre, width)"))
    if width <= 0:
        raise InputError(f"A window's width must be greater than zero, not {width:g}.")
    return centre - width / 2, centre + width / 2


def default_transfer(scan: Volume) -> list[tuple[float, Color, float]]:
    """A ramp over the brighter values."""
    low, high = window_range(scan, None)
    return [(low + 0.25 * (high - low), "#b9836a", 0.0), (high, "#fff4e0", 0.8)]


def transfer_table(scan: Volume, transfer: Transfer) -> TransferTable:
    transfer = default_transfer(scan) if transfer is None else transfer
    points = choose(TRANSFERS, transfer, "transfer") if isinstance(transfer, str) else transfer
    if len(points) < 2 or any(len(point) != 3 for point in points):
        raise InputError("A transfer function is two or more rows of (value, color, opacity).")
    values, opacities = finite_array([(p[0], p[2]) for p in points], (None, 2), "transfer").T
    if (np.diff(values) <= 0).any() or opacities.min() < 0 or opacities.max() > 1:
        raise InputError("A transfer function's values must increase, with opacities from 0 to 1.")
    width = float(np.ptp(values))
    low = values[0]
    step = width / (_TABLE_ROWS - 2)
    middles = low + step * (np.arange(_TABLE_ROWS) - 0.5)
    colors = np.square([as_rgb(point[1]) for point in points]).T
    clear = np.maximum(1 - np.interp(middles, values, opacities), np.exp(-_MOST_EXTINCTION))
    channels = [np.interp(middles, values, channel) for channel in (*colors, np.ones(len(values)))]
    sums = np.cumsum(-np.log(clear) * channels, axis=1)
    integrals = np.ascontiguousarray(np.pad(sums, ((0, 0), (1, 0))).T, dtype=np.float32)
    return TransferTable(
        integrals,
        float(low - step),
        float(1 / step),
        (-math.log(clear[0]), -math.log(clear[-1])),
        _EVEN * width,
    )


def can_be_seen(table: TransferTable, lowest: Array, highest: Array) -> Array:
    """Whether any value in each range has an opacity."""
    first, last = (
        np.clip(
            (each - np.float32(table.low)) * np.float32(table.rows_per_unit), 0, _TABLE_ROWS - 1
        ).astype(np.intp)
        for each in (lowest, highest)
    )
    extinctions = np.ascontiguousarray(table.integrals[:, 3])
    return extinctions[last + 1] > extinctions[first]
