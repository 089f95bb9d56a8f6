"""Tomosurf's methods in the form of anyone else's, so that their options can be set and swept."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...algorithms.fusion import FUSIONS
from ...algorithms.interpolation import INTERPOLATIONS
from ...algorithms.pipeline.fusing import fuse
from ...algorithms.pipeline.interpolating import along_slices
from ...algorithms.pipeline.meshing import surface
from ...algorithms.pipeline.reconstructing import reconstruct
from ...algorithms.simplification.simplifying import simplify
from ...algorithms.surface import SURFACES
from ...core.errors import choose
from ...core.image.structure import Structure
from ...renderer import DISPLAYS
from ...renderer.rendering import render

#: By kind, and then by name. A name that several kinds have means the first.
OWN_METHODS: dict[str, Mapping[str, Callable[..., Any]]] = {
    "interpolation": INTERPOLATIONS,
    "surface": SURFACES,
    "reconstruction": {"reconstruct": reconstruct},
    "fusion": FUSIONS,
    "simplification": {"simplify": simplify},
    "display": DISPLAYS,
}


@dataclass(frozen=True)
class OwnMethod:
    name: str
    kind: str

    @classmethod
    def named(cls, name: str, kind: str | None) -> OwnMethod:
        kinds = reversed(OWN_METHODS) if kind is None else [kind]
        kind_by_name = {own: each for each in kinds for own in OWN_METHODS[each]}
        return cls(name, choose(kind_by_name, name, f"{kind} method" if kind else "method"))

    @property
    def options(self) -> list[str]:
        parameters = inspect.signature(OWN_METHODS[self.kind][self.name]).parameters.values()
        return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        match self.kind, arguments:
            case "interpolation", (scan, level, positions):
                return along_slices(Structure(scan, level), positions, self.name, **options)
            case "surface", (scan, level):
                return surface(Structure(scan, level), method=self.name, **options)
            case "fusion", (scans, level):
                return fuse(scans, self.name, level=level, **options)
            case "simplification", (mesh, triangles):
                return simplify(mesh, triangles=triangles, **options)
            case "display", (scan, level, camera):
                return render(Structure(scan, level), camera, display=self.name, **options)
        return OWN_METHODS[self.kind][self.name](*arguments, **options)
