"""`label_surfaces`: a solid for each label of a label map."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ...core.errors import InputError, configure
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume, require_volume
from ...core.labels.anatomy import label_color
from ...core.labels.frames import Loop, join_frames
from ...core.labels.segments import stored_values
from ...core.mesh.mesh import Mesh, join
from ...core.progress import track
from ..segmentation.labels import Label, chosen_labels
from ..surface.methods import SHARING
from .choices import Meshing
from .layers import disjoint_layers, label_solids, ranked
from .meshing import solids_of
from .realigning import NEEDS_GRAY_VALUES
from .selecting import Selected
from .selection import Selection
from .stages import clean_and_shape, final_meshes


def label_surfaces(
    scan: Volume | TimeSeries, label: Label = None, method: str | None = None, **options: Any
) -> dict[str, Mesh]:
    """A mesh for each label of a label map, by the label's name or else as "label 5".

    A time series gives one for each label and frame, as "liver-07".

    label: some of the labels, as for `segment`. By default all.
    method: with "smooth", the default, or "surface-nets", touching labels share their wall, with no
        gap and no overlap. Any other method of `surface` meshes each label by itself. So does an
        `interpolation`. Segments that overlap in their file each keep their own shape.
    options: as for `surface`. Those of `segment` apply to each label. No label takes anything from
        another, so shared walls stay, and a margin moves only the outer surface.
    """
    selection, own = Selection.split(options, label=label)
    interpolation = own.pop("interpolation", "auto")
    bridge_gaps = own.pop("bridge_gaps", False)
    return label_meshes(scan, selection, Meshing(method, interpolation, bridge_gaps, own))


def label_meshes(
    scan: Volume | TimeSeries, selection: Selection, meshing: Meshing
) -> dict[str, Mesh]:
    if selection.realign:
        raise InputError(NEEDS_GRAY_VALUES)
    if selection.thresholds:
        raise InputError("A mesh for each label takes labels, and no level.")
    meshing = meshing.for_labels()
    if not isinstance(scan, TimeSeries):
        scan = require_volume(scan).measured()
        return _meshes(scan, chosen_labels(scan, selection.label), selection, meshing)
    frames = [
        _meshes(frame, chosen_labels(frame, selection.label, lenient=True), selection, meshing)
        for frame in track([frame.measured() for frame in scan], "Frames")
    ]
    if not any(frames):
        return label_meshes(scan[0], selection, meshing)  # That says what is wrong.
    return join_frames(frames, Loop.of_times(scan.times))


def shares_walls(meshing: Meshing) -> bool:
    return meshing.method in SHARING and meshing.interpolation is None


def _meshes(
    scan: Volume, chosen: dict[str, list[int]], selection: Selection, meshing: Meshing
) -> dict[str, Mesh]:
    values = {name: stored_values(scan, numbers) for name, numbers in chosen.items()}
    meshes: dict[str, Mesh] = {}
    for layer in disjoint_layers(values):
        names, ranks = ranked(scan, layer)
        solids = label_solids(ranks, len(names), _mesher(scan, len(names), meshing))
        solids = clean_and_shape(solids, [selection])
        meshes |= zip(names, final_meshes(solids, [selection]), strict=True)
    for name, numbers in chosen.items():
        meshes[name].color = label_color(scan, numbers[0])
    return {name: meshes[name] for name in chosen}


def _mesher(scan: Volume, count: int, meshing: Meshing) -> Callable[[Volume], list[Mesh]]:
    """What meshes the labels 1 to `count` that were taken from `scan`."""

    def one_by_one(ranks: Volume) -> list[Mesh]:
        masks = (ranks.with_data(ranks.data == rank) for rank in range(1, count + 1))
        structures = (Structure(mask, 0.5, _label_map=scan) for mask in masks)
        return [solids_of(Selected(each, ()), meshing).meshes[0] for each in structures]

    if not shares_walls(meshing):
        return one_by_one
    method = configure(SHARING, meshing.method, "surface method", meshing.options)

    def together(ranks: Volume) -> list[Mesh]:
        stacks = [[each] if meshing.bridge_gaps else each.stacks() for each in (ranks, scan)]
        by_stack = [method(own, count, whole) for own, whole in zip(*stacks, strict=True)]
        return [join(pieces) for pieces in zip(*by_stack, strict=True)]

    return together
