"""`guided`: shape-based interpolation that follows the motion between slices and uses gray values.

Each slice becomes its signed distance, to sub-pixel outlines if it has gray values, soft-clipped so
that far pixels cannot make the spline ring. Two estimates are made: one straight across the gap,
and one along the sections' curved paths. Each pixel takes more of the one whose two slices agree
better around it, since following the motion rescues oblique tubes but can tear folded sheets.

The constants were searched for over five real objects at once. All lengths are in pixels.
docs/guided.md has the formulas.
"""

from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...core.image.structure import Structure
from ..filters.distance import euclidean_distance
from ..filters.images import blurred, slopes, warped
from .classic import DistanceField, Slicer, minus_level
from .clusters import clusters_of
from .domes import Dome, find_dome
from .ends import Ends
from .optical_flow import optical_flow, soft_clipped
from .spline import bend_weights, spline_between, support_of

# Distances are soft-clipped at this many gaps, since those far from an outline jump from slice to
# slice.
_CLIP_IN_GAPS = 0.7
_UNCLIPPED_WEIGHT = 0.05  # This part is left unclipped, to keep a slope between distant sections.
_UNCLIPPED_REACH = 30  # In pixels: the limit of that part, since an empty slice is infinitely far.

# Gray values hint at what lies just beyond the slice. They are scaled to pixels by the edge's
# contrast, and mixed in with this weight.
_GRAY_WEIGHT = 0.65
_GRAY_CLIP = 3.0  # In those pixels: deep tissue says nothing of the outline.

# The slope limiter of the spline across slices. See `spline_between`.
_STEEPEST_BEND = 3.0

_MOTION_PENALTY = 2.0  # The estimate with motion must match so much better to weigh the same.
_AGREEMENT_WINDOW = 3.0  # The sigma of the Gaussian over which the matches are compared.
_AGREEMENT_FLOOR = 0.05  # Makes two perfect matches weigh by the penalty alone.

# The blur that removes a mask's staircase.
_STAIRS_SIGMA = 1.1

# Unsharp masking restores what blending took from thin parts.
_GRAY_SHARPENING = 0.1  # For gray values: everywhere, and so weakly.
_RIDGE_SHARPENING = 0.5  # For a mask: on ridges only.
_RIDGE_SLOPE = 0.3  # The blurred field is a ridge below this slope, and none above twice this.

# On a given slice, smoothing leaves each pixel at least this much of its value, and so its sign.
_LEAST_KEPT = 0.05

# The edge's contrast is measured on at most this many of the slices that have an outline.
_CONTRAST_SLICES = 24


def guided(structure: Structure, *, match: bool = True) -> Slicer:
    """match: follow each section to its counterpart in the next slice, overlapping or not."""
    if isinstance(structure, DistanceField):
        return _GuidedDistances(structure, match)
    shape = structure.volume.shape
    pixel = min(structure.volume.spacing[1:])
    parts = [(each, guided_cluster(each.stack, match)) for each in clusters_of(structure)]
    gaps = structure.volume.geometry.gaps

    def field_at(k: int, fraction: float) -> Array:
        far = (
            _CLIP_IN_GAPS * gaps[min(k, len(gaps) - 1)]
            + _UNCLIPPED_WEIGHT * _UNCLIPPED_REACH * pixel
        )
        field = np.full(shape[1:], -far, np.float32)
        covered = np.zeros(shape[1:], np.bool_)
        for cluster, slicer in parts:
            if 0 <= k - cluster.first[0] < cluster.stack.volume.shape[0] - (fraction > 0):
                there, own = cluster.windows(shape)
                values = slicer(int(k - cluster.first[0]), fraction)[own]
                np.copyto(field[there], values, where=~covered[there] | (values > field[there]))
                covered[there] = True
        return field

    return field_at


def guided_cluster(cluster: Structure, match: bool = True) -> Slicer:
    """`guided`, for the stack of one `Cluster`."""
    return _Guided(cluster, match)


