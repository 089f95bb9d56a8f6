"""Where voxels lie in the patient: two in-plane steps and one origin per slice."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite_array, frozen, positive_number, unit
from ..errors import InputError

# Scanners round positions. Two count as equal if they are nearer than both of these.
_JITTER_MM = 0.01
_JITTER_FRACTION_OF_GAP = 0.02

# A gap is a void, with nothing known inside it, if it exceeds both of these.
_VOID_MM = 25.0
_VOID_TIMES_USUAL_GAP = 5.0

# Slices are thick from this gap in pixels on. With a smaller gap, the given values place a surface
# as well as any estimate between them does.
_THICK_GAP = 1.6

# Steps whose lengths differ by less than this fraction count as equally long.
_SAME_LENGTH = 0.01


@dataclass(frozen=True, eq=False)
class Geometry:
    """Voxel [k, j, i] has its centre at `origins[k] + j * row_step + i * column_step`.

    All are (x, y, z) in millimetres, in DICOM patient space (LPS). An origin per slice holds
    gantry tilt and uneven gaps exactly. The slices are parallel and advance in one direction.

    origins: (slices, 3).
    row_step, column_step: (3,), from one row or column to the next.
    lone_step: (3,), the step to where a next slice would lie. Used only if there is one slice.
    """

    origins: Array
    row_step: Array
    column_step: Array
    lone_step: Array | None = None

    def __post_init__(self) -> None:
        for name, shape in ("origins", (None, 3)), ("row_step", (3,)), ("column_step", (3,)):
            object.__setattr__(self, name, frozen(finite_array(getattr(self, name), shape, name)))
        if self.lone_step is not None:
            object.__setattr__(self, "lone_step", finite_array(self.lone_step, (3,), "lone_step"))
        if len(self.origins) == 0:
            raise InputError("A volume needs at least one slice.")
        if np.linalg.norm(np.cross(unit(self.column_step), unit(self.row_step))) < 1e-3:
            raise InputError("The row step and the column step must span a plane.")
        if (stalled := np.flatnonzero(self.steps @ self.normal <= 0)).size:
            raise InputError(
                f"Slice {stalled[0] + 1} does not lie beyond slice {stalled[0]}. "
                "Sort the slices by position and leave out repeats."
            )

    @classmethod
    def from_affine(cls, world_from_index: ArrayLike, slices: int) -> Geometry:
        """Evenly spaced slices, from a 4 x 4 matrix that maps [slice, row, column, 1] to LPS."""
        matrix = finite_array(world_from_index, (4, 4), "The affine matrix")
        slice_step, row_step, column_step, origin = matrix[:3].T
        origins = origin + np.arange(slices)[:, None] * slice_step
        return cls(origins, row_step, column_step, slice_step)

    @classmethod
    def from_spacing(
        cls,
        slices: int,
        spacing: ArrayLike,
        origin: ArrayLike = (0, 0, 0),
        slice_positions: ArrayLike | None = None,
    ) -> Geometry:
        """Columns along +x, rows along +y, slices along +z. See `Volume.from_array`."""
        gap, row, column = (
            positive_number(step, "Each spacing") for step in finite_array(spacing, (3,), "spacing")
        )
        if slice_positions is None:
            slice_positions = gap * np.arange(slices)
        heights = finite_array(slice_positions, (slices,), "slice_positions (one per slice)")
        origins = finite_array(origin, (3,), "origin") + heights[:, None] * (0, 0, 1)
        return cls(origins, np.array((0, row, 0)), np.array((column, 0, 0)), np.array((0, 0, gap)))

    @cached_property
    def steps(self) -> Array:
        """(slices - 1, 3) from each origin to the next. A lone slice has one step."""
        if len(self.origins) > 1:
            return np.diff(self.origins, axis=0)
        if self.lone_step is not None:
            return self.lone_step[None]
        across = np.cross(self.column_step, self.row_step)
        return across[None] / np.sqrt(np.linalg.norm(across))

    @cached_property
    def normal(self) -> Array:
        """The unit vector across the slices, towards the last one."""
        normal = unit(np.cross(self.column_step, self.row_step))
        return normal if self.steps[0] @ normal >= 0 else -normal

    @property
    def mirrored(self) -> bool:
        """Whether columns, rows and slices form a left-handed frame."""
        return bool(np.cross(self.column_step, self.row_step) @ self.normal < 0)

    @property
    def slice_positions(self) -> Array:
        """(slices,) mm from the first slice, along the normal."""
        return (self.origins - self.origins[0]) @ self.normal

    @property
    def gaps(self) -> Array:
        """The length of each of `steps` along the normal, in mm."""
        return self.steps @ self.normal

    @property
    def spacing(self) -> tuple[float, float, float]:
        """(slice, row, column) in mm. For uneven slices, the first is the median gap."""
        return (
            float(np.median(self.gaps)),
            float(np.linalg.norm(self.row_step)),
            float(np.linalg.norm(self.column_step)),
        )

    @property
    def voxel_volumes(self) -> Array:
        """(slices,) mm³ per voxel. Each reaches halfway to the slices on either side."""
        faces = origins_at(self, np.arange(len(self.origins) + 1) - 0.5)
        return np.abs(np.diff(faces, axis=0) @ np.cross(self.column_step, self.row_step))

    @property
    def tilt_degrees(self) -> float:
        """The angle between the normal and the line along which the slices advance."""
        advance = self.steps.sum(axis=0)
        sideways = np.linalg.norm(np.cross(advance, self.normal))
        return float(np.degrees(np.arctan2(sideways, advance @ self.normal)))

    @property
    def is_regular(self) -> bool:
        """Whether one step leads from each slice to the next, so that `affine` describes it."""
        even = np.linspace(self.origins[0], self.origins[-1], len(self.origins))
        return bool(np.linalg.norm(self.origins - even, axis=1).max() <= jitter_mm(self))

    @property
    def affine(self) -> Array:
        """The 4 x 4 matrix from [slice, row, column, 1] to LPS. It may hold shear (tilt)."""
        if not self.is_regular:
            raise InputError(
                f"The slices are unevenly placed (gaps of {self.gaps.min():.3g} to "
                f"{self.gaps.max():.3g} mm), so no single matrix describes them. "
                "Interpolate to even gaps first."
            )
        matrix = np.eye(4)
        matrix[:3] = np.column_stack(
            (self.steps.mean(axis=0), self.row_step, self.column_step, self.origins[0])
        )
        return matrix

    @property
    def voids(self) -> Array:
        """The numbers of the gaps so wide that their two sides are separate stacks."""
        usual = np.quantile(self.gaps, 0.5, method="lower")
        return np.flatnonzero(self.gaps > max(_VOID_MM, _VOID_TIMES_USUAL_GAP * usual))

    def index_to_world(self, indices: ArrayLike) -> Array:
        """(..., 3) [slice, row, column], whole or not, to (..., 3) x, y, z."""
        triples = _triples(indices, "indices")
        flat = triples.reshape(-1, 3)
        in_plane = flat[:, 1:] @ np.stack((self.row_step, self.column_step))
        points: Array = origins_at(self, flat[:, 0]) + in_plane
        return points.reshape(triples.shape)

    def world_to_index(self, points: ArrayLike) -> Array:
        """The inverse of `index_to_world`."""
        triples = _triples(points, "points")
        flat = triples.reshape(-1, 3)
        slices = slices_at(self, (flat - self.origins[0]) @ self.normal)
        in_plane = np.linalg.pinv(np.stack((self.row_step, self.column_step)))
        indices = np.column_stack((slices, (flat - origins_at(self, slices)) @ in_plane))
        return indices.reshape(triples.shape)

    def moved(self, new_from_old: Array) -> Geometry:
        """The geometry after a 4 x 4 transform of the world."""
        turn, shift = new_from_old[:3, :3], new_from_old[:3, 3]
        return Geometry(
            self.origins @ turn.T + shift,
            turn @ self.row_step,
            turn @ self.column_step,
            turn @ self.steps[0],
        )


def origins_at(geometry: Geometry, slices: Array) -> Array:
    """(n, 3) origins at fractional slice numbers. The end steps continue beyond the ends."""
    below = np.clip(np.floor(np.nan_to_num(slices)), 0, len(geometry.steps) - 1).astype(np.intp)
    origins, steps = geometry.origins.take(below, axis=0), geometry.steps.take(below, axis=0)
    return origins + (slices - below)[:, None] * steps


def slices_at(geometry: Geometry, positions: Array) -> Array:
    """Fractional slice numbers at `positions`, given as in `slice_positions`."""
    known = geometry.slice_positions
    below = np.clip(np.searchsorted(known, positions, "right") - 1, 0, len(geometry.steps) - 1)
    return below + (positions - known[below]) / geometry.gaps[below]


def resliced(geometry: Geometry, slices: Array) -> Geometry:
    """The same pixels at other, possibly fractional, slice numbers."""
    nearest = int(np.clip(slices[0], 0, len(geometry.steps) - 1))
    return replace(
        geometry, origins=origins_at(geometry, slices), lone_step=geometry.steps[nearest]
    )


def regridded(geometry: Geometry, first: ArrayLike, steps: ArrayLike, slices: int) -> Geometry:
    """A grid that starts at the fractional index `first`, with `steps` counted in voxels."""
    (k, j, i), (by_k, by_j, by_i) = np.asarray(first), np.asarray(steps)
    along = resliced(geometry, k + by_k * np.arange(slices, dtype=np.float64))
    return Geometry(
        along.origins + j * geometry.row_step + i * geometry.column_step,
        by_j * geometry.row_step,
        by_i * geometry.column_step,
        by_k * along.steps[0],
    )


def is_thick(gap: float, pixel: Sequence[float]) -> bool:
    """Whether slices this many mm apart are thick, beside the two sides of their pixels."""
    return _is_longest(gap, pixel) and gap >= _THICK_GAP * math.sqrt(math.prod(pixel))


def _is_longest(gap: float, pixel: Sequence[float]) -> bool:
    return gap > (1 + _SAME_LENGTH) * max(pixel)


def steps_across(geometry: Geometry, axis: int) -> tuple[float, tuple[float, float]]:
    """If the slices lay across this array axis: their usual gap and their pixels' sides, in mm."""
    if axis == 0:
        gap, row, column = geometry.spacing
        return gap, (row, column)
    steps = [geometry.steps.mean(axis=0), geometry.row_step, geometry.column_step]
    advance = steps.pop(axis)
    first, second = (float(np.linalg.norm(step)) for step in steps)
    return float(abs(advance @ unit(np.cross(steps[0], steps[1])))), (first, second)


