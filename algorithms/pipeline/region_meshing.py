"""`region_surfaces`: a solid for each region of a structure set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ...core.errors import InputError, choose, warn
from ...core.mesh.mesh import Mesh
from ...core.progress import track
from ...core.text import printable
from ..contours.drawings import drawing_of
from ..contours.polygons import stitch_drawing
from ..surface import SURFACES
from ..voxelization.outlines import outline_mask
from .meshing import surface


def region_surfaces(
    regions: Mapping[str, Sequence[ArrayLike]],
    method: str | None = None,
    *,
    bridge_gaps: bool = False,
    thickness: float | None = None,
    **options: Any,
) -> dict[str, Mesh]:
    """A mesh for each region from `load_contours`, in its color. One that encloses nothing is
    skipped with a warning, unless all do.

    method: by default "contours", which passes through the outlines. Any other of `surface`, such
        as "smooth", takes them as a mask of fine pixels.
    bridge_gaps, thickness: as for `stitch`.
    options: as for `surface`, such as `margin`. With any, the default method is "smooth".
    """
    method = region_method(method, options)
    choose(SURFACES, method, "surface method")
    meshes, faults = {}, []
    for name in track(list(regions), "Regions" if len(regions) > 1 else None):
        try:
            drawing = drawing_of(regions[name], bridge_gaps, thickness)
        except InputError as fault:
            faults.append(f"{printable(name)}: {fault}")
            continue
        if method == "contours" and _are_for_stitching(options):
            mesh = stitch_drawing(drawing, **options)
        else:
            mesh = surface(outline_mask(drawing), method=method, bridge_gaps=True, **options)
        meshes[name], mesh.color = mesh, getattr(regions[name], "color", None)
    if faults and not meshes:
        raise InputError(" ".join(faults))
    for text in faults:
        warn(f"Skipped {text}")
    return meshes


def region_method(method: str | None, options: Mapping[str, object]) -> str:
    """The method that `region_surfaces` uses for these arguments."""
    return method or ("contours" if _are_for_stitching(options) else "smooth")


def _are_for_stitching(options: Mapping[str, object]) -> bool:
    return set(options) <= {"matching_ratio"}
