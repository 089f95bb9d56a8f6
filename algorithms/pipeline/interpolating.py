"""`interpolate` and its siblings, which give the field and the gray values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, kernel_samples
from ...core.errors import choose, configure
from ...core.image.structure import Structure
from ...core.image.volume import Volume, holds_label_numbers, require_volume
from ...core.mesh.mesh import Mesh, join
from ..interpolation import INTERPOLATIONS, outputs
from ..interpolation.pixels import finer_labels, finer_structure
from ..interpolation.positions import output_positions, surface_positions, thick_first
from ..interpolation.sweep import Method
from ..morphology.solids import VoxelSolids
from ..segmentation.labels import Label, labels_in
from ..surface.methods import SHARING, SURFACES
from .choices import INTERPOLATION
from .label_meshing import label_solids, ranked
from .meshing import shaped_solids, structure_solids
from .selecting import Selected, select
from .selection import Level, Role, Selection
from .stages import clean_and_shape

_GRAY_METHODS = {name: name for name in ("nearest", "gray-linear", "gray-cubic")}


@dataclass(frozen=True)
class NewSlices:
    """How new slices are made, and where: the arguments of `interpolate` that say so."""

    method: Method
    positions: ArrayLike | None = None
    gap: float | None = None
    pixel: float | None = None
    bridge_gaps: bool = False

    def of_structure(self, structure: Structure, output: Callable[..., Volume]) -> Volume:
        """output: `mask_at` or `field_at`."""
        order = thick_first(structure.volume)
        stack = finer_structure(structure.transposed(order), self.pixel)
        wanted = output_positions(stack.volume, self.positions, self.gap)
        return output(stack, self.method, wanted, self.bridge_gaps).transposed(order)

    def of_labels(self, scan: Volume) -> Volume:
        order = thick_first(scan)
        stack = finer_labels(scan.transposed(order), self.pixel)
        wanted = output_positions(stack, self.positions, self.gap)
        return outputs.labels_at(stack, self.method, wanted, self.bridge_gaps).transposed(order)

    def labels_to_mesh(self, scan: Volume) -> Volume:
        """A stack's labels by this method, on the slices on which a surface is made."""
        stack = scan.transposed(thick_first(scan))
        return outputs.labels_at(stack, self.method, surface_positions(stack), bridge_voids=True)


def interpolate(
    scan: Volume | Structure,
    method: str | None = None,
    level: Level = None,
    positions: ArrayLike | None = None,
    *,
    label: Label = None,
    gap: float | None = None,
    pixel: float | None = None,
    bridge_gaps: bool = False,
    **options: Any,
) -> Volume:
    """The structure on new slices: a bool mask, or labels if given a label map and no `label`.

    New slices go along the thick axis, whichever of the array's that is. One that coincides with
    a given slice equals it.

    method: "nearest", "gray-linear", "gray-cubic", "shape-linear", "shape-cubic" or "guided",
        the default and most accurate.
    level, label: as for `segment`.
    positions: mm along the stack from the first slice, increasing. Beyond half a gap outside the
        stack there is nothing.
    gap: instead of `positions`, even slices this many mm apart. By default they are as fine as
        the pixels.
    pixel: also make the pixels squares of this many mm.
    bridge_gaps: also fill a void, which is a gap of over 25 mm and five times the usual one.
    options: the method's own, `distance="city-block"` for the shape methods, and `match=False`
        to keep "guided" from following sections that move. And those of `segment`: they shape the
        interpolated structure, or each label, within the new slices' grid.
    """
    selection, own = Selection.split(options, level=level, label=label)
    slices = NewSlices(method_for(method, own), positions, gap, pixel, bridge_gaps)
    if isinstance(scan, Volume) and not selection.given(Role.CHOOSES) and holds_label_numbers(scan):
        return interpolated_labels(scan.measured(), selection, slices)
    return interpolated_mask(select(scan, selection), slices)


