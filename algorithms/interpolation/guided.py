"""`guided`: shape-based interpolation that follows the motion between slices and uses gray values.

Each slice becomes its signed distance, to sub-pixel outlines if it has gray values, squashed so
that far pixels cannot make the spline ring. Two estimates are made: one straight across the gap,
and one along the sections' curved paths. Each pixel takes more of the one whose two slices agree
better around it, since following the motion rescues oblique tubes but can tear folded sheets.

The constants were searched for over five real objects at once. All lengths are in pixels.
"""

from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...core.structure import Structure
from .classic import Slicer, excess
from .distance import euclidean_distance
from .domes import Dome, find_dome
from .ends import Ends
from .images import blurred, slopes, warped
from .motion import motion_between, squashed
from .spline import bend_weights, spline_between, support_of

_SQUASH_IN_GAPS = 0.7
_UNSQUASHED_SHARE = 0.05  # Keeps a slope where sections lie many gaps apart.
_GRAY_SHARE, _GRAY_SQUASH = 0.65, 3.0
_STEEPEST_BEND = 3.0

# The moved estimate must agree this much better to count as much, over a window of this size.
_DOUBT, _AGREEMENT_WINDOW, _AGREEMENT_FLOOR = 2.0, 3.0, 0.05

_STAIRS_SIGMA = 1.1


def guided(structure: Structure, *, match: bool = True) -> Slicer:
    """match: follow each section to its counterpart in the next slice, overlapping or not."""
    return _Guided(structure, match)


class _Guided:
    def __init__(self, structure: Structure, match: bool) -> None:
        self.structure, self.match = structure, match
        self.pixel = min(structure.volume.spacing[1:])
        self.positions = structure.volume.slice_positions / self.pixel
        self.gaps = structure.volume.geometry.gaps / self.pixel
        self.contrast = None if structure.is_mask else _edge_contrast(structure)
        self.distance, self.motion = lru_cache(5)(self._distance), lru_cache(3)(self._motion)
        self.value, self.ends = lru_cache(4)(self._value), lru_cache(1)(self._ends)
        self.domes = lru_cache(1)(self._domes)

    def __call__(self, k: int, share: float) -> Array:
        gap = float(self.gaps[min(k, len(self.gaps) - 1)])
        if share == 0:
            own = self.value(k, round(gap, 2))
            finished, least = self._finished(own), 0.05 * np.abs(own)
            field = np.where(
                self.distance(k) >= 0,
                np.maximum(finished, least),
                np.minimum(finished, -least - 1e-9),
            )
        else:
            field = self.ends(k).replace(
                self._finished(self._between(k, share, round(gap, 2))), share
            )
            for dome, height in zip(self.domes(k), (share, 1 - share), strict=True):
                if dome:
                    dome.draw(field, height)
        return field * np.float32(self.pixel)

    def _distance(self, k: int) -> Array:
        _, row_mm, column_mm = self.structure.volume.spacing
        return euclidean_distance(
            excess(self.structure, k), (row_mm / self.pixel, column_mm / self.pixel)
        )

    def _value(self, k: int, gap: float) -> Array:
        distance = self.distance(k)
        value = squashed(distance, _SQUASH_IN_GAPS * max(gap, 1))
        value += _UNSQUASHED_SHARE * (np.clip(distance, -30, 30) - value)
        if self.contrast:
            gray = squashed(excess(self.structure, k) / np.float32(self.contrast), _GRAY_SQUASH)
            value += _GRAY_SHARE * (gray - value)
        return value

    def _motion(self, k: int) -> Array:
        return motion_between(self.distance(k), self.distance(k + 1))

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

    def _between(self, k: int, share: float, gap: float) -> Array:
        support = support_of(self.positions, k, cubic=True)
        still = {n: self.value(n, gap) for n in support.slices}
        straight = spline_between(still.__getitem__, support, share, steepest=_STEEPEST_BEND)
        if not self.match:
            return straight

        (before, _, _, after), (first, width, third) = support
        motion = self.motion(k)
        earlier = self._pace(k - 1, motion * (-share - 0.5)) if before < k else motion / width
        later = self._pace(k + 1, motion * (1.5 - share)) if after > k + 1 else motion / width
        lower_weight, upper_weight = bend_weights(support, share)
        bow = lower_weight * (motion / width - earlier) + upper_weight * (later - motion / width)
        down, up = -share * motion - bow, (1 - share) * motion - bow
        paths = {before: down - first * earlier, after: up + third * later, k: down, k + 1: up}
        moved = {n: warped(still[n], path) for n, path in paths.items()}
        followed = spline_between(moved.__getitem__, support, share, steepest=_STEEPEST_BEND)

        misfit, moved_misfit = (
            blurred((each[k] - each[k + 1]) ** 2, _AGREEMENT_WINDOW) + _AGREEMENT_FLOOR
            for each in (still, moved)
        )
        return straight + (followed - straight) * misfit / (misfit + _DOUBT * moved_misfit)

    def _pace(self, gap: int, offsets: Array) -> Array:
        """A neighbouring gap's motion per unit of height, where each path passes through it."""
        motion = np.stack([warped(part, offsets) for part in self.motion(gap)])
        return motion / float(self.gaps[gap])

    def _finished(self, field: Array) -> Array:
        """Smooth away a mask's staircase, and give thin parts back what blending took."""
        soft = blurred(field, _STAIRS_SIGMA)
        if self.contrast:
            return field + 0.1 * (field - soft)
        smooth = 2 * soft - blurred(soft, _STAIRS_SIGMA)
        thin = np.clip(2 - np.hypot(*slopes(soft)) / 0.3, 0, 1)  # A blur flattens a ridge's slope.
        return smooth + thin * (field + 0.5 * (field - soft) - smooth)


def _edge_contrast(structure: Structure) -> float | None:
    """The usual change of value from one pixel to the next across the outline."""
    count = structure.volume.shape[0]
    steps = []
    for k in range(0, count, count // 12 + 1):
        image = excess(structure, k)
        steps.append(np.abs(np.diff(image, axis=0))[np.diff(image >= 0, axis=0)])
    found = np.concatenate(steps)
    return float(np.median(found)) if found.size else None
