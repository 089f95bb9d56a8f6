"""The report of `score`: tables, and a signed error map for each label."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...core.errors import TomosurfWarning
from ...core.progress import track
from ...renderer.camera import Camera
from ...renderer.scene import RenderOptions, render_scene
from ...renderer.subjects import Appearance, scene_of
from ..error_maps.orientation import facing_outwards
from ..error_maps.painting import COLORMAP, ErrorMap, robust_limit, sampled_errors, size_of
from ..error_maps.signed_distance import MeshSurface
from ..metrics import METRICS
from ..report.figures import webp_base64
from ..report.templates import template
from .measures import MEASURES, mesh_of
from .regions import Region
from .scores import Figures, Scores, tables, worst

_LEAST_LIMIT_MM = 0.1  # Of a map's colors. Smaller errors matter in no segmentation.
_SIZE = 240  # Of each of a map's two views, in pixels.
_MAPS_OF_A_COHORT = 12  # Only the worst: each needs its case read again.


def score_page(scores: Scores, cases: Mapping[str, Callable[[], Mapping[str, Any]]]) -> str:
    """cases: for each, how to get the two regions of its labels."""
    rows = worst(scores, len(list(scores.rows())))
    found = [row for row in rows if math.isfinite(row[2]["hd"])]
    regions_of = lru_cache(1)(lambda case: cases[case]())
    with warnings.catch_warnings(action="ignore", category=TomosurfWarning):  # Said once already.
        maps = [
            _error_map(f"{case} {label}".strip(), figures, *regions_of(case)[label])
            for case, label, figures in track(
                found[:_MAPS_OF_A_COHORT] if scores.is_cohort else found, "Error maps"
            )
        ]
    return template("scores.jinja").render(
        tables=tables(scores),
        overall=scores.summary()["all"],
        misses=len(rows) - len(found),
        count=len(rows),
        maps=maps,
        gradient=[to_hex(color) for color in colormaps[COLORMAP](np.linspace(0, 1, 9))],
        metrics={name: METRICS[name] for name in MEASURES},
        tolerance=scores.tolerance,
    )


def _error_map(name: str, figures: Figures, found: Region, truth: Region) -> dict[str, Any]:
    mesh = facing_outwards(mesh_of(found))
    surface = MeshSurface(facing_outwards(mesh_of(truth)))
    limit = robust_limit([sampled_errors(mesh, surface)], size_of(surface.mesh))
    limit = max(limit, _LEAST_LIMIT_MM)
    scene = ErrorMap(scene_of(mesh, Appearance()), MeshSurface(mesh), surface, limit).painted()
    both = np.vstack((mesh.vertices, surface.mesh.vertices))
    views = [
        render_scene(scene, Camera(view, _SIZE).framing(both), RenderOptions())
        for view in ("anterior", "posterior")
    ]
    data = webp_base64(np.hstack([view.image for view in views]))
    return {"name": name, "data": data, "limit": f"{limit:g}", "figures": figures}
