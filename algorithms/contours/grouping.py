"""Which contours of two neighbouring slices belong to one piece of surface.

Seen along the stack, the surface between two slices covers exactly what is inside one of them and
not the other (Barequet and Sharir 1996). So contours belong together if they cross, or if they
bound the same such region. That one rule finds branches, holes that open, and ends.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.kernels.disjoint_sets import find_root, unite
from ...core.kernels.jit import inline, jit

#: The numbers of some contours in the lower slice, and of some in the upper.
Group = tuple[list[int], list[int]]

# The upper slice is moved by this much, so that equal contours cross instead of coinciding.
_SHIFT_MM = np.array((1.4142e-5, 1.7321e-5))


def segments_of(contours: Sequence[Array]) -> tuple[Array, Array]:
    """(n, 4) x, y, x, y of every edge, and (n,) its contour's number."""
    sizes = [len(contour) for contour in contours]
    points = np.concatenate(contours)
    ends = np.cumsum(sizes)
    following = np.arange(1, len(points) + 1)
    following[ends - 1] = ends - sizes
    return np.hstack((points, points[following])), np.repeat(np.arange(len(sizes)), sizes)


def groups(lower: Sequence[Array], upper: Sequence[Array]) -> list[Group]:
    """One for each piece of surface."""
    if not lower and not upper:
        return []
    segments, owners = segments_of([*lower, *upper])
    segments[owners >= len(lower)] += np.tile(_SHIFT_MM, 2)
    order = np.argsort(np.minimum(segments[:, 1], segments[:, 3]), kind="stable")
    parents = np.arange(len(lower) + len(upper))
    _connect(
        segments[order], owners[order], len(lower), parents, *np.empty((2, len(parents)), np.int64)
    )
    found: dict[int, Group] = defaultdict(lambda: ([], []))
    for contour, root in enumerate(parents.tolist()):
        is_upper = contour >= len(lower)
        found[root][is_upper].append(contour - len(lower) * is_upper)
    return list(found.values())


@inline
def _side(segment: Array, x: float, y: float) -> bool:
    x0, y0, x1, y1 = segment
    return (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0)


@inline
def _straddles(a: Array, b: Array) -> bool:
    """Whether b's ends lie on different sides of the line through a."""
    return _side(a, b[0], b[1]) != _side(a, b[2], b[3])


@inline
def _cross(a: Array, b: Array) -> bool:
    if min(a[0], a[2]) > max(b[0], b[2]) or min(b[0], b[2]) > max(a[0], a[2]):
        return False
    return _straddles(a, b) and _straddles(b, a)


@jit
def _look_left(
    segments: Array, owners: Array, sets: Array, own: int, x: float, y: float
) -> tuple[bool, int]:
    """Whether an odd number of edges lie left of a point, and the nearest one's contour.

    Contours whose entry in `sets` is `own` are not seen.
    """
    odd = False
    nearest = -np.inf
    hit = -1
    for n in range(len(segments)):
        x0, y0, x1, y1 = segments[n, 0], segments[n, 1], segments[n, 2], segments[n, 3]
        if (y0 > y) != (y1 > y) and sets[owners[n]] != own:
            crossing = x0 + (x1 - x0) * (y - y0) / (y1 - y0)
            odd ^= crossing < x
            if nearest < crossing < x:
                nearest = crossing
                hit = owners[n]
    return odd, hit


@jit
def _connect(
    segments: Array,
    owners: Array,
    lower_count: int,
    parents: Array,
    clusters: Array,
    leftmost: Array,
) -> None:
    """Leave each contour's group in `parents`. The segments are sorted by their least y."""
    for a in range(len(segments)):
        top = max(segments[a, 1], segments[a, 3])
        for b in range(a + 1, len(segments)):
            if min(segments[b, 1], segments[b, 3]) > top:
                break
            in_one_slice = (owners[a] < lower_count) == (owners[b] < lower_count)
            if not in_one_slice and _cross(segments[a], segments[b]):
                unite(parents, owners[a], owners[b])
    for contour in range(len(parents)):
        clusters[contour] = find_root(parents, contour)
        leftmost[contour] = -1
    for n in range(len(segments)):
        cluster = clusters[owners[n]]
        if leftmost[cluster] < 0 or segments[n, 0] < segments[leftmost[cluster], 0]:
            leftmost[cluster] = n
    # A cluster that lies in such a region bounds it, and so does the first contour to its left.
    for cluster in range(len(parents)):
        if leftmost[cluster] >= 0:
            x, y = segments[leftmost[cluster], 0], segments[leftmost[cluster], 1]
            odd, hit = _look_left(segments, owners, clusters, cluster, x, y)
            if odd:
                unite(parents, cluster, hit)
    for contour in range(len(parents)):
        parents[contour] = find_root(parents, contour)
