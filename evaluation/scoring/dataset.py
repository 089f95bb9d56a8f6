"""nnU-Net's `dataset.json`: the labels' names, its regions and its ignore label.

nnU-Net 2                 "labels": {"background": 0, "liver": 1, "whole": [1, 2], "ignore": 3}
nnU-Net 1, the Decathlon  "labels": {"0": "background", "1": "liver"}
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import log, several
from ...core.text import printable
from ...formats.arrays import reading

FILE_NAME = "dataset.json"

_IGNORE = "ignore"
_BACKGROUND = 0


@dataclass(frozen=True)
class Dataset:
    """names: of each label that has one of its own.
    regions: if any entry is a union of labels, all the entries. They are then what is scored.
    ignore: the value of the truth's voxels that are not scored.
    """

    names: Mapping[int, str] = field(default_factory=dict)
    regions: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    ignore: int | None = None

    @property
    def numbers(self) -> set[int]:
        """Every label that it lists."""
        return {*self.names, *(number for each in self.regions.values() for number in each)}


def read_dataset(path: Path) -> Dataset:
    """path: the file, or its folder."""
    file = path / FILE_NAME if path.is_dir() else path
    with reading(file, "nnU-Net's dataset.json"):
        labels = json.loads(file.read_bytes())["labels"]
        if not isinstance(labels, dict):
            raise ValueError('its "labels" are no table of names and numbers')
        return _dataset_of(_entries(labels))


def dataset_beside(truth: Path) -> Dataset:
    """From the truth's folder or the one above it. It is empty if there is none."""
    truth = Path(os.path.abspath(truth))  # noqa: PTH100 (a link keeps its own neighbours)
    folder = truth if truth.is_dir() else truth.parent
    for file in folder / FILE_NAME, folder.parent / FILE_NAME:
        if file.is_file() and not _is_another_programs(file):
            log.info("Took the labels from %s.", printable(file))
            return read_dataset(file)
    return Dataset()


def _is_another_programs(file: Path) -> bool:
    """A damaged file may well be nnU-Net's, so that is left to be refused."""
    try:
        content = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return False
    return not isinstance(content, dict) or not isinstance(content.get("labels"), dict)


def _entries(labels: Mapping[str, object]) -> list[tuple[str, tuple[int, ...]]]:
    """Each name with its numbers, from either layout."""
    if all(key.isdecimal() and isinstance(value, str) for key, value in labels.items()):
        return [(str(name), (int(number),)) for number, name in labels.items()]
    return [(name, tuple(map(_label_number, several(value)))) for name, value in labels.items()]


def _label_number(value: object) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not str(value).isdecimal():
        raise ValueError(f"{value!r} is no label's number")
    return int(str(value))


def _dataset_of(entries: list[tuple[str, tuple[int, ...]]]) -> Dataset:
    ignore = None
    scored: dict[str, tuple[int, ...]] = {}
    for name, numbers in entries:
        if numbers == (_BACKGROUND,):
            continue
        if not numbers or _BACKGROUND in numbers:
            raise ValueError(f"the region {name!r} is empty or holds the background")
        if name == _IGNORE:
            if len(numbers) > 1:
                raise ValueError("the ignore label must be one number")
            (ignore,) = numbers
        else:
            title = printable(name)
            scored[f"{title} ({numbers[0]})" if title in scored else title] = numbers
    names = {numbers[0]: name for name, numbers in scored.items() if len(numbers) == 1}
    return Dataset(names, {} if len(names) == len(scored) else scored, ignore)
