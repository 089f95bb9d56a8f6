"""Accurate 3D surfaces and pictures from CT and MR slices, and a measure of how accurate.

    scan = tomosurf.load("study/")
    mesh = tomosurf.surface(scan, level="bone")
    tomosurf.save(mesh, "bone.stl")

The names in `__all__` are supported. Each is imported on first use, so the import is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import contours as contours
    from . import phantoms as phantoms
    from .algorithms.facts import describe as describe
    from .algorithms.fusion.fusing import fuse as fuse
    from .algorithms.fusion.result import Fusion as Fusion
    from .algorithms.interpolation.filling import fill_between_slices as fill_between_slices
    from .algorithms.interpolation.frames import interpolate_time as interpolate_time
    from .algorithms.interpolation.interpolating import interpolate as interpolate
    from .algorithms.interpolation.interpolating import (
        interpolate_field as interpolate_field,
    )
    from .algorithms.interpolation.interpolating import interpolate_gray as interpolate_gray
    from .algorithms.reconstruction.reconstructing import reconstruct as reconstruct
    from .algorithms.segmentation import segment as segment
    from .algorithms.simplification.simplifying import simplify as simplify
    from .algorithms.surface.contours.polygons import stitch as stitch
    from .algorithms.surface.label_meshing import label_surfaces as label_surfaces
    from .algorithms.surface.meshing import frame_surfaces as frame_surfaces
    from .algorithms.surface.meshing import surface as surface
    from .algorithms.surface.region_meshing import region_surfaces as region_surfaces
    from .algorithms.voxelization.voxelizing import voxelize as voxelize
    from .core.errors import InputError as InputError
    from .core.errors import LimitError as LimitError
    from .core.errors import ReadError as ReadError
    from .core.errors import TomosurfError as TomosurfError
    from .core.errors import TomosurfWarning as TomosurfWarning
    from .core.errors import WriteError as WriteError
    from .core.geometry import Geometry as Geometry
    from .core.limits import limits as limits
    from .core.mesh import Mesh as Mesh
    from .core.mesh import Points as Points
    from .core.pictures import Animation as Animation
    from .core.pictures import Picture as Picture
    from .core.structure import Structure as Structure
    from .core.validity import Validity as Validity
    from .core.volume import TimeSeries as TimeSeries
    from .core.volume import Volume as Volume
    from .evaluation.baseline import regressions as regressions
    from .evaluation.grids import compare as compare
    from .evaluation.harness import evaluate as evaluate
    from .evaluation.metrics.masks import score_masks as score_masks
    from .evaluation.metrics.pictures import score_frame as score_frame
    from .evaluation.metrics.surfaces import score_surface as score_surface
    from .evaluation.results import Results as Results
    from .evaluation.results import Row as Row
    from .evaluation.scoring.scores import Scores as Scores
    from .evaluation.scoring.scoring import score as score
    from .formats.files import load as load
    from .formats.files import load_contours as load_contours
    from .formats.files import load_mesh as load_mesh
    from .formats.files import load_meshes as load_meshes
    from .formats.files import save as save
    from .renderer.camera import Camera as Camera
    from .renderer.frame import Frame as Frame
    from .renderer.rendering import animate as animate
    from .renderer.rendering import render as render
    from .renderer.rendering import turntable as turntable
    from .renderer.slices import render_slice as render_slice
    from .renderer.slices import render_slices as render_slices

_NAMES_BY_MODULE = {
    "algorithms.facts": "describe",
    "algorithms.fusion.fusing": "fuse",
    "algorithms.fusion.result": "Fusion",
    "algorithms.interpolation.filling": "fill_between_slices",
    "algorithms.interpolation.frames": "interpolate_time",
    "algorithms.interpolation.interpolating": "interpolate interpolate_field interpolate_gray",
    "algorithms.reconstruction.reconstructing": "reconstruct",
    "algorithms.segmentation": "segment",
    "algorithms.simplification.simplifying": "simplify",
    "algorithms.surface.contours.polygons": "stitch",
    "algorithms.surface.label_meshing": "label_surfaces",
    "algorithms.surface.meshing": "frame_surfaces surface",
    "algorithms.voxelization.voxelizing": "voxelize",
    "algorithms.surface.region_meshing": "region_surfaces",
    "core.errors": "InputError LimitError ReadError TomosurfError TomosurfWarning WriteError",
    "core.geometry": "Geometry",
    "core.limits": "limits",
    "core.mesh": "Mesh Points",
    "core.pictures": "Animation Picture",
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
    "evaluation.scoring.scores": "Scores",
    "evaluation.scoring.scoring": "score",
    "formats.files": "load load_mesh load_meshes save load_contours",
    "renderer.camera": "Camera",
    "renderer.frame": "Frame",
    "renderer.rendering": "render turntable animate",
    "renderer.slices": "render_slices render_slice",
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
