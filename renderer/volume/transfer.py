"""How values become brightness (a window) or color and opacity (a transfer function)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, finite_array
from ...core.colors import as_rgb
from ...core.errors import InputError, choose
from ...core.volume import Volume
from ..scene import Color

#: A CT preset's name, or (centre, width).
Window = str | tuple[float, float] | None

#: A CT preset's name, or rows of (value, color, opacity per mm) in increasing order of value.
Transfer = str | Sequence[tuple[float, Color, float]] | None

WINDOWS = {"bone": (450, 1800), "soft-tissue": (40, 400), "lung": (-600, 1500), "brain": (40, 80)}

TRANSFERS: dict[str, list[tuple[float, Color, float]]] = {
    "bone": [
        (140, "#b8442e", 0),
        (260, "#e3a573", 0.25),
        (450, "#f5e8cf", 0.8),
        (1200, "white", 0.95),
    ],
    "soft-tissue": [
        (-20, "#7a2418", 0),
        (60, "#b8503a", 0.12),
        (200, "#e09c70", 0.4),
        (450, "#fff4e0", 0.9),
    ],
    "skin": [(-600, "#c48f72", 0), (-250, "#e8bb9b", 0.9), (200, "#f5dcc6", 0.95)],
    "lung": [
        (-800, "#5b8fc7", 0),
        (-650, "#7fb2e0", 0.05),
        (-450, "#e6b5b5", 0.15),
        (-350, "#e6b5b5", 0),
    ],
}

_TABLE_ROWS = 2048


class TransferTable(NamedTuple):
    """Rows of linear red, green, blue and opacity per mm, for values from `low` on."""

    rows: Array
    low: float
    rows_per_unit: float


def window_range(scan: Volume, window: Window) -> tuple[float, float]:
    """The values shown as black and as white. By default nearly all of the scan's range."""
    if window is None:
        sample = scan.data.ravel()[:: scan.data.size // 500_000 | 1].astype(np.float64)
        low, high = np.percentile(sample, (0.1, 99.9))
        low, high = (low, high) if low < high else (scan.data.min() * 1.0, scan.data.max() * 1.0)
        return float(low), float(high if high > low else low + 1)
    pair = choose(WINDOWS, window, "window") if isinstance(window, str) else window
    centre, width = map(float, finite_array(pair, (2,), "A window (centre, width)"))
    if width <= 0:
        raise InputError(f"A window's width must be greater than zero, not {width:g}.")
    return centre - width / 2, centre + width / 2


def transfer_table(scan: Volume, transfer: Transfer) -> TransferTable:
    """By default, a ramp over the brighter values."""
    if transfer is None:
        low, high = window_range(scan, None)
        transfer = [(low + 0.25 * (high - low), "#7a4a38", 0.0), (high, "#fff4e0", 0.5)]
    points = choose(TRANSFERS, transfer, "transfer") if isinstance(transfer, str) else transfer
    if len(points) < 2 or any(len(point) != 3 for point in points):
        raise InputError("A transfer function is two or more rows of (value, color, opacity).")
    values, opacities = finite_array([(p[0], p[2]) for p in points], (None, 2), "transfer").T
    if (np.diff(values) <= 0).any() or opacities.min() < 0 or opacities.max() > 1:
        raise InputError("A transfer function's values must increase, with opacities from 0 to 1.")
    channels = *np.square([as_rgb(point[1]) for point in points]).T, opacities
    samples = np.linspace(values[0], values[-1], _TABLE_ROWS)
    rows = np.column_stack([np.interp(samples, values, channel) for channel in channels])
    return TransferTable(rows, float(values[0]), (_TABLE_ROWS - 1) / float(np.ptp(values)))
