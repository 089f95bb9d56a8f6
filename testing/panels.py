"""The picture of a difference: the reference, what was obtained, and where they differ."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from .kinds import Array

_TITLES = ("Reference", "Obtained", "Difference")
_DIFFERENCE_COLORS = colormaps["YlOrRd"].with_extremes(bad="white", under="0.85", over="black")
_VALUE_COLORS = colormaps["gray"].with_extremes(bad="plum")
_RING_COLOR = "#0072b2"  # A blue, which shows on gray and on the colors of a difference.
_PANEL_INCHES = 4.0
_DPI = 100

_BAR_INCHES = 0.36
_MOST_BARS = 20
_LONGEST_LABEL = 80


@dataclass(frozen=True)
class Panels:
    """One row of the picture.

    reference, obtained: RGB or RGBA images, or values.
    difference: amounts from 0 up. NaN where there is nothing; infinity where it has no amount.
    extent: the left, right, bottom and top edge of each, in `unit`.
    ring: the x and y of the place to look at.
    """

    reference: Array
    obtained: Array
    difference: Array
    extent: tuple[float, float, float, float]
    unit: str
    ring: tuple[float, float]


def draw_panels(path: Path, title: str, rows: Sequence[Panels], scale: str, top: float) -> None:
    """scale, top: the title of the difference's color bar, and its upper end."""
    top = top if 0 < top < np.inf else 1.0
    size = 3 * _PANEL_INCHES + 1.5, len(rows) * _PANEL_INCHES + 0.4
    figure = Figure(size, dpi=_DPI, layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = figure.subplots(len(rows), 3, squeeze=False)
    for row, (left, middle, right) in zip(rows, grid, strict=True):
        common = {"extent": row.extent, "interpolation": "nearest"}
        low, high = _value_range(row)
        for axes, image in (left, row.reference), (middle, row.obtained):
            values = axes.imshow(image, cmap=_VALUE_COLORS, vmin=low, vmax=high, **common)
        if row.reference.ndim == 2:
            figure.colorbar(values, ax=middle, label="Value", shrink=0.8)

        # What is equal is gray, and what has no amount is black.
        amounts = np.where(row.difference == 0, -top, np.minimum(row.difference, top))
        amounts[np.isinf(row.difference)] = 2 * top
        colored = right.imshow(amounts, cmap=_DIFFERENCE_COLORS, vmin=0, vmax=top, **common)
        figure.colorbar(colored, ax=right, label=scale, shrink=0.8)

        for axes, heading in zip((left, middle, right), _TITLES, strict=True):
            axes.plot(*row.ring, "o", ms=24, mfc="none", mec=_RING_COLOR, mew=1.5)
            axes.set(title=heading, xlabel=row.unit, xlim=row.extent[:2], ylim=row.extent[2:])
    figure.savefig(path, dpi=_DPI)


def _value_range(row: Panels) -> tuple[float, float]:
    values = np.concatenate((row.reference.ravel(), row.obtained.ravel()))
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)


def draw_figures(path: Path, changes: Mapping[str, tuple[float, float]]) -> None:
    """changes: the reference's figure and the obtained one, by name. NaN for one that is absent.

    Their units differ, so each pair of bars is drawn as fractions of the greater.
    """
    shown = dict(list(changes.items())[:_MOST_BARS])
    pairs = np.array(list(shown.values()), dtype=np.float64).reshape(-1, 2)
    sizes = np.nan_to_num(np.abs(pairs), posinf=0)
    lengths = 100 * sizes / np.maximum(sizes.max(axis=1, keepdims=True), np.finfo(float).tiny)

    figure = Figure((3 * _PANEL_INCHES, 1.4 + _BAR_INCHES * len(shown)), layout="constrained")
    axes = figure.subplots()
    heights = np.arange(len(shown))
    for column, (offset, color) in enumerate(((-0.2, "0.6"), (0.2, _RING_COLOR))):
        bars = axes.barh(heights + offset, lengths[:, column], 0.4, color=color)
        bars.set_label(_TITLES[column])
        texts = ["absent" if np.isnan(each) else f"{each:.5g}" for each in pairs[:, column]]
        axes.bar_label(bars, texts, padding=3, fontsize=8)
    axes.set_yticks(heights, [name[-_LONGEST_LABEL:] for name in shown], parse_math=False)
    axes.set(xlim=(0, 112), ylim=(len(shown) - 0.4, -0.6), xlabel="% of the greater of the two")
    figure.legend(loc="outside upper right", ncols=2)
    figure.suptitle(f"{len(shown)} of {len(changes)} figures that differ")
    figure.savefig(path, dpi=_DPI)
