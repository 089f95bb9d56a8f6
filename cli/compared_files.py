"""The files of `tomosurf compare`: their names and rows, reading them, and saving their errors."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import tomosurf as ts

from ..core.errors import InputError
from .source import Source

if TYPE_CHECKING:
    from ..algorithms.pipeline.selection import Selection

_PHANTOM = "phantom:"


class Cell(NamedTuple):
    """row: "" if there is only one. text: a path, or phantom:NAME."""

    row: str
    column: str
    text: str


class Inputs(NamedTuple):
    """The arguments of `compare`. options: those of `segment` that are still to be applied."""

    subject: Any
    reference: Any
    scan: Any
    options: dict[str, Any]


class ComparedFiles:
    def __init__(self, subjects: list[str], references: list[str], scans: list[str]) -> None:
        self._cells = _cells_of(subjects)
        self._is_one_subject = [cell.text for cell in self._cells] == subjects[:1] == subjects
        self._rows = list(dict.fromkeys(cell.row for cell in self._cells))
        if self._rows == [""] and len(references) == 1 and (name := _split(references[0])[0]):
            # With no rows to name, NAME=FILE is the reference's own heading.
            self._cells = _cells_of([*references, *subjects])
            self._is_one_subject = False
            references = [name]
        self._references = _by_row(references, self._rows, "--reference")
        self._scans = _by_row(scans, self._rows, "--scan")

    @property
    def paths(self) -> list[Path]:
        texts = [cell.text for cell in self._cells]
        return [Path(text) for text in (*texts, *self._references.values(), *self._scans.values())]

    def read(self, source: Source, selection: "Selection", output: Path) -> Inputs:
        """Scans are read here, since flags say how. The library reads all else."""
        from ..evaluation.grids.inputs import is_scan_file
        from ..workflows.recipes.choosing import structures

        read: dict[str, Any] = {}

        def thing(text: str) -> Any:
            if text not in read:
                is_scan = is_scan_file(Path(text)) and Path(text).exists()
                read[text] = source.read_volume(Path(text), output) if is_scan else text
            return read[text]

        def reference_thing(text: str) -> Any:
            return text if any(cell.column == text for cell in self._cells) else thing(text)

        def for_rows(things: dict[str, Any]) -> Any:
            if not things or "" in things:
                return things.get("")
            return {row: things.get(row) for row in self._rows}

        subject: Any = {row: {} for row in self._rows}
        for row, column, text in self._cells:
            subject[row][column] = thing(text)
        reference = for_rows({row: reference_thing(t) for row, t in self._references.items()})
        scan = for_rows({row: thing(text) for row, text in self._scans.items()})
        options = selection.given()
        if self._is_one_subject:
            (cell,) = self._cells
            subject = thing(cell.text)
            if cell.text.startswith(_PHANTOM) and options:
                raise InputError("A phantom needs no level or label. Leave it out.")
            if isinstance(subject, ts.Volume) and reference is None:
                subject = structures(subject, selection)[0]  # This says what it has chosen.
                options = {}
        return Inputs(subject, reference, scan, options)

    def check_error_outputs(self, path: Path) -> None:
        """Before any long work."""
        from ..workflows.recipes.steps import check_outputs

        outputs = self._error_outputs(path)
        if not outputs:
            raise InputError("--save-errors needs a mesh file and its --reference.")
        check_outputs(self.paths, *((each, "mesh with values") for each in outputs.values()))

    def write_errors(self, inputs: Inputs, path: Path) -> None:
        from ..algorithms.pipeline.selection import Selection
        from ..evaluation.grids.inputs import PanelReader
        from ..evaluation.grids.table import SurfacePanel
        from ..workflows.recipes.steps import write

        reader = PanelReader(Selection(**inputs.options))
        for cell, output in self._error_outputs(path).items():
            reference = inputs.reference
            reference = reference[cell.row] if isinstance(reference, dict) else reference
            if isinstance(reference, str) and not self._is_one_subject:
                reference = inputs.subject[cell.row].get(reference, reference)
            truth = reader.panel(reference)
            mesh = ts.load_mesh(cell.text)
            errors = ts.signed_errors(
                mesh, truth.shape if isinstance(truth, SurfacePanel) else reference
            )
            write(mesh, output, values={"error": errors})

    def _error_outputs(self, path: Path) -> dict[Cell, Path]:
        """For each mesh file that has a reference: `path` itself, or else one named after it."""
        from ..formats.files import is_mesh_file, part_paths

        cells = [
            cell
            for cell in self._cells
            if is_mesh_file(Path(cell.text))
            if self._references.get(cell.row, self._references.get("")) not in (None, cell.column)
        ]
        names = [f"{cell.row}-{cell.column}" for cell in cells]
        return dict(zip(cells, [path] if len(cells) == 1 else part_paths(names, path), strict=True))


def _split(argument: str) -> tuple[str, str]:
    """NAME=FILE. Either may hold an "=" itself, as in "sigma=2=a.stl" or "runs/sigma=2/a.stl"."""
    splits = [(argument[:n], argument[n + 1 :]) for n, each in enumerate(argument) if each == "="]
    for name, text in ("", argument), *splits:
        if text and Path(text).exists():
            return name, text
    return splits[-1] if splits else ("", argument)


def _cells_of(arguments: Sequence[str]) -> list[Cell]:
    from ..evaluation.grids.named import default_names

    pairs = list(map(_split, arguments))
    defaults = iter(default_names([text for name, text in pairs if not name]))
    # A lone colon is part of a name. Rows are meant only if every file has one.
    has_rows = all(":" in name for name, _ in pairs)
    cells = {}
    for name, text in pairs:
        row, _, column = name.partition(":") if has_rows else ("", "", name or next(defaults))
        if (row, column) in cells:
            raise InputError(f"Two files are called {name or column!r}. Rename one: NAME=FILE.")
        cells[row, column] = Cell(row, column, text)
    return list(cells.values())


def _by_row(arguments: Sequence[str], rows: Sequence[str], flag: str) -> dict[str, str]:
    """By the row's name, or under "" if one serves all."""
    texts = dict(map(_split, arguments))
    if len(texts) < len(arguments) or ("" in texts and len(texts) > 1):
        raise InputError(f"Give {flag} once, or once for each row as ROW=FILE.")
    for row in texts:
        if row and row not in rows:
            raise InputError(f"{flag} names the row {row!r}, which no ROW:NAME=FILE has.")
    return texts
