"""Interpolating a structure or a label map, with cleaning and shaping.

Voxels are cleaned before they are interpolated. Shaping works on the interpolated surface, and
changes only those of the new voxels that it moves the surface across.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.image.volume import Volume, on_one_grid, with_labels_of
from ...core.mesh.mesh import Mesh, join
from ..interpolation import outputs
from ..interpolation.pixels import finer_labels, finer_structure
from ..interpolation.positions import output_positions, surface_positions, thick_first
from ..interpolation.sweep import Method
from ..morphology.solids import VoxelSolids
from ..segmentation.labels import labels_in
from ..segmentation.regions import with_inside
from ..surface.methods import SHARING, SURFACES
from .layers import label_solids, ranked
from .meshing import shaped_solids, structure_solids
from .selecting import select
from .selection import Selection
from .stages import clean_and_shape


@dataclass(frozen=True)
class NewSlices:
    """How new slices are made, and where: the arguments of `interpolate` that say so.

    keep_extent: cover no more than the given volume does, even for a margin.
    """

    method: Method
    positions: ArrayLike | None = None
    gap: float | None = None
    pixel: float | None = None
    bridge_gaps: bool = False
    keep_extent: bool = False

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

    def structure_meshes(self, whole: Structure) -> list[Mesh]:
        stacks = [whole] if self.bridge_gaps else whole.stacks()
        turned = (stack.transposed(thick_first(stack.volume)) for stack in stacks)
        fields = (outputs.refined(stack, self.method) for stack in turned)
        return [join([SURFACES["marching-cubes"](field) for field in fields])]

    def label_stacks(self, ranks: Volume) -> list[Volume]:
        """The stacks of a map, each on the slices on which its surface is made."""
        stacks = [ranks] if self.bridge_gaps else ranks.stacks()
        turned = (stack.transposed(thick_first(stack)) for stack in stacks)
        return [outputs.labels_at(s, self.method, surface_positions(s), True) for s in turned]

    @property
    def may_extend(self) -> bool:
        """Positions count from the first slice, so with those no slice may be put before it."""
        return self.positions is None and not self.keep_extent


def interpolated_structure(
    subject: Volume | Structure, selection: Selection, slices: NewSlices, *, as_field: bool = False
) -> Volume:
    """A bool mask, or the float32 field that is not negative within it."""
    selected = select(subject, selection)
    output = outputs.field_at if as_field else outputs.mask_at
    before = structure_solids(selected.structure, slices.structure_meshes)
    after = shaped_solids(selected, before)
    if isinstance(after, VoxelSolids):
        assert isinstance(after.voxels, Structure)
        return slices.of_structure(after.voxels, output)
    from ..morphology import voxel_form

    given, (mesh,) = selected.structure, after.meshes
    if isinstance(subject, Structure) and not on_one_grid(subject.volume, given.volume):
        given = subject  # `segment` has made room in it, and the caller counts from its slices.
    elif slices.may_extend:
        given = voxel_form.with_room_for(given, mesh)
    plain = Structure(slices.of_structure(given, output), 0.0 if as_field else 0.5)
    inside = voxel_form.with_changes(plain.mask, before.meshes, [mesh], selected.structure.volume)
    if as_field:
        return voxel_form.with_surface(plain, mesh, inside).volume
    return with_inside(plain, inside).volume


def interpolated_labels(scan: Volume, selection: Selection, slices: NewSlices | None) -> Volume:
    """Each label cleaned and shaped, with its number, on new slices or else on the given ones.

    scan: its segments do not overlap.
    """
    if not (selection.edits and scan.data.any()):
        return scan if slices is None else slices.of_labels(scan)
    numbers, ranks = ranked(scan, {number: [number] for number in labels_in(scan)})

    def numbered(like: Volume, data: Array) -> Volume:
        return replace(like, data=np.array([0, *numbers], dtype=scan.data.dtype)[data])

    def mesher(labels: Volume) -> list[Mesh]:
        stacks = labels.stacks() if slices is None else slices.label_stacks(labels)
        return _shared_walls(stacks, len(numbers))

    before = label_solids(ranks, len(numbers), mesher)
    after = clean_and_shape(before, [selection])
    if isinstance(after, VoxelSolids):
        cleaned = numbered(scan, after.labels.data)
        return cleaned if slices is None else slices.of_labels(cleaned)
    from ..morphology import voxel_form

    if slices is None:
        return numbered(scan, voxel_form.labels_of(after.meshes, scan))
    if slices.may_extend:
        ranks = voxel_form.labels_with_room_for(ranks, join(after.meshes))
    plain = with_labels_of(slices.of_labels(ranks), scan)
    return numbered(plain, voxel_form.with_changes(plain, before.meshes, after.meshes, scan))


def _shared_walls(stacks: Sequence[Volume], count: int) -> list[Mesh]:
    by_stack = [SHARING["smooth"](stack, count, stack, label_grid="off") for stack in stacks]
    return [join(pieces) for pieces in zip(*by_stack, strict=True)]
