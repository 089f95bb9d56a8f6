"""Checking figures: the results of `evaluate`, the scores of `score`, or any dict of numbers."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import tomosurf as ts

from .kinds import Difference, Kind, Tolerances

Figures = dict[str, float]

#: The name of the tolerance that holds for a figure, and the change that it allows.
Allowance = Callable[[str, float, Tolerances], tuple[str, float]]

_SEPARATOR = ": "  # Between a case, a label and a measure.
_NSD_TOLERANCE = "tolerance of nsd"
_LEVELS_TO_THE_TEST = 4  # From `checked_results`, through `_kind_of` and `check`.

# Each measure of `score` that is no fraction from 0 to 1, and the tolerance that is in its unit.
_TOLERANCE_OF_MEASURE = {
    "hd": "distance_mm",
    "hd95": "distance_mm",
    "assd": "distance_mm",
    "volume_error": "volume_percent",
}


def checked_results(results: ts.Results) -> ts.Results:
    if not any(row.scores for row in results.rows):
        reasons = [*results.problems.values(), *(row.error for row in results.rows)]
        raise ts.InputError(f"The results hold no figures to check. {' '.join(reasons[:1])}")
    # A failure that is stored in the reference would otherwise pass unseen from then on.
    failures = [f"{row}: {row.error}" for row in results.rows if row.error]
    failures += [f"{subject}: {problem}" for subject, problem in results.problems.items()]
    if failures:
        message = f"No figure guards a failure. Of {len(failures)}, the first: {failures[0]}"
        warnings.warn(message, ts.TomosurfWarning, stacklevel=_LEVELS_TO_THE_TEST)
    return results


def _write_results(results: ts.Results, path: Path) -> None:
    path.write_text(results.to_json(), encoding="utf-8")


def _compare_results(obtained: ts.Results, reference: ts.Results, limits: Tolerances) -> Difference:
    try:
        findings = ts.regressions(
            obtained, reference, tolerance=limits["relative"], two_sided=limits["two_sided"]
        )
    except ts.InputError as refusal:
        return Difference([str(refusal)])
    now = _figures_of_results(obtained)
    before = _figures_of_results(reference)

    def draw(path: Path) -> None:
        # A finding about one figure starts with that figure's name.
        named = [name for name in now if any(each.startswith(f"{name} ") for each in findings)]
        _draw(now, before, named + [name for name in before if name not in now], path)

    has_additions = bool(
        now.keys() - before.keys() or obtained.subjects.keys() - reference.subjects
    )
    return Difference(findings, draw, has_additions)


def _figures_of_results(results: ts.Results) -> Figures:
    return {f"{row}: {name}": value for row in results.rows for name, value in row.scores.items()}


def figures_of_scores(scores: ts.Scores) -> Figures:
    figures = {
        _SEPARATOR.join(filter(None, (case, str(label), measure))): float(value)
        for case, label, measures in scores.rows()
        for measure, value in measures.items()
    }
    if not figures:
        raise ts.InputError("The scores hold no figures to check.")
    own = {f"{label}{_SEPARATOR}{_NSD_TOLERANCE}": mm for label, mm in scores.tolerances.items()}
    return figures | own | {_NSD_TOLERANCE: float(scores.tolerance)}


def _write_figures(figures: Figures, path: Path) -> None:
    """JSON has no infinity, so that is a text."""
    stored = {name: each if math.isfinite(each) else str(each) for name, each in figures.items()}
    path.write_text(json.dumps({"figures": stored}, indent=1) + "\n", encoding="utf-8")


def _read_figures(path: Path) -> Figures:
    stored = dict(json.loads(path.read_bytes())["figures"])
    return {name: float(figure) for name, figure in stored.items()}


def _allowance_of_score(name: str, before: float, limits: Tolerances) -> tuple[str, float]:
    if name.endswith(_NSD_TOLERANCE):
        return "no tolerance", 0.0
    tolerance = _TOLERANCE_OF_MEASURE.get(name.rpartition(_SEPARATOR)[2], "overlap")
    return f"{tolerance}={limits[tolerance]:g}", limits[tolerance]


def _allowance_of_figure(name: str, before: float, limits: Tolerances) -> tuple[str, float]:
    allowed = limits["relative"] * abs(before) + limits["absolute"]
    return f"relative={limits['relative']:g}, absolute={limits['absolute']:g}", allowed


def _compare_figures(
    allowance: Allowance, obtained: Figures, reference: Figures, limits: Tolerances
) -> Difference:
    findings = {}
    for name in reference | obtained:
        if name not in obtained:
            findings[name] = f"{name} is missing"
        elif name not in reference:
            findings[name] = f"{name} is not in the reference"
        else:
            now = obtained[name]
            before = reference[name]
            tolerance, allowed = allowance(name, before, limits)
            if not _are_near(now, before, allowed):
                findings[name] = f"{name} went from {before:.6g} to {now:.6g} ({tolerance})"
    return Difference(list(findings.values()), partial(_draw, obtained, reference, list(findings)))


def _are_near(first: float, second: float, allowed: float) -> bool:
    if math.isfinite(first) and math.isfinite(second):
        return abs(first - second) <= allowed
    return str(first) == str(second)  # Infinities and NaN equal only themselves.


def _draw(obtained: Figures, reference: Figures, names: list[str], path: Path) -> None:
    from .panels import draw_figures

    draw_figures(path, {n: (reference.get(n, math.nan), obtained.get(n, math.nan)) for n in names})


RESULTS = Kind(
    "a set of results",
    ".json",
    {"relative": 0.02, "two_sided": True},
    _write_results,
    ts.Results.load,
    _compare_results,
)

FIGURES = Kind(
    "a dict of figures",
    ".json",
    {"relative": 1e-3, "absolute": 1e-6},
    _write_figures,
    _read_figures,
    partial(_compare_figures, _allowance_of_figure),
)

SCORES = replace(
    FIGURES,
    noun="a table of scores",
    defaults={"distance_mm": 0.01, "overlap": 1e-3, "volume_percent": 0.1},
    compare=partial(_compare_figures, _allowance_of_score),
)
