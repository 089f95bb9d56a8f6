"""Picking labels out of a label map."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, log
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.labels.anatomy import label_color
from ...core.labels.grammar import Entry, Kind, Term, choose_entries
from ...core.labels.segments import stored_values
from ...core.text import some_of

Label = int | str | Sequence[int | str] | None

_MAX_LISTED = 40  # Labels in a message: a few lines of them.

# Up to this value, labels are counted and mapped through tables instead of by sorting.
_MAX_TABULATED = 2**20


def value_counts(data: Array) -> dict[int, int]:
    """How many voxels have each non-zero value, in increasing order of value."""
    if data.dtype.kind == "f" or not 0 <= data.min() <= data.max() < _MAX_TABULATED:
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

    label: numbers, names, and texts with commas, ranges or wildcards: see `core/labels/grammar.py`.
    lenient: one that has no voxels is passed over, as in a frame of a time series.
    """
    if label is None and (scan.kind == "gray" or not (lenient or scan.data.any())):
        raise InputError(f"There are no labels to take one by one. {_what_there_is(scan)}")
    if label is None:
        return _under_names(scan, [[number] for number in present_labels(scan)])
    choice = choose_entries(_entries(scan), label)
    if (choice.mistakes or not choice.found) and not lenient:
        raise _no_such_label(scan, choice.mistakes)
    if choice.absent and not lenient:
        log.info("No voxel has the label %s.", some_of(term.given for term in choice.absent))
    return _under_names(scan, [group for term in choice.found for group in _groups(term)])


def _entries(scan: Volume) -> list[Entry]:
    """All that can be asked for. The background and the values of overlaps are no labels
    themselves, so wildcards do not choose them."""
    labels = set(present_labels(scan))
    occurring = labels | set(scan.overlaps) | (set() if scan.data.all() else {0})
    return [
        Entry(label_name(scan, n), n, is_empty=n not in occurring, is_hidden=n not in labels)
        for n in sorted(occurring | set(scan.label_names))
    ]


def _groups(term: Term) -> list[list[int]]:
    """The numbers that share a name which was asked for are one thing. All others are each one."""
    numbers = {each.number: each.is_empty for each in term.entries if each.number is not None}
    if term.kind is Kind.NAME:
        return [list(numbers)]
    return [[number] for number, is_empty in numbers.items() if not is_empty]


def _under_names(scan: Volume, groups: list[list[int]]) -> dict[str, list[int]]:
    """Each distinct group under its label's name; with its numbers too if that is taken."""
    named: dict[str, list[int]] = {}
    for numbers in dict.fromkeys(map(tuple, groups)):
        name = label_name(scan, numbers[0])
        named[f"{name} ({some_of(numbers)})" if name in named else name] = list(numbers)
    return named


def _no_such_label(scan: Volume, missed: list[Term]) -> InputError:
    for term in missed:
        if any(entry.number in scan.label_names for entry in term.entries):
            return InputError(
                f"No voxel has the label {term.given!r}: it is listed, but empty. "
                f"{_what_there_is(scan)}"
            )
    given = [term.given for term in missed]
    alike = get_close_matches(str(given[0]), scan.label_names.values(), 3) if given else []
    remedy = f"Is it {' or '.join(alike)}?" if alike else _what_there_is(scan)
    return InputError(f"No voxel has the label {some_of(map(repr, given))}. {remedy}")


def _what_there_is(scan: Volume) -> str:
    if scan.kind == "gray":
        return "This looks like a gray scan, not a label map: give a level instead."
    listed = [
        f"{label} ({scan.label_names[label]})" if label in scan.label_names else str(label)
        for label in present_labels(scan)
    ]
    return f"The labels are: {some_of(listed, _MAX_LISTED) or 'none'}."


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