class _Guided:
    def __init__(self, structure: Structure, match: bool) -> None:
        self.structure = structure
        self.match = match
        self.pixel = min(structure.volume.spacing[1:])
        self.positions = structure.volume.slice_positions / self.pixel
        self.gaps = structure.volume.geometry.gaps / self.pixel
        self.contrast = None if structure.is_mask else _edge_contrast(structure)
        self.distance = lru_cache(5)(self._distance)
        self.motion = lru_cache(3)(self._motion)
        self.value = lru_cache(4)(self._value)
        self.ends = lru_cache(1)(self._ends)
        self.domes = lru_cache(1)(self._domes)

    def __call__(self, k: int, fraction: float) -> Array:
        gap = float(self.gaps[min(k, len(self.gaps) - 1)])
        if fraction == 0:
            own = self.value(k, round(gap, 2))
            finished = self._finished(own)
            least = _LEAST_KEPT * np.abs(own)
            field = np.where(
                self.distance(k) >= 0,
                np.maximum(finished, least),
                np.minimum(finished, -least - 1e-9),
            )
        else:
            field = self.ends(k).replace(
                self._finished(self._between(k, fraction, round(gap, 2))), fraction
            )
            for dome, height in zip(self.domes(k), (fraction, 1 - fraction), strict=True):
                if dome:
                    dome.draw(field, height)
        return field * np.float32(self.pixel)

    def _distance(self, k: int) -> Array:
        _, row_mm, column_mm = self.structure.volume.spacing
        return euclidean_distance(
            minus_level(self.structure, k), (row_mm / self.pixel, column_mm / self.pixel)
        )

    def _value(self, k: int, gap: float) -> Array:
        distance = self.distance(k)
        value = soft_clipped(distance, _CLIP_IN_GAPS * max(gap, 1))
        value += _UNCLIPPED_WEIGHT * (
            np.clip(distance, -_UNCLIPPED_REACH, _UNCLIPPED_REACH) - value
        )
        if self.contrast:
            gray = soft_clipped(
                minus_level(self.structure, k) / np.float32(self.contrast), _GRAY_CLIP
            )
            value += _GRAY_WEIGHT * (gray - value)
        return value

    def _motion(self, k: int) -> Array:
        return optical_flow(self.distance(k), self.distance(k + 1))

    def _ends(self, k: int) -> Ends:
        """A part that has moved away has not ended."""
        support = support_of(self.positions, k, cubic=True)
        sections = [self.distance(n) for n in support.slices]
        if not self.match:
            return Ends(sections, support)
        return Ends(
            sections,
            support,
            (warped(sections[2], self.motion(k)), warped(sections[1], -self.motion(k))),
        )

    def _domes(self, k: int) -> tuple[Dome | None, Dome | None]:
        slices, (first, gap, third) = support_of(self.positions, k, cubic=True)
        before, lower, upper, after = map(self.distance, slices)
        rising = find_dome(before, lower, upper, first, gap)
        return rising, find_dome(after, upper, lower, third, gap)

    def _between(self, k: int, fraction: float, gap: float) -> Array:
        support = support_of(self.positions, k, cubic=True)
        still = {n: self.value(n, gap) for n in support.slices}
        straight = spline_between(still.__getitem__, support, fraction, steepest=_STEEPEST_BEND)
        if not self.match:
            return straight

        (before, _, _, after), (first, width, third) = support
        motion = self.motion(k)
        earlier = (
            self._velocity(k - 1, motion * (-fraction - 0.5)) if before < k else motion / width
        )
        later = (
            self._velocity(k + 1, motion * (1.5 - fraction)) if after > k + 1 else motion / width
        )
        lower_weight, upper_weight = bend_weights(support, fraction)
        bow = lower_weight * (motion / width - earlier) + upper_weight * (later - motion / width)
        down, up = -fraction * motion - bow, (1 - fraction) * motion - bow
        paths = {before: down - first * earlier, after: up + third * later, k: down, k + 1: up}
        moved = {n: warped(still[n], path) for n, path in paths.items()}
        compensated = spline_between(moved.__getitem__, support, fraction, steepest=_STEEPEST_BEND)

        misfit, moved_misfit = (
            blurred((each[k] - each[k + 1]) ** 2, _AGREEMENT_WINDOW) + _AGREEMENT_FLOOR
            for each in (still, moved)
        )
        return straight + (compensated - straight) * misfit / (
            misfit + _MOTION_PENALTY * moved_misfit
        )

    def _velocity(self, gap: int, offsets: Array) -> Array:
        """A neighbouring gap's motion per unit of height, where each path passes through it."""
        motion = np.stack([warped(part, offsets) for part in self.motion(gap)])
        return motion / float(self.gaps[gap])

    def _finished(self, field: Array) -> Array:
        """Smooth away a mask's staircase, and give thin parts back what blending took."""
        soft = blurred(field, _STAIRS_SIGMA)
        if self.contrast:
            return field + _GRAY_SHARPENING * (field - soft)
        smooth = 2 * soft - blurred(soft, _STAIRS_SIGMA)
        thin = np.clip(2 - np.hypot(*slopes(soft)) / _RIDGE_SLOPE, 0, 1)
        return smooth + thin * (field + _RIDGE_SHARPENING * (field - soft) - smooth)


class _GuidedDistances(_Guided):
    """Distances in space go on where a section ends, so they need no clipping and no caps."""

    def __call__(self, k: int, fraction: float) -> Array:
        field = self._between(k, fraction, 0.0) if fraction else self.distance(k)
        return field * np.float32(self.pixel)

    def _distance(self, k: int) -> Array:
        return minus_level(self.structure, k) / np.float32(self.pixel)

    def _value(self, k: int, gap: float) -> Array:
        return self.distance(k)


def _edge_contrast(structure: Structure) -> float | None:
    """The usual change of value from one pixel to the next across the outline."""
    inside = structure.mask.data
    outlined = np.flatnonzero(inside.any(axis=(1, 2)) & ~inside.all(axis=(1, 2)))
    chosen = outlined[:: len(outlined) // _CONTRAST_SLICES + 1]
    steps = [
        np.abs(np.diff(minus_level(structure, k), axis=axis))[np.diff(inside[k], axis=axis)]
        for k in chosen
        for axis in (0, 1)
    ]
    return float(np.median(np.concatenate(steps))) if steps else None
