"""Accurate 3D surfaces and pictures from CT and MR slices, and a measure of how accurate.

    scan = tomosurf.load("study/")
    mesh = tomosurf.surface(scan, level="bone")
    tomosurf.save(mesh, "bone.stl")

Names are imported on first use, so that importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tomosurf.core.errors import TomosurfError as TomosurfError

_NAMES_BY_MODULE = {
    "core.errors": ("InputError LimitError ReadError TomosurfError TomosurfWarning WriteError"),
    "core.geometry": "Geometry",
    "core.limits": "limits",
    "core.mesh": "Mesh Points",
    "core.volume": "TimeSeries Volume",
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tomosurf' has no attribute {name!r}")
    return getattr(import_module(f"tomosurf.{_HOMES[name]}"), name)
