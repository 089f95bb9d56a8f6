"""Which shifts of slices, and which bends of the anatomy, explain the offsets best.

Each possible cause is a pattern over the slices with an unknown size, whose variance is chosen by
the marginal likelihood, less a penalty for using it at all. This is sparse Bayesian learning
(Tipping and Faul, 2003), so a cause that is not needed moves nothing. Lengths are in pixels.

    shifts                                  anatomy
    one slice       . . . 1 . . .           a kink          one slice's offset alone
    a step          . . . 1 1 1 1           curves          offsets that change slowly
    a cycle         . 1 . 1 . 1 .           irregularity    unrelated offsets
    jitter          each by itself
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .offsets import Offsets

# The variances among which each cause's is chosen. The first leaves it out.
_VARIANCES = np.r_[0, np.geomspace(0.05, 25, 10) ** 2]

# The penalties are natural logarithms of the odds against a cause.
_ONE_SLICE_PENALTY = 6.5
_STEP_PENALTY = 7.0
_CYCLE_PENALTY = 5.0
_JITTER_PENALTY = 4.0
_KINK_PENALTY = 4.0
_CALM_PENALTY = 8.0
_END_PENALTY = 2.5  # Added for each trusted offset that is lacking on one side.
_SHORTNESS_PENALTY = 1.5  # Added for each that is lacking in all.
_IRREGULARITY_PENALTY = 4.0  # For each factor of e by which it exceeds the usual.

# In pixels: how far anatomy's offsets scatter beyond their known errors.
_USUAL_IRREGULARITY = 0.3

# A shift stands out only among calm slices: so many trusted offsets on each side of it.
_ENOUGH_ON_A_SIDE = 3

# With fewer trusted offsets in all, it is not known how wild this anatomy is.
_ENOUGH_OFFSETS = 10

# With fewer than this, any anatomy could pass for a step or for jitter, so neither is considered.
_LEAST_OFFSETS = 6

# The fraction of its variance that an offset keeps in a calm scan.
_CALM = 0.15

# In pixels: an offset with so large an error keeps all of it.
_NEVER_CALM = 2.0

# In pixels: the error that remains in the calmest scan.
_LEAST_CALM_ERROR = 0.055

# In slices: interleaved passes, and groups that were acquired together.
_PERIODS = (2, 3, 4)

# A cycle shows only in a run of so many periods.
_LEAST_PERIODS = 2

# In slices: the distance over which the curvature of anatomy stays alike.
_CURVE_LENGTH = 1.5

# The search ends when no change raises the log likelihood by this much.
_LEAST_GAIN = 0.1

# It takes a round or two for each cause that is used. With more, it is jitter.
_MOST_ROUNDS = 25


class Causes(NamedTuple):
    """Alternatives of one kind. Each is a weighted sum of its `patterns`.

    offsets: (alternatives, slices - 2, patterns) that each pattern gives.
    shifts: (alternatives, slices, patterns) that it consists of. For anatomy they are zero.
    penalties: (alternatives, _VARIANCES).
    """

    offsets: Array
    shifts: Array
    penalties: Array


class Explanation(NamedTuple):
    """shifts: (slices, 2). score: the log likelihood less the penalties."""

    shifts: Array
    score: float


def explain(offsets: Offsets, runs: list[range]) -> Explanation:
    """runs: the slices that were acquired together, and may share a cycle."""
    # The variances allow for neighbouring structures that bend together. Where a scan's offsets
    # are plainly much calmer than that, smaller shifts stand out.
    variances = offsets.variances
    shrinkage = np.minimum(_CALM + variances / _NEVER_CALM**2, 1)
    calm_variances = np.minimum(shrinkage * variances + _LEAST_CALM_ERROR**2, variances)
    calm = _best_search(offsets._replace(variances=calm_variances), runs)
    calm = calm._replace(score=calm.score - _CALM_PENALTY)
    return max(_best_search(offsets, runs), calm, key=lambda explanation: explanation.score)


def _best_search(offsets: Offsets, runs: list[range]) -> Explanation:
    from_shifts = offsets.from_shifts
    anatomy = [*_bends(from_shifts), _irregularity(from_shifts)]
    patterns = _patterns(offsets, runs)
    jitter = _jitter(offsets)

    # A cause that is taken early can hide a better one: two kinks imitate a step, and jitter
    # anything. So each family has its turn at going first.
    found = [
        _search(offsets, anatomy, patterns + jitter),
        _search(offsets, patterns, anatomy + jitter),
    ]
    if jitter:
        found.append(_search(offsets, jitter, anatomy + patterns))
    return max(found, key=lambda explanation: explanation.score)


def _search(offsets: Offsets, first: list[Causes], later: list[Causes]) -> Explanation:
    """The best that the `first` causes can do alone, improved with all the causes."""
    kinds = first + later
    chosen = [np.zeros(len(kind.offsets), np.intp) for kind in kinds]
    covariance = offsets.variances[:, :, None] * np.eye(offsets.values.shape[1])
    for count in len(first), len(kinds):
        _ascend(kinds[:count], chosen[:count], covariance, offsets.values)

    # The posterior mean of the shifts.
    whitened = np.linalg.solve(covariance, offsets.values[..., None])[..., 0]
    shifts = np.zeros((offsets.from_shifts.shape[1], 2))
    score = -(np.sum(whitened * offsets.values) + np.linalg.slogdet(covariance)[1].sum()) / 2
    for kind, own in zip(kinds, chosen, strict=True):
        for n in np.flatnonzero(own):
            shifts += _VARIANCES[own[n]] * kind.shifts[n] @ (kind.offsets[n].T @ whitened.T)
            score -= kind.penalties[n, own[n]]
    return Explanation(shifts, float(score))


def _ascend(kinds: list[Causes], chosen: list[Array], covariance: Array, values: Array) -> None:
    """Change one variance at a time, always the one that gains most.

    chosen: for each kind, its alternatives' indices into `_VARIANCES`. Updated in place.
    covariance: (2, slices - 2, slices - 2) of the offsets, given those. Updated in place.
    """
    for _ in range(_MOST_ROUNDS):
        precision = np.linalg.inv(covariance)
        gains = [
            _gains(kind, own, precision, values) for kind, own in zip(kinds, chosen, strict=True)
        ]
        best = int(np.argmax([each.max() for each in gains]))
        if gains[best].max() < _LEAST_GAIN:
            return
        alternative, size = np.unravel_index(gains[best].argmax(), gains[best].shape)
        patterns = kinds[best].offsets[alternative]
        change = _VARIANCES[size] - _VARIANCES[chosen[best][alternative]]
        covariance += change * patterns @ patterns.T
        chosen[best][alternative] = size


def _gains(kind: Causes, chosen: Array, precision: Array, values: Array) -> Array:
    """(alternatives, _VARIANCES): what each alternative gains if it takes each variance instead."""
    weighted = precision[:, None] @ kind.offsets
    strengths, directions = np.linalg.eigh(kind.offsets.transpose(0, 2, 1) @ weighted)
    signals = values[:, None, None] @ weighted @ directions
    changes = (_VARIANCES - _VARIANCES[chosen, None])[..., None]
    growth = np.maximum(1 + changes * strengths[:, :, None], np.finfo(float).tiny ** 0.25)
    gains = (changes * signals**2 / growth - np.log(growth)).sum(axis=(0, 3)) / 2
    return gains - (kind.penalties - np.take_along_axis(kind.penalties, chosen[:, None], 1))


def _of_anatomy(offsets: Array, penalties: Array) -> Causes:
    alternatives, inner, patterns = offsets.shape
    shifts = np.zeros((alternatives, inner + 2, patterns))
    return Causes(offsets, shifts, np.tile(penalties, (alternatives, 1)))


def _moves(offsets: Offsets, shifts: Array, penalty: float | Array) -> Causes:
    lacking = max(_ENOUGH_OFFSETS - int(offsets.is_trusted.sum()), 0)
    penalty = penalty + _SHORTNESS_PENALTY * lacking
    return Causes(offsets.from_shifts @ shifts, shifts, np.outer(penalty, np.sign(_VARIANCES)))


def _end_penalties(offsets: Offsets, places: Array) -> Array:
    """For a shift at each of these slice numbers, if one side of it has few trusted offsets."""
    trusted = 1 + np.flatnonzero(offsets.is_trusted)
    before = (trusted < places[:, None]).sum(axis=1)
    after = (trusted > places[:, None]).sum(axis=1)
    return _END_PENALTY * np.maximum(_ENOUGH_ON_A_SIDE - np.minimum(before, after), 0)


def _bends(from_shifts: Array) -> list[Causes]:
    """Kinks, and curves as a sum of Gaussians, some of which lie beyond the ends."""
    inner = len(from_shifts)
    apart = np.arange(inner)[:, None] - np.arange(-2, inner + 2)
    curves = np.exp(-((apart / _CURVE_LENGTH) ** 2))
    return [
        _of_anatomy(np.eye(inner)[:, :, None], _KINK_PENALTY * np.sign(_VARIANCES)),
        _of_anatomy(curves[None], np.zeros(len(_VARIANCES))),
    ]


def _irregularity(from_shifts: Array) -> Causes:
    excess = np.log1p(np.sqrt(_VARIANCES) / _USUAL_IRREGULARITY)
    return _of_anatomy(np.eye(len(from_shifts))[None], _IRREGULARITY_PENALTY * excess)


def _jitter(offsets: Offsets) -> list[Causes]:
    if np.count_nonzero(offsets.is_trusted) < _LEAST_OFFSETS:
        return []
    return [_moves(offsets, np.eye(offsets.from_shifts.shape[1])[None], _JITTER_PENALTY)]


def _patterns(offsets: Offsets, runs: list[range]) -> list[Causes]:
    """Single slices, steps and cycles."""
    count = offsets.from_shifts.shape[1]
    at_slices = _end_penalties(offsets, np.arange(count))
    at_gaps = _end_penalties(offsets, np.arange(count - 1) + 0.5)
    kinds = [_moves(offsets, np.eye(count)[:, :, None], _ONE_SLICE_PENALTY + at_slices)]
    if np.count_nonzero(offsets.is_trusted) >= _LEAST_OFFSETS:
        steps = np.triu(np.ones((count, count)))[1:]
        kinds.append(_moves(offsets, steps[:, :, None], _STEP_PENALTY + at_gaps))
    for run, period in product(runs, _PERIODS):
        if len(run) >= _LEAST_PERIODS * period:
            phases = np.zeros((count, period))
            phases[run, np.remainder(run, period)] = 1
            kinds.append(_moves(offsets, phases[None], _CYCLE_PENALTY))
    return kinds
