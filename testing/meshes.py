"""Checking a mesh, or several: the distance both ways, the topology and the orientation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import tomosurf as ts

from .kinds import Array, Difference, Kind, Tolerances, exceeds, place, read_arrays, write_arrays
from .sampled_surfaces import Distances, SampledSurface, distances_from

Parts = dict[str, ts.Mesh]

#: The name of a mesh that is checked alone.
WHOLE = ""

_CONTENT = "meshes"

_DISTANCE_MM = 0.01  # Far below any scan's accuracy, and far above the rounding of a processor.
_FRACTION_OF_SIZE = 1e-3  # Of the diagonal. It takes over for an object of under 10 mm.
_FLOAT32_ROUNDING = 4 * 2.0**-23  # Of the greatest coordinate. No distance is surer than this.

_PICTURE_PIXELS = 360
_OBLIQUE_DEGREES = 40  # The view is turned from the worst place by this, so that a spike shows.
_STEEPEST_DEGREES = 50
_CLOSE_UP_IN_RADII = 10  # The close-up's height, in radii of the change.
_EYE_IN_HEIGHTS = 0.3  # From the worst place to the close-up's eye.
_UNPAINTED = 0.01  # Of the greatest distance. What is nearer is shown as equal.
_LEAST_CLOSE_UP = 0.02  # Of the whole picture's height.


@dataclass(frozen=True)
class Change:
    """Of one part. worst: if it was measured, from the side that strays further."""

    name: str
    obtained: SampledSurface
    reference: SampledSurface
    findings: list[str]
    worst: Distances | None = None
    is_lost: bool = False  # The worst place lies on the reference.

    @property
    def greatest(self) -> float:
        return self.worst.greatest if self.worst else np.inf


def parts_of(meshes: Mapping[str, ts.Mesh]) -> Parts:
    """Made anew, in case their arrays have been changed in place since they were measured."""
    return {name: ts.Mesh(mesh.vertices, mesh.faces) for name, mesh in meshes.items()}


def _write(parts: Parts, path: Path) -> None:
    arrays = {}
    for number, mesh in enumerate(parts.values()):
        arrays[f"vertices_{number}"] = mesh.vertices
        arrays[f"faces_{number}"] = mesh.faces
    write_arrays(path, {"content": _CONTENT, "names": list(parts)}, arrays)


def _read(path: Path) -> Parts:
    header, arrays = read_arrays(path, _CONTENT)
    return {
        name: ts.Mesh(arrays[f"vertices_{number}"], arrays[f"faces_{number}"])
        for number, name in enumerate(header["names"])
    }


def _compare(obtained: Parts, reference: Parts, limits: Tolerances) -> Difference:
    nothing = ts.Mesh([], [])
    changes = []
    for name in reference | obtained:
        now = obtained.get(name, nothing)
        before = reference.get(name, nothing)
        if name not in obtained or name not in reference:
            fate = "is missing" if name in reference else "is not in the reference"
            changes.append(Change(name, SampledSurface(now), SampledSurface(before), [fate]))
        elif not _are_identical(now, before):
            changes.append(_change(name, SampledSurface(now), SampledSurface(before), limits))

    failed = [change for change in changes if change.findings]
    if not failed:
        return Difference()
    findings = [
        f"{change.name}: {finding}" if change.name != WHOLE else finding
        for change in failed
        for finding in change.findings
    ]
    return Difference(findings, partial(_draw, max(failed, key=lambda change: change.greatest)))


def _are_identical(first: ts.Mesh, second: ts.Mesh) -> bool:
    has_same_faces = np.array_equal(first.faces, second.faces)
    return has_same_faces and np.array_equal(first.vertices, second.vertices)


def _change(name: str, now: SampledSurface, before: SampledSurface, limits: Tolerances) -> Change:
    if now.is_empty or before.is_empty:
        which = "it" if now.is_empty else "the reference"
        findings = [] if now.is_empty == before.is_empty else [f"{which} is empty"]
        return Change(name, now, before, findings)

    outwards = now.distances_to(before)
    inwards = before.distances_to(now)
    is_lost = inwards.greatest > outwards.greatest
    worst = inwards if is_lost else outwards
    mean = float(
        np.average((outwards.mean, inwards.mean), weights=(now.mesh.area, before.mesh.area))
    )
    rounding = _FLOAT32_ROUNDING * float(np.abs(_used_vertices(before.mesh)).max())

    findings = []
    limit = limits["distance_mm"]
    if limit is None:
        limit = _usual_distance(before.mesh)
    if worst.greatest > max(limit, rounding):
        findings.append(f"greatest distance: {worst.greatest:.4g} mm, over distance_mm={limit:.4g}")
    if (limit := limits["mean_distance_mm"]) is not None and mean > rounding:
        findings += exceeds("mean distance", mean, " mm", "mean_distance_mm", limit)
    findings += _changed_topology(now, before) if limits["topology"] else []
    findings += _changed_orientation(now, before)
    if findings:
        findings += [
            f"from the obtained to the reference: {_described(outwards)}",
            f"from the reference to the obtained: {_described(inwards)}",
        ]
    return Change(name, now, before, findings, worst, is_lost)


def _used_vertices(mesh: ts.Mesh) -> Array:
    return mesh.vertices[np.unique(mesh.faces)]


def _usual_distance(reference: ts.Mesh) -> float:
    diagonal = np.linalg.norm(np.ptp(_used_vertices(reference), axis=0))
    return min(_DISTANCE_MM, _FRACTION_OF_SIZE * float(diagonal))


def _described(distances: Distances) -> str:
    return (
        f"{distances.mean:.4g} mm on average, and {distances.greatest:.4g} mm at "
        f"{place(distances.place)}"
    )


def _changed_topology(now: SampledSurface, before: SampledSurface) -> list[str]:
    """What is undefined for either, such as an open mesh's handles, shows in another fact."""
    return [
        f"{name}: {fact}, and the reference {before.topology[name]}"
        for name, fact in now.topology.items()
        if None not in (fact, before.topology.get(name)) and fact != before.topology[name]
    ]


