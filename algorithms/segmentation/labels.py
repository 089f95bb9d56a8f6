"""Picking labels out of a label map."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase

import numpy as np

from ...core.arrays import Array, whole_number
from ...core.errors import InputError, log, several
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.labels.anatomy import label_color
from ...core.labels.segments import stored_values
from ...core.text import some_of

Label = int | str | Sequence[int | str] | None

_MOST_LISTED = 40
_LONGEST_RANGE = 10_000

# Up to this value, labels are counted and mapped through tables instead of by sorting.
_MOST_TABULATED = 2**20


def value_counts(data: Array) -> dict[int, int]:
    """How many voxels have each non-zero value, in increasing order of value."""
    if data.dtype.kind == "f" or not 0 <= data.min() <= data.max() < _MOST_TABULATED:
        values, counts = np.unique(data[data != 0], return_counts=True)
        return dict(zip(map(int, values), counts.tolist(), strict=True))
    size = int(data.max()) + 1
    counts = np.zeros(size, dtype=np.intp)
    for image in data:
        counts += np.bincount(image[image != 0].astype(np.intp), minlength=size)
    return {int(value): int(counts[value]) for value in np.flatnonzero(counts)}


def relabelled(data: Array, new_from_old: dict[int, int]) -> Array:
    """Each value of `new_from_old` in place of its key, and 0 for every other."""
    old, new = np.array(sorted({0: 0, **new_from_old}.items())).T
    result = np.zeros(data.shape, dtype=np.min_scalar_type(new.max()))
    for image, target in zip(data, result, strict=True):
        values = image[labelled := image != 0]
        places = np.minimum(np.searchsorted(old, values), len(old) - 1)
        target[labelled] = new[places] * (old[places] == values)
    return result


def labels_in(scan: Volume) -> list[int]:
    """The non-zero values that occur, in increasing order."""
    return list(value_counts(scan.data))


def label_name(scan: Volume, label: int) -> str:
    return scan.label_names.get(label, f"label {label}")


def present_labels(scan: Volume) -> list[int]:
    """The labels that have voxels. A value that stands for an overlap is none itself."""
    return sorted(
        {part for value in labels_in(scan) for part in scan.overlaps.get(value, (value,))}
    )


def chosen_labels(scan: Volume, label: Label, *, lenient: bool = False) -> dict[str, list[int]]:
    """The given labels, or all, each under a name of its own. A name may have several numbers.

    label: numbers, names, and texts with commas, ranges such as "92-115" or wildcards.
    lenient: one that has no voxels is passed over, as in a frame of a time series.
    """
    if label is None and (scan.kind == "gray" or not (lenient or scan.data.any())):
        raise InputError(f"There are no labels to take one by one. {_what_there_is(scan)}")
    occurring = present_labels(scan)
    present = {*occurring, *scan.overlaps}
    wanted: list[int | str] = (
        list(occurring)
        if label is None
        else [item for each in several(label) for item in _items(scan, each, occurring)]
    )
    chosen: dict[str, list[int]] = {}
    absent = []
    for each in dict.fromkeys(wanted):
        numbers = [each] if isinstance(each, int) else _named(scan, each)
        if not present.intersection(numbers) and not (each == 0 and not scan.data.all()):
            absent.append(each)
        elif numbers not in chosen.values():
            name = label_name(scan, numbers[0])
            chosen[f"{name} ({each})" if name in chosen else name] = numbers
    # A range of numbers, such as the ribs', may well reach beyond what the scan covers.
    missed = [each for each in absent if isinstance(each, str)] or ([] if chosen else absent)
    if (missed or not chosen) and not lenient:
        raise _no_such_label(scan, list(missed))
    if absent and not lenient:
        log.info("No voxel has the label %s.", some_of(absent))
    return chosen


def _items(scan: Volume, label: int | str, present: list[int]) -> list[int | str]:
    """What one entry stands for. A text that is a label's whole name is never taken apart."""
    if not isinstance(label, str):
        return [whole_number(label, "A label", least=0)]
    if _named(scan, label):
        return [label]
    if "," in label:
        return [
            item
            for part in label.split(",")
            if part.strip()
            for item in _items(scan, part.strip(), present)
        ]
    if numbers := re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", label):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        if 0 <= last - first < _LONGEST_RANGE:
            return list(range(first, last + 1))
    matches = [n for n in present if fnmatchcase(label_name(scan, n).casefold(), label.casefold())]
    return [*matches] or [label]


def _named(scan: Volume, label: str) -> list[int]:
    names = scan.label_names.items()
    return [number for number, name in names if name == label] or [
        number for number, name in names if name.casefold() == label.casefold()
    ]


def _no_such_label(scan: Volume, missed: list[int | str]) -> InputError:
    for each in missed:
        if _named(scan, each) if isinstance(each, str) else each in scan.label_names:
            return InputError(
                f"No voxel has the label {each!r}: it is listed, but empty. {_what_there_is(scan)}"
            )
    alike = get_close_matches(str(missed[0]), scan.label_names.values(), 3) if missed else []
    remedy = f"Is it {' or '.join(alike)}?" if alike else _what_there_is(scan)
    return InputError(f"No voxel has the label {some_of(map(repr, missed))}. {remedy}")


def _what_there_is(scan: Volume) -> str:
    if scan.kind == "gray":
        return "This looks like a gray scan, not a label map: give a level instead."
    listed = [
        f"{label} ({scan.label_names[label]})" if label in scan.label_names else str(label)
        for label in present_labels(scan)
    ]
    return f"The labels are: {some_of(listed, _MOST_LISTED) or 'none'}."


def labels_as_structure(scan: Volume, numbers: Sequence[int], description: str) -> Structure:
    values = stored_values(scan, numbers)
    inside = np.isin(scan.data, values) if len(values) != 1 else scan.data == values[0]
    return Structure(scan.with_data(inside), 0.5, description, _label_map=scan)


def select_labels(scan: Volume, label: int | str | Sequence[int | str]) -> Structure:
    """The union of one or more labels."""
    chosen = chosen_labels(scan, label)
    numbers = [n for each in chosen.values() for n in each]
    color = label_color(scan, numbers[0]) if len(chosen) == 1 else None
    return replace(labels_as_structure(scan, numbers, some_of(chosen, 8)), _color=color)


def each_label(scan: Volume, label: Label = None) -> Iterator[tuple[str, Structure]]:
    """`chosen_labels`, one by one."""
    for name, numbers in chosen_labels(scan, label).items():
        yield name, labels_as_structure(scan, numbers, name)


def label_volumes(scan: Volume, label: Label = None) -> dict[str, float]:
    """For each of `chosen_labels`, the volume of its voxels in mm³."""
    totals: dict[int, float] = {}
    for stack in scan.stacks():
        for image, size in zip(stack.data, stack.geometry.voxel_volumes, strict=True):
            for value, count in value_counts(image[None]).items():
                totals[value] = totals.get(value, 0.0) + float(count * size)
    return {
        name: sum(totals.get(value, 0.0) for value in stored_values(scan, numbers))
        for name, numbers in chosen_labels(scan, label, lenient=True).items()
    }
