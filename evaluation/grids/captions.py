"""The scores under each panel. They are those of `score_surface`, `score` and `score_frame`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, choose, several
from ...core.mesh.mesh import Mesh
from ...core.progress import track
from ..metrics import METRICS
from ..metrics.formulas import psnr
from ..metrics.surfaces import Reference
from ..metrics.volumes import Solid
from ..scoring.label_sets import labels_of
from ..scoring.measures import distance_measures, overlap_measures
from ..scoring.regions import Region
from .table import NotePanel, Panel, PicturePanel, Row, SurfacePanel, Table

_OF_A_MESH_ALONE = ("triangles", "components", "genus", "solid")
_OF_SURFACES = (
    "mean_distance",
    "p95_distance",
    "max_distance",
    "normal_error",
    "volume_error",
    "invented_volume",
    "lost_volume",
    "topology_error",
)
_OF_OVERLAP = ("dice", "iou")
_OF_DISTANCES = ("hd", "hd95", "assd", "nsd")
_OF_REGIONS = (*_OF_OVERLAP, *_OF_DISTANCES)
_OF_PICTURES = ("ssim", "psnr", "rmse")
_OFFERED = dict.fromkeys((*_OF_SURFACES, *_OF_REGIONS, *_OF_A_MESH_ALONE, *_OF_PICTURES))

# Names that fit under a panel, where the table of metrics has none so short.
_SHORT_NAMES = {
    "mean_distance": "Mean",
    "p95_distance": "95%",
    "max_distance": "Max",
    "normal_error": "Normals",
    "invented_volume": "Invented",
    "lost_volume": "Lost",
    "topology_error": "Topology errors",
    "triangles": "Triangles",
}

_SAMPLES = 50_000  # As `score_surface` takes by default, so that the figures are the same.
_NSD_TOLERANCE_MM = 1.0  # As `score` takes by default.
_SSIM_WINDOW = 7  # Pixels. A smaller picture has no SSIM.
_ROUNDING_MM = 1e-4  # Of float32 vertices.
_UNKNOWN = "n/a"

#: For one panel: each score's name and its value, as text.
Caption = list[tuple[str, str]]


def checked_scores(scores: Any) -> list[str] | None:
    if scores is None or isinstance(scores, bool):
        return None if scores in (None, True) else []
    names = list(dict.fromkeys(several(scores)))
    for name in names:
        choose(_OFFERED, name, "score")
    return names


def scores_for(table: Table, chosen: Sequence[str] | None) -> Sequence[str]:
    """Those that were chosen, if they can be had; or else those that suit the panels."""
    rows = [row for row in table.rows if row.reference is not None]
    if chosen is not None:
        needy = [name for name in chosen if name not in _OF_A_MESH_ALONE]
        if needy and not rows:
            raise InputError(f"The score {needy[0]!r} needs a reference. Give one.")
        return chosen
    results = [each for row in rows if row.truth for each in row.results.values()]
    if any(isinstance(each, SurfacePanel) for each in results):
        return ["mean_distance", "max_distance"]
    return ["ssim", "psnr"] if rows else []


class Scorer:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._reference = cache(lambda panel: Reference(panel.shape, _SAMPLES))

    def captions(self, row: Row, picture: Callable[[Panel], Array | str]) -> dict[str, Caption]:
        """By column. picture: gives a panel as it is drawn."""
        if not self._names:
            return {}
        return {
            column: self._caption(panel, row.reference, picture)
            for column, panel in track(list(row.panels.items()), "Scoring")
        }

    def _caption(
        self, panel: Panel, truth: Panel | None, picture: Callable[[Panel], Array | str]
    ) -> Caption:
        if isinstance(panel, NotePanel):
            return []
        values: dict[str, float | None] = {}
        is_measured = truth is not None and panel is not truth
        if isinstance(panel, SurfacePanel):
            if isinstance(panel.shape, Mesh) and self._wants(_OF_A_MESH_ALONE):
                values |= _of_a_mesh_alone(panel.shape)
            if is_measured and isinstance(truth, SurfacePanel):
                values |= self._against_a_surface(panel, truth)
        if truth is not None and is_measured and self._wants(_OF_PICTURES):
            values |= _of_pictures(panel, truth, picture)
        return [_worded(name, values[name]) for name in self._names if name in values]

    def _wants(self, group: Sequence[str]) -> bool:
        return any(name in group for name in self._names)

    def _against_a_surface(
        self, panel: SurfacePanel, truth: SurfacePanel
    ) -> dict[str, float | None]:
        values: dict[str, float | None] = dict.fromkeys((*_OF_SURFACES, *_OF_REGIONS))
        if panel.is_empty:
            return values | {name: METRICS[name].of_failure for name in values}
        if self._wants(_OF_SURFACES):
            mesh = panel.shape if isinstance(panel.shape, Mesh) else panel.surface.mesh
            found = self._reference(truth).score(mesh)
            values |= {name: found.get(name) for name in _OF_SURFACES}
        if self._wants(_OF_OVERLAP):
            solid = _closed(_region(panel))
            true_solid = _closed(_region(truth))
            if true_solid.volume:  # A flat sheet has nothing to overlap.
                found = overlap_measures(solid, true_solid)
                values |= {name: found[name] for name in _OF_OVERLAP}
        if self._wants(_OF_DISTANCES):
            values |= distance_measures(_region(panel), _region(truth), _NSD_TOLERANCE_MM)
        return values


def _region(panel: SurfacePanel) -> Region:
    given = panel.surface.mesh if panel.voxels is None else panel.voxels
    labels = labels_of(given, None)
    region = labels.region(labels.present)
    assert region is not None
    return region


def _closed(region: Region) -> Region:
    return Solid(region).closed if isinstance(region, Mesh) else region


def _of_a_mesh_alone(mesh: Mesh) -> dict[str, float | None]:
    return {
        "triangles": len(mesh.faces),
        "components": mesh.validity.components,
        "genus": mesh.validity.genus,
        "solid": mesh.validity.is_solid,
    }


def _of_pictures(
    panel: Panel, truth: Panel, picture: Callable[[Panel], Array | str]
) -> dict[str, float | None]:
    """Given pictures are compared as they came, and all else as the grid draws it."""
    from skimage.metrics import structural_similarity

    unknown: dict[str, float | None] = dict.fromkeys(_OF_PICTURES)
    if isinstance(panel, PicturePanel) and isinstance(truth, PicturePanel):
        images: Sequence[Array | str] = panel.image[..., :3], truth.image[..., :3]
    elif isinstance(panel, PicturePanel) or isinstance(truth, PicturePanel):
        return {}  # They have no camera in common.
    else:
        images = picture(panel), picture(truth)
    found, true = images
    if isinstance(found, str) or isinstance(true, str) or found.shape != true.shape:
        return unknown
    rmse = float(np.sqrt(np.mean((found.astype(np.float64) - true) ** 2)))
    values = unknown | {"rmse": rmse, "psnr": psnr(rmse, 255)}
    if min(found.shape[:2]) >= _SSIM_WINDOW:
        values["ssim"] = structural_similarity(found, true, data_range=255, channel_axis=2)
    return values


def _worded(name: str, value: float | None) -> tuple[str, str]:
    label = _SHORT_NAMES.get(name) or METRICS[name].abbreviation or METRICS[name].name
    if value is None or not np.isfinite(value):
        return label, _UNKNOWN
    if name == "triangles":
        return label, f"{value:,.0f}"
    if name == "solid":
        return label, "yes" if value else "no"
    metric = METRICS[name]
    number = metric.format(value)
    if metric.unit == "mm" and 0 < value < 10 ** (1 - metric.digits):
        # Two digits still show on a small subject, unless the rest is only rounding.
        number = number if value < _ROUNDING_MM else f"{value:#.2g}"
    unit = {"degrees": "°", "%": "%", "": "", "gray levels": ""}.get(metric.unit, f" {metric.unit}")
    return label, number + unit
