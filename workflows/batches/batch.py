"""What a batch gave: its rows, as a CSV file and as a table for the terminal."""

from __future__ import annotations

import csv
import io
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core.text import counted, millilitres, text_table
from ...evaluation.report.spreadsheet import inert
from .outcomes import MeshFacts, Outcome

_LONGEST_CHOICE = 40  # Characters of what was selected, in the terminal's table.


class Batch:
    """What `mesh_scans` or `render_scans` gave. Printing it shows a line for each scan.

    Attributes
    ----------
    rows : list of dict
        The rows of the CSV file: one for each mesh, picture or scan that failed. The keys are
        "scan", "status" ("done", "reused" or "failed"), "read", "selected", "seconds", "files",
        "warnings", "notes" and "error". `mesh_scans` adds "level", "method", "part", "frame",
        "triangles", "volume_mm3", "area_mm2", "pieces", "cavities" and "solid". "files",
        "warnings" and "notes" are lists, and what does not apply is None or "".
    failures : dict
        The reason for each scan that failed, by its name.
    table : Path
        The CSV file.
    sheets : list of Path
        The pages of the contact sheet.
    """

    def __init__(
        self, _outcomes: Mapping[str, Outcome], _has_meshes: bool, _table: Path, _sheets: list[Path]
    ) -> None:
        self._outcomes = _outcomes
        self._has_meshes = _has_meshes
        self.rows = [row for name in _outcomes for row in self._rows_of(name)]
        self.failures = {name: each.error for name, each in _outcomes.items() if each.error}
        self.table = _table
        self.sheets = _sheets

    def __repr__(self) -> str:
        return f"<Batch of {tally(self._outcomes)}>"

    def __str__(self) -> str:
        lines = [self._line_of(name) for name in self._outcomes]
        used = [heading for heading in lines[0] if any(line[heading] for line in lines)]
        table = text_table([used, *([line[heading] for heading in used] for line in lines)])
        return f"{table}\n{tally(self._outcomes)}"

    def _rows_of(self, name: str) -> list[dict[str, Any]]:
        outcome = self._outcomes[name]
        head: dict[str, Any] = {
            "scan": name,
            "status": outcome.status,
            "read": outcome.read,
            "selected": outcome.selected,
        }
        tail = {
            "seconds": outcome.seconds,
            "files": outcome.files,
            "warnings": outcome.warnings,
            "notes": outcome.notes,
            "error": outcome.error,
        }
        if not self._has_meshes:
            return [head | tail]
        head |= {"level": outcome.level, "method": outcome.method}
        if not outcome.meshes:
            return [head | dict.fromkeys(MeshFacts._fields) | tail]
        return [
            head | facts._asdict() | tail | {"files": outcome.files_of_mesh(number)}
            for number, facts in enumerate(outcome.meshes)
        ]

    def _line_of(self, name: str) -> dict[str, str]:
        """Its cells in the terminal, by their headings."""
        outcome = self._outcomes[name]
        cells = {"scan": name, "status": outcome.status}
        if self._has_meshes:
            level = outcome.level
            cells["level"] = f"{level:g}" if isinstance(level, float) else level or ""
            cells["method"] = outcome.method.removesuffix(", with shared walls")
            cells |= _mesh_cells(outcome)
        else:
            is_long = len(outcome.selected) > _LONGEST_CHOICE
            cells["selected"] = outcome.selected[:_LONGEST_CHOICE] + "..." * is_long
        cells["seconds"] = "" if outcome.seconds is None else f"{outcome.seconds:.1f}"
        cells["warnings"] = str(len(outcome.warnings) or "")
        return cells


def _mesh_cells(outcome: Outcome) -> dict[str, str]:
    headings = "meshes", "triangles", "volume", "area", "pieces", "cavities", "solid"
    total = outcome.total
    if total is None:
        return dict.fromkeys(headings, "")
    cells = (
        str(len(outcome.meshes)) if outcome.meshes[0].part else "",
        f"{total.triangles:,}",
        millilitres(total.volume_mm3),
        f"{total.area_mm2:,.0f} mm²" if total.area_mm2 >= 100 else f"{total.area_mm2:.3g} mm²",
        "" if total.pieces is None else f"{total.pieces:,}",
        "" if total.cavities is None else f"{total.cavities:,}",
        "yes" if total.solid else "NO",
    )
    return dict(zip(headings, cells, strict=True))


def tally(outcomes: Mapping[str, Outcome]) -> str:
    """As "5 scans: 2 done, 2 reused, 1 failed"."""
    counts = Counter(outcome.status for outcome in outcomes.values())
    parts = [f"{counts[each]:,} {each}" for each in ("done", "reused", "failed") if counts[each]]
    return f"{counted(len(outcomes), 'scan')}: {', '.join(parts)}"


def csv_text(rows: list[dict[str, Any]]) -> str:
    """No text in it can be taken for a formula."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(rows[0])
    for row in rows:
        cells = (" | ".join(cell) if isinstance(cell, list) else cell for cell in row.values())
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue()
