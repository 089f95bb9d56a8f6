"""`describe`: the facts of a scan or a mesh."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.image.geometry import thick_axis
from ...core.image.volume import (
    TimeSeries,
    Volume,
    gap_in_pixels,
    has_thick_slices,
    require_volume,
    unmeasured,
)
from ...core.mesh.mesh import Mesh, checked
from ...core.text import some_of
from ..interpolation.positions import thick_first
from ..segmentation.labels import present_labels
from .realigning import notes_on_shifts


def describe(scan: Volume | TimeSeries | Mesh | Mapping[str, Sequence[Array]]) -> dict[str, Any]:
    """What `tomosurf info` reports, as plain data that is ready for JSON. No patient is named.

    It holds the kind, grid, place, range of values, labels and times, and under "notes" a sentence
    for each thing that is irregular. For a mesh: its size, volume, pieces, cavities and validity.
    For the result of `load_contours`: "regions", with each one's number, color and outlines.
    """
    if isinstance(scan, Mapping):
        return {"regions": region_facts(scan)}
    if isinstance(scan, Mesh):
        return _mesh_facts(checked(scan))
    volume = require_volume(scan[0] if isinstance(scan, TimeSeries) else scan)
    geometry, measured = volume.geometry, volume.measured()
    normal = np.abs(volume.transposed(thick_first(volume)).geometry.normal)
    thicknesses = volume.slice_thicknesses
    labels = present_labels(measured) if measured.kind == "labels" else []
    return {
        "modality": volume.modality,
        "kind": measured.kind,
        "shape": volume.shape,
        "dtype": str(volume.data.dtype),
        "spacing_mm": volume.spacing,
        "thickness_mm": volume.thickness,
        "slice_thicknesses_mm": None if thicknesses is None else thicknesses.tolist(),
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
        "empty_labels": {
            n: name
            for n, name in volume.label_names.items()
            if n not in {*labels, *volume.overlaps}
        },
        "times": scan.times.tolist() if isinstance(scan, TimeSeries) else None,
        "notes": [*_irregularities(volume), *notes_on_shifts(measured)],
    }


def slicing_in_words(scan: Volume) -> str:
    """What the pipeline decides about a scan's slices."""
    kind = "thick" if has_thick_slices(scan) else "thin"
    axis = thick_axis(scan.geometry)
    return f"{kind}, {gap_in_pixels(scan):.1f} pixels apart along array axis {axis}"


def region_facts(regions: Mapping[str, Sequence[Array]]) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "number": getattr(region, "number", n),
            "color": getattr(region, "color", None),
            "outlines": len(region),
        }
        for n, (name, region) in enumerate(regions.items(), start=1)
    }


def _mesh_facts(mesh: Mesh) -> dict[str, Any]:
    found, ends = mesh.validity, (np.min, np.max)
    is_closed = found.genus is not None
    return {
        "triangles": len(mesh.faces),
        "vertices": len(mesh.vertices),
        "bounds_mm": [end(mesh.vertices, axis=0).tolist() for end in ends]
        if len(mesh.faces)
        else None,
        "area_mm2": mesh.area,
        "volume_mm3": None if found.open_edges else mesh.volume,
        "pieces": found.pieces,
        "cavities": found.cavities if is_closed else None,
        "handles": found.genus,
        "solid": found.is_solid,
        "problems": found.problems,
        "crossing_faces": mesh.crossing_faces,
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
    if has_thick_slices(volume):
        yield (
            f"Slices are {gap_in_pixels(volume):.1f} times as far apart as pixels, so a surface "
            "taken from them as they are shows terraces. `tomosurf mesh` allows for that."
        )
    if missing := int(np.count_nonzero(unmeasured(volume, volume.data))):
        mark = f"the padding value {volume.padding[0]:g}" if volume.padding else "NaN or infinity"
        yield (
            f"{missing / volume.data.size:.1%} of the voxels hold {mark}: nothing was measured "
            "there. They count as background."
        )
