"""Making the labels between slices hang together as the given ones do.

`labels` is (fine slices, rows, columns), and `given` the numbers of the slices that were measured.
Voxels connect as in `walls.network`: across faces, and across edges unless a higher label does.
"""

from itertools import pairwise, product

import numpy as np
from scipy import ndimage

from ....core.arrays import Array
from ....core.kernels.jit import inline, jit

_STEPS = np.array([step for step in product((-1, 0, 1), repeat=3) if 0 < np.abs(step).sum() < 3])

# Relabelling can cut a path that runs across an edge, so it is repeated. Twice is rare.
_MOST_ROUNDS = 20


def join_neighbours(labels: Array, given: Array, label: int) -> None:
    """Run a thread between voxels of `label` that touch across a gap but have come apart."""
    pieces, count = ndimage.label(labels == label, ndimage.generate_binary_structure(3, 2))
    for below, above in pairwise(given) if count > 1 else ():
        js, is_ = np.nonzero(pieces[below])
        own = pieces[below, js, is_]
        upper = np.pad(pieces[above], 1)
        joined: set[tuple[int, int]] = set()
        for dj, di in (0, 0), (0, 1), (0, -1), (1, 0), (-1, 0):
            other = upper[js + dj + 1, is_ + di + 1]
            apart = np.flatnonzero((other > 0) & (other != own))
            pairs = list(zip(own[apart].tolist(), other[apart].tolist(), strict=True))
            apart = apart[[pair not in joined for pair in pairs]]
            middle = (below + above) // 2
            labels[below : middle + 1, js[apart], is_[apart]] = label
            labels[middle + 1 : above, js[apart] + dj, is_[apart] + di] = label
            joined.update(pairs if (dj, di) == (0, 0) else ())


def remove_orphans(labels: Array, given: Array) -> None:
    """`remove_unrooted`, from the given slices."""
    is_given = np.isin(np.arange(len(labels)), given)
    remove_unrooted(labels, np.broadcast_to(is_given[:, None, None], labels.shape))


def remove_unrooted(labels: Array, roots: Array) -> None:
    """Morphological reconstruction: a voxel keeps its label only if a path of that label leads from
    it to one of the `roots`, of which there are some. The others take their neighbours' labels."""
    assert roots.any(), "orphans need a neighbour to adopt them"
    for _ in range(_MOST_ROUNDS):
        rooted = roots.copy()
        # Most voxels are reached straight across the slices, which is quick.
        for k in range(1, len(labels)):
            rooted[k] |= rooted[k - 1] & (labels[k] == labels[k - 1])
        for k in reversed(range(len(labels) - 1)):
            rooted[k] |= rooted[k + 1] & (labels[k] == labels[k + 1])
        pending = np.ascontiguousarray(
            np.transpose(np.unravel_index(np.flatnonzero(~rooted), labels.shape))
        )
        pending = pending[: _root(labels, rooted, pending)]
        if not len(pending):
            return
        _adopt(labels, rooted, pending)


@inline
def _is_within(labels: Array, k: int, j: int, i: int) -> bool:
    return 0 <= k < labels.shape[0] and 0 <= j < labels.shape[1] and 0 <= i < labels.shape[2]


@inline
def _meets_a_root(labels: Array, rooted: Array, k: int, j: int, i: int) -> bool:
    label = labels[k, j, i]
    for n in range(len(_STEPS)):
        dk, dj, di = _STEPS[n, 0], _STEPS[n, 1], _STEPS[n, 2]
        if not _is_within(labels, k + dk, j + dj, i + di):
            continue
        if rooted[k + dk, j + dj, i + di] and labels[k + dk, j + dj, i + di] == label:
            # The face's two other corners. For a step across a face they are its two ends.
            first = labels[k + dk, j, i] if dk else labels[k, j + dj, i]
            second = labels[k, j + dj, i + di] if dk else labels[k, j, i + di]
            if first != second or first <= label:
                return True
    return False


@jit
def _root(labels: Array, rooted: Array, pending: Array) -> int:
    """Sweep to and fro. The voxels that no path reaches are left first; returns how many."""
    count = len(pending)
    before = -1
    while count != before:
        before = count
        count = 0
        for n in range(before - 1, -1, -1):
            k, j, i = pending[n]
            rooted[k, j, i] = _meets_a_root(labels, rooted, k, j, i)
        for n in range(before):
            k, j, i = pending[n]
            if rooted[k, j, i] or _meets_a_root(labels, rooted, k, j, i):
                rooted[k, j, i] = True
            else:
                pending[count, 0], pending[count, 1], pending[count, 2] = k, j, i
                count += 1
    return count


@jit
def _adopt(labels: Array, rooted: Array, orphans: Array) -> None:
    """From the outside in, each takes the lowest label of the rooted voxels at its faces."""
    count = len(orphans)
    while count:
        for n in range(count):
            k, j, i = orphans[n]
            lowest = -1
            for dk, dj, di in (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1):
                if _is_within(labels, k + dk, j + dj, i + di) and rooted[k + dk, j + dj, i + di]:
                    label = labels[k + dk, j + dj, i + di]
                    lowest = label if lowest < 0 else min(lowest, label)
            labels[k, j, i] = lowest
        before = count
        count = 0
        for n in range(before):
            k, j, i = orphans[n]
            rooted[k, j, i] = labels[k, j, i] >= 0
            orphans[count, 0], orphans[count, 1], orphans[count, 2] = k, j, i
            count += not rooted[k, j, i]
