"""Choosing among things that have names, such as the parts of a GLB file."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import TypeVar

from ..errors import InputError, several
from ..text import some_of

T = TypeVar("T")

_MOST_LISTED = 60


def chosen_parts(
    parts: Mapping[str, T], label: object, numbers: Mapping[str, int] | None = None
) -> dict[str, T]:
    """Those that `label` gives by name, in any case, or by number; in lists and with wildcards too.
    With None, all.

    numbers: each part's. Without one, a part called "label 5" has the number 5.
    """
    chosen = dict(parts) if label is None else {}
    numbered = {name: str((numbers or {}).get(name, name.removeprefix("label "))) for name in parts}
    for text in map(str, () if label is None else several(label)):
        for wanted in [text] if text in parts else map(str.strip, text.split(",")):
            low, dash, high = wanted.partition("-")
            is_range = bool(dash and low.isdecimal() and high.isdecimal())
            found = (
                [wanted]
                if wanted in parts
                else [
                    name
                    for name, number in numbered.items()
                    if wanted.casefold() in (name.casefold(), number)
                    or fnmatchcase(name.casefold(), wanted.casefold())
                    or (is_range and number.isdecimal() and int(low) <= int(number) <= int(high))
                ]
            )
            if not found:
                listed = (f"{numbers[n]} ({n})" if numbers else n for n in parts)
                raise InputError(
                    f"There is no {wanted!r}. There are: {some_of(listed, _MOST_LISTED)}."
                )
            chosen |= {name: parts[name] for name in found}
    return chosen


def by_frame(parts: Mapping[str, T]) -> list[dict[str, T]]:
    """The parts of a time series, whose names end in their frame's number, as in "liver-07"."""
    frames: dict[int, dict[str, T]] = {}
    for name, part in parts.items():
        if not (number := name.rpartition("-")[2]).isdecimal():
            raise InputError(f"{name!r} does not end in a frame's number, as 'liver-07' does.")
        frames.setdefault(int(number), {})[name] = part
    return [frames[number] for number in sorted(frames)]
