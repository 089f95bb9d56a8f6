"""From a table of panels to a figure. Every form of `compare` ends here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from ...core.errors import InputError
from ...core.limits import check_limit
from ...core.pages import Figure, shifted
from ...renderer.camera import Camera, view_of
from ...renderer.pages import figure_of
from ..error_maps.painting import (
    MISSING_COLOR,
    robust_limit,
    sampled_errors,
    size_of,
    visible_errors,
)
from .cameras import Framing, mm_per_pixel
from .captions import Scorer, scores_for
from .insets import INSET_COLORS, Place, places_of
from .key import Key, stacked
from .layout import MINUS, Band, DrawnRow, KeyItem, dimensions_for, page_of_rows
from .named import for_each_row
from .sections import REFERENCE_COLOR, RESULT_COLOR, label_of, position_of, section_band
from .style import Maps, Style
from .table import DisplayPanel, Row, SurfacePanel, Table
from .views import ViewPainter

_LEGEND_LINES = 2  # Entries stand in stacks of so many, which are no taller than the color bar.


def figure_of_table(table: Table, style: Style) -> Figure:
    _refuse_what_cannot_be_drawn(table, style)
    scorer = Scorer(scores_for(table, style.scores))
    insets = for_each_row(style.inset, [row.name for row in table.rows], "list of insets")
    places = {name: places_of(inset) for name, inset in insets.items()}

    # Settle the sizes, the cameras and the range of errors, which all panels share.
    framing = Framing(table, style)
    views = style.views if framing.has_scale else style.views[:1]
    view_labels = [_label_of_view(view) if len(views) > 1 else "" for view in views]
    cut_labels = [
        label_of(cut, position_of(cut, row, places[row.name]))
        for row in table.rows
        for cut in style.cuts
    ]
    height, width = Camera(size=style.size).shape
    dimensions = dimensions_for(
        len(table.columns),
        [row.name for row in table.rows],
        [*view_labels, *cut_labels],
        framing.aspect() if style.fits_height else height / width,
        all(places.values()),
        style,
    )
    count = len(table.columns) * len(table.rows) * (len(views) + len(style.cuts))
    check_limit("pixels", count * math.prod(dimensions.panel), "The grid")
    cameras = framing.cameras(dimensions.panel)
    limit = _error_limit(table, cameras, style)
    painter = ViewPainter(style, dimensions, limit)

    # One scale bar serves all, or else each band has its own.
    key = Key(dimensions, style)
    scales = [mm_per_pixel(camera) for own in cameras for camera in own]
    has_bars = style.scale_bar and framing.has_scale
    has_one_scale = math.isclose(min(scales), max(scales))

    rows = []
    for row, own in zip(table.rows, cameras, strict=True):
        bands = [
            painter.band(row, camera, label, places[row.name], is_first=n == 0)
            for n, (camera, label) in enumerate(zip(own, view_labels, strict=False))
        ]
        bands += [
            section_band(row, cut, camera, places[row.name], style, dimensions)
            for cut, camera in zip(style.cuts, own[len(style.views) :], strict=True)
        ]
        if has_bars and not has_one_scale:
            bars = [key.scale_bar(mm_per_pixel(camera)) for camera in own]
            bands = [_with_bar(*each, table.columns) for each in zip(bands, bars, strict=True)]
        captions = scorer.captions(row, partial(painter.shaded, camera=own[0]))
        rows.append(DrawnRow(row.name, bands, captions))

    legend = [key.scale_bar(scales[0])] if has_bars and has_one_scale else []
    legend += _legend(table, key, list(places.values()), painter, style)
    items = [key.color_bar(limit)] if style.maps is not Maps.SHADED else []
    lines = _LEGEND_LINES if items else 1
    items += [stacked(legend[n : n + lines]) for n in range(0, len(legend), lines)]
    return figure_of(page_of_rows(table.columns, rows, items, dimensions, style))


def _refuse_what_cannot_be_drawn(table: Table, style: Style) -> None:
    if style.maps is not Maps.SHADED and not any(row.truth for row in table.rows):
        raise InputError("Error maps need a reference: a mesh, a mask or a phantom. Give one.")
    if style.cuts and not any(isinstance(each, SurfacePanel) for each in table.panels):
        raise InputError("Slices show the outlines of surfaces, and there is none here.")
    if style.window is not None and not any(map(_has_gray_values, table.rows)):
        raise InputError("`window` applies to slices of a gray scan. Give one as `scan=`.")


def _has_gray_values(row: Row) -> bool:
    own = [each.gray for each in row.panels.values() if isinstance(each, SurfacePanel)]
    return any(each is not None for each in (row.scan, *own))


def _label_of_view(camera: Camera) -> str:
    if isinstance(camera.view, str):
        return camera.view
    return "azimuth {:g}°; elevation {:g}°".format(*camera.view).replace("-", MINUS)


def _error_limit(table: Table, cameras: Sequence[Sequence[Camera]], style: Style) -> float:
    """The error in mm at the ends of the one color bar. With no maps, the range is left open."""
    if style.maps is Maps.SHADED:
        return math.inf
    if style.error_range is not None:
        return style.error_range
    samples = []
    sizes = []
    for row, own in zip(table.rows, cameras, strict=True):
        if (truth := row.truth) is None:
            continue
        sizes.append(size_of(truth.mesh))
        for panel in row.results.values():
            if isinstance(panel, SurfacePanel):
                samples.append(sampled_errors(panel.surface.mesh, truth))
            elif isinstance(panel, DisplayPanel):
                samples.append(visible_errors(panel.scene, view_of(own[0]), truth))
    return robust_limit(samples, min(sizes))


def _with_bar(band: Band, bar: KeyItem, columns: Sequence[str]) -> Band:
    """With a scale bar under its first panel."""
    first = next((column for column in columns if column in band.cells), None)
    if first is None:
        return band
    cells = {**band.cells, first: [*band.cells[first], *shifted(bar.marks, 0, band.height)]}
    return Band(band.label, band.height + math.ceil(bar.height), cells)


def _legend(
    table: Table, key: Key, places: Sequence[Sequence[Place]], painter: ViewPainter, style: Style
) -> list[KeyItem]:
    items = []
    if painter.has_shown_missing:
        items.append(key.swatch(MISSING_COLOR, "Missing"))
    if any(places):
        items.append(
            key.box(INSET_COLORS[0], f"Inset, {style.inset_zoom:g}\N{MULTIPLICATION SIGN}")
        )
    if style.cuts and any(row.truth for row in table.rows):
        items.append(key.line(REFERENCE_COLOR, "Reference"))
        items.append(key.line(RESULT_COLOR, "Result"))
    return items
