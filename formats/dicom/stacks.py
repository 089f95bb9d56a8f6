"""Sorting images into stacks that belong together, and choosing one."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...core.arrays import Array, unit
from ...core.errors import ReadError, SeveralSeriesError, log
from ...core.text import natural_order, text_table
from .images import SEGMENTATION
from .records import Image, Series

_SAME_PLACE_MM = 0.01
_SAME_DIRECTION = 1e-3
_SCOUT = re.compile(r"locali[sz]er|scout|survey|topogram|surview", re.IGNORECASE)

# Beside a larger stack in the same series, so few odd images are strays and no stack.
_MOST_STRAYS = 2


@dataclass(eq=False)
class Stack:
    """Parallel images of one size and one contrast, from one series.

    name: what `series=` calls it: the series number, with a suffix if that is not enough.
    detail: what sets it apart from the other stacks of its series.
    strays: the images of the series that fit no stack, each with the reason.
    """

    images: list[Image]
    detail: str = ""
    name: str = ""
    strays: list[tuple[Image, str]] = field(default_factory=list)

    @property
    def series(self) -> Series:
        return self.images[0].series

    @property
    def is_placed(self) -> bool:
        return bool(self.images[0].position and self.images[0].orientation)

    @cached_property
    def normal(self) -> Array:
        orientation = self.images[0].orientation
        return unit(np.cross(orientation[:3], orientation[3:]))

    @cached_property
    def places(self) -> list[list[Image]]:
        """The images at each position, in order along the normal."""
        if not self.is_placed:
            return [[image] for image in self.images]
        heights = np.array([image.position for image in self.images]) @ self.normal
        order = np.argsort(heights, kind="stable")
        cuts = np.flatnonzero(np.diff(heights[order]) > self._same_place_mm) + 1
        return [[self.images[n] for n in group] for group in np.split(order, cuts)]

    @property
    def _same_place_mm(self) -> float:
        return min([_SAME_PLACE_MM, *(step / 10 for step in self.images[0].pixel_spacing)])

    def row(self) -> dict[str, str | int]:
        """This stack's line in the table of series."""
        plane = "unplaced"
        if self.is_placed:
            plane = ("sagittal", "coronal", "axial")[int(np.argmax(np.abs(self.normal)))]
        notes = self.series.description, self.detail, self.images[0].aside
        return {
            "series": self.name,
            "modality": self.series.modality,
            "slices": len(self.places),
            "images": len(self.images),
            "pixels": "{} x {}".format(*self.images[0].shape),
            "plane": plane,
            "description": ", ".join(note for note in notes if note),
        }


def find_stacks(images: Iterable[Image]) -> list[Stack]:
    """Every stack, named, in the order of the series' numbers."""
    series = _grouped(images, lambda image: (image.series.uid, image.series.number))
    series.sort(key=lambda each: (each[0].series.number or 0, natural_order(each[0].series.uid)))
    stacks = [stack for each in series for stack in _stacks_of_series(each)]
    totals = Counter(stack.series.number or 0 for stack in stacks)
    seen = Counter[int]()
    for stack in stacks:
        number = stack.series.number or 0
        seen[number] += 1
        stack.name = f"{number}.{seen[number]}" if totals[number] > 1 else str(number)
    return stacks


def _grouped(images: Iterable[Image], key: Callable[[Image], Hashable]) -> list[list[Image]]:
    groups = defaultdict(list)
    for image in images:
        groups[key(image)].append(image)
    return list(groups.values())


def _stacks_of_series(images: list[Image]) -> list[Stack]:
    groups: list[list[Image]] = []
    for image in images:
        group = next((group for group in groups if _same_grid(group[0], image)), None)
        if group is None:
            groups.append([image])
        else:
            group.append(image)
    groups.sort(key=lambda group: (bool(group[0].aside), not group[0].position, -len(group)))
    main = [groups[0]]
    strays = []
    for group in groups[1:]:
        if group[0].aside or (len(group) <= _MOST_STRAYS and len(group) < len(groups[0])):
            strays += [
                (image, image.aside or _how_it_differs(image, groups[0][0])) for image in group
            ]
        else:
            main.append(group)
    stacks = [stack for group in main for stack in _split_repeats(Stack(group))]
    for stack in stacks:
        stack.strays = strays
    return stacks


