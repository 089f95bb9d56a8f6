"""Masks, label maps, probability maps and meshes, as regions in patient space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...algorithms.segmentation.labels import chosen_labels, label_name, relabelled
from ...algorithms.surface.marching_cubes import marching_cubes
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.geometry import regridded
from ...core.image.structure import Structure
from ...core.image.volume import Box, Volume
from ...core.labels.segments import stored_values
from ...core.mesh.mesh import Mesh, checked, join

Given = Volume | Structure | Mesh | Mapping[str, Mesh]

#: What scores call the one region of an input that has no labels.
UNLABELLED_NAME = "mask"

# A probability counts as inside from here on, unless a level is given.
_PROBABILITY_LEVEL = 0.5

# Rounding and resampling carry probabilities this far outside 0 to 1.
_PROBABILITY_SLACK = 1e-3

# The padding is at least this far below the level, even if no voxel is above it.
_LEAST_PADDING_DEPTH = 1e-3

# `find_objects` keeps a box for every value up to the greatest, so higher labels are renumbered.
_MAX_DIRECT_LABEL = 2**16 - 1


class Voxels:
    """A structure on its own box of a grid, with one empty voxel all round.

    grid, box: the whole volume, and the part of it that is padded.
    structure: on the padded box.
    inside: its bool array.
    voxel_volumes: in mm³, for each of its slices.
    volume: in mm³, of the voxels that are inside.
    """

    def __init__(self, grid: Volume, box: Box, values: Array, level: float, outside: float) -> None:
        """values: those within `box`. outside: the value of the padding."""
        assert outside <= level
        self.grid = grid
        self.box = box
        padded = np.pad(values, 1, constant_values=outside)
        first_index = np.array([side.start - 1 for side in box])
        geometry = regridded(grid.geometry, first_index, (1, 1, 1), len(padded))
        self.structure = Structure(Volume(padded, geometry), level)
        self.inside = self.structure.mask.data
        self.voxel_volumes = geometry.voxel_volumes
        self.volume = float(np.count_nonzero(self.inside, axis=(1, 2)) @ self.voxel_volumes)

    @classmethod
    def from_mask(cls, grid: Volume, box: Box, inside: Array) -> "Voxels":
        """inside: a bool array of the box's shape."""
        return cls(grid, box, inside.view(np.uint8), level=0.5, outside=0)

    @cached_property
    def mesh(self) -> Mesh:
        return marching_cubes(self.structure)


Region = Voxels | Mesh


class Labelling(Enum):
    """How an input tells its regions apart, which decides how they find their partners."""

    UNLABELLED = auto()  # One region: a mask, a probability map, a structure or a lone mesh.
    NUMBERED = auto()  # Labels that are only called "label 1", "label 2", ...
    NAMED = auto()  # Labels of which some have names of their own.


@dataclass(frozen=True)
class RegionSet:
    """The regions of one input.

    regions: by name. None for one that is listed but empty.
    numbers: the label of each name that has one. For a mask, the value of its voxels.
    """

    regions: Mapping[str, Region | None]
    numbers: Mapping[str, int]
    labelling: Labelling

    def __post_init__(self) -> None:
        assert self.labelling is not Labelling.UNLABELLED or list(self.regions) == [UNLABELLED_NAME]

    @classmethod
    def empty(cls) -> "RegionSet":
        return cls({}, {}, Labelling.NUMBERED)

    @classmethod
    def unlabelled(cls, region: Region | None, value: int | None = None) -> "RegionSet":
        numbers = {} if value is None else {UNLABELLED_NAME: value}
        return cls({UNLABELLED_NAME: region}, numbers, Labelling.UNLABELLED)


def regions_of(given: Given | None, level: float | None) -> RegionSet:
    """level: where a probability or a gray value counts as inside."""
    if given is None:
        return RegionSet.empty()
    if isinstance(given, Mesh):
        return RegionSet.unlabelled(_mesh_region(given))
    if isinstance(given, Mapping):
        return _regions_of_meshes(given)
    if isinstance(given, Structure):
        return RegionSet.unlabelled(_voxel_region(given))
    return _regions_of_volume(given.measured(), level)


