"""Picking labels out of a label map."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches

import numpy as np

from ...core.arrays import whole_number
from ...core.errors import InputError, log, several
from ...core.structure import Structure
from ...core.text import some_of
from ...core.volume import Volume

Label = int | str | Sequence[int | str] | None

_MOST_LISTED = 40


def labels_in(scan: Volume) -> list[int]:
    """The non-zero labels that occur, in increasing order."""
    return [int(value) for value in np.unique(scan.data[scan.data != 0])]


def label_name(scan: Volume, label: int) -> str:
    return scan.label_names.get(label, f"label {label}")


def select_labels(scan: Volume, label: int | str | Sequence[int | str]) -> Structure:
    """The union of one or more labels, each given by number or by name."""
    inside = np.zeros(scan.shape, dtype=np.bool_)
    names, absent = [], []
    for each in several(label):
        numbers = _numbers(scan, each)
        numbers += [both for both, parts in scan.overlaps.items() if set(parts) & set(numbers)]
        voxels = np.isin(scan.data, numbers) if len(numbers) != 1 else scan.data == numbers[0]
        if voxels.any():
            inside |= voxels
            names.append(label_name(scan, numbers[0]))
        else:
            absent.append(each)
    # A range of numbers, such as the ribs', may well reach beyond what the scan covers.
    if not names or any(isinstance(each, str) for each in absent):
        alike = get_close_matches(str(absent[0]), scan.label_names.values(), 3) if absent else []
        remedy = f"Is it {' or '.join(alike)}?" if alike else _what_there_is(scan)
        raise InputError(f"No voxel has the label {some_of(map(repr, absent))}. {remedy}")
    if absent:
        log.info("No voxel has the label %s.", some_of(absent))
    return Structure.from_mask(scan.with_data(inside), some_of(names, 8))


def _numbers(scan: Volume, label: int | str) -> list[int]:
    if not isinstance(label, str):
        return [whole_number(label, "A label", least=0)]
    names = scan.label_names.items()
    return [number for number, name in names if name == label] or [
        number for number, name in names if name.casefold() == label.casefold()
    ]


def _what_there_is(scan: Volume) -> str:
    if scan.kind == "gray":
        return "This looks like a gray scan, not a label map: give a level instead."
    listed = [
        f"{label} ({scan.label_names[label]})" if label in scan.label_names else str(label)
        for label in labels_in(scan)
    ]
    return f"The labels are: {some_of(listed, _MOST_LISTED) or 'none'}."


def is_one_label(scan: Volume, label: Label) -> bool:
    return len(labels_in(scan) if label is None else set(several(label))) == 1


def each_label(scan: Volume, label: Label = None) -> Iterator[tuple[str, Structure]]:
    """The given labels, or all, one by one, each under a name of its own."""
    if label is None:
        if scan.kind == "gray" or not scan.data.any():
            raise InputError(f"There are no labels to take one by one. {_what_there_is(scan)}")
        present = labels_in(scan)
        parts = {part for both in present for part in scan.overlaps.get(both, (both,))}
        label = sorted(parts)
    taken = set()
    for each in dict.fromkeys(several(label)):
        structure = select_labels(scan, each)
        name = structure.description
        yield f"{name} ({each})" if name in taken else name, structure
        taken.add(name)
