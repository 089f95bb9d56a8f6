"""`surface`: segment, interpolate if need be, and mesh."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from ...core.errors import choose, configure, several
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume
from ...core.mesh.mesh import Mesh, join
from ...core.progress import track
from ..interpolation import INTERPOLATIONS
from ..interpolation.outputs import refined
from ..interpolation.positions import thick_first
from ..segmentation import Label, Level, as_structure, segment
from ..segmentation.frames import pop_selection, segment_frames
from ..surface import SURFACES
from .choices import choose_surface, method_with


def surface(
    scan: Volume | Structure,
    level: Level = None,
    method: str | None = None,
    interpolation: str | None = "auto",
    *,
    label: Label = None,
    bridge_gaps: bool = False,
    **options: Any,
) -> Mesh:
    """The structure's surface as a solid: closed, manifold, and with no triangle of zero area.

    Where the edge of the scan cuts the structure, it is capped half a step beyond the last voxel.
    If nothing is inside, the mesh is empty.

    level, label: as for `segment`.
    method: "marching-cubes", "cuberille", "surface-nets", "contours", "fast-triangulation",
        "smooth" or "reconstruct". By default, the most accurate for this kind of scan.
    interpolation: a method of `interpolate`, whose field is meshed; or None for the slices as
        they are. Either, with no method, means marching cubes. "auto" chooses along with it.
    bridge_gaps: as for `interpolate`.
    options: the surface method's own; and for a scan those of `segment`, such as `largest`.
    """
    if isinstance(scan, Volume):
        structure = segment(scan, level, label=label, **pop_selection(options))
    else:
        structure = as_structure(scan, level, label)
    method, interpolation = settle_methods(structure, method, interpolation, options)
    mesher = configure(SURFACES, method, "surface method", options)
    stacks = [structure] if bridge_gaps else structure.stacks()
    if interpolation is not None:
        interpolator = choose(INTERPOLATIONS, interpolation, "interpolation")
        stacks = [refined(s.transposed(thick_first(s.volume)), interpolator) for s in stacks]
    mesh = join([mesher(stack) for stack in stacks])
    mesh.color = structure._color
    return mesh


def frame_surfaces(
    series: TimeSeries | Sequence[Structure],
    level: Level = None,
    method: str | None = None,
    interpolation: str | None = "auto",
    *,
    label: Label = None,
    **options: Any,
) -> list[Mesh]:
    """`surface` of each frame of a time series, all at one level and by one method.

    series: or a `Structure` for each frame.
    options: as for `surface`, and those of `segment`, such as `largest`.
    """
    if isinstance(series, TimeSeries):
        frames = segment_frames(series, level, label, **pop_selection(options))
    else:
        frames = [as_structure(frame, level, label) for frame in several(series)]
    if not frames:
        return []
    method, interpolation = settle_methods(frames[0], method, interpolation, options)
    return [
        surface(frame, None, method, interpolation, **options)
        for frame in track(frames, "Frames" if len(frames) > 1 else None)
    ]


def settle_methods(
    structure: Structure, method: str | None, interpolation: str | None, options: Collection[str]
) -> tuple[str, str | None]:
    """The surface method and the interpolation that `surface` uses for these arguments."""
    if method is None and interpolation == "auto":
        return method_with(options) or choose_surface(structure), None
    return method or "marching-cubes", None if interpolation in ("auto", "none") else interpolation
