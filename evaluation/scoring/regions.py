"""Masks, label maps, probability maps and meshes, as regions in patient space."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...algorithms.segmentation.labels import Label, chosen_labels, label_name, relabelled
from ...algorithms.surface.marching_cubes import marching_cubes
from ...core.arrays import Array
from ...core.errors import InputError, log, several, warn
from ...core.image.geometry import regridded
from ...core.image.structure import Structure
from ...core.image.volume import Box, Volume
from ...core.labels.segments import stored_values
from ...core.mesh.mesh import Mesh, checked, join
from ...core.text import some_of

Given = Volume | Structure | Mesh | Mapping[str, Mesh]

_MASK = "mask"
_PROBABLE, _PROBABILITY_SLACK = 0.5, 1e-3


class Voxels:
    """A structure on its own box of a grid, with one empty voxel all round."""

    def __init__(self, grid: Volume, box: Box, values: Array, level: float, outside: float) -> None:
        self.grid, self.first = grid.geometry, np.array([side.start - 1 for side in box])
        padded = np.pad(values, 1, constant_values=outside)
        geometry = regridded(grid.geometry, self.first, (1, 1, 1), len(padded))
        self.structure = Structure(Volume(padded, geometry), level)
        self.inside = self.structure.mask.data
        self.voxel_volumes = geometry.voxel_volumes
        self.volume = float(np.count_nonzero(self.inside, axis=(1, 2)) @ self.voxel_volumes)

    @cached_property
    def mesh(self) -> Mesh:
        return marching_cubes(self.structure)


Region = Voxels | Mesh


class _Side(NamedTuple):
    """The regions of one input, by name. numbers: their labels. is_plain: one region, unnamed."""

    regions: dict[str, Region | None]
    numbers: dict[str, int]
    is_plain: bool = False
    is_named: bool = False


def paired_regions(
    found: Given | None, truth: Given, label: Label, level: float | None
) -> dict[str, tuple[Region | None, Region | None]]:
    """For each label that either has: its region in both, or None where it is missing."""
    sides = [_Side({}, {}) if each is None else _side(each, level) for each in (found, truth)]
    for n, given in enumerate((truth, found)):
        if sides[n].is_plain and not sides[1 - n].is_plain and sides[1 - n].regions:
            sides[n], sides[1 - n] = _plain_against_labels(sides[n], sides[1 - n], given, label)
    ours, theirs = sides
    alike = {name.casefold(): name for name in theirs.regions}
    by_name = ours.is_named and theirs.is_named and any(n.casefold() in alike for n in ours.regions)
    numbered = {number: name for name, number in theirs.numbers.items()}
    pairs: dict[str, tuple[Region | None, Region | None]] = {
        name: (None, region) for name, region in theirs.regions.items()
    }
    for name, region in ours.regions.items():
        partner = alike.get(name.casefold())
        if not by_name and not (ours.is_plain and theirs.is_plain):
            partner = numbered.get(ours.numbers.get(name, -1), partner)
        shown = partner if partner and (theirs.is_named or not ours.is_named) else name
        pairs[shown] = region, pairs.pop(partner or name, (None, None))[1]
    if label is not None and not (ours.is_plain and theirs.is_plain):
        wanted = _wanted(label, ours.numbers | theirs.numbers, list(pairs))
        pairs = {name: pair for name, pair in pairs.items() if name in wanted}
    numbers = ours.numbers | theirs.numbers
    order = sorted(pairs, key=lambda name: numbers.get(name, 0))
    return {name: pairs[name] for name in order if pairs[name] != (None, None)}


def _wanted(label: Label, numbers: dict[str, int], names: list[str]) -> set[str]:
    """The names that `label` picks, by the rules of `segment`."""
    spare = max(numbers.values(), default=0) + 1
    named = {numbers.get(name, spare + n): name for n, name in enumerate(names)}
    if not named:
        return set()
    key = Volume.from_array(np.array([list(named)]))
    key = Volume(key.data, key.geometry, label_names=named)
    return set(chosen_labels(key, several(label), lenient=True))


def _plain_against_labels(
    plain: _Side, labelled: _Side, given: Given | None, label: Label
) -> tuple[_Side, _Side]:
    """One mask stands for the label of its value, or else for all that are chosen, together."""
    names = [name for name, region in labelled.regions.items() if region is not None]
    region = plain.regions[_MASK]
    if label is not None:
        names = [name for name in names if name in _wanted(label, labelled.numbers, names)]
    elif region is None:
        return _Side({}, {}), labelled
    elif len(names) > 1 and plain.numbers.get(_MASK) in labelled.numbers.values():
        number = plain.numbers[_MASK]
        warn(
            f"A mask of the value {number} is scored as label {number} of a label map. To score it "
            "against other labels, name them with `--label` or `label=`."
        )
        return _Side({f"label {number}": region}, {f"label {number}": number}), labelled
    if len(names) == 1:
        return _Side({names[0]: region}, {}, is_named=True), labelled._replace(
            regions={names[0]: labelled.regions[names[0]]}, is_named=True
        )
    log.info("One mask is scored against these labels together: %s.", some_of(names))
    united: Region | None = None
    if isinstance(given, Volume):
        values = stored_values(given, [labelled.numbers[name] for name in names])
        united = _thresholded(Structure.from_mask(given.with_data(np.isin(given.data, values))))
    elif isinstance(given, Mapping) and names:
        united = join([given[name] for name in names])
    return plain, _Side({_MASK: united}, {}, is_plain=True)


def _side(given: Given, level: float | None) -> _Side:
    if isinstance(given, Mesh):
        return _Side({_MASK: checked(given) if len(given.faces) else None}, {}, is_plain=True)
    if isinstance(given, Mapping):
        meshes = {str(name): checked(m) if len(m.faces) else None for name, m in given.items()}
        digits = {name: name.removeprefix("label ") for name in meshes}
        numbers = {name: int(text) for name, text in digits.items() if text.isdecimal()}
        return _Side(dict(meshes), numbers, is_named=len(numbers) < len(meshes))
    if isinstance(given, Structure):
        return _Side({_MASK: _thresholded(given)}, {}, is_plain=True)
    scan = given.measured()
    low, high = float(scan.data.min()), float(scan.data.max())
    if scan.kind == "labels":
        return _labelled(scan)
    if scan.kind == "mask" and not 0 < high < 1:
        numbers = {_MASK: int(high)} if scan.data.dtype != np.bool_ else {}
        return _Side({_MASK: _thresholded(Structure.from_mask(scan))}, numbers, is_plain=True)
    if level is None and not -_PROBABILITY_SLACK <= low <= high <= 1 + _PROBABILITY_SLACK:
        raise InputError(
            f"Values from {low:g} to {high:g} are no mask, labels or probabilities. Say where the "
            "inside starts, with `--level` or `level=`."
        )
    structure = Structure(scan, _PROBABLE if level is None else level)
    return _Side({_MASK: _thresholded(structure)}, {}, is_plain=True)


def _thresholded(structure: Structure) -> Voxels | None:
    if (box := structure.bounding_box(1)) is None:
        return None
    values = structure.volume.data[box].astype(np.float32)
    outside = min(2 * structure.level - float(values.max()), structure.level - 1e-3)
    return Voxels(structure.volume, box, values, structure.level, outside)


def _labelled(scan: Volume) -> _Side:
    chosen = chosen_labels(scan, None, lenient=True)
    values = {name: stored_values(scan, numbers) for name, numbers in chosen.items()}
    data, ranks = scan.data, {value: value for own in values.values() for value in own}
    if data.dtype.kind == "f" or max(ranks, default=0) >= 2**16:
        ranks = {value: n for n, value in enumerate(ranks, start=1)}
        data = relabelled(data, ranks)
    boxes = ndimage.find_objects(data, max(ranks.values(), default=1))
    regions: dict[str, Region | None] = {}
    for name, own in values.items():
        sides = zip(*filter(None, (boxes[ranks[value] - 1] for value in own)), strict=True)
        k, j, i = (slice(min(s.start for s in side), max(s.stop for s in side)) for side in sides)
        inside = np.logical_or.reduce([data[k, j, i] == ranks[value] for value in own])
        regions[name] = Voxels(scan, (k, j, i), inside.view(np.uint8), 0.5, 0)
    numbers = {name: own[0] for name, own in chosen.items()}
    for number in scan.label_names.keys() - {*numbers.values(), *scan.overlaps}:
        if (name := label_name(scan, number)) not in regions:
            regions[name], numbers[name] = None, number
    return _Side(regions, numbers, is_named=bool(scan.label_names))
