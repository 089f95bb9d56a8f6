"""The files that an evaluation leaves in its folder."""

from collections.abc import Sequence
from pathlib import Path

from ..formats.atomic import check_destination, make_folder, write_text
from .report.figures import Figure
from .results import Results

_OUTPUTS = ("results.json", "results.csv", "index.html")
_LINKED = (".csv", ".json", ".png", ".stl")  # The report links to such files beside it.


def prepare_folder(folder: Path) -> None:
    """Make the folder, and refuse it before the work if the outputs could not be written."""
    make_folder(folder)
    for name in _OUTPUTS:
        check_destination(folder / name)


def write_outputs(folder: Path, results: Results, figures: Sequence[Figure]) -> None:
    from .report.page import report_page

    write_text(folder / "results.json", results.to_json())
    write_text(folder / "results.csv", results.to_csv())
    beside = sorted(path.name for path in folder.iterdir() if path.suffix in _LINKED)
    write_text(folder / "index.html", report_page(results, figures, beside))
