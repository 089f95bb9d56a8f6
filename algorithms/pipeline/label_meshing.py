"""`label_surfaces`: a solid for each label of a label map."""

from __future__ import annotations

from typing import Any

from ...core.errors import configure
from ...core.image.volume import TimeSeries, Volume, require_volume
from ...core.labels.anatomy import label_color
from ...core.labels.segments import stored_values
from ...core.mesh.mesh import Mesh, join
from ...core.progress import track
from ...core.tables import MethodTable
from ..segmentation import segment
from ..segmentation.frames import pop_selection
from ..segmentation.labels import (
    Label,
    chosen_labels,
    labels_as_structure,
    relabelled,
    value_counts,
)
from .choices import method_with
from .meshing import surface

#: The methods with which touching labels share their wall. Each takes a `Volume` of the labels 1
#: to n, that n, the map that they came from, and any options by keyword.
SHARING: MethodTable[list[Mesh]] = MethodTable(
    __package__,
    {
        "smooth": ".surface.smooth.one_scan:smooth_labels",
        "surface-nets": ".surface.surface_nets:shared_nets",
    },
)


def label_surfaces(
    scan: Volume | TimeSeries, label: Label = None, method: str | None = None, **options: Any
) -> dict[str, Mesh]:
    """A mesh for each label of a label map, by the label's name or else as "label 5".

    A time series gives one for each label and frame, as "liver-07".

    label: some of the labels, as for `segment`. By default all.
    method: with "smooth", the default, or "surface-nets", touching labels share their wall, with no
        gap and no overlap. Any other method of `surface` meshes each label by itself. So does an
        `interpolation`. Segments that overlap in their file each keep their own shape.
    options: as for `surface`. With those of `segment`, each label is meshed by itself.
    """
    method = label_method(method, options)
    if not isinstance(scan, TimeSeries):
        scan = require_volume(scan).measured()
        return _meshes(scan, chosen_labels(scan, label), method, options)
    meshes: dict[str, Mesh] = {}
    for n, frame in enumerate(track([frame.measured() for frame in scan], "Frames")):
        found = _meshes(frame, chosen_labels(frame, label, lenient=True), method, options)
        meshes |= {f"{name}-{frame_number(n, len(scan))}": mesh for name, mesh in found.items()}
    return meshes or label_surfaces(scan[0], label, method, **options)  # That says what is wrong.


def frame_number(n: int, count: int) -> str:
    """With leading zeros, so that files sort in the order of time."""
    return f"{n:0{len(str(count))}}"


def label_method(method: str | None, options: dict[str, Any]) -> str:
    """The method that `label_surfaces` uses for these arguments."""
    return method or (
        "marching-cubes" if _interpolates(options) else method_with(options) or "smooth"
    )


def _interpolates(options: dict[str, Any]) -> bool:
    return options.get("interpolation") not in (None, "auto", "none")


def _meshes(
    scan: Volume, chosen: dict[str, list[int]], method: str, options: dict[str, Any]
) -> dict[str, Mesh]:
    values = {name: stored_values(scan, numbers) for name, numbers in chosen.items()}
    meshes: dict[str, Mesh] = {}
    options = dict(options)
    if selection := pop_selection(options):  # Each is shaped by itself, so no wall is shared.
        for name, numbers in chosen.items():
            shaped = segment(scan, label=numbers, **selection)
            meshes[name] = surface(shaped, method=method, **options)
    elif method in SHARING and not _interpolates(options) and [0] not in chosen.values():
        for layer in _layers(values):
            meshes |= _with_shared_walls(scan, layer, method, options)
    for name, numbers in chosen.items():
        if name not in meshes:
            meshes[name] = surface(
                labels_as_structure(scan, numbers, name), method=method, **options
            )
        meshes[name].color = label_color(scan, numbers[0])
    return {name: meshes[name] for name in chosen}


def _layers(values: dict[str, list[int]]) -> list[dict[str, list[int]]]:
    """Sets of labels in which none overlap. Nearly always there is just one."""
    layers: list[tuple[dict[str, list[int]], set[int]]] = []
    for name, own in values.items():
        if not (free := [layer for layer in layers if layer[1].isdisjoint(own)]):
            layers += (free := [({}, set())])
        free[0][0][name] = own
        free[0][1].update(own)
    return [layer for layer, _ in layers]


def _with_shared_walls(
    scan: Volume, values: dict[str, list[int]], method: str, options: dict[str, Any]
) -> dict[str, Mesh]:
    own = {
        name: value
        for name, value in options.items()
        if name not in ("bridge_gaps", "interpolation")
    }
    mesher, counts = configure(SHARING, method, "surface method", own), value_counts(scan.data)
    # Where two labels lie crosswise the later one connects. The smaller is likelier to need that.
    names = sorted(values, key=lambda name: -sum(counts.get(value, 0) for value in values[name]))
    ranks = {value: rank for rank, name in enumerate(names, start=1) for value in values[name]}
    stacks = [scan] if options.get("bridge_gaps") else scan.stacks()
    by_stack = [
        mesher(stack.with_data(relabelled(stack.data, ranks)), len(names), stack)
        for stack in stacks
    ]
    return {name: join(pieces) for name, *pieces in zip(names, *by_stack, strict=True)}
