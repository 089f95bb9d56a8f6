"""From what a caller lists as subjects to each one's source and name."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..core.errors import InputError, TomosurfError, collected_warnings
from ..core.image.structure import Structure
from ..core.image.volume import TimeSeries, Volume
from ..core.text import printable
from ..formats.arrays import first_frame
from ..formats.files import is_mesh_file
from ..formats.listing import cases_in
from ..formats.loading import Choice, read_scan
from ..phantoms import PHANTOMS, Phantom
from .phantom_names import phantom_called
from .settings import Settings

Loaded = Phantom | Volume | Structure | TimeSeries
Given = str | os.PathLike[str] | Loaded

#: A path, a phantom's name, or the thing itself.
Source = Path | str | Loaded


def named_sources(subjects: Given | Sequence[Given], settings: Settings) -> dict[str, Source]:
    """Each scan or phantom once, under a name of its own. With no subjects, all the phantoms."""
    listed = (
        [subjects] if isinstance(subjects, str) or not isinstance(subjects, Sequence) else subjects
    )
    found = (each for subject in listed for each in _cohort(_source(subject), settings))
    sources = list(dict.fromkeys(found)) or list[Source](PHANTOMS)
    paths = [source for source in sources if isinstance(source, Path)]
    named = {}
    seen = Counter[str]()
    for source in sources:
        if isinstance(source, Path):
            name = _short_name(source, paths)
        else:
            name = source if isinstance(source, str) else getattr(source, "name", "scan")
        seen[name] += 1
        while (numbered := name if seen[name] == 1 else f"{name} ({seen[name]})") in named:
            seen[name] += 1
        named[numbered] = source
    return named


def _cohort(source: Source, settings: Settings) -> list[Source]:
    """The scans in a folder that holds several; or else the source itself."""
    if not isinstance(source, Path) or settings.series is not None:
        return [source]
    scans = [path for path in cases_in(source).values() if not is_mesh_file(path)]
    if len(scans) > 1 and all(path.is_dir() for path in scans):
        with suppress(TomosurfError), collected_warnings():
            whole = first_frame(read_scan(source, Choice(spacing=settings.spacing)))
            # Masks that share a grid are read as one label map, but here each is a patient's.
            if not whole.label_names:
                return [source]  # One study, whose other series are scouts and reports.
    return [*scans] if len(scans) > 1 else [source]


def _source(subject: Given) -> Source:
    if isinstance(subject, str) and subject.startswith("phantom:"):
        name = subject.removeprefix("phantom:")
        return name if name in PHANTOMS else phantom_called(name)
    if isinstance(subject, str | os.PathLike):
        return Path(os.path.abspath(subject))  # noqa: PTH100 (a link keeps its own name)
    if not isinstance(subject, Phantom | Volume | Structure | TimeSeries):
        raise InputError(f"Cannot evaluate a {type(subject).__name__}. Give a path or a Volume.")
    return subject


def _short_name(path: Path, paths: list[Path]) -> str:
    """The file's name, with as few of its folders as tell it from the others."""
    parts = 1
    while sum(other.parts[-parts:] == path.parts[-parts:] for other in paths) > 1:
        parts += 1
    return printable("/".join(path.parts[-parts:]))
