"""Where a batch writes, and the checks that it will destroy nothing there."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...core.errors import InputError, WriteError
from ...formats.atomic import check_destination, make_folder
from ...formats.files import SUFFIXES, PathLike, check_output
from ...formats.sniffing import files_under, sniff
from .patterns import NAME, as_pattern, filled, is_pattern

#: The hidden folder in which a batch notes what it has finished.
STORE = ".tomosurf-finished"


def absolute(path: PathLike) -> Path:
    """A worker may have another current folder. A link keeps its own name."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"Expected a path, not a {type(path).__name__}: {path!r:.60}.")
    return Path(os.path.abspath(os.path.expanduser(path)))  # noqa: PTH100, PTH111


@dataclass(frozen=True)
class Destinations:
    """All are absolute.

    output, preview: patterns, with `NAME` in them.
    folder: the part of `output` that all scans share.
    sheet: the first page of the contact sheet.
    """

    output: Path
    preview: Path | None
    folder: Path
    table: Path
    sheet: Path

    @classmethod
    def of(
        cls,
        output: PathLike,
        preview: PathLike | None,
        table: PathLike | None,
        sheet: PathLike | None,
        usual_ending: str,
    ) -> Destinations:
        pattern = _pattern(output, "output", usual_ending)
        folder = next(parent for parent in pattern.parents if not is_pattern(parent))
        # Batches that share a folder differ in the rest of their patterns.
        rest = filled(pattern.relative_to(folder), "batch").as_posix()
        stem = re.sub(r"[/.]", "-", rest)
        return cls(
            pattern,
            None if preview is None else _pattern(preview, "preview", ".png"),
            folder,
            folder / f"{stem}.csv" if table is None else absolute(table),
            folder / f"{stem}-sheet.png" if sheet is None else absolute(sheet),
        )

    def of_scan(self, name: str) -> tuple[Path, Path | None]:
        """Its output and its preview."""
        return filled(self.output, name), self.preview and filled(self.preview, name)

    def page(self, number: int) -> Path:
        """Of the contact sheet, from 1."""
        return self.sheet if number == 1 else self.sheet.with_stem(f"{self.sheet.stem}-{number}")

    def owns(self, path: Path) -> bool:
        """Whether this batch could have written the file, for any scan."""
        return STORE in path.parts or bool(self._own_files.fullmatch(path.as_posix()))

    @cached_property
    def _own_files(self) -> re.Pattern[str]:
        def expression(path: Path) -> str:
            stem = re.escape(path.with_suffix("").as_posix()).replace(re.escape(NAME), "[^/]+")
            return f"{stem}(-[^/]+)?{re.escape(path.suffix)}"  # A part or a page may follow.

        paths = filter(None, (self.output, self.preview, self.table, self.sheet))
        return re.compile("|".join(map(expression, paths)))

    def check_endings(self, kind: str) -> None:
        """kind: of the output, as `check_output` knows it."""
        _check_ending(self.output, SUFFIXES[kind])
        if self.preview is not None:
            _check_ending(self.preview, (*SUFFIXES["picture"], ".gif"))
        _check_ending(self.table, (".csv",))
        _check_ending(self.sheet, SUFFIXES["picture"])

    def prepare(self, scans: Mapping[str, Path], pages: int, colors: PathLike | None) -> None:
        """Before any work: refuse clashes, and make the folders that all scans share."""
        summaries = [self.table, *map(self.page, range(1, pages + 1))]
        results = [path for name in scans for path in self.of_scan(name) if path is not None]
        other_inputs = [] if colors is None else [Path(colors)]
        _check_distinct([*results, *summaries])
        _check_no_input_changes([*results, *summaries], [*scans.values(), *other_inputs])
        for folder in self.folder / STORE, self.table.parent, self.sheet.parent:
            make_folder(folder)
        check_destination(self.table)
        for path in summaries[1:]:
            check_output(path, "picture")

    def rival_stems(self, names: Iterable[str]) -> dict[str, list[str]]:
        """For each scan, the stems of other scans' outputs that one of its parts could take.

        The part "2" of the scan "a" is written to "a-2", which is also the output of the scan
        "a-2", and how the names of that one's parts begin.
        """
        outputs = {name: filled(self.output, name) for name in names}
        owners = {(path.parent, path.stem.casefold()): name for name, path in outputs.items()}
        rivals: dict[str, list[str]] = {name: [] for name in outputs}
        for folder, stem in owners:
            for dash in re.finditer("-", stem):
                if shorter := owners.get((folder, stem[: dash.start()])):
                    rivals[shorter].append(stem)
        return rivals


def _pattern(given: PathLike, role: str, ending: str) -> Path:
    """ending: for the example in the error."""
    path = absolute(given)
    if not is_pattern(Path(given)):
        example = as_pattern(Path(given), ending)
        raise InputError(
            f"In a batch, the {role} needs {NAME} where each scan's name goes, as in {example}."
        )
    return path


def _check_ending(path: Path, endings: tuple[str, ...]) -> None:
    if path.suffix.lower() not in endings:
        raise WriteError(f"Cannot write {path.name}. End the name in one of: {', '.join(endings)}.")


def _check_distinct(paths: Iterable[Path]) -> None:
    seen = set()
    for path in paths:
        key = os.path.realpath(path).casefold()  # Many file systems ignore case.
        if key in seen:
            raise WriteError(f"Two outputs of the batch would be {path}. Give each its own path.")
        seen.add(key)


def _check_no_input_changes(outputs: Iterable[Path], scans: Iterable[Path]) -> None:
    """An output may lie in a scan's folder, unless it could be taken for one of its slices."""
    inputs = {Path(os.path.realpath(scan)) for scan in scans}
    for output in outputs:
        target = Path(os.path.realpath(output))
        if target in inputs:
            raise WriteError(f"{output} is an input of this job. Choose another output path.")
        if output.suffix.lower() in SUFFIXES["picture"]:
            for folder in filter(_is_stack_of_pictures, inputs.intersection(target.parents)):
                raise WriteError(
                    f"{output} would lie among the slices in {folder}. Choose another folder."
                )


def _is_stack_of_pictures(folder: Path) -> bool:
    has_pictures = False
    for kind in map(sniff, files_under(folder)):
        if kind not in ("picture", "zip", None):  # `load` prefers any other format.
            return False
        has_pictures |= kind == "picture"
    return has_pictures
