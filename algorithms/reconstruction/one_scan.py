"""Thin slices from one stack of thick ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import choose, log
from ...core.image.geometry import resliced, slices_at
from ...core.image.volume import Box, Volume, with_thickness
from ...core.limits import check_limit
from ..interpolation.positions import thick_first
from .consistency import make_consistent
from .junctions import without_covered_slices
from .methods import PRIORS
from .slabs import Slabs, combined, linear_matrix, slabs_of, spline, thin_edges
from .tilt import in_plane_offsets, is_tilted, shifted

# A gap below this fraction of both its neighbours lies between two takes of one slice.
_REPEAT = 0.35

# How much the network needs to see round what it estimates: the greater of these.
_CONTEXT = 24  # In pixels.
_CONTEXT_IN_GAPS = 4.0

#: From slabs, their float32 slices, the edges of thin slices, and the rows and columns that matter.
_Estimate = Callable[[Slabs, Array, Array, Sequence[slice] | None], Array]


def thin_scan(
    scan: Volume, prior: str, edges: Array | None = None, box: Box | None = None
) -> Volume:
    """The slices of a measured scan, about as thin as its pixels. Voids are bridged.

    edges: of other slices that are wanted instead, in mm along the thick axis.
    box: the part that matters. Rows and columns well outside it get the cheap `spline`.
    """
    estimate = choose(PRIORS, prior, "prior")

    def guarded(slabs: Slabs, data: Array, edges: Array, sides: Sequence[slice] | None) -> Array:
        if scan.slice_thicknesses is None and len(edges) - 1 > len(data):
            log.info("The slices' thickness is not known, so it is taken to be their gap.")
        if sides is None:
            thin = estimate(slabs, data, edges)
        else:
            context = max(round(_CONTEXT_IN_GAPS * slabs.pitches.max() / slabs.pixel), _CONTEXT)
            rows, columns = (slice(max(s.start - context, 0), s.stop + context) for s in sides)
            window = np.s_[:, rows, columns]
            thin = spline(slabs, data, edges)
            thin[window] = estimate(slabs, np.ascontiguousarray(data[window]), edges)
        make_consistent(slabs, data, edges, thin)
        return thin

    return _thinned(scan, guarded, edges, box)


def spline_scan(scan: Volume, edges: Array) -> Volume:
    """The spline alone, which is linear in the slices: for comparing scans, and not for showing."""

    def unguarded(slabs: Slabs, data: Array, edges: Array, _: object) -> Array:
        return spline(slabs, data, edges)

    return _thinned(scan, unguarded, edges, box=None)


def conservative_scan(scan: Volume, edges: Array | None = None) -> Volume:
    """On the slices of `thin_scan`: linear interpolation, which guesses nothing."""

    def linear(slabs: Slabs, data: Array, edges: Array, _: object) -> Array:
        return combined(linear_matrix(slabs, edges), data)

    return _thinned(scan, linear, edges, box=None)


def _thinned(scan: Volume, estimate: _Estimate, edges: Array | None, box: Box | None) -> Volume:
    """`estimate` is given the slices along the first axis, and in line with their normal."""
    order = thick_first(scan)
    stack = _without_repeats(scan.transposed(order))
    slabs = slabs_of(stack)
    if edges is None:
        edges = thin_edges(slabs, min(stack.spacing[1:]))
    check_limit("voxels", (len(edges) - 1) * stack.data[0].size, "The reconstruction")
    data = np.ascontiguousarray(stack.data, dtype=np.float32)
    step = float(np.median(np.diff(edges)))
    geometry = resliced(stack.geometry, slices_at(stack.geometry, (edges[1:] + edges[:-1]) / 2))
    geometry = replace(geometry, lone_step=geometry.steps[0] * step / geometry.gaps[0])
    given, wanted = (in_plane_offsets(g, geometry.origins[0]) for g in (stack.geometry, geometry))
    if is_tilted(given):
        low, high = np.floor(wanted.min(axis=0)), np.ceil(wanted.max(axis=0))
        data = shifted(data, given - low, tuple((high - low + data.shape[1:]).astype(int)))
        thin = shifted(estimate(slabs, data, edges, None), low - wanted, stack.shape[1:])
    else:
        sides = None if box is None else [box[axis] for axis in order[1:]]
        thin = estimate(slabs, data, edges, sides)
    return replace(stack, data=thin, geometry=geometry, thickness=step).transposed(order)


def joined_stacks(stacks: list[Volume]) -> Volume:
    """Stacks with the same pixels, one after the other, as one volume."""
    if len(stacks) == 1:
        return stacks[0]
    origins = np.concatenate([stack.geometry.origins for stack in stacks])
    data = np.concatenate([stack.data for stack in stacks])
    return replace(stacks[0], data=data, geometry=replace(stacks[0].geometry, origins=origins))


def _without_repeats(stack: Volume) -> Volume:
    """Two slices in nearly one place, as where two acquisitions meet, become their mean. Their
    difference would otherwise be taken for a steep slope, and ring."""
    stack = without_covered_slices(stack)
    gaps = stack.geometry.gaps
    origins = stack.geometry.origins.copy()
    thicknesses = slabs_of(stack).thicknesses
    do_differ = stack.thickness is None and stack.slice_thicknesses is not None
    firsts = 1 + np.flatnonzero(gaps[1:-1] < _REPEAT * np.minimum(gaps[:-2], gaps[2:]))
    if not firsts.size:
        return stack
    data = stack.data.astype(np.float32)
    for values in data, origins, thicknesses:
        values[firsts] = (values[firsts] + values[firsts + 1]) / 2
    data, origins = (np.delete(values, firsts + 1, axis=0) for values in (data, origins))
    merged = replace(stack, data=data, geometry=replace(stack.geometry, origins=origins))
    return with_thickness(merged, np.delete(thicknesses, firsts + 1)) if do_differ else merged
