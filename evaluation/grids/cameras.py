"""One camera for all panels of a subject, and one scale for all cameras."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.kernels.vectors import as_vec
from ...renderer.camera import Camera, view_of
from ...renderer.slices import PLANES
from .style import Style
from .table import PicturePanel, Row, Table, extent_of

# A panel's height over its width, when it follows the subject.
_FLATTEST = 0.5  # Any less would leave no room for a row's label.
_TALLEST = 1.5


class Framing:
    """The cameras of a table. Rows that share a reference are one subject, and share cameras."""

    def __init__(self, table: Table, style: Style) -> None:
        self._table = table
        self._style = style
        self._unplaced = [*style.views, *(Camera(PLANES[cut.plane][0]) for cut in style.cuts)]

        # All the points of each subject.
        panels_by_subject: dict[int, dict[int, Array]] = {}
        for row in table.rows:
            extents = panels_by_subject.setdefault(self._subject_of(row), {})
            for panel in row.reference, *row.panels.values():
                extents[id(panel)] = extent_of(panel)
        self._points = {
            subject: np.concatenate(list(extents.values()))
            for subject, extents in panels_by_subject.items()
        }

    @property
    def has_scale(self) -> bool:
        """Whether anything is drawn from the world, and not only pictures."""
        return any(map(len, self._points.values()))

    def aspect(self) -> float:
        """The height over the width of the least panel that holds everything."""
        if not self.has_scale:
            pictures = [each for each in self._table.panels if isinstance(each, PicturePanel)]
            return max((len(each.image) / each.image.shape[1] for each in pictures), default=1)
        spans = np.array(
            [
                np.ptp(points @ camera.axes[:2].T.astype(np.float32), axis=0)
                for points in self._points.values()
                for camera in self._unplaced
                if len(points)
            ]
        )
        widths, heights = np.maximum(spans, np.finfo(np.float32).tiny).T.astype(float)
        aspect = heights.max() / widths.max() if self._style.same_scale else max(heights / widths)
        return float(np.clip(aspect, _FLATTEST, _TALLEST))

    def cameras(self, size: tuple[int, int]) -> list[list[Camera]]:
        """For each row: a placed camera for each view, and then for each slice."""
        by_subject: dict[int, list[Camera]] = {}
        for row in self._table.rows:
            if self._subject_of(row) not in by_subject:
                by_subject[self._subject_of(row)] = [
                    self._placed(replace(camera, size=size), row) for camera in self._unplaced
                ]
        widest = max(
            (
                camera.height_mm or 0
                for subject, cameras in by_subject.items()
                for camera in cameras
                if len(self._points[subject])
            ),
            default=1,
        )

        def finished(camera: Camera, given: Camera) -> Camera:
            shares_scale = self._style.same_scale and given.height_mm is None
            height_mm = widest if shares_scale else camera.height_mm
            return replace(camera, height_mm=height_mm, zoom=camera.zoom * self._style.zoom)

        return [
            list(map(finished, by_subject[self._subject_of(row)], self._unplaced))
            for row in self._table.rows
        ]

    def _subject_of(self, row: Row) -> int:
        """Without a reference, rows are one subject unless each is to have its own scale."""
        is_its_own = row.reference is None and not self._style.same_scale
        return id(row if is_its_own else row.reference)

    def _placed(self, camera: Camera, row: Row) -> Camera:
        """Framed on the reference alone if all else is then in the picture, so that figures of one
        reference line up whatever they compare.
        """
        points = self._points[self._subject_of(row)]
        if len(own := extent_of(row.reference)):
            placed = camera.framing(own)
            if _shows(replace(placed, zoom=1.0), points):
                return placed
        placed = camera.framing(points)
        # A camera that the caller has placed may stand within a larger mesh.
        needed = replace(placed, distance=None).framing(points).distance
        return replace(placed, distance=max(placed.distance or 0, needed or 0))


def mm_per_pixel(camera: Camera) -> float:
    return 1 / view_of(camera).zoom


def projected(camera: Camera, points: Array) -> Array:
    """(..., 2): x and y in pixels, from the picture's top left corner, of (..., 3) points."""
    height, width = camera.shape
    offsets = (points - np.array(camera.center)) @ camera.axes[:2].T
    return offsets / mm_per_pixel(camera) + (width / 2, height / 2)


def unprojected(camera: Camera, pixels: Array | Sequence[float]) -> Array:
    """The inverse of `projected`, within the plane of the camera's centre."""
    height, width = camera.shape
    offsets = np.subtract(pixels, (width / 2, height / 2)) * mm_per_pixel(camera)
    return np.array(camera.center) + offsets @ camera.axes[:2]


def magnified(camera: Camera, at: Array, size: tuple[int, int], factor: float) -> Camera:
    """The camera of a picture of another size, whose centre is at these pixels of this one's."""
    height_mm = size[1] * mm_per_pixel(camera) / factor
    center = as_vec(unprojected(camera, at))
    return replace(camera, size=size, center=center, height_mm=height_mm, zoom=1.0)


def _shows(camera: Camera, points: Array) -> bool:
    height, width = camera.shape
    pixels = projected(camera, points)
    depths = (points - np.array(view_of(camera).eye)) @ camera.axes[2]
    return bool(pixels.min() >= 0 and (pixels <= (width, height)).all() and depths.min() > 0)
