"""What `tomosurf info` finds out about a scan, and how it words it. No patient is named."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from ..core.text import some_of
from ..core.volume import TimeSeries, Volume, unmeasured
from ..formats.arrays import Scan, first_frame
from .interpolation.positions import thick_first
from .segmentation.labels import labels_in

_KINDS = {"gray": "gray values", "mask": "a mask", "labels": "a label map"}


def facts_of(scan: Scan) -> dict[str, Any]:
    """Plain data, ready for JSON."""
    volume = first_frame(scan)
    geometry, measured = volume.geometry, volume.measured()
    normal = np.abs(volume.transposed(thick_first(volume)).geometry.normal)
    labels = labels_in(measured) if measured.kind == "labels" else []
    return {
        "modality": volume.modality,
        "kind": measured.kind,
        "shape": volume.shape,
        "dtype": str(volume.data.dtype),
        "spacing_mm": volume.spacing,
        "origin_mm": geometry.origins[0].tolist(),
        "row_step_mm": geometry.row_step.tolist(),
        "column_step_mm": geometry.column_step.tolist(),
        "slice_positions_mm": volume.slice_positions.tolist(),
        "bounds_mm": [volume.corners.min(axis=0).tolist(), volume.corners.max(axis=0).tolist()],
        "plane": ("sagittal", "coronal", "axial")[int(normal.argmax())],
        "oblique_degrees": float(np.degrees(np.arccos(min(normal.max(), 1)))),
        "tilt_degrees": geometry.tilt_degrees,
        "regular": geometry.is_regular,
        "value_range": [float(measured.data.min()), float(measured.data.max())],
        "padding": volume.padding,
        "labels": {label: volume.label_names.get(label, "") for label in labels},
        "times": scan.times.tolist() if isinstance(scan, TimeSeries) else None,
        "notes": list(_irregularities(volume)),
    }


def _irregularities(volume: Volume) -> Iterator[str]:
    geometry = volume.geometry
    if geometry.tilt_degrees > 0.05:
        yield (
            f"The slices lean by {geometry.tilt_degrees:.1f} degrees from the line on which they "
            "are stacked (gantry tilt). Each is placed where it lies, so results are not skewed."
        )
    if not geometry.is_regular:
        repeats = [
            (gap, len(list(same))) for gap, same in groupby(f"{g:.3g}" for g in geometry.gaps)
        ]
        listed = some_of((f"{count} of {gap} mm" for gap, count in repeats), 6)
        yield (
            f"The slices are unevenly placed, with these gaps in turn: {listed}. They are kept "
            "exactly. NIfTI and NRRD cannot hold them until they are interpolated."
        )
    if (ratio := max(volume.spacing) / min(volume.spacing)) >= 2:
        yield (
            f"Slices are {ratio:.1f} times as far apart as pixels, so a surface taken from "
            "them as they are shows terraces. `tomosurf mesh` allows for that."
        )
    if missing := int(np.count_nonzero(unmeasured(volume, volume.data))):
        mark = f"the padding value {volume.padding[0]:g}" if volume.padding else "NaN or infinity"
        yield (
            f"{missing / volume.data.size:.1%} of the voxels hold {mark}: nothing was measured "
            "there. They count as background."
        )


def summary_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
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
    for note in facts["notes"]:
        yield "Note", note
