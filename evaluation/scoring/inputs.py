"""Reading the two inputs of a case, and clearing the voxels that are not to be scored."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, ReadError, SeveralSeriesError, warn
from ...core.image.content import is_two_valued, looks_like_labels
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume, first_slice_points, labels_at, unmeasured
from ...core.mesh.mesh import Mesh
from ...core.text import counted
from ...formats.arrays import Scan, first_frame
from ...formats.files import PathLike, is_mesh_file, load, load_meshes
from ...formats.listing import cases_in
from ...formats.sniffing import files_under, sniff
from .request import Request

Given = Volume | Structure | Mesh | Mapping[str, Mesh]
Input = Given | TimeSeries | PathLike

# A file's scale factor, or a resampling to the same grid, leaves labels this far from whole.
_LABEL_ROUNDING = 1e-3

_MAX_LABEL = 2**31 - 1

# Two headers agree if they put no voxel further apart than this, in voxels. Files round less.
_SAME_PLACE = 0.05

# They give the same step if it differs by less than this fraction of its length.
_SAME_STEP = 1e-3

_ONE_PIXEL = (1.0, 1.0, 1.0)


def read_input(given: Input, request: Request) -> Given | TimeSeries:
    if isinstance(given, str | os.PathLike):
        return _read_path(Path(given), request)
    parts = list(given.values()) if isinstance(given, Mapping) else []
    is_known = isinstance(given, Volume | Structure | Mesh | TimeSeries | Mapping)
    if not is_known or not all(isinstance(part, Mesh) for part in parts):
        raise InputError(
            f"Cannot score a {type(given).__name__}. Give a path, a Volume, a Mesh or a dict of "
            "meshes. An array needs its spacing: use `Volume.from_array`. For several results, "
            "score each and give the scores to `compare_scores`."
        )
    return given


def single(given: Given | TimeSeries) -> Given:
    """Probabilities with a frame for each label become the likeliest label."""
    if not isinstance(given, TimeSeries):
        return given
    channels = np.stack([frame.data for frame in given])
    is_number = ~np.isnan(channels).any(axis=0)
    channels[:, ~is_number] = 0  # The background wins a tie.
    if channels.min() < 0 or not np.allclose(channels.sum(axis=0)[is_number], 1, atol=0.02):
        raise InputError(
            f"One of the two has {len(given)} frames, which are no probabilities that sum to 1. "
            "Choose one frame, or give two series of one length."
        )
    return given[0].with_data(channels.argmax(axis=0).astype(np.min_scalar_type(len(given))))


def grid_of(given: Given | None) -> Volume | None:
    if isinstance(given, Structure):
        return given.volume
    return given if isinstance(given, Volume) else None


def cleaned(given: Given, level: float | None, whose: str) -> Given:
    """Not-a-number and padding become background, and labels stored as floats become integers."""
    if not isinstance(given, Volume):
        return given
    scan = _without_unmeasured(given, level, whose)
    if scan.data.dtype.kind == "f" and (labels := _as_whole_numbers(scan.data)) is not None:
        return replace(scan, data=labels)
    return scan


def split_off_ignored(truth: Given, ignore: int | None) -> tuple[Given, Volume | None]:
    """The truth without the ignore label, and a mask of where that was, if anywhere."""
    if ignore is None or not isinstance(truth, Volume):
        return truth, None
    is_ignored = truth.data == ignore
    if not is_ignored.any():
        return truth, None
    return _cleared(truth, is_ignored, None), truth.with_data(is_ignored)


def without_ignored(found: Given, ignored: Volume, level: float | None) -> Given:
    """The result, with background wherever the truth is to be ignored."""
    if isinstance(found, Volume):
        return _cleared(found, _on_grid(ignored, found), level)
    if isinstance(found, Structure):
        is_ignored = _on_grid(ignored, found.volume)
        return replace(found, volume=_cleared(found.volume, is_ignored, found.level))
    raise InputError("The ignore label cannot be taken out of a mesh. Use `voxelize` first.")


def check_headers(found: Given, truth: Given) -> None:
    """Arrays of one shape are nearly always meant to lie on each other, as other tools assume."""
    ours, theirs = grid_of(found), grid_of(truth)
    if ours is None or theirs is None or ours.shape != theirs.shape or _coincide(ours, theirs):
        return
    warn(
        f"The two arrays have one shape, but their headers disagree: {_disagreement(ours, theirs)}."
        " They are scored where their headers put them. If they are meant to lie voxel on voxel, "
        "give the result the truth's header."
    )


def _read_path(path: Path, request: Request) -> Given | TimeSeries:
    files = cases_in(path)
    if files and all(map(is_mesh_file, files.values())):
        return {name: next(iter(load_meshes(each).values())) for name, each in files.items()}
    if is_mesh_file(path):
        meshes = load_meshes(path)
        return meshes if list(meshes) != [path.stem] else meshes[path.stem]
    try:
        return _read_scan(path, request)
    except SeveralSeriesError as error:
        raise SeveralSeriesError(
            f"{path} holds several series. Give the file or the folder of one.", error.series
        ) from None


def _read_scan(path: Path, request: Request) -> Scan:
    files = files_under(path) if path.is_dir() else [path]
    has_pictures = path.exists() and any(sniff(file) == "picture" for file in files[:1])
    channel = request.channel if has_pictures else None
    spacing = request.spacing
    if spacing is not None and len(spacing) == 2:
        scan = load(path, spacing=(1.0, *spacing), channel=channel)
        if first_frame(scan).shape[0] > 1:
            raise InputError(f"{path} has several slices, so its spacing needs three numbers.")
        return scan
    try:
        return load(path, spacing=spacing, channel=channel)
    except ReadError:
        if spacing is not None or not has_pictures:
            raise
        # Without a spacing a 2D image still has its shape. A stack's would be a guess.
        scan = load(path, spacing=_ONE_PIXEL, channel=channel)
        if first_frame(scan).shape[0] > 1:
            raise
    warn(
        "The pictures do not say how large a pixel is, so each counts as 1 mm. Give the size with "
        "`--spacing ROW,COLUMN` or `spacing=`."
    )
    return scan


def _without_unmeasured(scan: Volume, level: float | None, whose: str) -> Volume:
    data = scan.data
    is_finite = data.dtype.kind != "f" or np.isfinite((data.min(), data.max())).all()
    if is_finite and scan.padding is None:
        return scan
    is_missing = unmeasured(scan, data)
    if level is not None and not is_finite:
        # Among gray values, such as logits, infinity is above any level.
        is_above = data == np.inf
        highest = max(float(data.max(where=~is_missing, initial=-np.inf)), level + 1)
        scan = replace(scan, data=np.where(is_above, highest, data))
        is_missing &= ~is_above
    if count := int(np.count_nonzero(is_missing & ~np.isfinite(data))):
        warn(f"The {whose} has no number in {counted(count, 'voxel')}. That counts as background.")
    return replace(_cleared(scan, is_missing, level), padding=None)


def _cleared(scan: Volume, where: Array, level: float | None) -> Volume:
    """With a value there that is no label, and below the level."""
    data = np.where(where, np.zeros((), scan.data.dtype), scan.data)
    if level is not None and level <= 0 and not looks_like_labels(data):
        data = np.where(where, min(float(data.min()), level - 1), data)
    return replace(scan, data=data)


def _as_whole_numbers(data: Array) -> Array | None:
    """Finite floats as the labels that they stand for, or None if they are none."""
    low = float(data.min())
    high = float(data.max())
    if low < -_LABEL_ROUNDING or high > _MAX_LABEL:
        return None
    if high <= 1 + _LABEL_ROUNDING and not is_two_valued(data):
        return None  # Probabilities, however sure they are.
    labels = np.empty(data.shape, dtype=np.min_scalar_type(round(high)))
    for image, target in zip(data, labels, strict=True):
        rounded = np.rint(image)
        if np.abs(image - rounded).max() > _LABEL_ROUNDING:
            return None
        target[:] = np.abs(rounded)
    return labels


def _coincide(first: Volume, second: Volume) -> bool:
    """Of two grids of one shape. The thickness of a lone slice does not matter."""
    slices, rows, columns = first.shape
    corners = np.array(
        [(k, j, i) for k in range(slices) for j in (0, rows - 1) for i in (0, columns - 1)]
    )
    there = second.world_to_index(first.index_to_world(corners))
    return bool(np.abs(there - corners).max() <= _SAME_PLACE)


def _on_grid(mask: Volume, like: Volume) -> Array:
    """A bool array of the shape of `like`: whether each voxel's centre lies in the mask."""
    if mask.shape == like.shape and _coincide(mask, like):
        return mask.data
    points = first_slice_points(like)
    origins = like.geometry.origins
    return np.stack([labels_at(mask, points + (origin - origins[0])) != 0 for origin in origins])


def _disagreement(ours: Volume, theirs: Volume) -> str:
    axes = np.array(ours.shape) > 1
    our_spacing, their_spacing = (np.array(each.spacing)[axes] for each in (ours, theirs))
    if not np.allclose(our_spacing, their_spacing, rtol=_SAME_STEP, atol=0):
        found, true = (
            " x ".join(f"{x:.4g}" for x in each) for each in (our_spacing, their_spacing)
        )
        return f"the result's spacing is {found} mm, and the truth's {true} mm"
    our_points, their_points = (
        each.index_to_world(np.vstack((np.zeros(3), np.eye(3)[axes]))) for each in (ours, theirs)
    )
    our_steps, their_steps = (points[1:] - points[0] for points in (our_points, their_points))
    if not np.allclose(
        our_steps, their_steps, rtol=0, atol=_SAME_STEP * our_spacing.max(initial=0)
    ):
        return "their axes point in different directions"
    apart = np.linalg.norm(ours.geometry.origins - theirs.geometry.origins, axis=1).max()
    return f"their origins are {apart:.3g} mm apart"
