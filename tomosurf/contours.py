"""Maleika's model from contours, stage by stage.

    binarize -> flood_holes -> label_sections -> canny_edges -> polar_form
    dominant_points -> similarity_table -> similarity_path

`surface(method="fast-triangulation")` runs those on a scan. The method "contours" and `stitch` use
`trace` and `triangulate` instead. A contour is an (n, 2) array of x, y in mm within its slice, with
the inside on its left.
"""

from .algorithms.contours.bands import triangulate
from .algorithms.contours.matching import (
    dominant_points,
    similarity_path,
    similarity_table,
)
from .algorithms.contours.sections import (
    binarize,
    canny_edges,
    flood_holes,
    label_sections,
    polar_form,
    trace,
)

__all__ = [
    "binarize",
    "canny_edges",
    "dominant_points",
    "flood_holes",
    "label_sections",
    "polar_form",
    "similarity_path",
    "similarity_table",
    "trace",
    "triangulate",
]
