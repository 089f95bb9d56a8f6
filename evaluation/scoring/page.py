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
from ...renderer.rendering import render
from ..metrics import METRICS
from ..report.figures import webp_base64
from ..report.templates import template
from .measures import MEASURES, mesh_of, signed_errors
from .regions import Region
from .scores import Figures, Scores, tables, worst

_COLORMAP = "coolwarm"  # Diverging, since the errors are signed.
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
        gradient=[to_hex(color) for color in colormaps[_COLORMAP](np.linspace(0, 1, 9))],
        metrics={name: METRICS[name] for name in MEASURES},
        tolerance=scores.tolerance,
    )


def _error_map(name: str, figures: Figures, found: Region, truth: Region) -> dict[str, Any]:
    errors = signed_errors(mesh := mesh_of(found), mesh_of(truth))
    limit = float(f"{max(np.quantile(np.abs(errors), 0.99), 0.1):.2g}")
    views = [
        render(mesh, view, _SIZE, values=errors, colormap=_COLORMAP, value_range=(-limit, limit))
        for view in ("anterior", "posterior")
    ]
    data = webp_base64(np.hstack([view.image for view in views]))
    return {"name": name, "data": data, "limit": f"{limit:g}", "figures": figures}
