"""`region_surfaces`: a solid for each region of a structure set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ...core.errors import InputError, choose, warn
from ...core.mesh.mesh import Mesh
from ...core.progress import track
from ...core.text import printable
from ..contours.drawings import Drawing, drawing_of
from ..contours.polygons import stitch_drawing
from ..morphology.solids import MeshedSolids
from ..surface import SURFACES
from ..voxelization.outlines import outline_mask
from .choices import Meshing
from .meshing import mesh_of, solids_of
from .realigning import NEEDS_GRAY_VALUES
from .selecting import select
from .selection import Role, Selection
from .stages import clean_and_shape, final_meshes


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
    options: as for `surface`, such as `margin`.
    """
    selection, own = Selection.split(options)
    if selection.realign:
        raise InputError(NEEDS_GRAY_VALUES)
    if selection.given(Role.CHOOSES):
        raise InputError("Outlines have no gray values. Choose a region by its label.")
    interpolation = own.pop("interpolation", "auto")
    meshing = Meshing(method, interpolation, True, own).for_outlines()
    choose(dict.fromkeys(SURFACES), meshing.method, "surface method")
    meshes, faults = {}, []
    for name in track(list(regions), "Regions" if len(regions) > 1 else None):
        try:
            drawing = drawing_of(regions[name], bridge_gaps, thickness)
        except InputError as fault:
            faults.append(f"{printable(name)}: {fault}")
            continue
        meshes[name] = _mesh(drawing, selection, meshing)
        meshes[name].color = getattr(regions[name], "color", None)
    if faults and not meshes:
        raise InputError(" ".join(faults))
    for text in faults:
        warn(f"Skipped {text}")
    return meshes


def _mesh(drawing: Drawing, selection: Selection, meshing: Meshing) -> Mesh:
    if not meshing.stitches_outlines:
        selected = select(outline_mask(drawing), selection)
        return mesh_of(selected, solids_of(selected, meshing))
    mesh = stitch_drawing(drawing, **meshing.options)
    if not selection.edits:
        return mesh
    solids = MeshedSolids(outline_mask(drawing), 1, 0, [mesh])
    return final_meshes(clean_and_shape(solids, [selection]), [selection])[0]
