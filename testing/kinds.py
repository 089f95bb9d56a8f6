"""What every kind of thing that can be checked provides."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

import tomosurf as ts

Array = NDArray[Any]
Stored = TypeVar("Stored")

#: By name. None stands for a default that depends on the reference, or for no limit.
Tolerances = Mapping[str, Any]


@dataclass(frozen=True)
class Difference:
    """findings: a line for each way in which the tolerances are exceeded. None, if they are not.
    draw: writes a picture of it to a path.
    has_additions: the obtained holds more than the reference, so an update has something to store.
    """

    findings: list[str] = field(default_factory=list)
    draw: Callable[[Path], None] | None = None
    has_additions: bool = False


@dataclass(frozen=True)
class Kind(Generic[Stored]):
    """noun: as in "a mesh".
    suffix: of its reference.
    defaults: each tolerance that applies.
    read: gives back what `write` was given, without loss.
    compare: takes the obtained, the reference and the tolerances.
    """

    noun: str
    suffix: str
    defaults: Tolerances
    write: Callable[[Stored, Path], None]
    read: Callable[[Path], Stored]
    compare: Callable[[Stored, Stored, Tolerances], Difference]

    def tolerances(self, given: Mapping[str, object]) -> Tolerances:
        for name, value in given.items():
            if name not in self.defaults:
                raise ts.InputError(
                    f"The tolerance `{name}` does not apply to {self.noun}, which takes "
                    f"{', '.join(self.defaults)}."
                )
            is_switch = isinstance(self.defaults[name], bool)
            if is_switch and not isinstance(value, bool):
                raise ts.InputError(f"{name} must be True or False, not {value!r}.")
            if not is_switch and not _is_amount(value):
                raise ts.InputError(f"{name} must be a finite number from 0 up, not {value!r}.")
        return {**self.defaults, **given}


def _is_amount(value: object) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and 0 <= float(value) < math.inf  # type: ignore[arg-type]


def write_arrays(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """As a .npz file, with the header as JSON."""
    np.savez_compressed(path, header=json.dumps(header, default=_plain), **arrays)


def read_arrays(path: Path, content: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays. content: what the header must say that the file holds."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    header = json.loads(str(arrays.pop("header")))
    if header["content"] != content:
        raise ts.ReadError(f"it holds {header['content']}, not {content}")
    return header, arrays


def _plain(value: Any) -> Any:
    return np.asarray(value).tolist()


def place(point: Array) -> str:
    return f"({', '.join(f'{coordinate:.2f}' for coordinate in point)}) mm"


def exceeds(what: str, amount: float, unit: str, name: str, limit: float) -> list[str]:
    """A finding that names the tolerance, if the amount is over its limit."""
    if amount <= limit:
        return []
    return [f"{what}: {amount:.4g}{unit}, over {name}={limit:.4g}"]
