"""What an evaluation found, and the files that hold it."""

from __future__ import annotations

import csv
import io
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import ReadError
from ..core.text import printable
from ..formats.arrays import reading
from .metrics import METRICS
from .rows import Row, row_from_json
from .subject_records import SubjectRecord

#: Raised when a change to `results.json` would mislead an older reader. Old files must still open.
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Results:
    """rows: every score.
    problems: for each subject that could not be scored at all, the reason.
    settings, versions: what was run, and with which libraries.
    subjects: a record of each subject of the rows. Results of earlier releases have none.
    """

    rows: list[Row]
    problems: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    subjects: dict[str, SubjectRecord] = field(default_factory=dict)

    def __repr__(self) -> str:
        failures = sum(bool(row.error) for row in self.rows)
        return f"<Results: {len(self.rows)} rows, {failures} failed, {len(self.problems)} problems>"

    def _repr_html_(self) -> str:
        from .report.page import summary_html

        return summary_html(self.rows)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Results:
        """Read a `results.json`, or the one in a folder."""
        file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
        with reading(file, "results"):
            stored = json.loads(file.read_bytes())
            if stored["format_version"] != FORMAT_VERSION:
                raise ReadError(
                    f"{file} has format version {stored['format_version']!r}, and this Tomosurf "
                    f"reads up to {FORMAT_VERSION}. Upgrade Tomosurf."
                )
            rows = [row_from_json(row) for row in stored["rows"]]
            subjects = {
                name: SubjectRecord(**record) for name, record in stored.get("subjects", {}).items()
            }
            return cls(rows, stored["problems"], stored["settings"], stored["versions"], subjects)

    def to_json(self) -> str:
        """One row a line, so that a baseline's changes read well in a diff."""
        head = {
            "format_version": FORMAT_VERSION,
            "problems": self.problems,
            "settings": self.settings,
            "versions": self.versions,
        }
        subjects = ",\n".join(
            f"  {json.dumps(name)}: {json.dumps(asdict(record))}"
            for name, record in self.subjects.items()
        )
        rows = ",\n".join(f"  {json.dumps(asdict(row), allow_nan=False)}" for row in self.rows)
        opening = json.dumps(head, indent=1).removesuffix("\n}")
        return f'{opening},\n "subjects": {{\n{subjects}\n }},\n "rows": [\n{rows}\n ]\n}}\n'

    def to_csv(self) -> str:
        """A column for each metric that occurs. No text can be taken for a formula."""
        metrics = [name for name in METRICS if any(name in row.scores for row in self.rows)]
        writer = csv.writer(text := io.StringIO())
        writer.writerow(
            ("experiment", "subject", "input", "setting", "method", *metrics, "seconds", "error")
        )
        for row in self.rows:
            cells = (
                *row.key,
                *(row.scores.get(name, "") for name in metrics),
                row.seconds,
                row.error,
            )
            writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in cells)
        for subject, problem in self.problems.items():
            writer.writerow(("", inert(subject), *[""] * (len(metrics) + 4), inert(problem)))
        return text.getvalue()


def inert(text: str) -> str:
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
