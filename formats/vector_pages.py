"""Writing a page as PDF or SVG, through matplotlib. Text stays text, and lines stay lines."""

import threading
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, ttfFontProperty, weight_dict
from matplotlib.ft2font import FT2Font
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Polyline

from ..core.pages import POINTS_PER_INCH, Block, Lines, Mark, Page, Raster, Text
from .atomic import atomic_file

# These hold only while a file is written, on top of matplotlib's defaults.
_SETTINGS = {
    "pdf.fonttype": 42,  # Embedded TrueType. Publishers refuse the default, Type 3.
    "svg.fonttype": "none",  # Text elements, and not the outlines of their letters.
    "svg.hashsalt": "tomosurf",  # Without one, the elements' ids are random.
    "image.composite_image": False,  # Joining the panels would resample them.
    "text.parse_math": False,  # A "$" is a dollar sign.
}

# With no date, the same page gives the same bytes.
_METADATA = {
    ".pdf": {"Creator": "Tomosurf", "CreationDate": None},
    ".svg": {"Creator": "Tomosurf", "Date": None},
}

# Matplotlib's settings belong to the whole process.
_SETTINGS_LOCK = threading.Lock()


def write_vector_page(page: Page, path: Path) -> None:
    suffix = path.suffix.lower()
    settings: Any = {**matplotlib.rcParamsDefault, **_SETTINGS}
    del settings["backend"]
    with (
        _SETTINGS_LOCK,
        matplotlib.rc_context(settings),
        warnings.catch_warnings(),
        atomic_file(path) as file,
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Said when the page was laid out.
        _figure_of(page).savefig(file, format=suffix[1:], metadata=_METADATA[suffix])


def _figure_of(page: Page) -> Figure:
    inches = page.width / page.dpi, page.height / page.dpi
    figure = Figure(inches, dpi=page.dpi, facecolor=page.background or "none")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    font = None if page.font is None else _font_in(page.font)
    for order, mark in enumerate(page.marks):
        _draw(axes, mark, font, POINTS_PER_INCH / page.dpi).set(zorder=order, clip_on=False)
    axes.set(xlim=(0, page.width), ylim=(page.height, 0))
    return figure


def _font_in(path: Path) -> FontProperties:
    """A PDF embeds the file. An SVG describes the font, and names what may stand in for it."""
    own: Any = ttfFontProperty(FT2Font(str(path)))
    family: Any = [own.name, "sans-serif"]
    # Matplotlib 3.8 writes a weight into an SVG only from its name, and these names are CSS's too.
    number = weight_dict.get(own.weight, own.weight)
    weight: Any = min(("normal", "bold"), key=lambda name: abs(weight_dict[name] - number))
    return FontProperties(
        family=family, style=own.style, weight=weight, stretch=own.stretch, fname=path
    )


def _draw(axes: Axes, mark: Mark, font: FontProperties | None, points_per_pixel: float) -> Any:
    """Add a mark to axes whose units are the page's pixels, and return its artist."""
    match mark:
        case Raster(image, left, top):
            height, width = image.shape[:2]
            extent = left, left + width, top + height, top
            return axes.imshow(image, extent=extent, interpolation="none", aspect="auto")
        case Block(left, top, width, height, color):
            block = Rectangle((left, top), width, height, facecolor=color, linewidth=0, snap=False)
            return axes.add_artist(block)
        case Lines(paths, color, width):
            stroke = PathPatch(
                Polyline.make_compound_path(*map(Polyline, paths)),
                fill=False,
                edgecolor=color,
                linewidth=width * points_per_pixel,
                capstyle="round",
                joinstyle="round",
                snap=False,
            )
            return axes.add_artist(stroke)
        case Text():
            return axes.text(
                mark.x,
                mark.y,
                mark.words,
                color=mark.color,
                fontproperties=font,
                fontsize=mark.size * points_per_pixel,
                horizontalalignment=mark.align,
                verticalalignment="baseline",
                rotation=90 if mark.upwards else 0,
                rotation_mode="anchor",
            )
