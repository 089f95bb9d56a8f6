"""Bands of slices: each mesh's outline beside the reference's, over the scan if there is one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from ...core.arrays import Array
from ...core.colors import as_rgb
from ...core.errors import InputError
from ...core.image.volume import Volume
from ...core.kernels.vectors import as_vec
from ...core.pages import Lines, Mark, Raster, outline_of_box
from ...renderer.camera import Camera
from ...renderer.overlays import section_segments
from ...renderer.slices import PLANES, sample_scan
from ...renderer.volume.transfer import window_range
from .cameras import magnified, unprojected
from .insets import Insets, Place
from .layout import MINUS, Band, Dimensions
from .style import Cut, Style
from .table import Row, SurfacePanel, extent_of
from .views import yardstick_of

# Blue and orange stay apart for the color-blind, and show on white, on black and on a scan.
REFERENCE_COLOR = as_rgb("#1e9bf0")
RESULT_COLOR = as_rgb("#f26a0c")

_REFERENCE_WIDTH = 1.7  # In widths of the result's line, so that it shows where the two coincide.
_POSITION_DIGITS = 3  # Of a subject's extent, to which its middle is rounded for the label.
_DECIMALS = 2  # Of a pixel, to which segments' ends are rounded so that they join up.


def position_of(cut: Cut, row: Row, places: Sequence[Place]) -> float:
    """In mm: as given; or through the first inset's point; or through the subject's middle."""
    axis = PLANES[cut.plane][1]
    if cut.at is not None:
        return cut.at
    for place in places:
        if not isinstance(place, str) and len(place) == 3:
            return float(place[axis])
    along = extent_of(yardstick_of(row))[:, axis]
    if not len(along) or not np.ptp(along):
        return float(along[0]) if len(along) else 0.0
    decimals = _POSITION_DIGITS - math.ceil(math.log10(np.ptp(along)))
    return round(float(along.min() + along.max()) / 2, decimals)


def label_of(cut: Cut, position: float) -> str:
    number = f"{position + 0.0:.5g}".replace("-", MINUS)
    return f"{cut.plane}, {'xyz'[PLANES[cut.plane][1]]} = {number} mm"


def section_band(
    row: Row,
    cut: Cut,
    camera: Camera,
    places: Sequence[Place],
    style: Style,
    dimensions: Dimensions,
) -> Band:
    position = position_of(cut, row, places)
    center = np.array(camera.center)
    center[PLANES[cut.plane][1]] = position
    camera = replace(camera, center=as_vec(center))
    panels = {name: each for name, each in row.panels.items() if isinstance(each, SurfacePanel)}
    truth = row.reference if isinstance(row.reference, SurfacePanel) else None
    if cut.at is not None:
        _refuse_a_miss(cut, [*panels.values(), *filter(None, [truth])])

    # One window for all, so that a scan with other gray values shows as such.
    scans = [each for each in (row.scan, *(p.gray for p in panels.values())) if each is not None]
    window = window_range(scans[0], style.window) if scans else (0.0, 1.0)

    def draw(panel: SurfacePanel, camera: Camera) -> list[Mark]:
        height, width = camera.shape
        scan = row.scan if panel.gray is None else panel.gray
        marks: list[Mark] = [
            outline_of_box(0, 0, width, height, style.palette.rule, dimensions.line / 2)
            if scan is None
            else Raster(_gray_picture(scan, camera, window), 0, 0)
        ]
        if truth is not None:
            line = _REFERENCE_WIDTH * dimensions.line
            marks += _outline(truth, camera, REFERENCE_COLOR, line)
        if panel is not truth:
            marks += _outline(panel, camera, RESULT_COLOR, dimensions.line)
        return marks

    worst = partial(_worst_pixel, row, list(panels.values()), camera)
    insets = Insets.at(places, camera, worst, style.inset_zoom, dimensions)

    def inset(panel: SurfacePanel, centre: Array) -> list[Mark]:
        return draw(panel, magnified(camera, centre, insets.size, insets.factor))

    cells = {
        column: draw(panel, camera) + insets.marks(partial(inset, panel))
        for column, panel in panels.items()
    }
    return Band(label_of(cut, position), insets.height, cells)


def _refuse_a_miss(cut: Cut, panels: Sequence[SurfacePanel]) -> None:
    axis = PLANES[cut.plane][1]
    along = np.concatenate([np.empty(0), *(extent_of(each)[:, axis] for each in panels)])
    if len(along) and not along.min() <= cut.at <= along.max():
        raise InputError(
            f"The {cut.plane} plane at {cut.at:g} mm misses the surfaces, whose {'xyz'[axis]} "
            f"runs from {along.min():.1f} to {along.max():.1f} mm."
        )


def _gray_picture(scan: Volume, camera: Camera, window: tuple[float, float]) -> Array:
    """Black outside the scan."""
    starts, steps = camera.rays()
    values = sample_scan(scan, starts + (camera.distance or 0) * steps)
    low, high = window
    gray = np.round(255 * np.nan_to_num(np.clip((values - low) / (high - low), 0, 1)))
    return np.repeat(gray.astype(np.uint8)[..., None], 3, axis=2)


def _segments(panel: SurfacePanel, camera: Camera) -> Array:
    """(n, 2, 2): the ends of the outline's pieces, as x and y from the top left corner."""
    return section_segments(panel.surface.mesh, camera) + 0.5


def _outline(
    panel: SurfacePanel, camera: Camera, color: tuple[float, float, float], line: float
) -> list[Mark]:
    """Joined into polylines, which an editor can pick up whole, and cut to the picture."""
    height, width = camera.shape
    segments = np.round(_segments(panel, camera), _DECIMALS)
    segments = segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]
    if not len(segments):
        return []
    joined = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(segments)))
    margin = min(line, width / 2, height / 2) / 2
    within = shapely.clip_by_rect(joined, margin, margin, width - margin, height - margin)
    paths = [shapely.get_coordinates(part) for part in shapely.get_parts(within)]
    paths = [path for path in paths if len(path) > 1]
    return [Lines(paths, color, line)] if paths else []


def _worst_pixel(row: Row, panels: Sequence[SurfacePanel], camera: Camera) -> Array | None:
    """The place of any outline that is furthest from the other surface, either way."""
    yardstick = yardstick_of(row)
    if yardstick is None:
        return None
    height, width = camera.shape
    worst = None
    greatest = 0.0
    for panel in panels:
        if panel is yardstick or panel.is_empty:
            continue
        for start, end in (panel, yardstick), (yardstick, panel):
            pixels = _segments(start, camera).mean(axis=1)
            pixels = pixels[((pixels >= 0) & (pixels <= (width, height))).all(axis=1)]
            if not len(pixels):
                continue
            distances = np.abs(end.surface.signed_distances(unprojected(camera, pixels)))
            if distances.max() > greatest:
                greatest = distances.max()
                worst = pixels[distances.argmax()]
    return worst
