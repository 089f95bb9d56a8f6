"""Choosing among things that have names, such as the parts of a GLB file."""

from collections.abc import Mapping
from typing import TypeVar

from ..errors import InputError, log
from ..text import some_of
from .frames import FrameName
from .grammar import Entry, choose_entries, number_in

T = TypeVar("T")

_MAX_LISTED = 60  # Names in a message: enough for all regions of a usual structure set.


def chosen_parts(
    parts: Mapping[str, T],
    label: object,
    numbers: Mapping[str, int] | None = None,
    *,
    lenient: bool = False,
) -> dict[str, T]:
    """Those that `label` chooses, by the rules of `grammar.py`. With None, all.

    In a time series, "liver" chooses that part in every frame.

    numbers: each part's. Without one, a part called "label 5" has the number 5.
    lenient: what is not there is passed over, as in one frame of a time series.
    """
    if label is None:
        return dict(parts)
    numbers = numbers or {}
    choice = choose_entries((_entry(name, numbers.get(name)) for name in parts), label)
    if choice.mistakes and not lenient:
        missed = some_of(repr(str(term.given)) for term in choice.mistakes)
        listed = (f"{numbers[name]} ({name})" if name in numbers else name for name in parts)
        raise InputError(f"There is no {missed}. There are: {some_of(listed, _MAX_LISTED)}.")
    if choice.absent and not lenient:
        log.info("Nothing has the number %s.", some_of(term.given for term in choice.absent))
    return {entry.name: parts[entry.name] for term in choice.found for entry in term.entries}


def _entry(name: str, number: int | None) -> Entry:
    alias = name.part if isinstance(name, FrameName) else None
    return Entry(name, number_in(alias or name) if number is None else number, alias=alias)
