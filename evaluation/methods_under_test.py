"""The methods under test: Tomosurf's own from their tables, and anyone else's.

An outside interpolator is `function(scan, level, positions)` and returns the inside at those
positions, as a bool array or `Volume`. An outside mesher is `function(scan, level)` and returns a
`Mesh` or `(vertices, faces)` in patient space. `scan` is a `Volume` of the method's own to spoil.
"""

import hashlib
import importlib
import inspect
import runpy
import sys
import sysconfig
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.fusion import FUSIONS
from ..algorithms.interpolation import INTERPOLATIONS
from ..algorithms.pipeline.interpolating import along_slices
from ..algorithms.pipeline.meshing import surface
from ..algorithms.surface import SURFACES
from ..core.arrays import Array
from ..core.errors import InputError, TomosurfError, choose
from ..core.image.structure import Structure
from ..core.image.volume import Volume
from ..core.mesh.mesh import Mesh
from ..core.text import printable, without_paths
from ..renderer import DISPLAYS

#: One of Tomosurf's names, "module:function", "file.py:function", or a function.
MethodSpec = str | Callable[..., Any]

Interpolator = Callable[[Structure, Array], Array]
Mesher = Callable[[Structure], Mesh]

# Marching cubes is also scored after these interpolations, as the surface method "<name>+cubes".
_BEFORE_CUBES = ("shape-cubic", "guided")

_LONGEST_FAILURE = 300


class MethodsUnderTest:
    """All of Tomosurf's methods, or only those that `specs` names, and the outside ones in it.

    folder: where an outside method's module is looked for, after Python's own path.
    fingerprint: changes when an outside method's source file does.
    """

    def __init__(self, specs: Sequence[MethodSpec], folder: str) -> None:
        self.interpolators: dict[str, Interpolator] = {
            name: partial(along_slices, method=name) for name in INTERPOLATIONS
        }
        self.meshers: dict[str, Mesher] = {name: partial(surface, method=name) for name in SURFACES}
        for name in _BEFORE_CUBES:
            self.meshers[f"{name}+cubes"] = partial(
                surface, method="marching-cubes", interpolation=name
            )
        self.displays = dict(DISPLAYS)
        self.fusions = dict.fromkeys(FUSIONS)
        self.outside_meshers: list[str] = []
        tables: list[dict[str, Any]] = [
            self.interpolators,
            self.meshers,
            self.displays,
            self.fusions,
        ]

        own = [spec for spec in specs if isinstance(spec, str) and ":" not in spec]
        for name in own:
            choose({key: None for table in tables for key in table}, name, "method")
        for table in tables:
            for name in [name for name in table if own and name not in own]:
                del table[name]
        digest = hashlib.sha256()
        for function in (_resolve(spec, folder) for spec in specs if spec not in own):
            self._add(function)
            with suppress(TypeError, OSError):
                digest.update(
                    Path(inspect.getfile(getattr(function, "func", function))).read_bytes()
                )
        self.fingerprint = digest.hexdigest()

    def _add(self, function: Callable[..., Any]) -> None:
        name = name_of(function)
        if name in {*INTERPOLATIONS, *SURFACES, *self.interpolators, *self.meshers}:
            raise InputError(f"Two methods are called {name!r}. Rename one.")
        parameters = inspect.signature(function).parameters
        needed = [
            p
            for p in parameters.values()
            if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD
        ]
        if len(needed) == 3 or list(parameters)[2:3] == ["positions"]:
            self.interpolators[name] = partial(_interpolate_with, function)
        elif len(parameters) >= 2 >= len(needed):
            self.meshers[name] = partial(_mesh_with, function)
            self.outside_meshers.append(name)
        else:
            raise InputError(
                f"{name} must take (scan, level, positions) to interpolate, or (scan, level) to "
                f"mesh, not ({', '.join(parameters)})."
            )


def name_of(spec: MethodSpec) -> str:
    """What a method is called in the results. It holds no path."""
    if isinstance(spec, str):
        return spec.rpartition(":")[2]
    return getattr(getattr(spec, "func", spec), "__name__", type(spec).__name__)


def anchored(spec: MethodSpec) -> MethodSpec:
    """With the full path of its file, so that a worker in any folder finds it."""
    if isinstance(spec, str) and (file := spec.rpartition(":")[0]).endswith(".py"):
        return f"{Path(file).expanduser().resolve()}:{name_of(spec)}"
    return spec


def failure(error: BaseException) -> str:
    """What went wrong, and for an outside method in which of its files and lines."""
    text = str(error) if isinstance(error, TomosurfError) else f"{type(error).__name__}: {error}"
    libraries = (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), "<frozen")
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("tomosurf.")
        and not frame.f_code.co_filename.startswith(libraries)
    ]
    return printable(without_paths(text))[:_LONGEST_FAILURE] + "".join(places[-1:])


def _resolve(spec: MethodSpec, folder: str) -> Callable[..., Any]:
    function: object = spec
    if isinstance(spec, str):
        module, _, name = spec.rpartition(":")
        neighbours = str(Path(module).parent) if module.endswith(".py") else folder
        if neighbours not in sys.path:
            sys.path.append(neighbours)
        try:
            names = (
                runpy.run_path(module)
                if module.endswith(".py")
                else vars(importlib.import_module(module))
            )
        except Exception as error:
            raise InputError(f"Cannot import {module} for {name}: {failure(error)}.") from error
        function = names.get(name)
    if not callable(function):
        raise InputError(f"{spec!r} is no function. Give `module:function` or `file.py:function`.")
    return function


def _own_copy(structure: Structure) -> Volume:
    return replace(structure.volume, data=structure.volume.data.copy())


def _interpolate_with(
    function: Callable[..., Any], structure: Structure, positions: Array
) -> Array:
    result = function(_own_copy(structure), structure.level, positions.copy())
    inside = np.asarray(result.data if isinstance(result, Volume) else result)
    if not np.isin(inside, (0, 1)).all():
        raise InputError("The result is no mask: it must be bool, or 0 and 1.")
    return inside


def _mesh_with(function: Callable[..., Any], structure: Structure) -> Mesh:
    result = function(_own_copy(structure), structure.level)
    if not isinstance(result, Mesh | tuple):
        raise InputError(f"The result is {type(result).__name__}, not a Mesh or (vertices, faces).")
    return result if isinstance(result, Mesh) else Mesh(*result[:2])
