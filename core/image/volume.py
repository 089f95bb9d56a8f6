"""Voxels together with their place in the patient."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from importlib import import_module
from itertools import pairwise, product
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite_array, positive_number
from ..errors import InputError, require
from .content import Kind, is_two_valued, looks_like_labels
from .geometry import Geometry, is_thick, regridded, steps_across, thick_axis
from .header import Header
from .thickness import SliceThicknesses

Box = tuple[slice, slice, slice]


class _Convertible:
    """These call upwards from core, since an object is asked for them itself."""

    def to_simpleitk(self) -> Any:
        """A `SimpleITK.Image` in the same place. `load` is the way back."""
        return import_module("tomosurf.formats.objects").as_simpleitk(self)

    def to_nibabel(self) -> Any:
        """A NIfTI image of nibabel's in the same place. `load` is the way back."""
        return import_module("tomosurf.formats.nifti").nifti_image(self, "A NIfTI image")

    def _repr_png_(self) -> bytes:
        volume = self[0] if isinstance(self, TimeSeries) else self
        return import_module("tomosurf").render_slices(volume, size=300)._repr_png_()


@dataclass(frozen=True, eq=False, repr=False)
class Volume(_Convertible):
    """A stack of parallel slices: gray values, a mask or a label map.

    data: [slice, row, column], bool or any real dtype. CT is in Hounsfield units.
    geometry: where each voxel lies.
    modality: "CT", "MR" and so on, or "" if the file does not say.
    thickness: the mm over which a slice averages. It moves no slice. It is None if that is unknown,
        or differs from slice to slice: see `slice_thicknesses`.
    padding: the lowest and highest value that mark "nothing was measured here".
    label_names: for a label map, the name of each label that has one. Names make it a label map.
    label_colors: for a label map, the (red, green, blue) from 0 to 1 of each label that has one.
    overlaps: where named segments overlap, each extra label and the labels that it stands for.
    sources: the files that it was read from, which `save` refuses to overwrite.
    """

    data: Array
    geometry: Geometry
    _: KW_ONLY
    modality: str = ""
    thickness: float | None = None
    padding: tuple[float, float] | None = None
    label_names: Mapping[int, str] = field(default_factory=dict)
    overlaps: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    label_colors: Mapping[int, tuple[float, float, float]] = field(default_factory=dict)
    sources: tuple[Path, ...] = ()
    _header: Header = field(default_factory=Header)
    _thicknesses: SliceThicknesses | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", _voxels(self.data))
        require(self.geometry, Geometry, "For a spacing, use `Volume.from_array`.")
        if len(self.geometry.origins) != len(self.data):
            raise InputError(
                f"There are {len(self.data)} slices but {len(self.geometry.origins)} origins."
            )
        self._settle_thickness()

    def _settle_thickness(self) -> None:
        """Leave one thickness for all slices, or differing ones that fit the grid, or neither."""
        common = self.thickness
        differing = self._thicknesses if common is None else None
        if isinstance(common, list | tuple | np.ndarray):
            differing = SliceThicknesses.of(common, self.geometry, self.shape)
            common = None
        if differing is not None:
            values = differing.on(self.geometry, self.shape)
            if values is None or np.ptp(values) == 0:
                common = None if values is None else values[0]
                differing = None
        if common is not None:
            common = positive_number(common, "The thickness")
        object.__setattr__(self, "thickness", common)
        object.__setattr__(self, "_thicknesses", differing)

    @classmethod
    def from_array(
        cls,
        data: ArrayLike,
        spacing: ArrayLike = (1.0, 1.0, 1.0),
        origin: ArrayLike = (0.0, 0.0, 0.0),
        slice_positions: ArrayLike | None = None,
        thickness: ArrayLike | None = None,
        *,
        direction: ArrayLike | None = None,
        affine: ArrayLike | None = None,
    ) -> Volume:
        """Wrap `data[slice, row, column]`, without a copy. A 2D array is one slice.

        Unless told otherwise, columns run along +x, rows along +y and slices along +z.

        spacing: (slice, row, column) in mm.
        origin: (x, y, z) of the centre of the first voxel.
        slice_positions: for uneven gaps, each slice's distance from `origin` in mm.
        thickness: the mm over which a slice averages, if that is known; or one for each slice.
        direction: as in ITK, a 3 x 3 matrix or its nine numbers row by row. Its columns are the
            unit vectors in LPS along which the column, the row and the slice number rise.
        affine: instead of all but `thickness`, 4 x 4 from [slice, row, column, 1] to LPS.
        """
        if hasattr(data, "GetSpacing") or hasattr(data, "affine"):
            raise InputError(
                f"This {type(data).__name__} knows where its voxels lie, which an array does not. "
                "Use `load(image)` for SimpleITK's and nibabel's."
            )
        voxels = _voxels(data)
        geometry = Geometry.from_spacing(len(voxels), spacing, origin, slice_positions)
        if affine is not None:
            is_plain = np.allclose(spacing, 1) and not np.any(origin)
            if not is_plain or direction is not None or slice_positions is not None:
                raise InputError("An affine says it all. Give no spacing, origin or direction.")
            geometry = Geometry.from_affine(affine, len(voxels))
        elif direction is not None:
            turn, start = np.eye(4), np.asarray(origin)
            turn[:3, :3] = finite_array(np.ravel(direction), (9,), "direction").reshape(3, 3)
            if not np.allclose(np.linalg.norm(turn[:3, :3], axis=0), 1, atol=1e-3):
                raise InputError("The direction's columns must be unit vectors. See `affine`.")
            turn[:3, 3] = start - turn[:3, :3] @ start
            geometry = geometry.moved(turn)
        return with_thickness(cls(voxels, geometry), thickness)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.shape))
        spacing = " x ".join(f"{step:.3g}" for step in self.spacing)
        return f"<Volume of {size} {self.data.dtype}, spaced {spacing} mm>"

    @property
    def shape(self) -> tuple[int, int, int]:
        """(slices, rows, columns)."""
        slices, rows, columns = self.data.shape
        return slices, rows, columns

    @property
    def spacing(self) -> tuple[float, float, float]:
        """(slice, row, column) in mm. For uneven slices, the first is the median gap."""
        return self.geometry.spacing

    @property
    def slice_positions(self) -> Array:
        """Each slice's distance in mm from the first, measured across the slices."""
        return self.geometry.slice_positions

    @property
    def slice_thicknesses(self) -> Array | None:
        """The mm over which each of the scanner's slices averages, or None if that is unknown.

        To set them, give a list as the `thickness`. Resampled slices do not inherit them.
        """
        if self._thicknesses is not None:
            return self._thicknesses.on(self.geometry, self.shape)
        if self.thickness is None:
            return None
        return np.full(self.shape[thick_axis(self.geometry)], self.thickness)

    @cached_property
    def kind(self) -> Kind:
        """One of "gray", "mask" and "labels", judged from the voxels."""
        if self.label_names:
            return "labels"
        if is_two_valued(self.data):
            return "mask"
        measured = self.modality in ("CT", "MR", "PT")
        return "labels" if not measured and looks_like_labels(self.data) else "gray"

    @property
    def corners(self) -> Array:
        """(n, 3) world points whose convex hull holds every voxel whole."""
        slices, rows, columns = self.shape
        levels = (-0.5, *range(slices), slices - 0.5)
        indices = list(product(levels, (-0.5, rows - 0.5), (-0.5, columns - 0.5)))
        return self.index_to_world(indices)

    def index_to_world(self, indices: ArrayLike) -> Array:
        """(n, 3) [slice, row, column], whole or not, to (n, 3) x, y, z in mm (LPS)."""
        return self.geometry.index_to_world(indices)

    def world_to_index(self, points: ArrayLike) -> Array:
        """(n, 3) x, y, z to (n, 3) fractional [slice, row, column]."""
        return self.geometry.world_to_index(points)

    def with_data(self, data: Array) -> Volume:
        """Other voxels, of another meaning, in the same place.

        To keep the modality and the label names, use `dataclasses.replace(scan, data=data)`.
        """
        return Volume(
            data,
            self.geometry,
            thickness=self.thickness,
            sources=self.sources,
            _header=self._header,
            _thicknesses=self._thicknesses,
        )

    def __getitem__(self, box: slice | tuple[slice, ...]) -> Volume:
        """Crop, subsample or flip, keeping every voxel in its place: `scan[60:181:4, :400]`.

        Slices that are kept stay as thick as they were: if that was unknown, the former gap.
        """
        parts = box if isinstance(box, tuple) else (box,)
        if len(parts) > 3 or not all(isinstance(part, slice) for part in parts):
            raise InputError("Index a Volume with up to three slices, or index its `data`.")
        parts += (slice(None),) * (3 - len(parts))
        kept = [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]
        data = _voxels(self.data[parts])
        geometry = regridded(
            self.geometry, [r.start for r in kept], [r.step for r in kept], len(data)
        )
        axis = thick_axis(geometry)
        thickness = self.thickness if axis == thick_axis(self.geometry) else None
        part = replace(self, data=data, geometry=geometry, thickness=thickness)
        if part.slice_thicknesses is None and abs(kept[axis].step) > 1:
            return replace(part, thickness=self.spacing[axis])
        return part

    def moved(self, new_from_old: ArrayLike) -> Volume:
        """The same voxels after a 4 x 4 transform of the world."""
        matrix = finite_array(new_from_old, (4, 4), "The transform")
        moved = replace(self, geometry=self.geometry.moved(matrix), _header=Header())
        if self._thicknesses is None or thick_axis(moved.geometry) != thick_axis(self.geometry):
            return moved
        return with_thickness(moved, self.slice_thicknesses)

    def transposed(self, axes: Sequence[int]) -> Volume:
        """The same voxels in the same places, with the array's axes in another order."""
        if tuple(axes) == (0, 1, 2):
            return self
        data = self.data.transpose(axes)
        geometry = Geometry.from_affine(self.geometry.affine[:, (*axes, 3)], len(data))
        return replace(self, data=data, geometry=geometry)

    def stacks(self) -> list[Volume]:
        """The groups of slices between voids (see `Geometry.voids`). Usually just this one."""
        cuts = [0, *(self.geometry.voids + 1), len(self.data)]
        if len(cuts) == 2:
            return [self]
        usual = self.geometry.steps[np.argsort(self.geometry.gaps)[(len(self.data) - 2) // 2]]
        parts = [self[start:stop] for start, stop in pairwise(cuts)]
        return [replace(part, geometry=replace(part.geometry, lone_step=usual)) for part in parts]

    def measured(self) -> Volume:
        """The volume with padding and NaN set to the lowest measured value, and each infinity to
        the lowest or the highest."""
        data = self.data
        finite = data.dtype.kind != "f" or np.isfinite((data.min(), data.max())).all()
        if finite and self.padding is None:
            return self
        missing = unmeasured(self, data)
        if missing.all():
            raise InputError("The scan holds no measured value: every voxel is padding or NaN.")
        first = data.flat[np.argmin(missing)]
        filled = np.where(missing, data.min(where=~missing, initial=first), data)
        if not finite:
            filled[data == np.inf] = filled.max()
        return replace(self, data=filled, padding=None)


@dataclass(frozen=True, eq=False, repr=False)
class TimeSeries(_Convertible):
    """The same slices at several times. It has a length, and indexing gives a `Volume`.

    frames: volumes of one shape in one place.
    times: (frames,) increasing, in seconds where the file says.
    """

    frames: tuple[Volume, ...]
    times: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "frames", tuple(self.frames))
        times = finite_array(self.times, (len(self.frames),), "times (one per frame)")
        object.__setattr__(self, "times", times)
        if not self.frames or (np.diff(times) <= 0).any():
            raise InputError("A time series needs at least one frame, and increasing times.")
        for number, frame in enumerate(self.frames):
            if not on_one_grid(frame, self.frames[0]):
                raise InputError(f"Frame {number} does not cover the same voxels as frame 0.")

    def __repr__(self) -> str:
        return f"<TimeSeries of {len(self)} frames, each a {repr(self.frames[0])[1:]}"

    def __len__(self) -> int:
        return len(self.frames)

    def __iter__(self) -> Iterator[Volume]:
        return iter(self.frames)

    def __getitem__(self, frame: int) -> Volume:
        return self.frames[frame]


def with_thickness(scan: Volume, thickness: ArrayLike | None) -> Volume:
    """`scan` with one thickness for all its slices, or one for each, or none that is known."""
    return replace(scan, thickness=cast(float | None, thickness), _thicknesses=None)


def on_grid_of(like: Volume, scan: Volume, data: Array) -> Volume:
    """`scan` with other voxels, which lie where those of `like` do and are as thick."""
    return replace(
        scan,
        data=data,
        geometry=like.geometry,
        thickness=like.thickness,
        _thicknesses=like._thicknesses,
    )


def greatest_thickness(scan: Volume) -> float | None:
    """That of the thickest slice, in mm, or None if it is unknown."""
    thicknesses = scan.slice_thicknesses
    return None if thicknesses is None else float(thicknesses.max())


def gap_in_pixels(scan: Volume) -> float:
    """The usual gap between the scanner's slices, over the side of a square pixel of equal area."""
    gap, pixel = steps_across(scan.geometry, thick_axis(scan.geometry))
    return gap / math.sqrt(math.prod(pixel))


def has_thick_slices(scan: Volume) -> bool:
    """Whether the usual gap is thick."""
    return is_thick(*steps_across(scan.geometry, thick_axis(scan.geometry)))


def has_thick_gap(scan: Volume) -> bool:
    """Whether any gap is thick, such as the one that a missing slice leaves."""
    return has_thick_slices(scan) or is_thick(scan.geometry.gaps.max(), scan.spacing[1:])


def holds_label_numbers(scan: Volume) -> bool:
    """Whether its values say which structure a voxel belongs to, even if it holds only one.

    A plain mask is stored as bool, as floats, as 1, or as the greatest value of its type.
    """
    if scan.kind != "mask":
        return scan.kind == "labels"
    if scan.data.dtype.kind not in "iu":
        return False
    plain_values = 0, 1, 255, np.iinfo(scan.data.dtype).max
    return bool(scan.label_colors) or scan.data.max() not in plain_values


def with_labels_of(scan: Volume, other: Volume) -> Volume:
    """`scan`, with the names, colors and overlaps of the labels of another."""
    return replace(
        scan,
        label_names=other.label_names,
        label_colors=other.label_colors,
        overlaps=other.overlaps,
    )


def unmeasured(scan: Volume, values: Array) -> Array:
    """Which of some of a volume's values are padding, NaN or infinite."""
    missing = ~np.isfinite(values)
    if scan.padding is not None:
        missing |= (values >= scan.padding[0]) & (values <= scan.padding[1])
    return missing


def depth_within(scan: Volume, points: Array) -> Array:
    """How many mm each of (..., 3) world points lies inside the scan's region; negative outside."""
    half = np.array(scan.shape) / 2
    beyond = np.abs(scan.world_to_index(points) + 0.5 - half) - half
    return -(beyond * scan.spacing).max(axis=-1)


def labels_at(scan: Volume, points: Array) -> Array:
    """The value of the voxel that holds each of (..., 3) world points; zero outside the scan."""
    indices = np.floor(scan.world_to_index(points) + 0.5).astype(np.intp)
    nearest = np.clip(indices, 0, np.subtract(scan.shape, 1))
    return scan.data[tuple(np.moveaxis(nearest, -1, 0))] * (nearest == indices).all(axis=-1)


def first_slice_points(scan: Volume) -> Array:
    """(rows, columns, 3): where in the world each pixel of slice 0 lies."""
    return scan.index_to_world(np.moveaxis(np.indices((1, *scan.shape[1:])), 0, -1)[0])


def on_one_grid(a: Volume, b: Volume) -> bool:
    """Whether two volumes have their voxels in the same places, but for a file's rounding."""
    return a.shape == b.shape and np.allclose(a.corners, b.corners, atol=0.05)


def require_volume(scan: object) -> Volume:
    """`scan`, or an error that says how to get a volume from it."""
    if isinstance(scan, TimeSeries):
        raise InputError(
            f"This is a time series of {len(scan)} frames. Choose one: `--frame 0` or `scan[0]`."
        )
    return require(scan, Volume, "Use `load` for a path, and `Volume.from_array` for an array.")


def _voxels(data: ArrayLike) -> Array:
    """`data` as a three-dimensional array of real numbers in this machine's byte order."""
    if np.ma.is_masked(data):
        raise InputError("Masked arrays are ambiguous. Fill the masked voxels: `data.filled(0)`.")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(f"The slices do not form one array: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"Voxels must be real numbers or bool, not {array.dtype}.")
    if array.ndim not in (2, 3):
        raise InputError(f"Voxels must be indexed [slice, row, column], not shaped {array.shape}.")
    if array.size == 0:
        raise InputError(f"There are no voxels: the shape is {array.shape}.")
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    return array[None] if array.ndim == 2 else array


def bounding_box(inside: Array, margin: int | Sequence[int] = 0) -> Box | None:
    """The smallest box around the true voxels, widened by `margin`. None if there are none."""
    plane = np.asarray(inside.any(axis=0))
    if not plane.any():
        return None
    occupied = inside.any(axis=(1, 2)), plane.any(axis=1), plane.any(axis=0)
    slices, rows, columns = (
        slice(max(int(hits[0] - extra), 0), min(int(hits[-1] + 1 + extra), size))
        for hits, extra, size in zip(
            map(np.flatnonzero, occupied), np.broadcast_to(margin, 3), inside.shape, strict=True
        )
    )
    return slices, rows, columns
