"""Accurate 3D surfaces and pictures from CT and MR slices, and a measure of how accurate.

    scan = tomosurf.load("study/")
    mesh = tomosurf.surface(scan, level="bone")
    tomosurf.save(mesh, "bone.stl")

The names in `__all__` are supported. Each is imported on first use, so the import is instant.

PYTEST_DONT_REWRITE: this package has a pytest plug-in, and may be imported before pytest starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import contours as contours
    from . import phantoms as phantoms
    from .algorithms.contours.polygons import stitch as stitch
    from .algorithms.fusion.result import Fusion as Fusion
    from .algorithms.pipeline.facts import describe as describe
    from .algorithms.pipeline.filling import fill_between_slices as fill_between_slices
    from .algorithms.pipeline.fusing import fuse as fuse
    from .algorithms.pipeline.interpolating import interpolate as interpolate
    from .algorithms.pipeline.interpolating import (
        interpolate_field as interpolate_field,
    )
    from .algorithms.pipeline.interpolating import interpolate_gray as interpolate_gray
    from .algorithms.pipeline.label_meshing import label_surfaces as label_surfaces
    from .algorithms.pipeline.meshing import frame_surfaces as frame_surfaces
    from .algorithms.pipeline.meshing import surface as surface
    from .algorithms.pipeline.realigning import realign as realign
    from .algorithms.pipeline.realigning import slice_shifts as slice_shifts
    from .algorithms.pipeline.reconstructing import reconstruct as reconstruct
    from .algorithms.pipeline.region_meshing import region_surfaces as region_surfaces
    from .algorithms.pipeline.segmenting import segment as segment
    from .algorithms.pipeline.time_interpolating import interpolate_time as interpolate_time
    from .algorithms.pipeline.uncertainty import uncertainty as uncertainty
    from .algorithms.reconstruction.uncertainty import Uncertainty as Uncertainty
    from .algorithms.simplification.simplifying import simplify as simplify
    from .algorithms.voxelization.voxelizing import voxelize as voxelize
    from .core.errors import InputError as InputError
    from .core.errors import LimitError as LimitError
    from .core.errors import ReadError as ReadError
    from .core.errors import TomosurfError as TomosurfError
    from .core.errors import TomosurfWarning as TomosurfWarning
    from .core.errors import WriteError as WriteError
    from .core.image.geometry import Geometry as Geometry
    from .core.image.structure import Structure as Structure
    from .core.image.volume import TimeSeries as TimeSeries
    from .core.image.volume import Volume as Volume
    from .core.limits import limits as limits
    from .core.mesh.mesh import Mesh as Mesh
    from .core.mesh.mesh import Points as Points
    from .core.mesh.validity import Validity as Validity
    from .core.pictures import Animation as Animation
    from .core.pictures import Picture as Picture
    from .evaluation.baseline import regressions as regressions
    from .evaluation.grids import compare as compare
    from .evaluation.grids import signed_errors as signed_errors
    from .evaluation.harness import evaluate as evaluate
    from .evaluation.methods.method import Method as Method
    from .evaluation.metrics.masks import score_masks as score_masks
    from .evaluation.metrics.pictures import score_frame as score_frame
    from .evaluation.metrics.surfaces import score_surface as score_surface
    from .evaluation.results import Results as Results
    from .evaluation.rows import Row as Row
    from .evaluation.scoring.comparing import ScoreComparison as ScoreComparison
    from .evaluation.scoring.comparing import compare_scores as compare_scores
    from .evaluation.scoring.lesions import LesionRules as LesionRules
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
    from .workflows.batches.batch import Batch as Batch
    from .workflows.batches.many_scans import mesh_scans as mesh_scans
    from .workflows.batches.many_scans import render_scans as render_scans

_NAMES_BY_MODULE = {
    "algorithms.pipeline.facts": "describe",
    "algorithms.pipeline.fusing": "fuse",
    "algorithms.fusion.result": "Fusion",
    "algorithms.pipeline.filling": "fill_between_slices",
    "algorithms.pipeline.time_interpolating": "interpolate_time",
    "algorithms.pipeline.interpolating": "interpolate interpolate_field interpolate_gray",
    "algorithms.pipeline.realigning": "realign slice_shifts",
    "algorithms.pipeline.reconstructing": "reconstruct",
    "algorithms.pipeline.uncertainty": "uncertainty",
    "algorithms.reconstruction.uncertainty": "Uncertainty",
    "algorithms.pipeline.segmenting": "segment",
    "algorithms.simplification.simplifying": "simplify",
    "algorithms.contours.polygons": "stitch",
    "algorithms.pipeline.label_meshing": "label_surfaces",
    "algorithms.pipeline.meshing": "frame_surfaces surface",
    "algorithms.voxelization.voxelizing": "voxelize",
    "algorithms.pipeline.region_meshing": "region_surfaces",
    "core.errors": "InputError LimitError ReadError TomosurfError TomosurfWarning WriteError",
    "core.image.geometry": "Geometry",
    "core.limits": "limits",
    "core.mesh.mesh": "Mesh Points",
    "core.pictures": "Animation Picture",
    "core.image.structure": "Structure",
    "core.mesh.validity": "Validity",
    "core.image.volume": "TimeSeries Volume",
    "evaluation.baseline": "regressions",
    "workflows.batches.batch": "Batch",
    "workflows.batches.many_scans": "mesh_scans render_scans",
    "evaluation.grids": "compare signed_errors",
    "evaluation.harness": "evaluate",
    "evaluation.methods.method": "Method",
    "evaluation.metrics.masks": "score_masks",
    "evaluation.metrics.pictures": "score_frame",
    "evaluation.metrics.surfaces": "score_surface",
    "evaluation.results": "Results",
    "evaluation.rows": "Row",
    "evaluation.scoring.comparing": "ScoreComparison compare_scores",
    "evaluation.scoring.lesions": "LesionRules",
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
