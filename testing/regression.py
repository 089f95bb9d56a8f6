"""The object that the fixture `tomosurf_regression` gives a test."""

from __future__ import annotations

import secrets
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

import tomosurf as ts

from . import figures, meshes, pictures, volumes
from .kinds import Difference, Kind, Tolerances
from .names import ReferenceNames

_SUFFIXES = (".npz", ".png", ".json")
_MOST_FINDINGS = 30  # In a message. The obtained file has the rest.

# What a damaged file raises in NumPy, Pillow or json, or one of another kind in our own readers.
_UNREADABLE = (
    *(ts.TomosurfError, OSError, EOFError, BadZipFile, zlib.error),
    *(ValueError, KeyError, TypeError),
)


@dataclass
class Regression:
    """One test's checks.

    make_folder: makes a new folder for the files of a failure.
    updates: a line for each reference that an update has created, updated or kept.
    """

    names: ReferenceNames
    is_updating: bool
    make_folder: Callable[[], Path]
    updates: list[str] = field(default_factory=list)

    def check(self, thing: object, name: str | None = None, **tolerances: float | bool) -> None:
        """Compare `thing` with its stored reference; or under `--tomosurf-update`, store it.

        Parameters
        ----------
        thing
            A mesh (also trimesh's, PyVista's or `(vertices, faces)`), or a dict or list of them; a
            `Volume`, `Structure` or `TimeSeries`; a `Picture`, such as a frame or a grid;
            `Results`; `Scores`, or a dict of figures.
        name : str, optional
            Tells the checks of one test apart. Those without a name are numbered in their order.
        **tolerances
            Meshes: `distance_mm`, `mean_distance_mm`, `topology`.
            Volumes: `value` (gray ones only), `volume_mm3`, `distance_mm`; and for a time series,
            `seconds`.
            Pictures: `gray_levels`, `pixels`, `mean_gray_levels`.
            Results: `relative`, `two_sided`.
            Scores: `distance_mm`, `overlap`, `volume_percent`.
            A dict of figures: `relative`, `absolute`.
            docs/regression.md gives the meaning and the default of each.

        Raises
        ------
        AssertionError
            If the reference is missing or unreadable, or differs. The message has the figures, and
            the paths of what was obtained and of a picture of the difference.
        InputError
            If `thing` cannot be checked, or a tolerance does not apply to it.

        Examples
        --------
        >>> def test_torus(tomosurf_regression):
        ...     mask = ts.phantoms.Scanner(1, 2).mask(ts.phantoms.torus())
        ...     tomosurf_regression.check(ts.surface(mask), distance_mm=0.05)
        """
        __tracebackhide__ = True
        kind, obtained = _kind_of(thing)
        limits = kind.tolerances(tolerances)
        stem = self.names.next_stem(name)
        path = self.names.folder / f"{stem}{kind.suffix}"
        difference = _difference(kind, obtained, path, limits)
        if self.is_updating:
            self._update(kind, obtained, path, difference)
        elif difference.findings:
            raise AssertionError(self._failure(kind, obtained, path, difference))

    def _update(self, kind: Kind[Any], obtained: Any, path: Path, difference: Difference) -> None:
        if not difference.findings and not difference.has_additions:
            self.updates.append(f"kept {path}")
            return
        reason = next(iter(difference.findings), "there are new figures")
        line = f"updated {path}: {reason}" if path.exists() else f"created {path}"

        # An interrupted update must not leave half a reference.
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f".{secrets.token_hex(8)}{kind.suffix}")
        try:
            kind.write(obtained, unfinished)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        for suffix in set(_SUFFIXES) - {kind.suffix}:  # The check was once of another kind.
            path.with_suffix(suffix).unlink(missing_ok=True)
        self.updates.append(" ".join(line.splitlines()))

    def _failure(self, kind: Kind[Any], obtained: Any, path: Path, difference: Difference) -> str:
        """Write the files that show a failure, and give its message."""
        folder = self.make_folder()
        kind.write(obtained, folder / path.name)
        findings = difference.findings[:_MOST_FINDINGS]
        if unlisted := len(difference.findings) - len(findings):
            findings.append(f"and {unlisted} more")
        lines = [f"{kind.noun.capitalize()} does not match its reference:"]
        lines += [f"  {finding}" for finding in findings]
        lines += [f"Reference:  {path}", f"Obtained:   {folder / path.name}"]
        if difference.draw:
            difference.draw(folder / "difference.png")
            lines.append(f"Difference: {folder / 'difference.png'}")
        lines.append("If what was obtained is right, store it with `pytest --tomosurf-update`.")
        return "\n".join(lines)


def _difference(kind: Kind[Any], obtained: Any, path: Path, limits: Tolerances) -> Difference:
    if not path.exists():
        return Difference(["the reference is missing"])
    try:
        reference = kind.read(path)
    except _UNREADABLE as error:
        return Difference([f"the reference cannot be read as {kind.noun}: {error}"])
    return kind.compare(obtained, reference, limits)


def _kind_of(thing: object) -> tuple[Kind[Any], Any]:
    """Its kind, and the form in which that stores and compares it."""
    thing = _as_ours(thing)
    if isinstance(thing, ts.Mesh):
        return meshes.MESH, meshes.parts_of({meshes.WHOLE: thing})
    if isinstance(thing, ts.Volume | ts.Structure | ts.TimeSeries):
        scan = volumes.scan_of(thing)
        return volumes.kind_of(scan), scan
    if isinstance(thing, ts.Picture):
        return pictures.PICTURE, pictures.checked_image(thing.image)
    if isinstance(thing, np.ndarray) and pictures.is_image(thing):
        return pictures.PICTURE, thing
    if isinstance(thing, ts.Results):
        return figures.RESULTS, figures.checked_results(thing)
    if isinstance(thing, ts.Scores):
        return figures.SCORES, figures.figures_of_scores(thing)

    if isinstance(thing, Mapping | list | tuple):
        members = dict(thing if isinstance(thing, Mapping) else enumerate(thing))
        if not members:
            raise ts.InputError(f"This {type(thing).__name__} is empty: there is nothing to check.")
        if len(set(map(str, members))) < len(members):
            raise ts.InputError(f"The names {list(members)} are not all different as texts.")
        named = {str(name): _as_ours(member) for name, member in members.items()}
        if all(isinstance(member, ts.Mesh) for member in named.values()):
            return meshes.MESHES, meshes.parts_of(named)
        if isinstance(thing, Mapping) and all(isinstance(each, Real) for each in named.values()):
            return figures.FIGURES, {name: float(figure) for name, figure in named.items()}
    raise ts.InputError(
        f"Cannot check this {type(thing).__name__}. Give a Mesh or a dict of them, a Volume, "
        "Structure or TimeSeries, a Picture, Results, Scores or a dict of figures. For an array, "
        "use `Volume.from_array(data, spacing)`; for another library's image, `load`."
    )


def _as_ours(thing: Any) -> Any:
    """Any mesh that a `Method` may return, as a `Mesh`. The rest passes through."""
    homes = {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}
    if homes & {"trimesh", "pyvista"}:
        return ts.load_mesh(thing)
    is_pair = isinstance(thing, tuple) and len(thing) == 2
    if is_pair and all(isinstance(each, np.ndarray) and each.shape[1:] == (3,) for each in thing):
        return ts.Mesh(*thing)
    return thing
