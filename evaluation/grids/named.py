"""A table of panels from named things: a dict of columns, or a dict of such rows."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError, TomosurfError
from ...core.image.structure import Structure
from ...core.image.volume import Volume, require_volume
from ...core.progress import track
from ...core.text import some_of
from ...phantoms import Phantom
from .inputs import PHANTOM_PREFIX, PanelReader, opened
from .table import NotePanel, Panel, Row, SurfacePanel, Table

REFERENCE_HEADING = "Reference"

#: Runs a method that stands in a cell, on the structure in its row's scan.
Runner = Callable[[Any, Structure], Panel]


def table_of_things(
    things: Mapping[Any, Any] | Sequence[Any],
    reference: Any,
    scan: Any,
    reader: PanelReader,
    run: Runner,
) -> Table:
    """reference: a thing, a column's name, or for each row either. scan: one, or one for each."""
    cells_by_row = _as_rows(things)
    columns = list(dict.fromkeys(name for cells in cells_by_row.values() for name in cells))
    if not columns:
        raise InputError('There is nothing to compare. Give a dict, as in {"mine": mesh}.')
    references = for_each_row(reference, list(cells_by_row), "reference")
    scans = for_each_row(scan, list(cells_by_row), "scan")
    heading = REFERENCE_HEADING
    while heading in columns:
        heading = f"{heading} (given)"

    rows = []
    last_truth = None
    for name, cells in track(list(cells_by_row.items()), "Reading"):
        truth = references[name]
        if isinstance(truth, str) and truth in columns:
            truth = cells.get(truth)
            if truth is None:
                raise InputError(f"The row {name!r} lacks its reference, {references[name]!r}.")
        if truth is not last_truth:
            reader.start_another_subject()
        last_truth = truth
        rows.append(_row(name, cells, references[name], scans[name], heading, reader, run))
    reader.refuse_unused_options()
    has_heading = any(heading in row.panels for row in rows)
    return Table([heading, *columns] if has_heading else columns, rows)


def for_each_row(given: Any, rows: Sequence[str], what: str) -> dict[str, Any]:
    """From one value for all rows, or a dict by their names."""
    if not isinstance(given, Mapping) or list(rows) == [""]:
        return dict.fromkeys(rows, given)
    by_row = {str(name): each for name, each in given.items()}
    if by_row.keys() != set(rows):
        raise InputError(
            f"A {what} for each row needs the rows' names ({some_of(rows)}), not "
            f"{some_of(by_row)}. Give None for a row that has none."
        )
    return by_row


def default_names(things: Sequence[Any]) -> list[str]:
    """A file's name, with as much of its folder as tells it from the others; or else a number."""
    paths = [
        Path(thing) if isinstance(thing, str | os.PathLike) else Path(_name_of(thing) or str(n))
        for n, thing in enumerate(things, start=1)
    ]
    stems = [Path(path.name.removesuffix(".gz")).stem or path.name for path in paths]
    for names in (
        [stem.removeprefix(PHANTOM_PREFIX) for stem in stems],
        [path.name for path in paths],
        [path.parent.name for path in paths],
        [f"{path.parent.name}/{stem}" for path, stem in zip(paths, stems, strict=True)],
    ):
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{stem} ({n})" for n, stem in enumerate(stems, start=1)]


def reference_panel(reference: Any, reader: PanelReader) -> Panel:
    with _naming("The reference"):
        return _usable_as_reference(reader.panel(reference))


def _name_of(thing: Any) -> str:
    if isinstance(thing, Phantom) or callable(thing):
        return str(getattr(thing, "name", None) or getattr(thing, "__name__", ""))
    return ""


def _as_rows(things: Mapping[Any, Any] | Sequence[Any]) -> dict[str, dict[str, Any]]:
    if not isinstance(things, Mapping):
        return {"": dict(zip(default_names(things), things, strict=True))}
    if things and all(isinstance(each, Mapping) for each in things.values()):
        return {name: _by_text(cells) for name, cells in _by_text(things).items()}
    return {"": _by_text(things)}


def _by_text(given: Mapping[Any, Any]) -> dict[str, Any]:
    by_text = {str(name): each for name, each in given.items()}
    if len(by_text) < len(given):
        raise InputError(f"Two of these names read the same: {some_of(given)}. Rename one.")
    return by_text


def _row(
    name: str,
    cells: Mapping[str, Any],
    reference: Any,
    scan: Any,
    heading: str,
    reader: PanelReader,
    run: Runner,
) -> Row:
    with _naming("The scan"):
        scan = None if scan is None else opened(scan)
        if scan is not None and not isinstance(scan, Structure):
            scan = require_volume(scan)

    def panel_of(column: str) -> Panel:
        thing = cells[column]
        with _naming(f"{column!r} of {name!r}" if name else repr(column)):
            if not callable(thing):
                panel = reader.panel(thing)
                return replace(panel) if panel is truth else panel
            if scan is None:
                raise InputError("A method needs something to run on. Give it as `scan=`.")
            return run(thing, reader.structure(scan))

    # The reference is read first, so that an automatic level is its own.
    truth = None
    panels: dict[str, Panel] = {}
    if isinstance(reference, str) and reference in cells:
        panel = panel_of(reference)
        with _naming(f"The reference {reference!r}"):
            truth = panels[reference] = _usable_as_reference(panel)
    elif reference is not None:
        truth = panels[heading] = reference_panel(reference, reader)
    for column, thing in cells.items():
        if thing is not None and column not in panels:
            panels[column] = panel_of(column)
    return Row(name, panels, truth, _backdrop(scan, truth))


def _backdrop(scan: Volume | Structure | None, truth: Panel | None) -> Volume | None:
    if scan is not None:
        return scan.measured() if isinstance(scan, Volume) else scan.volume
    return truth.gray if isinstance(truth, SurfacePanel) else None


def _usable_as_reference(panel: Panel) -> Panel:
    if isinstance(panel, SurfacePanel) and panel.is_empty:
        raise InputError("It is empty, so nothing can be measured against it.")
    if isinstance(panel, NotePanel):
        raise InputError(panel.text)
    return panel


@contextmanager
def _naming(place: str) -> Iterator[None]:
    """Say in a refusal which of the many inputs it is about."""
    try:
        yield
    except TomosurfError as error:
        error.args = (f"{place}: {error}",)
        raise
