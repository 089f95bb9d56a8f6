"""`reconstruct`: one, two or three thick gray scans in, one thin volume out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, choose
from ...core.image.geometry import resliced, slices_at
from ...core.image.volume import Volume, greatest_thickness, on_grid_of, require_volume
from ...core.limits import check_limit
from ..filters.resampling import resample_to_grid
from ..interpolation.positions import thick_first
from ..reconstruction import PRIORS
from ..reconstruction.one_scan import joined_stacks, thin_scan
from ..reconstruction.placement import placements, report
from ..reconstruction.several_scans import FusedScan, fused_scan
from ..reconstruction.slabs import averaging, combined, slabs_of, thin_edges
from . import realigning
from .choices import PRIOR
from .selection import yes_or_no


def reconstruct(
    scans: Volume | Sequence[Volume],
    like: Volume | None = None,
    register: bool = True,
    *,
    method: str | None = None,
    realign: bool | None = None,
) -> Volume:
    """Thin float32 slices which, averaged back over each scan's slabs, give that scan.

    What lies within a slab was never measured: the detail there is an estimate.

    scans: one gray scan, or several of one object, such as an axial and a sagittal. Each slice is
        taken as the mean over its thickness, or if that is unknown over the gap. The result has
        the first one's axes and brightness, and covers all that any of them does.
    like: a volume whose grid the result is to have. If its slices are thick, each is an average.
        Where no scan reaches, the result has their lowest value.
    register: correct a movement of some millimetres and degrees between the scans.
    method: "learned", the default, or "spline", which has had no training.
    realign: first move back slices that are shifted in their plane, as the function `realign`
        does. By default, those that follow from the scanner's geometry are mended, and any others
        are warned of. False leaves them all, in silence.
    """
    return reconstructed(scans, like, register, method, realign).estimate()


class ThinStack(NamedTuple):
    """Evenly spaced thin slices, and what they were made from.

    scans: realigned, and in the place and the brightness of `volume`.
    edges: those that `thin_scan` was given. fused: if there are several scans.
    """

    volume: Volume
    scans: Sequence[Volume]
    edges: Array | None = None
    fused: FusedScan | None = None


@dataclass(frozen=True)
class Reconstruction:
    """stacks: several if there is one scan, with voids, and no `like`."""

    stacks: Sequence[ThinStack]
    like: Volume | None = None

    def estimate(self) -> Volume:
        lowest = min(scan.data.min() for scan in self.stacks[0].scans)
        return self.on_wanted_grid([stack.volume for stack in self.stacks], lowest)

    def on_wanted_grid(self, volumes: list[Volume], beyond: float) -> Volume:
        """volumes: one on the grid of each stack. beyond: the value where none reaches."""
        thin = joined_stacks(volumes)
        if self.like is None:
            return thin
        if self.stacks[0].edges is not None:
            return on_grid_of(self.like, thin, thin.data)
        return as_seen_by(self.like, thin, beyond)


def reconstructed(
    scans: Volume | Sequence[Volume],
    like: Volume | None,
    register: bool,
    method: str | None,
    realign: bool | None,
) -> Reconstruction:
    """The work of `reconstruct`."""
    given = [_gray(scan) for scan in (scans if isinstance(scans, Sequence) else [scans])]
    if not given:
        raise InputError("Give one or more scans to reconstruct.")
    choose(dict.fromkeys(PRIORS), prior := method or PRIOR, "method of reconstruction")
    if like is not None:
        check_limit("voxels", require_volume(like).data.size, "The reconstruction")
    given = _realigned(given, realign)
    if len(given) == 1 and like is None:
        stacks = given[0].stacks()
        return Reconstruction([ThinStack(thin_scan(each, prior), [each]) for each in stacks])
    for n, scan in enumerate(given, start=1):
        if scan.geometry.voids.size:
            raise InputError(f"Scan {n} has a void between its slices. Give one of its `stacks()`.")
    if len(given) == 1 and like is not None:
        edges = _edges_in_line(like, given[0])
        return Reconstruction([ThinStack(thin_scan(given[0], prior, edges), given, edges)], like)
    found = placements(given, register=register)
    report(found, given)
    placed = [p.matched(s).moved(p.pose) for p, s in zip(found, given, strict=True)]
    fused = fused_scan(placed, prior, may_deform=register)
    return Reconstruction([ThinStack(fused.volume, placed, fused=fused)], like)


def _gray(scan: Volume) -> Volume:
    scan = require_volume(scan).measured()
    if scan.kind != "gray" and np.ptp(scan.data.astype(np.float32)) > 0:
        raise InputError(
            f"This is {'a mask' if scan.kind == 'mask' else 'a label map'}, whose slices are no "
            "averages. `interpolate` gives it new slices, and `fuse` combines several."
        )
    return scan


def _realigned(scans: list[Volume], choice: bool | None) -> list[Volume]:
    if choice is not None:
        return list(map(realigning.realign, scans)) if yes_or_no(choice, "realign") else scans
    if len(scans) == 1:
        return [realigning.realigned_by_default(scans[0])]
    return [realigning.realigned_by_default(s, f"scan {n}") for n, s in enumerate(scans, start=1)]


def _edges_in_line(like: Volume, scan: Volume) -> Array | None:
    """If `like` has the scan's own pixels, on abutting slices within it: their edges."""
    order = thick_first(scan)
    if order != (0, 1, 2) and not like.geometry.is_regular:
        return None
    stack, wanted = scan.transposed(order), like.transposed(order)
    (slices, rows, columns), (low, high) = wanted.shape, slabs_of(stack).ends
    corners = [(k, j, i) for k in range(slices) for j, i in ((0, 0), (rows, 0), (0, columns))]
    off_line = np.abs(stack.world_to_index(wanted.index_to_world(corners)) - corners)[:, 1:].max()
    faces = wanted.index_to_world([(k - 0.5, 0, 0) for k in range(slices + 1)])
    edges = (faces - stack.geometry.origins[0]) @ stack.geometry.normal
    is_within = low - 0.01 < edges[0] < edges[-1] < high + 0.01
    is_thin = max(wanted.spacing[0], greatest_thickness(like) or 0) < 0.75 * stack.spacing[0]
    return (
        edges
        if stack.shape[1:] == (rows, columns) and off_line < 0.01 and is_within and is_thin
        else None
    )


def as_seen_by(like: Volume, thin: Volume, lowest: float) -> Volume:
    """A thin volume on the grid of another, averaged over its slabs if those are thick."""
    order = thick_first(like)
    stack = like.transposed(order)
    slabs, step = slabs_of(stack), min(thin.spacing)
    if slabs.thicknesses.max() < 1.5 * step:
        values = resample_to_grid(thin, stack.geometry, stack.shape)
    else:
        edges = thin_edges(slabs, step)
        centres = slices_at(stack.geometry, (edges[1:] + edges[:-1]) / 2)
        fine = resample_to_grid(
            thin, resliced(stack.geometry, centres), (len(centres), *stack.shape[1:])
        )
        forward, known = averaging(edges, *slabs.bounds), ~np.isnan(fine)
        weights = combined(forward, known.astype(np.float32))
        values = combined(forward, np.nan_to_num(fine, copy=False))
        values /= np.where(weights > 0.01, weights, np.nan)
    data = np.nan_to_num(values, copy=False, nan=float(lowest)).transpose(order)
    return on_grid_of(like, thin, data)
