"""The files that an evaluation leaves in its folder."""

from collections.abc import Sequence
from pathlib import Path

from ..formats.atomic import check_destination, make_folder, write_text
from .report.contests import contests_of
from .report.export import TABLE_FORMATS, TABLE_KINDS, tables_text
from .report.figures import Figure
from .report.page import report_page
from .results import Results
from .units import Units

_OUTPUTS = ("results.json", "results.csv", "index.html")
_LINKED = (".csv", ".json", ".md", ".png", ".stl", ".tex")  # The report links to such files.

#: By file name, each exported table's kind and format.
_TABLES = {
    f"{kind}{suffix}": (kind, table_format)
    for kind in TABLE_KINDS
    for table_format, suffix in TABLE_FORMATS.items()
}


def prepare_folder(folder: Path) -> None:
    """Make the folder, and refuse it before the work if the outputs could not be written."""
    make_folder(folder)
    for name in *_OUTPUTS, *_TABLES:
        check_destination(folder / name)


def write_outputs(folder: Path, results: Results, figures: Sequence[Figure]) -> None:
    """The results come first, so that nothing that goes wrong later can lose them."""
    write_text(folder / "results.json", results.to_json())
    write_text(folder / "results.csv", results.to_csv())
    contests = contests_of(results.rows, Units(results.subjects))
    for name, (kind, table_format) in _TABLES.items():
        write_text(folder / name, tables_text(contests, kind, table_format))
    beside = sorted(path.name for path in folder.iterdir() if path.suffix in _LINKED)
    write_text(folder / "index.html", report_page(results, figures, beside))
