"""Bands of shaded pictures and of error maps, from one camera."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from ...core.arrays import Array
from ...core.colors import as_rgb
from ...core.labels.anatomy import part_colors
from ...core.pages import Mark, Raster, shifted
from ...core.progress import track
from ...phantoms import Phantom
from ...renderer.camera import Camera, view_of
from ...renderer.rasterizer.scenes import mesh_scene
from ...renderer.scene import BACKGROUND, RenderOptions, Scene, render_scene, rgba
from ..error_maps.orientation import facing_outwards
from ..error_maps.painting import ErrorMap, without_error
from ..error_maps.signed_distance import MeshSurface
from ..exact import exact_scene
from .cameras import magnified
from .insets import Insets, Place
from .layout import Band, Dimensions, note
from .style import Maps, Style
from .table import (
    DisplayPanel,
    NotePanel,
    Panel,
    PicturePanel,
    RendererPanel,
    Row,
    SurfacePanel,
    on_background,
)

_WORST_BLUR_PIXELS = 1.5  # So that the worst place is a patch that can be seen, and no lone pixel.
_DIFFERENCE_BLUR = 0.02  # Of a panel's width. Pictures differ in many small places.
_TRACES_KEPT = 4  # A phantom is slow to trace, and is drawn again in each row: a view and insets.

#: A picture, or the words that stand in its place.
Drawn = Array | str


class ViewPainter:
    """limit: the error in mm at the ends of the color map."""

    def __init__(self, style: Style, dimensions: Dimensions, limit: float) -> None:
        self._style = style
        self._dimensions = dimensions
        self._limit = limit
        self._scene = cache(partial(scene_of_panel, style=style))
        self._error_map = cache(self._new_error_map)
        self._drawn = cache(lambda panel, camera: panel.draw(camera))

        #: Whether an error map has shown a part of the reference that a mesh lacks.
        self.has_shown_missing = False

    def band(
        self, row: Row, camera: Camera, label: str, places: list[Place], *, is_first: bool
    ) -> Band:
        """is_first: of the row's views. A picture has but one, and stands there."""
        panels = {
            column: panel
            for column, panel in row.panels.items()
            if is_first or not isinstance(panel, PicturePanel | NotePanel)
        }
        is_flat = all(isinstance(each, PicturePanel | NotePanel) for each in panels.values())
        insets = Insets.at(
            places,
            None if is_flat else camera,
            partial(self._worst_pixel, row, list(panels.values()), camera),
            self._style.inset_zoom,
            self._dimensions,
        )
        maps = Maps.SHADED if row.truth is None else self._style.maps
        step = insets.height + self._dimensions.gutter

        cells = {}
        for column, panel in track(list(panels.items()), "Drawing"):
            shaded = partial(self.shaded, panel)
            if maps is Maps.SHADED or not isinstance(panel, SurfacePanel | DisplayPanel):
                cells[column] = self._cell(shaded, camera, insets)
                continue
            errors = self._cell(partial(self._errors, panel, row), camera, insets)
            if maps is Maps.BOTH:
                errors = self._cell(shaded, camera, insets) + shifted(errors, 0, step)
            cells[column] = errors
        return Band(label, insets.height + step * (maps is Maps.BOTH), cells)

    def shaded(self, panel: Panel, camera: Camera, box: Array | None = None) -> Drawn:
        """box: for a picture, the part to show: left, top, right, bottom, in fractions."""
        background = self._style.palette.background
        match panel:
            case NotePanel():
                return panel.text
            case PicturePanel():
                return self._fitted(panel.image, camera, box)
            case RendererPanel():
                image = self._drawn(panel, camera)
                if isinstance(image, str):
                    return image
                is_on_its_own = background == as_rgb(BACKGROUND)  # Then its soft edges stay.
                return image[..., :3] if is_on_its_own else on_background(image, background)
            case SurfacePanel() if panel.is_empty:
                return "Empty"
        return self._rendered(self._scene(panel), camera, self._style.occlusion)

    def _errors(
        self, panel: SurfacePanel | DisplayPanel, row: Row, camera: Camera, _: Array | None = None
    ) -> Array:
        if panel is row.reference:
            return self._rendered(without_error(self._scene(panel)), camera)
        error_map = self._error_map(panel, row.reference)
        self.has_shown_missing |= error_map.lacks_something
        return self._rendered(error_map.painted(), camera)

    def _new_error_map(self, panel: SurfacePanel | DisplayPanel, truth: Panel) -> ErrorMap:
        assert isinstance(truth, SurfacePanel)
        surface = panel.surface if isinstance(panel, SurfacePanel) else None
        if surface is not None and not isinstance(surface, MeshSurface):
            surface = MeshSurface(surface.mesh)
        return ErrorMap(self._scene(panel), surface, truth.surface, self._limit)

    def _rendered(self, scene: Scene, camera: Camera, occlusion: bool = False) -> Array:
        options = RenderOptions(True, occlusion, self._style.palette.background)
        return render_scene(scene, camera, options).image

    def _cell(
        self, draw: Callable[[Camera, Array | None], Drawn], camera: Camera, insets: Insets
    ) -> list[Mark]:
        def marks(drawn: Drawn, size: tuple[int, int]) -> list[Mark]:
            if isinstance(drawn, str):
                return note(drawn, size, self._dimensions, self._style)
            return [Raster(drawn, 0, 0)]

        def inset(centre: Array) -> list[Mark]:
            half = np.array(insets.size) / insets.factor / 2
            box = (np.array([centre - half, centre + half]) / self._dimensions.panel).ravel()
            near = magnified(camera, centre, insets.size, insets.factor)
            return marks(draw(near, box), insets.size)

        whole = draw(camera, None)
        main = marks(whole, self._dimensions.panel)
        return main if isinstance(whole, str) else main + insets.marks(inset)

    def _fitted(self, image: Array, camera: Camera, box: Array | None) -> Array:
        """The picture in the middle of the panel, as large as fits."""
        height, width = image.shape[:2]
        panel = np.array(self._dimensions.panel)
        spare = np.round(panel * max(width / panel[0], height / panel[1])) - (width, height)
        left, top = spare.astype(int) // 2
        padding = (top, int(spare[1]) - top), (left, int(spare[0]) - left), (0, 0)
        picture = Image.fromarray(
            on_background(np.pad(image, padding), self._style.palette.background)
        )
        part = np.clip((0, 0, 1, 1) if box is None else box, 0, 1) * np.tile(picture.size, 2)
        size = camera.shape[::-1]

        # Once they are large enough to be seen, pixels are shown as they are.
        shows_pixels = size[0] >= 2 * (part[2] - part[0])
        resampling = Image.Resampling.NEAREST if shows_pixels else Image.Resampling.LANCZOS
        return np.array(picture.resize(size, resampling, tuple(part)))

    def _worst_pixel(self, row: Row, panels: list[Panel], camera: Camera) -> Array | None:
        """Where the greatest error shows. With no reference, the first surface stands in for it."""
        yardstick = yardstick_of(row)
        measurable = [
            each
            for each in panels
            if each is not yardstick
            if isinstance(each, DisplayPanel)
            or (isinstance(each, SurfacePanel) and not each.is_empty)
        ]
        if yardstick is not None and measurable:
            view = view_of(camera)
            maps = [self._error_map(each, yardstick).measured(view) for each in measurable]
            errors = np.max([np.nan_to_num(np.abs(each.errors)) for each in maps], axis=0)
            badness = gaussian_filter(errors, _WORST_BLUR_PIXELS, mode="constant")
        else:
            drawn = [self.shaded(each, camera) for each in panels]
            images = [each for each in drawn if not isinstance(each, str)]
            if not images:
                return None
            spread = np.ptp(images, axis=0).mean(axis=-1)
            badness = gaussian_filter(spread, _DIFFERENCE_BLUR * camera.shape[1], mode="constant")
        if not badness.any():
            return None
        return np.array(np.unravel_index(badness.argmax(), badness.shape)[::-1]) + 0.5


def yardstick_of(row: Row) -> SurfacePanel | None:
    """The reference, or else the row's first surface."""
    panels = row.reference, *row.panels.values()
    return next((p for p in panels if isinstance(p, SurfacePanel) and not p.is_empty), None)


def scene_of_panel(panel: SurfacePanel | DisplayPanel, style: Style) -> Scene:
    color = rgba(style.palette.surface)
    if isinstance(panel, DisplayPanel):
        return _recolored(panel.scene, color)
    if isinstance(panel.shape, Phantom):
        exact = exact_scene(panel.shape)
        return _recolored(replace(exact, trace=lru_cache(_TRACES_KEPT)(exact.trace)), color)
    shading = style.shading or panel.shading
    if not panel.parts:
        return mesh_scene([panel.surface.mesh], [color[None]], shading)
    meshes = [facing_outwards(part) for part in panel.parts.values()]
    return mesh_scene(meshes, [rgba(each)[None] for each in part_colors(panel.parts)], shading)


def _recolored(scene: Scene, color: Array) -> Scene:
    colors = color.reshape(1, 1, 4)
    return replace(scene, trace=lambda view: scene.trace(view)._replace(colors=colors))
