"""Where a check's reference lies: `references/<test file>/<test>-<parameters>.<check>`.

No two checks share a file, also where file names ignore case. A name of small letters, digits and
underscores is used as it is. Any other is simplified, and gets a hash of the original.
"""

from __future__ import annotations

import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import tomosurf as ts

FOLDER = "references"

# In a plain name, the first "-" can only start the parameters, and a "." only the check's name.
_PLAIN_TEST = re.compile(r"[a-z0-9_]+(\[[a-z0-9_-]+\])?")
_PLAIN_CHECK = re.compile(r"[a-z][a-z0-9_-]*")  # Not a number, which is an unnamed check's.

_LONGEST_NAME = 90  # Windows allows a whole path 260 characters.
_HASH_DIGITS = 10


@dataclass
class ReferenceNames:
    """The references of one test, in the order of its checks.

    test: the names of its classes, and its own with its parameters.
    """

    folder: Path
    test: list[str]
    _unnamed_count: int = 0
    _taken: set[str] = field(default_factory=set)

    @classmethod
    def of_test(cls, item: pytest.Item) -> ReferenceNames:
        classes = [node.name for node in item.listchain() if isinstance(node, pytest.Class)]
        return cls(item.path.parent / FOLDER / item.path.stem, [*classes, item.name])

    def next_stem(self, name: str | None) -> str:
        """The file name, without its ending, for the next check."""
        if name is None:
            self._unnamed_count += 1
            return file_stem(self.test, self._unnamed_count)
        if not isinstance(name, str) or not name:
            raise ts.InputError(
                f"A check's name must be a text, not {name!r}. Tolerances are keywords."
            )
        if name in self._taken:
            raise ts.InputError(f"This test has two checks named {name!r}. Give each its own name.")
        self._taken.add(name)
        return file_stem(self.test, name)


def file_stem(test: list[str], check: int | str) -> str:
    """check: its name, or its number from 1 among those without one."""
    stem = ".".join(test).replace("[", "-").removesuffix("]")
    if check != 1:
        stem += f".{check}"
    is_plain = (
        len(test) == 1
        and _PLAIN_TEST.fullmatch(test[0])
        and (isinstance(check, int) or _PLAIN_CHECK.fullmatch(check))
        and len(stem) <= _LONGEST_NAME
    )
    if is_plain:
        return stem
    digest = hashlib.sha256(json.dumps([test, check]).encode()).hexdigest()[:_HASH_DIGITS]
    return f"{re.sub(r'[^A-Za-z0-9_.-]+', '_', stem)[:_LONGEST_NAME]}+{digest}"
