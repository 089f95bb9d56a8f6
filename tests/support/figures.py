"""Reading a grid back from the marks of its page."""

import numpy as np

from tomosurf.core.pages import Lines, Raster, Text


def marks(figure, kind):
    return [mark for mark in figure.page.marks if isinstance(mark, kind)]


def words(figure):
    return [text.words for text in marks(figure, Text)]


def panels(figure):
    """Rows of the pictures as the figure's own pixels have them, without the color bar."""
    rows = {}
    for raster in marks(figure, Raster):
        height, width = raster.image.shape[:2]
        if width < 10 * height:
            cut = figure.image[raster.top : raster.top + height, raster.left : raster.left + width]
            rows.setdefault(raster.top, {})[raster.left] = cut.astype(int)
    return [[row[left] for left in sorted(row)] for _, row in sorted(rows.items())]


def lines(figure, color):
    """The (n, 2) points of each mark in this color."""
    return [np.concatenate(mark.paths) for mark in marks(figure, Lines) if mark.color == color]


def covered(panel):
    """Where it differs from its background."""
    return np.abs(panel - panel[0, 0]).max(axis=-1) > 12


def redness(panel):
    """Above zero for red, and below for blue."""
    return panel[..., 0] - panel[..., 2]


def yellow(panel):
    red, green, blue = np.moveaxis(panel, -1, 0)
    return (green - blue > 80) & (red - green < 60)
