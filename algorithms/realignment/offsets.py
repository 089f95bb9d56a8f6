"""How far each slice lies off the straight line between its two neighbours.

A structure that slants lies on that line. Structures that curve lie off it, each in its own way.
Only a shift moves them all alike, so what counts is the offset on which the patches agree.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.image.volume import Volume
from ..reconstruction.tilt import in_plane_offsets
from .tracking import Tracks, track_patches

# Slices are averaged down to about this many pixels a side. Finer detail seldom lasts a gap.
_WORKING_SIDE = 160

# The errors within a patch are so alike that it counts as only this many samples.
_SAMPLES_IN_A_PATCH = 3.0

# Of the greatest standard deviation in a patch: differences so faint may be artefacts.
_FAINT = 0.01

# A patch is lost in a neighbour if its mismatch exceeds this fraction of its variance.
_LOST = 0.5

# In working pixels: how far the best patch may lie from the consensus by its own curvature.
_OWN_CURVATURE = 0.1

# In working pixels: the error that no number of patches removes.
_LEAST_ERROR = 0.04

# In working pixels: the error of an offset of which the patches say nothing.
_UNKNOWN = 100.0

# The robust fit narrows its scale from each of these to the next, in standard deviations.
_SCALES = (32, 16, 8, 4, 2, 2, 2, 2)

# In standard deviations: a vote further from the consensus adds no more to the dissent.
_DISSENT_SCALE = 8.0

# The error of the consensus, as a fraction of the root mean square of the votes about it.
_SHARED = 0.45

# In working pixels: with so large an error, patches are often matched to the wrong structure.
_DOUBTFUL = 1.0

# In working pixels: the error if half of a slice's contrast is lost in a neighbour.
_ERROR_OF_LOSS = 0.4

# It keeps a blank slice from dividing by zero. The values run from 0 to 1.
_TINY = 1e-20


class Offsets(NamedTuple):
    """Lengths are in the scan's rows and columns. Only the inner slices have an offset.

    values, variances: (2, slices - 2), along the rows' axis and the columns'.
    is_trusted: (slices - 2,) whether its error is small, as it is not where an object ends.
    from_shifts: (slices - 2, slices) the matrix from the slices' shifts to their offsets.
    """

    values: Array
    variances: Array
    is_trusted: Array
    from_shifts: Array

    def without(self, shifts: Array) -> "Offsets":
        """What would remain if these (slices, 2) shifts were undone."""
        return self._replace(values=self.values - (self.from_shifts @ shifts).T)


def offsets_of(stack: Volume) -> Offsets:
    """stack: measured, with three or more slices along its first axis, and two pixels a side."""
    factor = max(round(np.sqrt(stack.data[0].size) / _WORKING_SIDE), 1)
    factor = min(factor, min(stack.shape[1:]) // 2)
    tracks = track_patches(_block_means(stack.data, factor))

    # The weights of the two neighbours in a linear interpolation between them.
    gaps = stack.geometry.gaps
    weights = np.column_stack((gaps[1:], gaps[:-1])) / (gaps[1:] + gaps[:-1])[:, None]
    inner = np.arange(len(weights))
    from_shifts = np.eye(len(weights), len(weights) + 2, 1)
    from_shifts[inner, inner] = -weights[:, 0]
    from_shifts[inner, inner + 2] = -weights[:, 1]

    votes = -np.einsum("ks,kpsa->kpa", weights, tracks.displacements)
    is_found = tracks.mismatches.max(axis=-1) < _LOST * tracks.variances
    precisions = _precisions(tracks, weights) * is_found[..., None, None]
    values, variances = _consensus(votes, precisions)
    variances = _with_doubt(variances, _share_found(tracks, is_found))
    of_origins = from_shifts @ in_plane_offsets(stack.geometry, stack.geometry.origins[0])
    return Offsets(
        values=(factor * values + of_origins).T,
        variances=factor**2 * variances.T,
        is_trusted=variances.max(axis=1) < _DOUBTFUL**2,
        from_shifts=from_shifts,
    )


def _block_means(data: Array, factor: int) -> Array:
    """float32 from 0 to 1. Rows and columns that are left over are dropped."""
    rows, columns = (side // factor for side in data.shape[1:])
    sums = np.zeros((len(data), rows, columns))
    for j, i in np.ndindex(factor, factor):
        sums += data[:, j : rows * factor : factor, i : columns * factor : factor]
    return ((sums - sums.min()) / (np.ptp(sums) or 1)).astype(np.float32)


def _precisions(tracks: Tracks, weights: Array) -> Array:
    """(slices, patches, 2, 2): the inverse covariance of each vote. It is zero along an edge."""
    faint = _FAINT**2 * tracks.variances.max() + _TINY
    mismatch = np.einsum("ks,kps->kp", weights**2, tracks.mismatches) + faint
    measured = tracks.tensors * (_SAMPLES_IN_A_PATCH / mismatch)[..., None, None]
    return np.linalg.solve(np.eye(2) + _OWN_CURVATURE**2 * measured, measured)


def _consensus(votes: Array, precisions: Array) -> tuple[Array, Array]:
    """Each slice's Cauchy M-estimate from its votes, and its variances. Both are (slices, 2)."""
    prior = np.eye(2) / _UNKNOWN**2
    weights = np.ones(votes.shape[:2])
    pulls = np.einsum("kpab,kpb->kpa", precisions, votes)
    for scale in _SCALES:
        covariance = np.linalg.inv(np.einsum("kp,kpab->kab", weights, precisions) + prior)
        estimate = np.einsum("kab,kb->ka", covariance, np.einsum("kp,kpa->ka", weights, pulls))
        residuals = votes - estimate[:, None]
        distances = np.einsum("kpa,kpab,kpb->kp", residuals, precisions, residuals)
        weights = 1 / (1 + distances / scale**2)

    # Neighbouring structures bend together, so disagreement does not average out over the patches.
    weights = 1 / (1 + distances / _DISSENT_SCALE**2)
    total = np.einsum("kp,kpaa->k", weights, precisions) + prior[0, 0]
    dissent = (weights * distances).sum(axis=1) / total
    variances = np.diagonal(covariance, axis1=1, axis2=2) + _SHARED**2 * dissent[:, None]
    return estimate, variances


def _share_found(tracks: Tracks, is_found: Array) -> Array:
    """(slices,): how much of each slice's contrast lies in patches that both neighbours hold."""
    return (tracks.variances * is_found).sum(axis=1) / (tracks.variances.sum(axis=1) + _TINY)


def _with_doubt(variances: Array, shares_found: Array) -> Array:
    """Where little is found again, as at the end of an organ, the little may be the wrong thing."""
    odds_lost = (1 - shares_found) / (shares_found + _TINY)
    variances = variances + (_ERROR_OF_LOSS * odds_lost[:, None]) ** 2
    variances *= 1 + variances / _DOUBTFUL**2
    return np.minimum(variances, _UNKNOWN**2) + _LEAST_ERROR**2
