"""Masks, label maps, probability maps and meshes, as the labels that each holds."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy import ndimage

from ...algorithms.segmentation.labels import label_name, labels_in, relabelled
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.structure import Structure
from ...core.image.volume import Box, Volume
from ...core.labels.grammar import number_in
from ...core.labels.segments import stored_values
from ...core.mesh.mesh import Mesh, checked, join
from .inputs import Given
from .regions import Region, Voxels, voxel_region

#: What scores call the one region of an input that has no labels.
UNLABELLED_NAME = "mask"

#: Beside 1, the values that a plain mask is stored with: the white of 8 and of 16 bits.
WHITES = frozenset((255, 65535))

# A probability counts as inside from here on, unless a level is given.
_PROBABILITY_LEVEL = 0.5

# Rounding and resampling carry probabilities this far outside 0 to 1.
_PROBABILITY_SLACK = 1e-3

# `find_objects` keeps a box for every value up to the greatest, so higher labels are renumbered.
_MAX_DIRECT_LABEL = 2**16 - 1

# A poor result may be mere specks, which look like gray values. They are labels if there are no
# more values than this...
_FEW_VALUES = 32

# ... or if this fraction of the values are known to be labels.
_MOSTLY_KNOWN = 0.75


class Labelling(Enum):
    """How an input tells its regions apart, which decides how they find their partners."""

    UNLABELLED = auto()  # One region: a bool mask, a probability map, a structure or a lone mesh.
    NUMBERED = auto()  # Labels that are only called "label 1", "label 2", ...
    NAMED = auto()  # Labels of which some have names of their own.


@dataclass(frozen=True)
class LabelSet:
    """The labels of one input.

    numbers: by the name of each label, its number or None. One that is listed may be empty.
    present: the names of those that are not empty.
    build: makes one region of some of `present`. Only what is scored is ever built.
    """

    labelling: Labelling
    numbers: Mapping[str, int | None]
    present: frozenset[str]
    build: Callable[[Sequence[str]], Region | None]

    def __post_init__(self) -> None:
        assert self.present <= self.numbers.keys()
        assert self.labelling is not Labelling.UNLABELLED or list(self.numbers) == [UNLABELLED_NAME]

    @classmethod
    def empty(cls) -> "LabelSet":
        return cls(Labelling.NUMBERED, {}, frozenset(), lambda _: None)

    @classmethod
    def unlabelled(cls, region: Region | None) -> "LabelSet":
        present = frozenset(() if region is None else (UNLABELLED_NAME,))
        return cls(Labelling.UNLABELLED, {UNLABELLED_NAME: None}, present, lambda _: region)

    @property
    def present_numbers(self) -> set[int]:
        return {number for name in self.present if (number := self.numbers[name]) is not None}

    def region(self, names: Collection[str]) -> Region | None:
        """The union of these labels, or None if that is empty."""
        chosen = sorted(self.present.intersection(names))
        return self.build(chosen) if chosen else None

    def as_mask(self) -> "LabelSet":
        """All of it as one region, which has no number."""
        return LabelSet.unlabelled(self.region(self.present))

    def as_label(self, number: int) -> "LabelSet":
        """All of it as that one label."""
        name = f"label {number}"
        present = frozenset((name,) if self.present else ())
        return LabelSet(
            Labelling.NUMBERED, {name: number}, present, lambda _: self.region(self.present)
        )

    def with_names(self, names: Mapping[int, str]) -> "LabelSet":
        """With these labels listed, if it has only numbers so far."""
        if self.labelling is not Labelling.NUMBERED or not names:
            return self
        former = {names.get(number or 0, name): name for name, number in self.numbers.items()}
        numbers: dict[str, int | None] = {name: number for number, name in names.items()}
        numbers |= {name: self.numbers[old] for name, old in former.items()}
        return LabelSet(
            Labelling.NAMED,
            numbers,
            frozenset(name for name, old in former.items() if old in self.present),
            lambda chosen: self.build([former[name] for name in chosen]),
        )


def labels_of(given: Given, level: float | None, known: Collection[int] = ()) -> LabelSet:
    """given: as `cleaned` leaves it.
    level: where a probability or a gray value counts as inside.
    known: values that are labels in the truth or in the request.
    """
    if isinstance(given, Mesh):
        return LabelSet.unlabelled(checked(given) if len(given.faces) else None)
    if isinstance(given, Mapping):
        return _labels_of_meshes(given)
    if isinstance(given, Structure):
        return LabelSet.unlabelled(voxel_region(given))
    if _holds_labels(given, level, known):
        return _labels_of_label_map(given)
    return LabelSet.unlabelled(voxel_region(_structure_of(given, level)))


def _labels_of_meshes(meshes: Mapping[str, Mesh]) -> LabelSet:
    """A mesh that is called "7" or "label 7" has that number."""
    parts = {str(name): checked(mesh) for name, mesh in meshes.items() if len(mesh.faces)}
    numbers = {str(name): number_in(str(name)) for name in meshes}

    def build(names: Sequence[str]) -> Mesh:
        return parts[names[0]] if len(names) == 1 else join([parts[name] for name in names])

    labelling = Labelling.NAMED if None in numbers.values() else Labelling.NUMBERED
    return LabelSet(labelling, numbers, frozenset(parts), build)


def _holds_labels(scan: Volume, level: float | None, known: Collection[int]) -> bool:
    if scan.label_names:
        return True
    if scan.data.dtype.kind not in "iu":
        return False
    if scan.kind == "mask" and level is not None and 1 < level <= scan.data.max():
        return False  # Two gray values, with a level that is meant for them.
    if scan.kind != "gray":
        return True
    if level is not None or scan.data.min() < 0:
        return False
    values = set(labels_in(scan))
    is_few = len(values) <= _FEW_VALUES and values.isdisjoint(WHITES)  # Not a mask's soft edge.
    return is_few or len(values.intersection(known)) >= _MOSTLY_KNOWN * len(values)


def _structure_of(scan: Volume, level: float | None) -> Structure:
    low = float(scan.data.min())
    high = float(scan.data.max())
    is_fraction = 0 < high < 1  # Then two values are still probabilities, and no mask.
    if scan.kind == "mask" and not is_fraction:
        return Structure.from_mask(scan)
    if level is None and not -_PROBABILITY_SLACK <= low <= high <= 1 + _PROBABILITY_SLACK:
        raise InputError(
            f"Values from {low:g} to {high:g} are no mask, labels or probabilities. Say where "
            "the inside starts, with `--level` or `level=`."
        )
    return Structure(scan, _PROBABILITY_LEVEL if level is None else level)


def _labels_of_label_map(scan: Volume) -> LabelSet:
    if scan.data.dtype == np.bool_:
        scan = replace(scan, data=scan.data.view(np.uint8))

    # One pass over the voxels finds the box of every value.
    codes, value_of = _as_small_integers(scan.data)
    boxes = ndimage.find_objects(codes, max(len(value_of) - 1, 1))
    code_of = {value_of[code]: code for code, box in enumerate(boxes, start=1) if box is not None}

    # Where labels overlap, the voxels hold a value of their own. So a label may have several.
    occurring = {part for value in code_of for part in scan.overlaps.get(value, (value,))}
    listed = scan.label_names.keys() - {0, *scan.overlaps}
    numbers: dict[str, int] = {}
    for number in sorted(occurring | listed):
        name = label_name(scan, number)
        numbers[f"{name} ({number})" if name in numbers else name] = number

    def build(names: Sequence[str]) -> Voxels:
        values = stored_values(scan, [numbers[name] for name in names])
        own_codes = [code_of[value] for value in values if value in code_of]
        box = _enclosing_box([boxes[code - 1] for code in own_codes])
        inside = codes[box] == own_codes[0]
        for code in own_codes[1:]:
            inside |= codes[box] == code
        return Voxels.from_mask(scan, box, inside)

    present = frozenset(name for name, number in numbers.items() if number in occurring)
    labelling = Labelling.NAMED if scan.label_names else Labelling.NUMBERED
    return LabelSet(labelling, numbers, present, build)


def _as_small_integers(data: Array) -> tuple[Array, Sequence[int]]:
    """An array that `find_objects` takes, and the value that each of its codes stands for."""
    if data.dtype.kind != "f" and (highest := int(data.max())) <= _MAX_DIRECT_LABEL:
        return data, range(highest + 1)
    values = [0, *map(int, np.unique(data[data != 0]))]
    return relabelled(data, {value: code for code, value in enumerate(values)}), values


def _enclosing_box(boxes: Sequence[Box]) -> Box:
    assert boxes
    slices, rows, columns = (
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*boxes, strict=True)
    )
    return slices, rows, columns
