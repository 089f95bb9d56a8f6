"""From what a caller lists as subjects to each one's source and name."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, TomosurfError, collected_warnings
from ..core.image.structure import Structure
from ..core.image.volume import TimeSeries, Volume
from ..core.mesh.mesh import Mesh
from ..core.text import printable
from ..formats.arrays import first_frame
from ..formats.files import is_mesh_file
from ..formats.listing import cases_in
from ..formats.loading import Choice, read_scan
from ..formats.objects import library_of
from ..phantoms import PHANTOMS, Phantom
from .phantom_names import phantom_called
from .settings import Settings

Loaded = Phantom | Volume | Structure | TimeSeries
Given = str | os.PathLike[str] | Loaded
Subjects = Given | Iterable[Given] | Mapping[str, Given]

#: A path, a phantom's name, or the thing itself.
Source = Path | str | Loaded


def named_sources(subjects: Subjects, settings: Settings) -> dict[str, Source]:
    """Each scan or phantom once, under a name of its own. With no subjects, all the phantoms."""
    if isinstance(subjects, Mapping):
        return _under_their_names(subjects, settings)
    found = (each for subject in _listed(subjects) for each in _cohort(_source(subject), settings))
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


def _listed(subjects: Any) -> list[Any]:
    """Whatever is no collection of subjects is one, which `_source` may then refuse."""
    if isinstance(subjects, str | Loaded | np.ndarray) or not isinstance(subjects, Iterable):
        return [subjects]
    if isinstance(subjects, Sequence):
        return list(subjects)
    listed = list(subjects)
    if not listed:  # As from a `glob` that matched nothing, which does not mean all the phantoms.
        raise InputError(f"The {type(subjects).__name__} of subjects is empty.")
    is_paths = all(isinstance(each, str | os.PathLike) for each in listed)
    return sorted(listed, key=str) if is_paths else listed  # A set or a glob has no fixed order.


def _under_their_names(subjects: Mapping[str, Given], settings: Settings) -> dict[str, Source]:
    named = {printable(str(name)): _source(subject) for name, subject in subjects.items()}
    if not named or len(named) < len(subjects):
        raise InputError("A dict of subjects needs at least one, and names that read differently.")
    for name, source in named.items():
        if len(_cohort(source, settings)) > 1:
            raise InputError(f"{name} is a folder of several scans. Name each, or give a list.")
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
    if isinstance(subject, Mesh) or library_of(subject) in ("trimesh", "pyvista"):
        raise InputError("A mesh is evaluated as a phantom. Give `ts.phantoms.from_mesh(mesh)`.")
    if not isinstance(subject, Phantom | Volume | Structure | TimeSeries):
        raise InputError(f"Cannot evaluate a {type(subject).__name__}. Give a path or a Volume.")
    return subject


def _short_name(path: Path, paths: list[Path]) -> str:
    """The file's name, with as few of its folders as tell it from the others."""
    parts = 1
    while sum(other.parts[-parts:] == path.parts[-parts:] for other in paths) > 1:
        parts += 1
    return printable("/".join(path.parts[-parts:]))
