"""`tomosurf info`."""

import json
import warnings
from collections.abc import Iterator
from typing import Annotated, Any

import tomosurf as ts

from ..core.errors import SeveralSeriesError, TomosurfWarning
from ..core.text import some_of
from . import options
from .console import report, say

_KINDS = {"gray": "gray values", "mask": "a mask", "labels": "a label map"}


def info(
    scan: options.Scan,
    as_json: Annotated[bool, options.option("For a program to read.", None, "--json")] = False,
    series: options.Series = None,
    spacing: options.Spacing = None,
    colors: options.Colors = None,
) -> None:
    """Describe a scan: series, geometry, what is irregular."""

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TomosurfWarning)
            facts = ts.describe(
                ts.load(scan, series, spacing=options.parse_spacing(spacing), colors=colors)
            )
    except SeveralSeriesError as several:
        say(json.dumps({"series": several.series}, indent=2) if as_json else str(several))
        return
    facts["notes"] += [str(each.message) for each in caught if each.category is TomosurfWarning]
    if as_json:
        say(json.dumps(facts, indent=2))
    else:
        for heading, text in _summary_lines(facts):
            report(heading, text)


def _summary_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """(heading, text) pairs."""
    (slices, rows, columns), (gap, row_mm, column_mm) = facts["shape"], facts["spacing_mm"]
    oblique = f", turned by {facts['oblique_degrees']:.1f} degrees" * (
        facts["oblique_degrees"] > 0.05
    )
    yield "Content", f"{facts['modality']} {_KINDS[facts['kind']]} ({facts['dtype']})".strip()
    yield "Slices", f"{slices}, {'' if facts['regular'] else 'typically '}{gap:.4g} mm apart"
    yield "Pixels", f"{rows} rows x {columns} columns, {row_mm:.4g} x {column_mm:.4g} mm"
    yield "Plane", facts["plane"] + oblique
    spans = zip("xyz", *facts["bounds_mm"], strict=True)
    yield "Extent", ", ".join(f"{axis} {a:.1f} to {b:.1f}" for axis, a, b in spans) + " mm (LPS)"
    yield "Values", "{:g} to {:g}".format(*facts["value_range"])
    if times := facts["times"]:
        yield "Frames", f"{len(times)}, at {times[0]:.4g} to {times[-1]:.4g} s (if the file says)"
    if labels := facts["labels"]:
        yield "Labels", some_of((f"{n} {name}".strip() for n, name in labels.items()), 200)
    if empty := facts["empty_labels"]:
        yield "Empty", some_of((f"{n} {name}" for n, name in empty.items()), 200)
    for note in facts["notes"]:
        yield "Note", note
