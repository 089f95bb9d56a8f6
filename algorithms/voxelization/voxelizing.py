"""`voxelize`: meshes or outlines on the grid of a scan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.errors import InputError, warn
from ...core.image.volume import (
    Box,
    Volume,
    first_slice_points,
    labels_at,
    on_one_grid,
    require_volume,
    with_labels_of,
)
from ...core.kernels.threads import parallel_map
from ...core.labels.segments import Segment, merge_segments
from ...core.limits import check_limit
from ...core.mesh.mesh import Mesh, checked
from ...core.progress import track
from ...core.text import printable
from .scan_lines import box_around, rasterize_solid

Shape = Mesh | Sequence[ArrayLike]


def voxelize(
    shape: Shape | Mapping[str, Shape] | Volume, like: Volume, *, partial: bool = False
) -> Volume:
    """A bool mask on the grid of a scan, true where a voxel's centre is inside.

    shape: a closed mesh; or a region's outlines, as from `load_contours`. A dict of either gives a
        label map with their names and colors, numbered from 1, in which overlaps are kept. A
        mask or label map on another grid gives each voxel its nearest label.
    like: any scan, tilted or unevenly spaced too.
    partial: give the float32 fraction of each voxel that is inside, for one shape.
    """
    grid = require_volume(like)
    check_limit("voxels", grid.data.size, "The voxelization")
    if isinstance(shape, Volume):
        if partial or shape.kind == "gray":
            raise InputError("Only a mask or label map can be put on another grid, and only whole.")
        return with_labels_of(grid.with_data(nearest_labels(shape, grid)), shape)
    if not isinstance(shape, Mapping):
        data: Array = np.zeros(grid.shape, dtype=np.float32 if partial else np.bool_)
        box, inside = _inside("The shape", shape, grid, partial)
        data[box] = inside
        return grid.with_data(data)
    if partial or not shape:
        raise InputError("Give one or more shapes; for partial volumes, just one and no dict.")
    names = {n: printable(name) for n, name in enumerate(shape, start=1)}

    def segments() -> Iterator[Segment]:
        for n, each in enumerate(track(list(shape.values()), "Voxelizing"), start=1):
            yield n, *_inside(names[n], each, grid, False)

    labels, named, overlaps = merge_segments(grid.shape, names, segments())
    colors = [getattr(each, "color", None) for each in shape.values()]
    return replace(
        grid.with_data(labels),
        label_names=named,
        overlaps=overlaps,
        label_colors={n: color for n, color in enumerate(colors, start=1) if color},
    )


def nearest_labels(labels: Volume, grid: Volume) -> Array:
    """The value at each voxel of `grid`, and zero beyond `labels`."""
    if on_one_grid(labels, grid):
        return labels.data
    offsets = first_slice_points(grid) - grid.geometry.origins[0]
    images = parallel_map(lambda at: labels_at(labels, at + offsets), grid.geometry.origins)
    if not any(image.any() for image in images):
        warn("No label lies within the scan.")
    return np.stack(images)


def require_closed(name: str, mesh: Mesh) -> None:
    if count := mesh.validity.open_edges:
        raise InputError(
            f"{name} is open: {count:,} edges belong to one face only, so it has no inside. "
            "Close its holes first."
        )


def _inside(name: str, shape: Shape, grid: Volume, partial: bool) -> tuple[Box, Array]:
    if isinstance(shape, Mesh):
        require_closed(name, mesh := checked(shape))
    else:
        from .outlines import solid_for

        mesh = solid_for(shape, grid.geometry)
    low, high = (
        box_around(mesh.vertices, grid.geometry) if len(mesh.faces) else np.zeros((2, 3), int)
    )
    slices, rows, columns = map(slice, np.clip(low, 0, grid.shape), np.clip(high, 0, grid.shape))
    box = slices, rows, columns
    inside = np.zeros(grid.data[box].shape, dtype=np.bool_)
    if inside.size:
        inside = rasterize_solid(mesh, grid.geometry, box, partial=partial)
    if not inside.any():
        warn(f"{name} holds no voxel of the scan: it lies outside, or between their centres.")
    return box, inside
