"""`stitch`: a solid from plain polygons, as drawn by hand or stored in an RTSTRUCT file."""

from __future__ import annotations

from collections.abc import Iterable

from numpy.typing import ArrayLike

from ...core.mesh.mesh import Mesh
from .bands import MATCHING_RATIO
from .drawings import Drawing, drawing_of
from .stitching import least_cost_bands, stitched


def stitch(
    polygons: Iterable[ArrayLike],
    *,
    bridge_gaps: bool = True,
    thickness: float | None = None,
    matching_ratio: float = MATCHING_RATIO,
) -> Mesh:
    """A solid through closed polygons in parallel planes, capped half a gap beyond the outermost.

    Their order, first points and directions make no difference. One inside another is a hole, and
    those that overlap in a plane are united. A region from `load_contours` also brings its color,
    the slices that it was drawn among, and whether its polygons combine by exclusive or.

    polygons: each (n, 3) x, y, z in mm.
    bridge_gaps: stitch across slices with nothing on them. If False they stay empty, as an RTSTRUCT
        file means it. For plain polygons, a gap much wider than its neighbours stands for those.
    thickness: mm; needed only if no other plane is known.
    matching_ratio: as for `tomosurf.contours.triangulate`.
    """
    mesh = stitch_drawing(drawing_of(polygons, bridge_gaps, thickness), matching_ratio)
    mesh.color = getattr(polygons, "color", None)
    return mesh


def stitch_drawing(drawing: Drawing, matching_ratio: float = MATCHING_RATIO) -> Mesh:
    sections, geometry = drawing
    return stitched(sections, geometry, least_cost_bands(sections, matching_ratio), lidded=True)