def _same_grid(a: Image, b: Image) -> bool:
    if (a.shape, a.aside, bool(a.position)) != (b.shape, b.aside, bool(b.position)):
        return False
    return _close(a.orientation, b.orientation) and _close(a.pixel_spacing, b.pixel_spacing)


def _close(a: Sequence[float], b: Sequence[float]) -> bool:
    tolerance = _SAME_DIRECTION * max(map(abs, a), default=0)
    return len(a) == len(b) and all(abs(x - y) <= tolerance for x, y in zip(a, b, strict=True))


def _how_it_differs(image: Image, usual: Image) -> str:
    if not image.position:
        return "no position"
    return "another size" if _close(image.orientation, usual.orientation) else "another orientation"


def _split_repeats(stack: Stack) -> list[Stack]:
    """Part echoes and the like, and acquisitions that overlap. Repeats in time stay together."""
    repeats = {len(place) for place in stack.places}
    for n, (name, _) in enumerate(stack.images[0].contrast):
        groups = _grouped(stack.images, lambda image: image.contrast[n][1])  # noqa: B023
        # Labels such as the image type can vary along one stack. An echo number cannot.
        if len(groups) > 1 and (repeats != {1} or name == "echo"):
            groups.sort(key=lambda group: natural_order(group[0].contrast[n][1]))
            parts = [
                Stack(g, f"{stack.detail} {name} {_short(g[0].contrast[n][1])}".strip())
                for g in groups
            ]
            return [each for part in parts for each in _split_repeats(part)]
    groups = _grouped(stack.images, lambda image: image.acquisition)
    parts = [Stack(g, f"{stack.detail} acquisition {g[0].acquisition}".strip()) for g in groups]
    return parts if len(parts) > 1 and _are_separate(parts, stack) else [stack]


def _short(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _are_separate(parts: list[Stack], whole: Stack) -> bool:
    """Whether acquisitions cover common ground, other than as times or as evenly woven passes."""
    if not whole.is_placed or any(len(part.places) < 3 for part in parts):
        return False
    if all(len(part.places) == len(whole.places) for part in parts):
        return False
    if any(len({image.acquisition for image in place}) > 1 for place in whole.places):
        return True
    changes = sum(a[0].acquisition != b[0].acquisition for a, b in pairwise(whole.places))
    gaps = np.diff(np.array([place[0].position for place in whole.places]) @ whole.normal)
    return changes >= len(parts) and bool(gaps.min() < 0.9 * np.quantile(gaps, 0.75))


def choose_stack(origin: Path, stacks: list[Stack], series: int | str | None) -> Stack:
    """The stack that `series` names by number, UID or description; else the one real stack."""
    rows = [stack.row() for stack in stacks]
    table = text_table([list(rows[0]), *(list(row.values()) for row in rows)])
    if series is None:
        found = _likeliest(stacks)
        problem = f"{origin} holds several series."
    else:
        found = _named(stacks, str(series))
        problem = f"{'Several' if found else 'No'} series in {origin} match {series!r}."
    if len(found) != 1:
        message = f"{problem} Choose one with `--series` or `series=`:\n\n{table}"
        raise SeveralSeriesError(message, rows) if found else ReadError(message)
    (stack,) = found
    if aside := stack.images[0].aside:
        if aside != SEGMENTATION and (series is None or aside != "localizer"):
            raise ReadError(f"{origin} holds no stack of slices to read ({aside}):\n\n{table}")
    elif series is None and len(stacks) > 1:
        log.info("Chose series %s, the only stack of slices among %d.", stack.name, len(stacks))
    return stack


def _likeliest(stacks: list[Stack]) -> list[Stack]:
    tests: list[Callable[[Stack], object]] = [
        lambda stack: not stack.images[0].aside,
        lambda stack: stack.is_placed,
        lambda stack: len(stack.places) > _MOST_STRAYS,
        lambda stack: not _SCOUT.search(stack.series.description),
    ]
    for test in tests:
        stacks = [stack for stack in stacks if test(stack)] or stacks
    return stacks


def _named(stacks: list[Stack], name: str) -> list[Stack]:
    tests: list[Callable[[Stack], bool]] = [
        lambda stack: name == stack.name,
        lambda stack: name in (str(stack.series.number), stack.series.uid),
        lambda stack: name.casefold() == stack.series.description.casefold(),
        lambda stack: (
            not name.isdecimal() and name.casefold() in str(stack.row()["description"]).casefold()
        ),
    ]
    return next((found for test in tests if (found := list(filter(test, stacks)))), [])
