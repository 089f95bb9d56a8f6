"""Displays that see through a scan: maximum-intensity projection and volume rendering.

Rays take steps of half a voxel, and pass over the bricks whose range of values cannot matter.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..algorithms.segmentation.presets import without_equipment
from ..core.arrays import Array, kernel_samples
from ..core.jit import inline, jit
from ..core.lattice import Lattice, lattice_of, sample_gradient, sample_value
from ..core.threads import parallel_ranges
from ..core.vectors import Vec, along, dot, get, length, normalized, put, scale
from ..core.volume import Volume
from .runs import Runs, nth_run, ray_in_run, runs_of
from .scene import Scene
from .shading import reflected_light
from .transfer import (
    Transfer,
    TransferTable,
    Window,
    transfer_table,
    window_range,
)
from .view import Hits, View, no_hits, pixel_ray, uncut_depths

_BRICK = 8
_OPAQUE = 0.995


class _Medium(NamedTuple):
    """bricks: per brick, its highest value (projection) or whether it can be seen (rendering)."""

    values: Array
    lattice: Lattice
    runs: Runs
    bricks: Array
    stride_mm: float


def maximum_intensity(scan: Volume, *, window: Window = None) -> Scene:
    """The brightest value along each ray. The frame's depth is where it lies.

    A window that is given by name leaves out a CT scan's table.
    """
    low, high = window_range(scan, window)
    if isinstance(window, str) and _is_ct(scan):
        scan = without_equipment(scan)
    media = [_medium(stack, lambda _, highest: highest) for stack in scan.stacks()]

    def trace(view: View) -> Hits:
        hits, brightest = no_hits(view), np.full((view.height, view.width), -np.inf)
        for medium in media:
            parallel_ranges(
                lambda a, b: _project(medium, view, brightest, hits, a, b),  # noqa: B023
                view.height,
                "Casting rays",
            )
        gray = np.clip((brightest - low) / (high - low), 0, 1)
        hits.colors[..., :3] = np.round(255 * gray)[..., None]
        hits.colors[..., 3] = 255
        return hits

    return Scene(lambda: scan.corners, trace, "nothing")


def volume_rendering(scan: Volume, *, transfer: Transfer = None) -> Scene:
    """Lit color and opacity, summed front to back. The depth is where a ray gains the most.

    CT is shown as "bone" by default. A preset leaves out the table, which is as dense as bone.
    """
    if transfer is None and _is_ct(scan):
        transfer = "bone"
    table = transfer_table(scan, transfer)
    if isinstance(transfer, str):
        scan = without_equipment(scan)
    visible_below = np.concatenate(([0], np.cumsum(table.rows[:, 3] > 0)))

    def visible(lowest: Array, highest: Array) -> Array:
        rows = (np.stack((lowest, highest)) - table.low) * table.rows_per_unit + 0.5
        first, last = np.clip(rows, 0, len(table.rows) - 1).astype(int)
        return visible_below[last + 1] > visible_below[first]

    media = [_medium(stack, visible) for stack in scan.stacks()]

    def trace(view: View) -> Hits:
        hits = no_hits(view)
        light = np.zeros((view.height, view.width, 5), dtype=np.float32)
        # Each ray takes the stacks in its own order: once upwards, once downwards.
        for upwards, ordered in (True, media), (False, media[::-1]):
            for medium in ordered:
                parallel_ranges(
                    lambda a, b: _composite(medium, table, view, upwards, light, hits, a, b),  # noqa: B023
                    view.height,
                    "Casting rays",
                )
        opacity = light[..., 3:4]
        hits.colors[..., :3] = (
            255 * np.sqrt(np.minimum(light[..., :3] / np.maximum(opacity, 1e-6), 1)) + 0.5
        )
        hits.colors[..., 3:] = 255 * opacity + 0.5
        return hits

    return Scene(lambda: scan.corners, trace, "nothing")


def _is_ct(scan: Volume) -> bool:
    """A file that names no modality shows it by its air."""
    return scan.modality == "CT" or scan.data.min() < -900


def _medium(stack: Volume, summarise: Callable[[Array, Array], Array]) -> _Medium:
    values = kernel_samples(stack.data)
    ranges = np.empty((2, *(size // _BRICK + 1 for size in values.shape)))
    parallel_ranges(lambda a, b: _brick_ranges(values, ranges, a, b), ranges.shape[1])
    bricks = summarise(ranges[0], ranges[1]).astype(np.float64)
    return _Medium(values, lattice_of(stack), runs_of(stack), bricks, min(stack.spacing) / 2)


@jit
def _brick_ranges(values: Array, ranges: Array, start: int, stop: int) -> None:
    """The lowest and highest value of each brick, with the voxels that close its far sides."""
    for bk in range(start, stop):
        for bj in range(ranges.shape[2]):
            for bi in range(ranges.shape[3]):
                k, j, i = bk * _BRICK, bj * _BRICK, bi * _BRICK
                lowest, highest = np.inf, -np.inf
                brick = values[
                    max(k - 1, 0) : k + _BRICK,
                    max(j - 1, 0) : j + _BRICK,
                    max(i - 1, 0) : i + _BRICK,
                ]
                for image in brick:
                    for row in image:
                        for value in row:
                            lowest, highest = min(lowest, value * 1.0), max(highest, value * 1.0)
                ranges[0, bk, bj, bi], ranges[1, bk, bj, bi] = lowest, highest


@inline
def _brick_of(coordinate: float) -> int:
    """Bricks are counted in cells, of which the first lies before voxel 0."""
    return int(coordinate + 1.0) // _BRICK


@inline
def _steps_in_brick(index: Vec, stride: Vec) -> int:
    """How many strides, one at least, lead out of the brick that `index` lies in."""
    steps = np.inf
    for axis in range(3):
        if stride[axis] != 0.0:
            wall = (_brick_of(index[axis]) + (stride[axis] > 0.0)) * _BRICK - 1.0
            steps = min(steps, (wall - index[axis]) / stride[axis])
    return max(math.ceil(steps), 1)


@jit
def _project(
    medium: _Medium, view: View, brightest: Array, hits: Hits, top: int, bottom: int
) -> None:
    runs = medium.runs
    for row in range(top, bottom):
        for column in range(view.width):
            start, step = pixel_ray(view, row, column)
            near, far = uncut_depths(view, start, step)
            stride = medium.stride_mm / length(step)
            for run in range(len(runs.anchors)):
                first, pace, enter, leave = ray_in_run(runs, run, start, step, near, far)
                if not enter <= leave:
                    continue
                n = math.ceil(enter / stride)
                while n * stride <= leave:
                    k, j, i = index = along(first, pace, n * stride)
                    if (
                        medium.bricks[_brick_of(k), _brick_of(j), _brick_of(i)]
                        <= brightest[row, column]
                    ):
                        n += _steps_in_brick(index, scale(pace, stride))
                        continue
                    value = sample_value(medium.values, k, j, i)
                    if value > brightest[row, column]:
                        brightest[row, column], hits.depth[row, column] = value, n * stride
                        put(hits.normals[row], column, scale(view.forward, -1.0))
                    n += 1


@jit
def _composite(
    medium: _Medium,
    table: TransferTable,
    view: View,
    upwards: bool,
    light: Array,
    hits: Hits,
    top: int,
    bottom: int,
) -> None:
    """light: per pixel, the red, green, blue and opacity so far, and the greatest single gain."""
    runs = medium.runs
    for row in range(top, bottom):
        for column in range(view.width):
            start, step = pixel_ray(view, row, column)
            if (dot(step, runs.normal) >= 0.0) != upwards:
                continue
            near, far = uncut_depths(view, start, step)
            stride, pixel = medium.stride_mm / length(step), light[row, column]
            for nth in range(len(runs.anchors)):
                run = nth_run(runs, step, nth)
                first, pace, enter, leave = ray_in_run(runs, run, start, step, near, far)
                if not enter <= leave:
                    continue
                n = math.ceil(enter / stride)
                while n * stride < leave and pixel[3] < _OPAQUE:
                    k, j, i = index = along(first, pace, n * stride)
                    if not medium.bricks[_brick_of(k), _brick_of(j), _brick_of(i)]:
                        n += _steps_in_brick(index, scale(pace, stride))
                        continue
                    gain, normal = _add_sample(medium, table, view, index, pixel)
                    if gain > pixel[4]:
                        pixel[4], hits.depth[row, column] = gain, n * stride
                        put(hits.normals[row], column, normal)
                    n += 1


@inline
def _add_sample(
    medium: _Medium, table: TransferTable, view: View, index: Vec, pixel: Array
) -> tuple[float, Vec]:
    k, j, i = index
    place = (sample_value(medium.values, k, j, i) - table.low) * table.rows_per_unit + 0.5
    entry = int(min(max(place, 0.0), len(table.rows) - 1))
    normal = scale(view.forward, -1.0)
    if table.rows[entry, 3] == 0.0:
        return 0.0, normal
    gradient = sample_gradient(medium.values, medium.lattice, k, j, i)
    if dot(gradient, gradient) > 0.0:
        normal = normalized(scale(gradient, -1.0))
    facing = scale(normal, -1.0) if dot(normal, view.forward) > 0.0 else normal
    diffuse, glint = reflected_light(view, facing)
    gain = (1.0 - pixel[3]) * (1.0 - (1.0 - table.rows[entry, 3]) ** medium.stride_mm)
    color = get(table.rows, entry)
    for channel in range(3):
        pixel[channel] += gain * (color[channel] * (0.1 + 0.9 * diffuse) + glint)
    pixel[3] += gain
    return gain, normal
