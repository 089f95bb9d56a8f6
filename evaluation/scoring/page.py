"""The report of `score`: each case as a point, the worst as overlays and error maps, and tables."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...core.errors import TomosurfError, collected_warnings
from ...core.progress import track
from ...renderer.camera import Camera
from ...renderer.scene import RenderOptions, render_scene
from ...renderer.subjects import Appearance, scene_of
from ..error_maps.orientation import facing_outwards
from ..error_maps.painting import COLORMAP, ErrorMap, robust_limit, sampled_errors, size_of
from ..error_maps.signed_distance import MeshSurface
from ..metrics import METRICS
from ..metrics.table import Metric
from ..report.charts import StripChart
from ..report.figures import webp_base64
from ..report.templates import template
from .cases import Job, open_case
from .measures import mesh_of
from .overlays import overlay
from .regions import Region
from .scores import Scores
from .strips import case_strips
from .summaries import Figures, in_order
from .tables import ScoreRow, measure_names, remarks_on_cases, tables, worst_first

_LEAST_LIMIT_MM = 0.1  # Of a map's colors. Smaller errors matter in no segmentation.
_SIZE = 240  # Of each of a map's two views, in pixels.
_MOST_OVERLAYS = 12  # Only the worst: each needs its case read again.
_MAPS_OF_A_COHORT = 6  # Likewise.
_CHARTED = ("dice", "hd95", "nsd", "lesion_f1")

#: What the template shows of one picture.
Card = dict[str, Any]


def score_page(scores: Scores, jobs: Mapping[str, Job], renamed: Mapping[str, str]) -> str:
    """jobs: by case. renamed: the name in the scores of each row that its case calls otherwise."""
    rows = worst_first(scores)
    found = [row for row in rows if math.isfinite(row[2]["hd"])]
    remarks = remarks_on_cases(scores)
    overlaid = _spread_out([row for row in rows if row[0] not in remarks])
    mapped = found[:_MAPS_OF_A_COHORT] if scores.is_cohort else found
    overlays, maps = _pictures(overlaid, mapped, jobs, renamed)
    anchors = {(card["label"], card["case"]): card["anchor"] for card in overlays}
    return template("scores.jinja").render(
        scores=scores,
        tables=tables(scores),
        overall=list(scores.summary().values())[-1],
        misses=len(rows) - len(found),
        count=len(rows),
        remarks=remarks,
        charts=_charts(scores, anchors) if scores.is_cohort and rows else [],
        overlays=overlays,
        maps=maps,
        gradient=[to_hex(color) for color in colormaps[COLORMAP](np.linspace(0, 1, 9))],
        metrics={name: METRICS[name] for name in measure_names(scores)},
    )


def _spread_out(rows: Sequence[ScoreRow]) -> list[ScoreRow]:
    """Some of the worst rows, in their order, so that neither one label nor misses fill the page.

    The labels take turns, and a label's misses take turns with its other rows.
    """
    seen = Counter[tuple[str, bool]]()
    turns = []
    for _, label, figures in rows:
        group = label, math.isinf(figures["hd"])
        turns.append(seen[group])
        seen[group] += 1
    chosen = np.argsort(turns, kind="stable")[:_MOST_OVERLAYS]
    return [rows[n] for n in sorted(chosen)]


def _charts(
    scores: Scores, anchors: Mapping[tuple[str, str], str]
) -> list[tuple[Metric, StripChart]]:
    labels = in_order([label for _, label, _ in scores.rows()])
    charts = []
    for name in [name for name in _CHARTED if name in measure_names(scores)]:
        values: dict[str, dict[str, float]] = {label: {} for label in labels}
        for case, label, figures in scores.rows():
            values[label][case] = figures[name]
        chart = case_strips(values, METRICS[name], anchors)
        if chart.strips:
            charts.append((METRICS[name], chart))
    return charts


def _pictures(
    overlaid: Sequence[ScoreRow],
    mapped: Sequence[ScoreRow],
    jobs: Mapping[str, Job],
    renamed: Mapping[str, str],
) -> tuple[list[Card], list[Card]]:
    """The overlays and the error maps, in the order of their rows. One case is open at a time."""
    overlays: dict[int, Card] = {}
    maps: dict[int, Card] = {}
    cases = list(dict.fromkeys(case for case, _, _ in (*overlaid, *mapped)))
    for name in track(cases, "Pictures"):
        # Its warnings have been given. If its files have gone since, it only lacks pictures.
        with collected_warnings(), suppress(TomosurfError):
            case = open_case(jobs[name])
            targets = {renamed.get(each.name, each.name): each for each in case.pairing.targets}
            for n, (label, figures) in _rows_of(name, overlaid, targets).items():
                found, truth = case.regions(targets[label])
                if found is not None or truth is not None:
                    overlays[n] = {
                        "case": name,
                        "label": label,
                        "name": _title(name, label),
                        "anchor": f"overlay-{n + 1}",
                        "figures": figures,
                        "fate": "Missed" if found is None else "Invented" if truth is None else "",
                        "overlay": overlay(found, truth, case.grid),
                    }
            is_flat = case.grid is not None and case.grid.shape[0] == 1
            for n, (label, figures) in _rows_of(name, () if is_flat else mapped, targets).items():
                found, truth = case.regions(targets[label])
                if found is not None and truth is not None:
                    maps[n] = _error_map(_title(name, label), figures, found, truth)
    return [overlays[n] for n in sorted(overlays)], [maps[n] for n in sorted(maps)]


def _rows_of(
    name: str, rows: Sequence[ScoreRow], labels: Mapping[str, object]
) -> dict[int, tuple[str, Figures]]:
    """Those of one case, by their places."""
    return {
        n: (label, figures)
        for n, (case, label, figures) in enumerate(rows)
        if case == name and label in labels
    }


def _title(case: str, label: str) -> str:
    return f"{case}, {label}" if case else label


def _error_map(name: str, figures: Figures, found: Region, truth: Region) -> Card:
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
