"""Keeping what is finished, so that a run which was stopped or has grown does only the rest.

A subject has one file of cases, to which each is added as it ends. A failure is not kept: its
cause may have passed.
"""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ..core.errors import TomosurfError
from ..formats.sniffing import files_under
from .methods.fingerprints import stamp
from .rows import Key, Row, row_from_json

#: What a damaged or foreign file can raise as it is read.
UNREADABLE = (OSError, ValueError, KeyError, TypeError)

_DIGITS = 24
_LAYERS = ("core", "formats", "phantoms", "algorithms", "renderer", "evaluation")


@dataclass(frozen=True)
class Sketch:
    """What the report shows of one method's result. It is small, so that it can be kept.

    image: a WebP file in base64, or "".
    curves: x and y, by name.
    """

    image: str = ""
    curves: dict[str, tuple[list[float], list[float]]] = field(default_factory=dict)


class Case(NamedTuple):
    """conditions: what decided its figures, beyond its row's key and the settings of all cases."""

    row: Row
    sketch: Sketch | None
    warnings: list[str]
    conditions: str = ""


class FinishedCases:
    """One subject's, under one set of settings. With no path, nothing is kept.

    fingerprints: of the methods that are not ours. One that is None is never kept.
    """

    def __init__(
        self, path: Path | None, fingerprints: dict[str, str | None], *, resume: bool
    ) -> None:
        self._path = path
        self._fingerprints = fingerprints
        self._cases: dict[tuple[Key, str], Case] = {}
        self.reused = 0
        if path is not None and resume:
            with suppress(OSError):
                for line in path.read_bytes().splitlines():
                    with suppress(*UNREADABLE):  # A run may have been killed in mid-line.
                        self._take(line)

    def get(self, key: Key, conditions: str, needs_sketch: bool) -> Case | None:
        case = self._cases.get((key, conditions))
        if case is None or (needs_sketch and case.sketch is None):
            return None
        self.reused += 1
        return case

    def keep(self, case: Case) -> None:
        fingerprint = self._fingerprints.get(case.row.method, "")
        if self._path is None or fingerprint is None or case.row.error:
            return
        stored = {
            "fingerprint": fingerprint,
            "row": asdict(case.row),
            "sketch": case.sketch and asdict(case.sketch),
            "warnings": case.warnings,
            "conditions": case.conditions,
        }
        # A cluster's workers may not see the folder. Then only whole subjects are kept.
        with suppress(OSError), self._path.open("a", encoding="ascii") as file:
            file.write(f"\n{json.dumps(stored)}")

    def _take(self, line: bytes) -> None:
        stored = json.loads(line)
        row = row_from_json(stored["row"])
        if stored["fingerprint"] == self._fingerprints.get(row.method, ""):
            sketch = stored["sketch"] and Sketch(**stored["sketch"])
            case = Case(row, sketch, stored["warnings"], stored["conditions"])
            self._cases[row.key, case.conditions] = case


def file_stamps(path: Path) -> list[str] | None:
    """Of all the files of a scan, or None if they cannot be listed."""
    try:
        return list(map(stamp, scan_files(path)))
    except (OSError, TomosurfError):
        return None


def scan_files(path: Path) -> list[Path]:
    """Those that a scan may be read from."""
    return files_under(path) if path.is_dir() else _with_companions(path)


def _with_companions(path: Path) -> list[Path]:
    """A file, and those beside it that may hold its voxels or, for a DICOMDIR, its images."""
    if path.name.upper() == "DICOMDIR":
        return files_under(path.parent)
    return [path, *sorted(p for p in path.parent.iterdir() if p.name.startswith(f"{path.stem}."))]


def digest_of(*parts: object) -> str:
    """Of things whose `repr` tells all of them."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:_DIGITS]


@cache
def source_digest(*higher_layers: str) -> str:
    """Of Tomosurf's own code and weights, up to this layer and in those that are named."""
    digest = hashlib.sha256()
    for layer in *_LAYERS, *higher_layers:
        root = Path(import_module(f"tomosurf.{layer}").__path__[0])
        for path in sorted([*root.rglob("*.py"), *root.rglob("*.npz")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()
