"""The arguments of `evaluate` that decide the figures, and the versions that made them."""

import json
import platform
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from ..algorithms.pipeline.selection import Selection
from ..formats.arrays import Spacing
from .methods.entrants import Entrant

#: The default of `every`.
USUAL_EVERY = (2, 3, 4, 5)

# Ours, and those that outside methods are most often built on. Any that is installed is recorded.
_LIBRARIES = (
    "tomosurf",
    "numpy",
    "numba",
    "scipy",
    "scikit-image",
    "pydicom",
    "nibabel",
    "trimesh",
    "itk",
    "SimpleITK",
    "vtk",
    "pyvista",
    "torch",
    "monai",
    "tensorflow",
    "jax",
    "onnxruntime",
)


@dataclass(frozen=True)
class Settings:
    """See `evaluate`."""

    experiments: tuple[str, ...] | None
    methods: tuple[str | Entrant, ...]
    every: tuple[int, ...]
    gaps: tuple[float, ...]
    pixel: float
    random_seed: int
    selection: Selection
    series: int | str | None
    spacing: Spacing | None
    timeout: float

    @property
    def entrants(self) -> list[Entrant]:
        return [each for each in self.methods if isinstance(each, Entrant)]

    @property
    def method_names(self) -> list[str]:
        return [each if isinstance(each, str) else each.name for each in self.methods]

    @property
    def of_each_case(self) -> tuple[Any, ...]:
        """Those that change a case's figures. The others only choose which cases there are."""
        return self.pixel, self.random_seed, self.selection, self.series, self.spacing

    def as_json(self) -> dict[str, Any]:
        """Without the series, whose UID could identify a patient."""
        shown = {
            "experiments": self.experiments,
            "methods": self.method_names,
            "outside_methods": {each.name: each.as_json() for each in self.entrants},
            "every": self.every,
            "gaps": self.gaps,
            "pixel": self.pixel,
            "random_seed": self.random_seed,
            "level": None,
            "label": None,
            **self.selection.given(),
            "realign": self.selection.realign,  # For this one, False is not the default.
            "spacing": self.spacing,
        }
        return json.loads(json.dumps(shown, default=_as_plain))


def _as_plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found | {"platform": f"{platform.system()} {platform.machine()}"}
