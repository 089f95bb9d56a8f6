"""The one grammar for choosing labels: of a label map, a mesh file, a structure set or a score.

A choice is a number, a text, or a list of those. A text is read as the first of these that fits:

    liver           a whole name; in any case, unless some name has exactly this one
    liver, 5        several choices, between commas
    5               a number
    92-115          a range of numbers, with both its ends
    rib_*           a pattern with the wildcards *, ? and [], in any case

So a name is never taken apart, whatever characters it holds.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from fnmatch import fnmatchcase
from numbers import Integral
from typing import NamedTuple

from ..arrays import whole_number
from ..errors import several

_NUMBER = re.compile(r"-?\d{1,100}")  # Bounded, since Python refuses to convert very long ones.
_RANGE = re.compile(r"(\d{1,100})-(\d{1,100})")


class Entry(NamedTuple):
    """A thing that can be chosen.

    is_empty: it is listed but holds nothing, so it is known by name and never chosen.
    is_hidden: wildcards pass it over, as they do the background of a label map.
    alias: a second name, which it may share with others, as "liver" for "liver-07".
    """

    name: str
    number: int | None
    is_empty: bool = False
    is_hidden: bool = False
    alias: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, self.alias) if self.alias else (self.name,)


class Kind(Enum):
    NAME = auto()
    NUMBERS = auto()  # One, or a range.
    PATTERN = auto()  # Also a text without wildcards that is no name, and so fits nothing.


class Term(NamedTuple):
    """One item of a choice, as it was given, and the entries that it fits, empty ones too."""

    given: int | str
    kind: Kind
    entries: list[Entry]

    @property
    def is_found(self) -> bool:
        return any(not entry.is_empty for entry in self.entries)


@dataclass(frozen=True)
class Choice:
    """The terms that have found something, and those that have not."""

    found: list[Term]
    absent: list[Term]

    @property
    def mistakes(self) -> list[Term]:
        """The absent terms that are to be refused. A number is one only if nothing at all is found:
        numbers, such as the ribs', may well reach beyond what a scan covers."""
        texts = [term for term in self.absent if term.kind is not Kind.NUMBERS]
        return texts or ([] if self.found else self.absent)


def choose_entries(entries: Iterable[Entry], label: object) -> Choice:
    """What `label` chooses. Terms keep its order, and each term's entries the order given here."""
    catalogue = _Catalogue(entries)
    terms = [term for item in several(label) for term in catalogue.terms(item)]
    return Choice(
        found=[term for term in terms if term.is_found],
        absent=[term for term in terms if not term.is_found],
    )


def number_in(name: str) -> int | None:
    """The number of a thing that is called "label 5", or just "5"."""
    digits = name.removeprefix("label ")
    return int(digits) if _NUMBER.fullmatch(digits) else None


class _Catalogue:
    """Entries, indexed so that a long list of labels is not searched once for each."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._entries = list(entries)
        self._by_number: dict[int | None, list[Entry]] = defaultdict(list)
        self._by_folded_name: dict[str, list[Entry]] = defaultdict(list)
        for entry in self._entries:
            self._by_number[entry.number].append(entry)
            for name in entry.names:
                self._by_folded_name[name.casefold()].append(entry)

    def terms(self, item: object) -> Iterator[Term]:
        if isinstance(item, str):
            yield from self._terms_of_text(item)
        elif isinstance(item, Integral) and not isinstance(item, bool) and item in self._by_number:
            yield self._numbered(int(item))
        elif named := self._named(str(item)):
            yield Term(str(item), Kind.NAME, named)
        else:
            yield self._numbered(whole_number(item, "A label", least=0))

    def _terms_of_text(self, text: str) -> Iterator[Term]:
        if named := self._named(text):
            yield Term(text, Kind.NAME, named)
        elif "," in text or text != text.strip():
            for part in filter(None, map(str.strip, text.split(","))):
                yield from self._terms_of_text(part)
        elif _NUMBER.fullmatch(text):
            yield self._numbered(int(text))
        elif (ends := _RANGE.fullmatch(text)) and int(ends[1]) <= int(ends[2]):
            yield Term(text, Kind.NUMBERS, self._between(int(ends[1]), int(ends[2])))
        else:
            yield Term(text, Kind.PATTERN, self._matching(text))

    def _named(self, name: str) -> list[Entry]:
        in_any_case = self._by_folded_name.get(name.casefold(), [])
        return [entry for entry in in_any_case if name in entry.names] or in_any_case

    def _numbered(self, number: int) -> Term:
        return Term(number, Kind.NUMBERS, self._by_number.get(number, []))

    def _between(self, first: int, last: int) -> list[Entry]:
        return [
            entry
            for entry in self._entries
            if entry.number is not None and first <= entry.number <= last
        ]

    def _matching(self, pattern: str) -> list[Entry]:
        return [
            entry
            for entry in self._entries
            if not entry.is_hidden
            and any(fnmatchcase(name.casefold(), pattern.casefold()) for name in entry.names)
        ]
