"""Outlines as voxels. Each section stands for its whole slice, as in a planning system."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.image.volume import Volume
from ...core.limits import check_limit
from ...core.mesh.mesh import Mesh, join
from ..contours.caps import walls
from ..contours.drawings import Drawing, drawing_of
from ..contours.polygons import stitch_drawing
from .scan_lines import rasterize_solid

# Outlines lie on a grid's slices if they are within this fraction of a gap of them.
_ON_A_SLICE = 0.2

_LEAST_PIXELS = 64  # Across a region's own mask, so that a small region keeps its shape.
_WIDEST_PIXEL_MM = 1.0  # So that a large region keeps its detail.
_MARGIN = 3  # Empty pixels round the region, so that the mask's edge cuts nothing.


def solid_for(polygons: Iterable[ArrayLike], grid: Geometry) -> Mesh:
    """What to voxelize: if they were drawn on the grid's slices, the walls of their prisms, which
    is all that a scan line meets; otherwise their stitched solid."""
    drawing = drawing_of(polygons, False, grid.spacing[0])
    slices = [
        grid.world_to_index(drawing.geometry.index_to_world(_indices(section, k)))[:, 0]
        for k, section in enumerate(drawing.sections)
        if section
    ]
    is_alike = all(np.abs(each - each[0].round()).max() < _ON_A_SLICE for each in slices)
    if is_alike and np.allclose(np.median(drawing.geometry.gaps), grid.spacing[0], _ON_A_SLICE):
        return _prisms(drawing)
    return stitch_drawing(drawing)


def outline_mask(drawing: Drawing) -> Volume:
    """A mask of fine pixels on the planes of the outlines."""
    sections, geometry = drawing
    points = np.concatenate([contour for section in sections for contour in section])
    pixel = min(np.ptp(points, axis=0).max() / _LEAST_PIXELS, _WIDEST_PIXEL_MM)
    x, y = points.min(axis=0) - (_MARGIN - 0.5) * pixel
    columns, rows = (np.ptp(points, axis=0) / pixel).astype(int) + 2 * _MARGIN + 1
    check_limit("voxels", len(sections) * rows * columns, "The region")
    grid = replace(
        geometry,
        origins=geometry.origins + x * geometry.column_step + y * geometry.row_step,
        row_step=pixel * geometry.row_step,
        column_step=pixel * geometry.column_step,
    )
    box = np.s_[0 : len(sections), 0:rows, 0:columns]
    return Volume(rasterize_solid(_prisms(drawing), grid, box, partial=False), grid)


def _indices(section: list[Array], k: float) -> Array:
    return np.insert(np.concatenate(section)[:, ::-1], 0, k, axis=1)


def _prisms(drawing: Drawing) -> Mesh:
    return join(
        [
            Mesh(
                drawing.geometry.index_to_world(
                    np.vstack((_indices(section, k - 0.5), _indices(section, k + 0.5)))
                ),
                walls(section),
            )
            for k, section in enumerate(drawing.sections)
            if section
        ]
    )
