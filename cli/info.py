"""`tomosurf info`."""

import json
import warnings
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import tomosurf as ts

from ..core.errors import NoImagesError, SeveralSeriesError, TomosurfWarning
from ..core.text import counted, millilitres, some_of
from . import options
from .console import report, say

_KINDS = {"gray": "gray values", "mask": "a mask", "labels": "a label map"}


def info(
    scan: options.Scan,
    as_json: Annotated[bool, options.option("For a program to read.", None, "--json")] = False,
    series: options.Series = None,
    spacing: options.Spacing = None,
    colors: options.Colors = None,
    channel: options.Channel = None,
) -> None:
    """Describe a scan, a mesh or a structure set."""
    from ..formats.files import is_mesh_file

    if is_mesh_file(scan):
        parts = {name: ts.describe(mesh) for name, mesh in ts.load_meshes(scan).items()}
        if as_json:
            say(json.dumps(parts if len(parts) > 1 else next(iter(parts.values())), indent=2))
        for name, facts in () if as_json else parts.items():
            for heading, text in (("Part", name),) * (len(parts) > 1) + tuple(_mesh_lines(facts)):
                report(heading, text)
        return
    from ..formats.sniffing import sniff

    facts = {}
    if scan.is_dir() or (scan.is_file() and sniff(scan) == "dicom"):
        from ..formats.dicom.rtstruct import structure_sets

        files = structure_sets(scan)
        for file in files:
            found = ts.describe(ts.load_contours(file))["regions"]
            prefix = f"{file.name}: " * (len(files) > 1)
            facts["regions"] = facts.get("regions", {}) | {prefix + n: found[n] for n in found}
    try:
        if not (facts and scan.is_file()):
            facts |= _scan_facts(scan, series, spacing, colors, channel)
    except SeveralSeriesError as several:
        facts["series"] = several.series
        if not as_json:
            say(str(several))
    except NoImagesError:
        if not facts:
            raise
    if as_json:
        say(json.dumps(facts, indent=2))
        return
    for heading, text in _summary_lines(facts) if "shape" in facts else ():
        report(heading, text)
    for name, region in facts.get("regions", {}).items():
        report("Region", f"{region['number']} {name}, {counted(region['outlines'], 'outline')}")


def _scan_facts(
    scan: Path, series: str | None, spacing: str | None, colors: Path | None, channel: int | None
) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TomosurfWarning)
        facts = ts.describe(
            ts.load(
                scan, series, spacing=options.parse_spacing(spacing), colors=colors, channel=channel
            )
        )
    facts["notes"] += [str(each.message) for each in caught if each.category is TomosurfWarning]
    return facts


def _mesh_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Mesh", f"{facts['triangles']:,} triangles, {facts['vertices']:,} vertices"
    if facts["bounds_mm"]:
        yield (
            "Size",
            " x ".join(f"{b - a:.4g}" for a, b in zip(*facts["bounds_mm"], strict=True)) + " mm",
        )
        yield "Extent", _extent(facts)
    yield "Area", f"{facts['area_mm2']:,.6g} mm²"
    if facts["volume_mm3"] is not None:
        yield "Volume", millilitres(facts["volume_mm3"])
    counts = (
        (facts["pieces"], "piece"),
        (facts["cavities"], "cavity", "cavities"),
        (facts["handles"], "handle"),
    )
    yield "Topology", ", ".join(counted(*each) for each in counts if each[0] is not None)
    validity = "solid" if facts["solid"] else f"not solid ({', '.join(facts['problems'])})"
    yield "Validity", f"{validity}, {counted(facts['crossing_faces'], 'crossing face')}"


def _extent(facts: dict[str, Any]) -> str:
    spans = zip("xyz", *facts["bounds_mm"], strict=True)
    return ", ".join(f"{axis} {a:.1f} to {b:.1f}" for axis, a, b in spans) + " mm (LPS)"


def _summary_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """(heading, text) pairs."""
    slices, rows, columns = facts["shape"]
    gap, row_mm, column_mm = facts["spacing_mm"]
    oblique = f", turned by {facts['oblique_degrees']:.1f} degrees" * (
        facts["oblique_degrees"] > 0.05
    )
    yield "Content", f"{facts['modality']} {_KINDS[facts['kind']]} ({facts['dtype']})".strip()
    yield "Slices", f"{slices}, {'' if facts['regular'] else 'typically '}{gap:.4g} mm apart"
    if thickness := facts["thickness_mm"]:
        yield "Thickness", f"{thickness:.4g} mm"
    elif thicknesses := facts["slice_thicknesses_mm"]:
        runs = groupby(f"{each:.4g} mm" for each in thicknesses)
        in_turn = (f"{counted(len(list(run)), 'slice')} of {size}" for size, run in runs)
        yield "Thickness", some_of(in_turn, 6)
    yield "Pixels", f"{rows} rows x {columns} columns, {row_mm:.4g} x {column_mm:.4g} mm"
    yield "Plane", facts["plane"] + oblique
    yield "Extent", _extent(facts)
    yield "Values", "{:g} to {:g}".format(*facts["value_range"])
    if times := facts["times"]:
        yield "Frames", f"{len(times)}, at {times[0]:.4g} to {times[-1]:.4g} s (if the file says)"
    if labels := facts["labels"]:
        yield "Labels", some_of((f"{n} {name}".strip() for n, name in labels.items()), 200)
    if empty := facts["empty_labels"]:
        yield "Empty", some_of((f"{n} {name}" for n, name in empty.items()), 200)
    for note in facts["notes"]:
        yield "Note", note
