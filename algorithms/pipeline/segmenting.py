"""`segment`: a structure as voxels, for whatever does not end in a mesh."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import ParamSpec, Protocol

from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume, require_volume
from ..morphology.solids import VoxelSolids
from .choices import Meshing
from .meshing import shaped_solids, voxel_solids
from .selecting import Segmented, Selected, select, select_frames
from .selection import Selection
from .stages import described

P = ParamSpec("P")

# A hollow structure gets voxels so fine that its wall is at least this many across.
_VOXELS_ACROSS_A_WALL = 1.5

# The methods whose surfaces leave every given voxel on its own side.
_TRUE_TO_A_MASK = Meshing("smooth", None, options={"label_grid": "off"})
_TRUE_TO_GRAY_VALUES = Meshing("marching-cubes", None)


class _Segmenter(Protocol[P]):
    def __call__(self, scan: Volume, *args: P.args, **kwargs: P.kwargs) -> Structure: ...


def _with_arguments_of(
    record: Callable[P, Selection],
) -> Callable[[Callable[[Volume, Selection], Structure]], _Segmenter[P]]:
    """Make a function take the record's fields in its place, for callers, editors and `help`."""

    def wrap(function: Callable[[Volume, Selection], Structure]) -> _Segmenter[P]:
        def with_fields(scan: Volume, *args: P.args, **kwargs: P.kwargs) -> Structure:
            return function(scan, record(*args, **kwargs))

        own = inspect.signature(function)
        parameters = own.parameters["scan"], *inspect.signature(record).parameters.values()
        vars(with_fields)["__signature__"] = own.replace(parameters=parameters)
        with_fields.__name__ = with_fields.__qualname__ = function.__name__
        with_fields.__doc__ = f"{function.__doc__}\n\n    {record.__doc__}"
        return with_fields

    return wrap


@_with_arguments_of(Selection)
def segment(scan: Volume, selection: Selection) -> Structure:
    """Choose the voxels that make up a structure. `surface`, `interpolate` and `render` take it.

    It is on the scan's own grid, which a margin may extend and a thin wall may refine. Its
    `surface` is the same as that of the scan with these options."""
    return segmented(select(require_volume(scan), selection))


def as_structure(subject: Volume | Structure, selection: Selection) -> Structure:
    """`segment` a scan. What has been segmented already passes through, or is shaped further."""
    if isinstance(subject, Structure) and not selection.given():
        return subject
    return segmented(select(subject, selection))


def segment_frames(series: TimeSeries, selection: Selection) -> list[Structure]:
    """`segment` for every frame by one rule. All keep the series' grid."""
    return [segmented(each, keep_grid=True) for each in select_frames(series, selection)]


def segmented_from(selected: Selected, values: Volume) -> Structure:
    """The same structure in another version of its scan, such as one with thicker slices."""
    return segmented(selected.in_place_of_values(values))


def segmented(selected: Selected, *, keep_grid: bool = False) -> Structure:
    """Cleaned and shaped, as voxels.

    keep_grid: even if a margin reaches beyond it, or a wall is too thin for it.
    """
    given = selected.structure
    meshing = _TRUE_TO_A_MASK if given.is_mask else _TRUE_TO_GRAY_VALUES
    after = shaped_solids(selected, voxel_solids(given, meshing))
    if isinstance(after, VoxelSolids):
        assert isinstance(after.voxels, Structure)
        structure = after.voxels
    else:
        from ..morphology import voxel_form

        mesh = after.meshes[0]
        walls = [each.hollow for each in selected.selections if each.hollow and len(mesh.faces)]
        step = min(walls, default=float("inf")) / _VOXELS_ACROSS_A_WALL
        if keep_grid:
            structure = voxel_form.with_surface(given, mesh)
        elif step < max(given.volume.spacing):
            structure = voxel_form.on_finer_voxels(given, mesh, step)
        else:
            structure = voxel_form.with_surface(voxel_form.with_room_for(given, mesh), mesh)
    structure = replace(structure, description=described(given.description, selected.selections))
    is_complete = selected.scan is None and not any(each.shapes for each in selected.selections)
    return structure if is_complete else Segmented.of(structure, selected)