def thick_axis(geometry: Geometry) -> int:
    """The array axis across the scanner's slices. A NIfTI file of a sagittal scan, for one, may
    hold them along the columns.

    It is the first, unless another has thick slices, or has square pixels and the longest step.
    """
    for axis in 1, 2:
        gap, pixel = steps_across(geometry, axis)
        is_square = math.isclose(*pixel, rel_tol=_SAME_LENGTH)
        is_across = is_thick(gap, pixel) or (is_square and _is_longest(gap, pixel))
        if is_across and geometry.is_regular:
            return axis
    return 0


def jitter_mm(geometry: Geometry) -> float:
    """Slice positions closer than this count as equal, since scanners round them."""
    return float(min(_JITTER_MM, _JITTER_FRACTION_OF_GAP * geometry.gaps.min()))


def missing_slices(geometry: Geometry) -> Array:
    """The numbers of the gaps much wider than those on both sides. A change of pace is not."""
    gaps = geometry.gaps
    suspects = np.flatnonzero(gaps > 1.5 * gaps.min())
    sides = [(gaps[max(n - 3, 0) : n], gaps[n + 1 : n + 4]) for n in suspects]
    usual = [max(np.median(side) for side in pair if side.size) for pair in sides]
    return suspects[gaps[suspects] > 1.5 * np.array(usual)]


def _triples(values: ArrayLike, what: str) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if array.shape[-1:] != (3,):
        raise InputError(f"{what} must have shape (n, 3), not {array.shape}.")
    return array
