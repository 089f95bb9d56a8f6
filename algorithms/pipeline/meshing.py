"""`surface`: reconstruct thick slices, select, clean and shape, and mesh."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

from ...core.errors import choose, configure, several
from ...core.image.geometry import thick_axis
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume
from ...core.mesh.mesh import Mesh, join
from ...core.progress import track
from ..interpolation import INTERPOLATIONS
from ..interpolation.positions import thick_first
from ..morphology.solids import Solids, VoxelSolids
from ..segmentation.labels import Label
from ..surface.methods import SURFACES, TRACING
from .choices import PRIOR, RECONSTRUCT, Meshing
from .selecting import Selected, select, select_frames
from .selection import Level, Selection
from .stages import clean_and_shape, final_meshes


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
    options: the surface method's own, and those of `segment`, such as `largest`.
    """
    selection, own = Selection.split(options, level=level, label=label)
    selected = select(scan, selection)
    meshing = Meshing(method, interpolation, bridge_gaps, own).for_structure(selected)
    return mesh_of(selected, solids_of(selected, meshing))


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
    selection, own = Selection.split(options, level=level, label=label)
    if isinstance(series, TimeSeries):
        frames = select_frames(series, selection)
    else:
        frames = [select(frame, selection) for frame in several(series)]
    if not frames:
        return []
    bridge_gaps = own.pop("bridge_gaps", False)
    meshing = Meshing(method, interpolation, bridge_gaps, own).for_structure(frames[0])
    return frame_meshes(frames, meshing)


def frame_meshes(frames: Sequence[Selected], meshing: Meshing) -> list[Mesh]:
    return [
        mesh_of(frame, solids_of(frame, meshing))
        for frame in track(frames, "Frames" if len(frames) > 1 else None)
    ]


def mesh_of(selected: Selected, solids: Solids) -> Mesh:
    """The one mesh of a structure's solids, in its color."""
    (mesh,) = final_meshes(solids, selected.selections)
    mesh.color = selected.structure._color
    return mesh


def solids_of(selected: Selected, meshing: Meshing) -> Solids:
    """The stages in their order, for a `meshing` whose method is settled."""
    if meshing.method != RECONSTRUCT:
        return shaped_solids(selected, voxel_solids(selected.structure, meshing))
    thinned = configure({RECONSTRUCT: _thinned}, RECONSTRUCT, "surface method", meshing.options)
    slice_axis = thick_axis(selected.structure.volume.geometry)
    selected, cuts = thinned(selected, meshing.bridge_gaps)
    solids = voxel_solids(selected.structure, replace(meshing, options={}), cuts)
    return shaped_solids(selected, replace(solids, slice_axis=slice_axis))


def shaped_solids(selected: Selected, solids: VoxelSolids) -> Solids:
    """solids: those of `selected.structure`."""
    if selected.cleaned is None:
        return clean_and_shape(solids, selected.selections)
    return clean_and_shape(replace(solids, voxels=selected.cleaned), selected.selections[1:])


def _thinned(
    selected: Selected, bridge_gaps: bool, *, prior: str = PRIOR
) -> tuple[Selected, list[int] | None]:
    """The same choice from reconstructed slices; and if they form several stacks, where each
    starts and the last ends. A mask's slices average nothing, so they stay as they are."""
    if selected.structure.is_mask:
        return selected, None
    from ..reconstruction.one_scan import joined_stacks, thin_scan

    selected = selected.checked_for_shifts()
    scan, structure = selected.values.measured(), selected.structure
    pairs = (
        [(scan, structure)] if bridge_gaps else zip(scan.stacks(), structure.stacks(), strict=True)
    )
    stacks = [thin_scan(stack, prior, box=own.bounding_box(0)) for stack, own in pairs]
    cuts = list(accumulate((stack.shape[0] for stack in stacks), initial=0))
    return selected.in_place_of_values(joined_stacks(stacks)), cuts if len(stacks) > 1 else None


def voxel_solids(
    structure: Structure, meshing: Meshing, cuts: Sequence[int] | None = None
) -> VoxelSolids:
    """A structure with the method that will mesh it, whose options are checked now.

    cuts: the slices at which its stacks start and end, if not at its voids.
    """
    method = configure(SURFACES, meshing.method, "surface method", meshing.options)
    if meshing.interpolation is not None:
        choose(dict.fromkeys(INTERPOLATIONS), meshing.interpolation, "interpolation")

    def mesher(whole: Structure) -> list[Mesh]:
        if cuts is not None:
            stacks = [whole[start:stop] for start, stop in pairwise(cuts)]
        else:
            stacks = [whole] if meshing.bridge_gaps else whole.stacks()
        if meshing.interpolation is not None or meshing.method in TRACING:
            stacks = [stack.transposed(thick_first(stack.volume)) for stack in stacks]
        if meshing.interpolation is not None:
            from ..interpolation.outputs import refined

            stacks = [refined(stack, INTERPOLATIONS[meshing.interpolation]) for stack in stacks]
        return [join([method(stack) for stack in stacks])]

    return structure_solids(structure, mesher)


def structure_solids(
    structure: Structure, mesher: Callable[[Structure], list[Mesh]]
) -> VoxelSolids:
    scan = structure.volume
    return VoxelSolids(scan, 1, thick_axis(scan.geometry), structure, mesher)