def _changed_orientation(now: SampledSurface, before: SampledSurface) -> list[str]:
    new = now.mesh.validity
    old = before.mesh.validity
    if new.genus is not None and old.genus is not None:
        if new.inverted != old.inverted:
            return ["orientation: it faces the other way"]
        if not new.inverted and new.cavities == old.cavities:
            return []  # A closed piece that had turned over would count as a cavity.
    turned = now.pieces_turned_against(before)
    return [f"orientation: pieces that face the other way: {turned}"] if turned else []


def _draw(change: Change, path: Path) -> None:
    """The difference is painted on the mesh that has the worst place."""
    from .panels import Panels, draw_panels

    is_on_reference = change.is_lost or change.obtained.is_empty
    painted, other = (change.reference, change.obtained)[:: 1 if is_on_reference else -1]
    points = np.concatenate([_used_vertices(each.mesh) for each in (painted, other)])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2 if len(points) else np.zeros(3)
    spot = change.worst.place if change.worst else centre

    def panels(camera: ts.Camera) -> Panels:
        frames = {
            side: ts.render(side.mesh, camera, shading="flat", background="white", color="silver")
            for side in (painted, other)
        }
        is_hit = np.isfinite(frames[painted].depth)
        amounts = np.where(is_hit, np.inf, np.nan)
        if is_hit.any() and not other.is_empty:
            amounts[is_hit] = distances_from(frames[painted].points[is_hit], other.mesh)
            amounts[amounts < _UNPAINTED * change.greatest] = 0
        assert camera.height_mm is not None
        assert camera.center is not None
        half = camera.height_mm / 2
        right, down, _ = camera.axes @ (spot - camera.center)
        images = frames[change.reference].image, frames[change.obtained].image
        return Panels(*images, amounts, (-half, half, -half, half), "mm", (right, -down))

    whole = ts.Camera(_view_of(spot - centre), _PICTURE_PIXELS).framing(points)
    rows = [panels(whole)]
    title = change.name or "The mesh"
    if change.worst:
        # Nothing behind the eye is drawn, so the close-up also shows a place that is hidden.
        assert whole.height_mm is not None
        height = max(_CLOSE_UP_IN_RADII * change.worst.radius, _LEAST_CLOSE_UP * whole.height_mm)
        height = min(height, whole.height_mm)
        eye = _EYE_IN_HEIGHTS * height
        x, y, z = spot
        rows.append(panels(replace(whole, center=(x, y, z), height_mm=height, distance=eye)))
        title += f", and a close-up of the worst place, {place(spot)}"
    sides = "reference to the obtained" if is_on_reference else "obtained to the reference"
    draw_panels(path, title, rows, f"From the {sides}, mm", change.greatest)


def _view_of(direction: Array) -> tuple[float, float]:
    """The azimuth and elevation of an oblique view of the side that lies in this direction."""
    x, y, z = direction
    elevation = np.degrees(np.arctan2(z, np.hypot(x, y)))
    azimuth = np.degrees(np.arctan2(x, -y)) + _OBLIQUE_DEGREES
    return float(azimuth), float(np.clip(elevation, -_STEEPEST_DEGREES, _STEEPEST_DEGREES))


MESH = Kind(
    "a mesh",
    ".npz",
    {"distance_mm": None, "mean_distance_mm": None, "topology": True},
    _write,
    _read,
    _compare,
)

MESHES = replace(MESH, noun="a set of meshes")
