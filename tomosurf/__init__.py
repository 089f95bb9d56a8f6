"""Accurate 3D surfaces and pictures from CT and MR slices, and a measure of how accurate.

    scan = tomosurf.load("study/")
    mesh = tomosurf.surface(scan, level="bone")
    tomosurf.save(mesh, "bone.stl")

The names in `__all__` are supported. Each is imported on first use, so the import is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tomosurf import contours as contours
    from tomosurf import phantoms as phantoms
    from tomosurf._api import load as load
    from tomosurf._api import load_contours as load_contours
    from tomosurf._api import load_mesh as load_mesh
    from tomosurf._api import load_meshes as load_meshes
    from tomosurf._api import save as save
    from tomosurf.algorithms.fusion.fusing import fuse as fuse
    from tomosurf.algorithms.fusion.result import Fusion as Fusion
    from tomosurf.algorithms.interpolation.filling import fill_between_slices as fill_between_slices
    from tomosurf.algorithms.interpolation.frames import interpolate_time as interpolate_time
    from tomosurf.algorithms.interpolation.interpolating import interpolate as interpolate
    from tomosurf.algorithms.interpolation.interpolating import (
        interpolate_field as interpolate_field,
    )
    from tomosurf.algorithms.interpolation.interpolating import interpolate_gray as interpolate_gray
    from tomosurf.algorithms.segmentation import segment as segment
    from tomosurf.algorithms.surface.contours.polygons import stitch as stitch
    from tomosurf.algorithms.surface.meshing import label_surfaces as label_surfaces
    from tomosurf.algorithms.surface.meshing import surface as surface
    from tomosurf.core.errors import InputError as InputError
    from tomosurf.core.errors import LimitError as LimitError
    from tomosurf.core.errors import ReadError as ReadError
    from tomosurf.core.errors import TomosurfError as TomosurfError
    from tomosurf.core.errors import TomosurfWarning as TomosurfWarning
    from tomosurf.core.errors import WriteError as WriteError
    from tomosurf.core.geometry import Geometry as Geometry
    from tomosurf.core.limits import limits as limits
    from tomosurf.core.mesh import Mesh as Mesh
    from tomosurf.core.mesh import Points as Points
    from tomosurf.core.structure import Structure as Structure
    from tomosurf.core.validity import Validity as Validity
    from tomosurf.core.volume import TimeSeries as TimeSeries
    from tomosurf.core.volume import Volume as Volume
    from tomosurf.evaluation.baseline import regressions as regressions
    from tomosurf.evaluation.grids import compare as compare
    from tomosurf.evaluation.harness import evaluate as evaluate
    from tomosurf.evaluation.metrics.masks import score_masks as score_masks
    from tomosurf.evaluation.metrics.pictures import score_frame as score_frame
    from tomosurf.evaluation.metrics.surfaces import score_surface as score_surface
    from tomosurf.evaluation.results import Results as Results
    from tomosurf.evaluation.results import Row as Row
    from tomosurf.renderer.camera import Camera as Camera
    from tomosurf.renderer.frame import Animation as Animation
    from tomosurf.renderer.frame import Frame as Frame
    from tomosurf.renderer.frame import Picture as Picture
    from tomosurf.renderer.rendering import animate as animate
    from tomosurf.renderer.rendering import render as render
    from tomosurf.renderer.rendering import turntable as turntable
    from tomosurf.renderer.slices import render_slice as render_slice

_NAMES_BY_MODULE = {
    "_api": "load load_mesh load_meshes save load_contours",
    "algorithms.fusion.fusing": "fuse",
    "algorithms.fusion.result": "Fusion",
    "algorithms.interpolation.filling": "fill_between_slices",
    "algorithms.interpolation.frames": "interpolate_time",
    "algorithms.interpolation.interpolating": "interpolate interpolate_field interpolate_gray",
    "algorithms.segmentation": "segment",
    "algorithms.surface.contours.polygons": "stitch",
    "algorithms.surface.meshing": "surface label_surfaces",
    "core.errors": "InputError LimitError ReadError TomosurfError TomosurfWarning WriteError",
    "core.geometry": "Geometry",
    "core.limits": "limits",
    "core.mesh": "Mesh Points",
    "core.structure": "Structure",
    "core.validity": "Validity",
    "core.volume": "TimeSeries Volume",
    "evaluation.baseline": "regressions",
    "evaluation.grids": "compare",
    "evaluation.harness": "evaluate",
    "evaluation.metrics.masks": "score_masks",
    "evaluation.metrics.pictures": "score_frame",
    "evaluation.metrics.surfaces": "score_surface",
    "evaluation.results": "Results Row",
    "renderer.camera": "Camera",
    "renderer.frame": "Animation Frame Picture",
    "renderer.rendering": "render turntable animate",
    "renderer.slices": "render_slice",
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}
_MODULES = "contours", "phantoms"

__all__ = sorted([*_HOMES, *_MODULES])


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # Hidden, so that type checkers still catch a misspelt name.

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"tomosurf.{name}")
        if name in _HOMES:
            return getattr(import_module(f"tomosurf.{_HOMES[name]}"), name)
        if name == "__version__":
            return import_module("importlib.metadata").version("tomosurf")
        raise AttributeError(f"module 'tomosurf' has no attribute {name!r}")