def union_of(given: Given | None, labels: RegionSet, names: Sequence[str]) -> Region | None:
    """Some labels of an input as one region. labels: that input's `regions_of`."""
    if isinstance(given, Volume):
        values = stored_values(given, [labels.numbers[name] for name in names])
        mask = given.with_data(np.isin(given.data, values))
        return _voxel_region(Structure.from_mask(mask))
    if isinstance(given, Mapping) and names:
        return join([given[name] for name in names])
    return None


def _mesh_region(mesh: Mesh) -> Mesh | None:
    return checked(mesh) if len(mesh.faces) else None


def _voxel_region(structure: Structure) -> Voxels | None:
    box = structure.bounding_box(1)
    if box is None:
        return None
    level = structure.level
    values = structure.volume.data[box].astype(np.float32)
    # The greatest value, mirrored in the level, caps a mask half a step beyond the scan's edge.
    outside = min(2 * level - float(values.max()), level - _LEAST_PADDING_DEPTH)
    return Voxels(structure.volume, box, values, level, outside)


def _regions_of_meshes(meshes: Mapping[str, Mesh]) -> RegionSet:
    """A mesh that is called "7" or "label 7" has that number."""
    regions = {str(name): _mesh_region(mesh) for name, mesh in meshes.items()}
    numbers = {}
    for name in regions:
        digits = name.removeprefix("label ")
        if digits.isdecimal():
            numbers[name] = int(digits)
    all_numbered = len(numbers) == len(regions)
    return RegionSet(regions, numbers, Labelling.NUMBERED if all_numbered else Labelling.NAMED)


def _regions_of_volume(scan: Volume, level: float | None) -> RegionSet:
    if scan.kind == "labels":
        return _regions_of_label_map(scan)

    low = float(scan.data.min())
    high = float(scan.data.max())
    is_fraction = 0 < high < 1  # Then two values are still probabilities, and no mask.
    if scan.kind == "mask" and not is_fraction:
        value = None if scan.data.dtype == np.bool_ else int(high)
        return RegionSet.unlabelled(_voxel_region(Structure.from_mask(scan)), value)

    if level is None:
        are_probabilities = -_PROBABILITY_SLACK <= low <= high <= 1 + _PROBABILITY_SLACK
        if not are_probabilities:
            raise InputError(
                f"Values from {low:g} to {high:g} are no mask, labels or probabilities. Say where "
                "the inside starts, with `--level` or `level=`."
            )
        level = _PROBABILITY_LEVEL
    return RegionSet.unlabelled(_voxel_region(Structure(scan, level)))


def _regions_of_label_map(scan: Volume) -> RegionSet:
    # Where labels overlap, the voxels hold a value of their own. So a label may have several.
    present = chosen_labels(scan, None, lenient=True)
    values_by_name = {name: stored_values(scan, labels) for name, labels in present.items()}
    all_values = [value for values in values_by_name.values() for value in values]

    # One pass over the voxels finds the box of every value.
    codes, code_of = _as_small_integers(scan.data, all_values)
    boxes = ndimage.find_objects(codes, max(code_of.values(), default=1))

    regions: dict[str, Region | None] = {}
    numbers = {}
    for name, values in values_by_name.items():
        own_codes = [code_of[value] for value in values]
        own_boxes = [boxes[code - 1] for code in own_codes]
        box = _enclosing_box([each for each in own_boxes if each is not None])
        inside = np.logical_or.reduce([codes[box] == code for code in own_codes])
        regions[name] = Voxels.from_mask(scan, box, inside)
        numbers[name] = present[name][0]

    # A label that has a name and no voxels still gives that name to its partner.
    for number in scan.label_names.keys() - {*numbers.values(), *scan.overlaps}:
        name = label_name(scan, number)
        if name not in regions:
            regions[name] = None
            numbers[name] = number
    return RegionSet(regions, numbers, Labelling.NAMED if scan.label_names else Labelling.NUMBERED)


def _as_small_integers(data: Array, values: Sequence[int]) -> tuple[Array, dict[int, int]]:
    """An array that `find_objects` takes, and what stands in it for each of `values`."""
    if data.dtype.kind != "f" and max(values, default=0) <= _MAX_DIRECT_LABEL:
        return data, {value: value for value in values}
    code_of = {value: code for code, value in enumerate(dict.fromkeys(values), start=1)}
    return relabelled(data, code_of), code_of


def _enclosing_box(boxes: Sequence[Box]) -> Box:
    assert boxes
    slices, rows, columns = (
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*boxes, strict=True)
    )
    return slices, rows, columns
