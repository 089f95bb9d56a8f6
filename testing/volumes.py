"""Checking a volume, a structure or a time series: its voxels, their places, and what they mean."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import tomosurf as ts

from .kinds import Array, Difference, Kind, Tolerances, exceeds, place, read_arrays, write_arrays

_CONTENT = "voxels"

_POSITION_MM = 1e-3  # Above the rounding of a float32 header, a metre from the origin.
_SECONDS = 1e-4
_FRACTION_OF_RANGE = 1e-5  # For floats: 0.04 HU in a CT scan, and about a hundred roundings.
_FRACTION_OF_TYPICAL = 1e-4  # Of the median size of the distinct values, if that is less.
_SAMPLED_VOXELS = 1_000_000

_CLOSE_UP_VOXELS = 12  # To each side of the worst voxel.


@dataclass(frozen=True)
class Scan:
    """frames: one, unless it is a time series. They share the first one's geometry.
    times: in seconds, for a time series.
    level: for a structure that is no mask.
    facts: what says what the values mean, as JSON holds it.
    thicknesses: of the slices in mm, or none if that is unknown.
    """

    frames: list[ts.Volume]
    times: list[float] | None
    level: float | None
    facts: dict[str, Any]
    thicknesses: list[float]


@dataclass(frozen=True)
class VoxelChanges:
    """count, volume_mm3: of the voxels that differ by more than is allowed, in all frames.
    amount: of the worst one's difference. index: its frame, slice, row and column.
    """

    count: int = 0
    volume_mm3: float = 0.0
    amount: float = 0.0
    index: tuple[int, ...] | None = None


def scan_of(thing: ts.Volume | ts.Structure | ts.TimeSeries) -> Scan:
    times = None
    level = None
    if isinstance(thing, ts.TimeSeries):
        frames = list(thing)
        times = thing.times.tolist()
    elif isinstance(thing, ts.Structure):
        frames = [thing.volume]
        level = None if thing.is_mask else float(thing.level)
    else:
        frames = [thing]
    first = frames[0]
    facts = {
        "modality": first.modality,
        "padding": first.padding and [float(end) for end in first.padding],
        "label names": {str(label): name for label, name in first.label_names.items()},
        "overlaps": {str(label): sorted(map(int, of)) for label, of in first.overlaps.items()},
    }
    thicknesses = first.slice_thicknesses
    return Scan(frames, times, level, facts, [] if thicknesses is None else thicknesses.tolist())


def kind_of(scan: Scan) -> Kind[Scan]:
    """The numbers of labels are no amounts, so there `value` does not apply."""
    first = scan.frames[0]
    has_amounts = scan.level is not None or first.data.dtype.kind == "f" or first.kind == "gray"
    noun = "a volume" if has_amounts else "a mask or label map"
    defaults: dict[str, float | None] = {"volume_mm3": 0.0, "distance_mm": _POSITION_MM}
    if has_amounts:
        defaults["value"] = None
    if scan.times is not None:
        noun = "a time series" if has_amounts else "a time series of masks or label maps"
        defaults["seconds"] = _SECONDS
    return Kind(noun, ".npz", defaults, _write, _read, _compare)


def _write(scan: Scan, path: Path) -> None:
    geometry = scan.frames[0].geometry
    header = {
        "content": _CONTENT,
        "times": scan.times,
        "level": scan.level,
        "facts": scan.facts,
        "thicknesses": scan.thicknesses,
    }
    arrays = {
        "data": np.stack([frame.data for frame in scan.frames]),
        "origins": geometry.origins,
        "row_step": geometry.row_step,
        "column_step": geometry.column_step,
        "slice_step": geometry.steps[0],
    }
    write_arrays(path, header, arrays)


def _read(path: Path) -> Scan:
    header, arrays = read_arrays(path, _CONTENT)
    geometry = ts.Geometry(
        arrays["origins"], arrays["row_step"], arrays["column_step"], arrays["slice_step"]
    )
    frames = [ts.Volume(data, geometry) for data in arrays["data"]]
    return Scan(frames, header["times"], header["level"], header["facts"], header["thicknesses"])


def _compare(obtained: Scan, reference: Scan, limits: Tolerances) -> Difference:
    allowed = limits.get("value", 0.0)
    if allowed is None:
        allowed = _usual_value_tolerance(reference)
    findings = _changed_meaning(obtained, reference, limits, allowed)
    if _shape(obtained) != _shape(reference):
        findings.append(f"shape: {_shape(obtained)}, and the reference {_shape(reference)}")
        return Difference(findings, partial(_draw, obtained, reference, VoxelChanges(), True))

    moves = np.linalg.norm(obtained.frames[0].corners - reference.frames[0].corners, axis=1)
    moved = exceeds("voxels have moved", moves.max(), " mm", "distance_mm", limits["distance_mm"])
    findings += moved
    if obtained.times is not None and reference.times is not None:
        delay = np.abs(np.subtract(obtained.times, reference.times)).max()
        findings += exceeds("times differ", delay, " s", "seconds", limits["seconds"])

    changes = _changed_voxels(obtained, reference, allowed, has_amounts="value" in limits)
    if changes.index and changes.volume_mm3 > limits["volume_mm3"]:
        frame, *voxel = changes.index
        by = f" by over value={allowed:.4g}" if "value" in limits else ""
        when = "" if reference.times is None else f" of frame {frame}"
        now, before = (scan.frames[frame].data[tuple(voxel)] for scan in (obtained, reference))
        findings += [
            f"voxels that differ{by}: {changes.count:,}, which are {changes.volume_mm3:.4g} mm³, "
            f"over volume_mm3={limits['volume_mm3']:g}",
            f"voxel {voxel}{when}, at {place(reference.frames[0].index_to_world(voxel))}, "
            f"went from {before!s} to {now!s}",
        ]
    return Difference(findings, partial(_draw, obtained, reference, changes, bool(moved)))


def _shape(scan: Scan) -> tuple[int, ...]:
    shape = scan.frames[0].shape
    return shape if scan.times is None else (len(scan.frames), *shape)


def _usual_value_tolerance(reference: Scan) -> float:
    """Whole numbers must be equal. Floats may differ by the rounding of another processor."""
    if reference.frames[0].data.dtype.kind != "f":
        return 0.0
    step = sum(frame.data.size for frame in reference.frames) // _SAMPLED_VOXELS | 1
    values = np.unique([frame.data.ravel()[::step] for frame in reference.frames])
    values = values[np.isfinite(values)].astype(np.float64)
    if len(values) < 2:
        return 0.0

    # One huge value that stands for "none" must not widen the tolerance for all the others.
    typical = np.quantile(np.abs(values[values != 0]), 0.5, method="lower")
    return float(min(_FRACTION_OF_RANGE * np.ptp(values), _FRACTION_OF_TYPICAL * typical))


def _changed_meaning(
    obtained: Scan, reference: Scan, limits: Tolerances, allowed: float
) -> list[str]:
    findings = [
        f"{name}: {obtained.facts[name]!r}, and the reference {before!r}"
        for name, before in reference.facts.items()
        if obtained.facts[name] != before
    ]
    if obtained.level is None or reference.level is None:
        has_same_level = obtained.level is reference.level
    else:
        has_same_level = abs(obtained.level - reference.level) <= allowed
    if not has_same_level:
        findings.append(f"level: {obtained.level}, and the reference {reference.level}")

    now = obtained.thicknesses
    before = reference.thicknesses
    if bool(now) != bool(before):
        findings.append(f"slice thickness: {'known' if now else 'unknown'}, unlike the reference's")
    elif now and len(now) == len(before):
        change = np.abs(np.subtract(now, before)).max()
        findings += exceeds(
            "thicknesses differ", change, " mm", "distance_mm", limits["distance_mm"]
        )
    return findings


def _changed_voxels(
    obtained: Scan, reference: Scan, allowed: float, *, has_amounts: bool
) -> VoxelChanges:
    """A slice at a time, so that a large scan needs little more memory."""
    changes = VoxelChanges()
    voxel_volumes = reference.frames[0].geometry.voxel_volumes
    for frame, (now, before) in enumerate(zip(obtained.frames, reference.frames, strict=True)):
        for k, voxel_volume in enumerate(voxel_volumes):
            amounts = _amounts(now.data[k], before.data[k])
            count = int(np.count_nonzero(amounts > allowed))
            if not count:
                continue
            volume = changes.volume_mm3 + count * float(voxel_volume)
            changes = replace(changes, count=changes.count + count, volume_mm3=volume)

            # Among labels, the worst slice is that with the most changes.
            amount = float(amounts.max()) if has_amounts else count
            if amount > changes.amount:
                row, column = map(int, np.unravel_index(amounts.argmax(), amounts.shape))
                changes = replace(changes, amount=amount, index=(frame, k, row, column))
    return changes


def _amounts(now: Array, before: Array) -> Array:
    """Absolute differences. NaN equals NaN, and differs infinitely from all else."""
    with np.errstate(invalid="ignore", over="ignore"):
        amounts = np.abs(now.astype(np.float64) - before.astype(np.float64))
    amounts[np.isnan(amounts)] = np.inf
    amounts[(now == before) | (np.isnan(now) & np.isnan(before))] = 0
    return amounts


def _draw(
    obtained: Scan, reference: Scan, changes: VoxelChanges, has_moved: bool, path: Path
) -> None:
    """has_moved: the grids differ, so the obtained is looked up at the reference's places."""
    from .panels import Panels, draw_panels

    middle = 0, *(side // 2 for side in reference.frames[0].shape)
    frame, k, row, column = changes.index or middle
    volume = reference.frames[frame]
    before = volume.data[k].astype(np.float64)
    if has_moved:
        now = _values_on_slice(obtained.frames[frame], volume, k)
    else:
        now = obtained.frames[frame].data[k].astype(np.float64)
    amounts = _amounts(now, before)
    if changes.index is None and amounts.any():
        row, column = map(int, np.unravel_index(amounts.argmax(), amounts.shape))
    _, down, across = volume.spacing

    def panels(reach: int) -> Panels:
        rows = slice(max(row - reach, 0), min(row + reach + 1, before.shape[0]))
        columns = slice(max(column - reach, 0), min(column + reach + 1, before.shape[1]))
        left, right = (across * (end - 0.5) for end in (columns.start, columns.stop))
        top, bottom = (down * (end - 0.5) for end in (rows.start, rows.stop))
        box = rows, columns
        ring = column * across, row * down
        return Panels(before[box], now[box], amounts[box], (left, right, bottom, top), "mm", ring)

    when = "" if reference.times is None else f" of frame {frame}"
    title = f"Slice {k}{when} of the reference, and a close-up of row {row}, column {column}"
    greatest = float(amounts.max(where=np.isfinite(amounts), initial=0))
    rows = [panels(max(before.shape)), panels(_CLOSE_UP_VOXELS)]
    draw_panels(path, title, rows, "Difference (black: NaN or no voxel)", greatest)


def _values_on_slice(volume: ts.Volume, other: ts.Volume, k: int) -> Array:
    """Of the nearest voxels, at the places of slice k of `other`. NaN outside."""
    indices = np.moveaxis(np.indices((1, *other.shape[1:])), 0, -1)[0] + (k, 0, 0)
    nearest = np.rint(volume.world_to_index(other.index_to_world(indices))).astype(np.intp)
    within = np.clip(nearest, 0, np.subtract(volume.shape, 1))
    values = volume.data[tuple(np.moveaxis(within, -1, 0))].astype(np.float64)
    return np.where((within == nearest).all(axis=-1), values, np.nan)
