"""The surface between two neighbouring slices.

Each piece of it has several designs, from the most direct to the safest. It gets the first that
spans no false sheet and crosses nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import shapely

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.mesh.self_intersections import crossing_faces
from .caps import Patch, dome, lid
from .grouping import Group, groups
from .planar import distances_to
from .sections import area_and_centroid
from .terrain import terrain

_LIKE_AREAS = 3.0  # Two ends can be one tube if their areas differ by less than this factor.
_MOST_GAPS_APART = 1.0  # And if the space between them is under this, and the smaller's diameter.

# (level, inset_factor) for `terrain`. Other insets get past a chance contact in float32.
_TERRAINS = (False, 1.0), (False, 2.7), (True, 1.3), (True, 0.4), (True, 6.1)


@dataclass(frozen=True)
class Slab:
    """lower, upper: the two slices' contours, which do not touch and have the inside on the left.

    gap: in mm.
    band: the triangles from one of the lower contours to one of the upper, given their numbers.
    placed: from x, y and fraction of the gap to the float32 vertices of the mesh.
    lidded: a section with an empty slice beside it keeps its shape up to mid-gap.
    rejected: afterwards, the pairs whose band was not used.
    """

    lower: Sequence[Array]
    upper: Sequence[Array]
    gap: float
    band: Callable[[int, int], Array]
    placed: Callable[[Array], Array]
    lidded: bool
    rejected: list[tuple[int, int]] = field(default_factory=list)

    def surface(self) -> Patch:
        """With the points of all lower contours first, and then those of the upper ones."""
        pieces = self._with_slanted_tubes(groups(self.lower, self.upper))
        designs = [self._designs(*piece) for piece in pieces]
        patches = [next(each) for each in designs]
        is_first = np.ones(len(pieces), dtype=np.bool_)
        while True:
            points, faces, owners = self._assembled(pieces, patches)
            faulty = np.unique(owners[_unsound(self.placed(points), faces)])
            if not faulty.size:
                return points, faces
            # A first design is the likelier culprit, so a later one that it meets stays for now.
            for n in faulty[is_first[faulty]] if is_first[faulty].any() else faulty:
                patches[n] = next(designs[n])
                is_first[n] = False

    def _with_slanted_tubes(self, found: list[Group]) -> list[Group]:
        """The groups, with each two ends as one that just miss each other."""
        ends = [below[0] for below, above in found if len(below) == 1 and not above]
        starts = [above[0] for below, above in found if len(above) == 1 and not below]
        if ends and starts:
            sides = [self.lower[n] for n in ends], [self.upper[n] for n in starts]
            for end, start in _continuations(*sides, self.gap):
                found.remove(([], [starts[start]]))
                found[found.index(([ends[end]], []))] = [ends[end]], [starts[start]]
        return found

    def _designs(self, below: list[int], above: list[int]) -> Iterator[Patch]:
        lower, upper = [self.lower[n] for n in below], [self.upper[n] for n in above]
        if len(lower) == len(upper) == 1:
            faces = self.band(below[0], above[0])
            if _spans_no_false_sheet(lower[0], upper[0], faces, self.gap):
                heights = np.repeat((0.0, 1.0), (len(lower[0]), len(upper[0])))
                yield np.column_stack((np.concatenate(lower + upper), heights)), faces
            self.rejected.append((below[0], above[0]))
        elif self.lidded and not (self.lower and self.upper):
            with suppress(shapely.GEOSException):
                yield lid(lower) if lower else _upside_down(lid(upper))
        elif len(lower + upper) == 1 and (cap := dome((lower + upper)[0])):
            yield cap if lower else _upside_down(cap)
        for level, inset_factor in _TERRAINS:
            with suppress(shapely.GEOSException):
                yield terrain(lower, upper, self.gap, level=level, inset_factor=inset_factor)
        raise InputError(
            "Two outlines of a slice are too close for single precision to tell them apart. "
            "Move the origin nearer to them."
        )

    def _assembled(self, pieces: list[Group], patches: list[Patch]) -> tuple[Array, Array, Array]:
        """The points, the faces, and each face's piece."""
        starts = np.cumsum([0, *map(len, (*self.lower, *self.upper))])
        points = np.empty((starts[-1] + sum(len(patch[0]) for patch in patches), 3))
        faces = [np.empty((0, 3), dtype=np.int32)]
        count = starts[-1]
        for (below, above), (own_points, own_faces) in zip(pieces, patches, strict=True):
            contours = below + [len(self.lower) + n for n in above]
            numbers = np.concatenate([np.arange(starts[n], starts[n + 1]) for n in contours])
            new = np.arange(count, count + len(own_points) - len(numbers))
            numbers = np.concatenate((numbers, new))
            count += len(new)
            points[numbers] = own_points
            faces.append(numbers[own_faces].astype(np.int32))
        owners = np.repeat(np.arange(len(patches)), [len(patch[1]) for patch in patches])
        return points[:count], np.concatenate(faces), owners


def _upside_down(cap: Patch) -> Patch:
    return cap[0] * (1, 1, -1) + (0, 0, 1), cap[1][:, ::-1]


def _unsound(vertices: Array, faces: Array) -> Array:
    """Which faces cross another, have no area, or have a corner in another vertex's place."""
    a, b, c = vertices.astype(np.float64)[faces.T]
    order = np.lexsort(vertices.T)
    is_repeat = np.zeros(len(vertices), dtype=np.bool_)
    is_repeat[order[1:]] = (vertices[order[1:]] == vertices[order[:-1]]).all(axis=1)
    is_flat = ~np.cross(b - a, c - a).any(axis=1)
    return crossing_faces(vertices, faces) | is_flat | is_repeat[faces].any(axis=1)


def _spans_no_false_sheet(lower: Array, upper: Array, faces: Array, gap: float) -> bool:
    """Whether each rung stays within half a gap of a contour, or over what just one encloses."""
    points = np.concatenate((lower, upper))
    a, b = points[faces.min(axis=1)], points[faces.max(axis=1)]
    middles = ((a + b) / 2)[np.hypot(*(a - b).T) > gap]
    remote = middles[distances_to((lower, upper), middles) > gap / 2]
    if not remote.size:
        return True
    within = (shapely.contains_xy(shapely.polygons(each), remote) for each in (lower, upper))
    return bool(np.not_equal(*within).all())


def _continuations(ends: list[Array], starts: list[Array], gap: float) -> list[tuple[int, int]]:
    """Pairs of an end and a start that are alike, close, and each other's nearest."""
    first, second = (np.array([area_and_centroid(c) for c in side]) for side in (ends, starts))
    apart = np.linalg.norm(first[:, None, 1:] - second[:, 1:], axis=-1)
    pairs = []
    for end, start in enumerate(apart.argmin(axis=1)):
        small, large = sorted((first[end, 0], second[start, 0]))
        if apart[:, start].argmin() == end and 0 < large < _LIKE_AREAS * small:
            space = distances_to([ends[end]], starts[start]).min()
            if space < min(2 * np.sqrt(small / np.pi), _MOST_GAPS_APART * gap):
                pairs.append((end, int(start)))
    return pairs
