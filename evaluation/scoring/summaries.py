"""The spread of each measure over a cohort's rows, and lesions pooled over its cases."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.labels.grammar import number_in
from ..tabulation import metric_named

Figures = dict[str, float]

#: The statistics of a measure that are in its own unit.
SPREAD = ("mean", "25%", "median", "75%", "worst")

LESION_COUNTS = ("lesion_tp", "lesion_fp", "lesion_fn")


def summary_of(
    rows: Sequence[tuple[str, Figures]], by_label: bool
) -> dict[str, dict[str, Figures]]:
    """See `Scores.summary`. The rows together come last."""
    groups: dict[str, list[Figures]] = {}
    if by_label:
        groups = {label: [] for label in in_order([label for label, _ in rows])}
        for label, figures in rows:
            groups[label].append(figures)
    groups[name_for_all(list(groups))] = [figures for _, figures in rows]
    return {label: _summary(own) for label, own in groups.items() if own}


def name_for_all(labels: Sequence[str]) -> str:
    name = "all"
    while name in labels:
        name += " labels"
    return name


def in_order(labels: Sequence[str]) -> list[str]:
    """Each once: those with names as they come, and then the others by number."""
    return sorted(dict.fromkeys(labels), key=lambda label: number_in(label) or 0)


def _summary(rows: Sequence[Figures]) -> dict[str, Figures]:
    names = dict.fromkeys(name for row in rows for name in row)
    summary = {name: _spread([row.get(name, math.nan) for row in rows], name) for name in names}
    with_lesions = [row for row in rows if LESION_COUNTS[0] in row]
    if with_lesions:
        for name in LESION_COUNTS:
            summary[name]["total"] = math.fsum(row[name] for row in with_lesions)
        for name, value in _pooled(with_lesions).items():
            summary[name]["pooled"] = value
    return summary


def _spread(values: Sequence[float], name: str) -> Figures:
    ordered = np.sort([value for value in values if not math.isnan(value)])
    finite = ordered[np.isfinite(ordered)]
    spread = dict.fromkeys(SPREAD, math.nan)
    if len(ordered):
        middles = [(len(ordered) - 1) * fraction for fraction in (0.25, 0.5, 0.75)]
        # The mean of two neighbours, unlike interpolation, takes an infinity in its stride.
        quartiles = ((ordered[math.floor(n)] + ordered[math.ceil(n)]) / 2 for n in middles)
        worst = max(ordered.tolist(), key=metric_named(name).badness)
        spread = dict(zip(SPREAD, map(float, (ordered.mean(), *quartiles, worst)), strict=True))
    return spread | {
        "count": len(ordered),
        "finite_mean": float(finite.mean()) if len(finite) else math.nan,
        "finite_count": len(finite),
    }


def _pooled(rows: Sequence[Figures]) -> Figures:
    """The ratios as if all the rows' lesions lay in one image, so each lesion weighs the same."""
    detected, false, missed = (math.fsum(row[name] for row in rows) for name in LESION_COUNTS)
    with_matches = [row for row in rows if row["lesion_tp"]]
    total_iou = math.fsum(row["segmentation_quality"] * row["lesion_tp"] for row in with_matches)
    total_dice = math.fsum(
        row["lesion_dice"] * sum(row[name] for name in LESION_COUNTS) for row in with_matches
    )
    lesions = detected + false + missed
    return {
        "lesion_precision": _ratio(detected, detected + false),
        "lesion_recall": _ratio(detected, detected + missed),
        "lesion_f1": _ratio(2 * detected, detected + lesions),
        "segmentation_quality": _ratio(total_iou, max(detected, lesions > 0)),
        "panoptic_quality": _ratio(2 * total_iou, detected + lesions),
        "lesion_dice": _ratio(total_dice, lesions),
    }


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
