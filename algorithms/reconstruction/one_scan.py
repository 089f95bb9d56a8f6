"""Thin slices from one stack of thick ones."""

import threading
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import choose, log
from ...core.image.geometry import resliced, slices_at
from ...core.image.volume import Box, Volume, with_thickness
from ...core.kernels.intrinsics.scalars import unsigned
from ...core.kernels.jit import jit
from ...core.kernels.threads import parallel_map
from ...core.limits import check_limit
from ..interpolation.positions import thick_first
from .junctions import without_covered_slices
from .methods import PRIORS
from .network import Cell, UNet, passes_for
from .profiles import COEFFICIENTS, FILLS, NEIGHBOURS, profile_basis
from .slabs import Slabs, averaging, combined, overlaps, slabs_of, spline_matrix, thin_edges
from .tilt import in_plane_offsets, is_tilted, shifted

# Places that differ by less than this fraction of a gap count as the same.
_SAME = 0.02

# A gap below this fraction of both its neighbours lies between two takes of one slice.
_REPEAT = 0.35

# In pixels: how much the network needs to see round what it estimates.
_CONTEXT = 24


def thin_scan(
    scan: Volume, prior: str, edges: Array | None = None, box: Box | None = None
) -> Volume:
    """The slices of a measured scan, about as thin as its pixels. Voids are bridged.

    edges: of other slices that are wanted instead, in mm along the thick axis.
    box: the part that matters. Rows and columns well outside it get the cheap `spline`.
    """
    order = thick_first(scan)
    stack = _without_repeats(scan.transposed(order))
    estimate = choose(PRIORS, prior, "prior")
    slabs = slabs_of(stack)
    if edges is None:
        edges = thin_edges(slabs, min(stack.spacing[1:]))
    check_limit("voxels", (len(edges) - 1) * stack.data[0].size, "The reconstruction")
    data = np.ascontiguousarray(stack.data, dtype=np.float32)
    if scan.slice_thicknesses is None and len(edges) - 1 > len(data):
        log.info("The slices' thickness is not known, so it is taken to be their gap.")
    step = float(np.median(np.diff(edges)))
    geometry = resliced(stack.geometry, slices_at(stack.geometry, (edges[1:] + edges[:-1]) / 2))
    geometry = replace(geometry, lone_step=geometry.steps[0] * step / geometry.gaps[0])
    given, wanted = (in_plane_offsets(g, geometry.origins[0]) for g in (stack.geometry, geometry))
    if tilted := is_tilted(given):
        low, high = np.floor(wanted.min(axis=0)), np.ceil(wanted.max(axis=0))
        data = shifted(data, given - low, tuple((high - low + data.shape[1:]).astype(int)))
        box = None
    if box is None:
        thin = estimate(slabs, data, edges)
    else:
        sides = (box[axis] for axis in order[1:])
        rows, columns = (slice(max(s.start - _CONTEXT, 0), s.stop + _CONTEXT) for s in sides)
        window = np.s_[:, rows, columns]
        thin = spline(slabs, data, edges)
        thin[window] = estimate(slabs, np.ascontiguousarray(data[window]), edges)
    _back_project(slabs, data, edges, thin)
    if tilted:
        thin = shifted(thin, low - wanted, stack.shape[1:])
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


def spline(slabs: Slabs, data: Array, edges: Array) -> Array:
    """No training: along each line of voxels, the least curved profile with the slabs' means."""
    return combined(spline_matrix(slabs, edges[:-1], edges[1:]), data)


def learned(slabs: Slabs, data: Array, edges: Array) -> Array:
    """The network's profile within each slice's cell, and the spline wherever there is no cell."""
    lows, highs = slabs.centres - slabs.pitches / 2, slabs.centres + slabs.pitches / 2
    weights = overlaps(edges, lows, highs) / np.diff(edges)
    weights[weights < _SAME] = 0
    covered = weights.sum(axis=0)
    weights /= np.where(covered > 1 - _SAME, covered, 1)
    rest = (1 - weights.sum(axis=0))[:, None] * spline_matrix(slabs, edges[:-1], edges[1:])
    thin = combined(weights.T + rest, data)
    neighbours = _neighbour_matrices(slabs)
    own = threading.local()
    passes = passes_for(data.size)

    def add_profile(k: int) -> None:
        if not hasattr(own, "network"):
            own.network = UNet(data.shape[1:])
        fill = slabs.thicknesses[k] / slabs.pitches[k]
        reached = np.flatnonzero(weights[k])
        cell = Cell(slabs.pitches[k] / slabs.pixel, fill, k == 0, k == len(data) - 1)
        coefficients = own.network.coefficients(combined(neighbours[k], data), cell, passes)
        within = np.clip(edges[reached[0] : reached[-1] + 2], lows[k], highs[k])
        basis = profile_basis(2 * (within - slabs.centres[k]) / slabs.pitches[k], fill)
        basis = (basis * weights[k, reached, None]).astype(np.float32)
        _add_profile(coefficients, basis, thin[reached[0] : reached[-1] + 1])

    # Cells that reach the same thin slice take turns, so that the sum has one order.
    turns = np.count_nonzero(weights, axis=0).max()
    for turn in range(turns):
        slices = [k for k in range(turn, len(data), turns) if weights[k].any()]
        parallel_map(add_profile, slices, "Reconstructing")
    return thin


def _neighbour_matrices(slabs: Slabs) -> Array:
    """(slices, 5, slices): for each slice, what even slices round it would have measured."""
    count = len(slabs.centres)
    steps = np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    wanted = slabs.centres[:, None] + slabs.pitches[:, None] * steps
    wanted = np.clip(wanted, slabs.centres[0], slabs.centres[-1]).ravel()
    half = np.repeat(np.minimum(slabs.thicknesses, FILLS[1] * slabs.pitches), len(steps)) / 2
    matrices = spline_matrix(slabs, wanted - half, wanted + half)
    apart = np.abs(wanted[:, None] - slabs.centres)
    measured = apart.min(axis=1) < _SAME * slabs.pitches.min()
    matrices[measured] = np.eye(count)[apart[measured].argmin(axis=1)]
    return matrices.reshape(count, len(steps), count)


@jit
def _add_profile(coefficients: Array, basis: Array, thin: Array) -> None:
    for j in range(thin.shape[1]):
        for n in range(len(thin)):
            for i in range(thin.shape[2]):
                total = np.float32(0)
                for order in range(COEFFICIENTS):
                    total += basis[n, order] * coefficients[unsigned(j), unsigned(i), order]
                thin[n, j, i] += total


def _back_project(slabs: Slabs, data: Array, edges: Array, thin: Array) -> None:
    """Add, as a spline, what the thin slices lack to average back to the thick ones."""
    slack = _SAME * slabs.pitches.min()
    lows, highs = slabs.bounds
    if np.diff(edges).max() > slabs.pitches.min() - slack:
        return
    abut = np.abs(lows[1:] - highs[:-1]).max(initial=0) < slack
    if abut and np.abs(edges[:, None] - lows).min(axis=0).max() < slack:
        return  # Each slab is a whole number of thin slices, and both priors have kept its mean.
    forward = averaging(edges, lows, highs)
    held = (slabs.centres - slabs.pitches / 2 > edges[0] - slack) & (
        slabs.centres + slabs.pitches / 2 < edges[-1] + slack
    )
    residuals = combined(-forward[held], thin, data[held])
    back = spline_matrix(slabs, edges[:-1], edges[1:])[:, held]
    combined(2 * back - back @ (forward[held] @ back), residuals, thin)
