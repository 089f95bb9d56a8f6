"""The prior `learned`: the network's profile for each slice, faded into those of its neighbours."""

import threading

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.scalars import unsigned
from ...core.kernels.jit import jit
from ...core.kernels.threads import parallel_map
from .ensemble import Cell, Ensemble, plan_for
from .profiles import COEFFICIENTS, FILLS, NEIGHBOURS, profile_basis, profile_shares
from .slabs import SAME, Slabs, combined, spline_matrix

_NEGLIGIBLE_SHARE = 1e-3  # Of a thin slice. A profile with less is left out of it.


def learned(slabs: Slabs, data: Array, edges: Array) -> Array:
    """The network's profiles, and the spline wherever none reaches, as over a missing slice."""
    shares = _shares(slabs, edges)
    rest = (1 - shares.sum(axis=0))[:, None] * spline_matrix(slabs, edges[:-1], edges[1:])
    thin = combined(shares.T + rest, data)
    neighbours = _neighbour_matrices(slabs)
    own = threading.local()
    ratios = slabs.pitches / slabs.pixel
    plan = plan_for(ratios, data[0].size)

    def add_profile(k: int) -> None:
        if not hasattr(own, "ensemble"):
            own.ensemble = Ensemble(plan)
        fill = slabs.thicknesses[k] / slabs.pitches[k]
        cell = Cell(ratios[k], fill, k == 0, k == len(data) - 1)
        coefficients = own.ensemble.coefficients(combined(neighbours[k], data), cell)
        first, last = np.flatnonzero(shares[k])[[0, -1]]
        basis = profile_basis(_in_cell(edges[first : last + 2], slabs, k), fill)
        basis *= shares[k, first : last + 1, None]
        _add_profile(coefficients, basis.astype(np.float32), thin[first : last + 1])

    # Profiles that reach the same thin slice take turns, so that the sum has one order.
    turns = np.count_nonzero(shares, axis=0).max()
    for turn in range(turns):
        slices = [k for k in range(turn, len(data), turns) if shares[k].any()]
        parallel_map(add_profile, slices, "Reconstructing")
    return thin


def _in_cell(places: Array, slabs: Slabs, k: int) -> Array:
    return 2 * (places - slabs.centres[k]) / slabs.pitches[k]


def _shares(slabs: Slabs, edges: Array) -> Array:
    """(slices, thin slices): how much of each thin slice each profile gives. At most 1 in all."""
    count = len(slabs.centres)
    shares = np.array([profile_shares(_in_cell(edges, slabs, k)) for k in range(count)])

    # At an end of the stack no neighbour takes over, so the last profile keeps that share.
    for k, outwards in (0, -1), (count - 1, 1):
        beyond = profile_shares(_in_cell(edges, slabs, k) - 2 * outwards)
        shares[k] += np.where(shares[k] > _NEGLIGIBLE_SHARE, beyond, 0)
    shares[shares < _NEGLIGIBLE_SHARE] = 0
    covered = shares.sum(axis=0)
    return shares / np.where(covered > 1 - SAME, covered, 1)


def _neighbour_matrices(slabs: Slabs) -> Array:
    """(slices, 5, slices): for each slice, what even slices round it would have measured."""
    count = len(slabs.centres)
    steps = np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    wanted = slabs.centres[:, None] + slabs.pitches[:, None] * steps
    wanted = np.clip(wanted, slabs.centres[0], slabs.centres[-1]).ravel()
    half = np.repeat(np.minimum(slabs.thicknesses, FILLS[1] * slabs.pitches), len(steps)) / 2
    matrices = spline_matrix(slabs, wanted - half, wanted + half)
    apart = np.abs(wanted[:, None] - slabs.centres)
    measured = apart.min(axis=1) < SAME * slabs.pitches.min()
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