def interpolate_field(
    scan: Volume | Structure,
    method: str | None = None,
    level: Level = None,
    positions: ArrayLike | None = None,
    *,
    label: Label = None,
    gap: float | None = None,
    pixel: float | None = None,
    bridge_gaps: bool = False,
    **options: Any,
) -> Volume:
    """The float32 field behind `interpolate`, which is `field >= 0`. The arguments are the same.

    For the shape methods it is a distance within the slice in mm, and far below zero in a slice
    that holds nothing. For "guided" it is a soft-clipped distance. For the others
    it is the value less the level.
    """
    selection, own = Selection.split(options, level=level, label=label)
    slices = NewSlices(method_for(method, own), positions, gap, pixel, bridge_gaps)
    structure, shaped = _cleaned_and_shaped(select(scan, selection), slices)
    field = slices.of_structure(structure, outputs.field_at)
    if shaped is None:
        return field
    from ..morphology.voxel_form import with_surface

    return with_surface(Structure(field, 0.0), shaped).volume


def interpolate_gray(
    scan: Volume,
    method: str = "gray-cubic",
    positions: ArrayLike | None = None,
    *,
    gap: float | None = None,
    pixel: float | None = None,
    bridge_gaps: bool = False,
) -> Volume:
    """The scan's own values, as float32, on new slices. Where there are none, its lowest value.

    method: "nearest", "gray-linear" or "gray-cubic". The rest is as for `interpolate`.
    """
    measured = require_volume(scan).measured()
    values = Structure(measured.with_data(kernel_samples(measured.data)), 0.0)
    lowest = float(values.volume.data.min())
    chosen = method_for(choose(_GRAY_METHODS, method, "interpolation of gray values"), {})
    slices = NewSlices(chosen, positions, gap, pixel, bridge_gaps)
    result = slices.of_structure(values, partial(outputs.field_at, unknown=lowest))
    return replace(result, modality=scan.modality)


def along_slices(stack: Structure, positions: Array, method: str) -> Array:
    """The bare mask at `positions` along the first axis, whichever is thick. Voids are bridged."""
    return outputs.mask_at(stack, method_for(method, {}), positions, bridge_voids=True).data


def method_for(name: str | None, options: dict[str, Any]) -> Method:
    """The named method, or the default, with its options."""
    return configure(INTERPOLATIONS, name or INTERPOLATION, "interpolation", options)


def interpolated_mask(selected: Selected, slices: NewSlices) -> Volume:
    structure, shaped = _cleaned_and_shaped(selected, slices)
    mask = slices.of_structure(structure, outputs.mask_at)
    if shaped is None:
        return mask
    from ..morphology.voxel_form import inside_of

    return mask.with_data(inside_of(shaped, mask))


def _cleaned_and_shaped(selected: Selected, slices: NewSlices) -> tuple[Structure, Mesh | None]:
    """The voxels to interpolate; and if shaping has changed it, the interpolated surface."""

    def mesher(whole: Structure) -> list[Mesh]:
        stacks = [whole] if slices.bridge_gaps else whole.stacks()
        turned = (stack.transposed(thick_first(stack.volume)) for stack in stacks)
        fields = (outputs.refined(stack, slices.method) for stack in turned)
        return [join([SURFACES["marching-cubes"](field) for field in fields])]

    solids = shaped_solids(selected, structure_solids(selected.structure, mesher))
    if isinstance(solids, VoxelSolids):
        assert isinstance(solids.voxels, Structure)
        return solids.voxels, None
    return selected.structure, solids.meshes[0]


def interpolated_labels(scan: Volume, selection: Selection, slices: NewSlices | None) -> Volume:
    """Each label cleaned and shaped, with its number, on new slices or else on its own."""
    if not (selection.edits and scan.data.any()):
        return scan if slices is None else slices.of_labels(scan)
    numbers, ranks = ranked(scan, {number: [number] for number in labels_in(scan)})
    number_of_rank = np.array([0, *numbers], dtype=scan.data.dtype)

    def mesher(labels: Volume) -> list[Mesh]:
        stacks = [labels] if slices is not None and slices.bridge_gaps else labels.stacks()
        if slices is not None:
            stacks = [slices.labels_to_mesh(stack) for stack in stacks]
        by_stack = [SHARING["smooth"](s, len(numbers), s, label_grid="off") for s in stacks]
        return [join(pieces) for pieces in zip(*by_stack, strict=True)]

    solids = clean_and_shape(label_solids(ranks, len(numbers), mesher), [selection])
    if isinstance(solids, VoxelSolids):
        cleaned = replace(scan, data=number_of_rank[solids.labels.data])
        return cleaned if slices is None else slices.of_labels(cleaned)
    from ..morphology.voxel_form import labels_of

    grid = scan if slices is None else slices.of_labels(scan)
    return replace(grid, data=number_of_rank[labels_of(solids.meshes, grid)])
