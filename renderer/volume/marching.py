"""Displays that see through a scan: maximum-intensity projection and volume rendering.

Rays take steps of half a voxel, and pass over the bricks whose range of values cannot matter.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...algorithms.segmentation.presets import without_equipment
from ...core.arrays import Array, kernel_samples
from ...core.jit import inline, jit
from ...core.lattice import Lattice, lattice_of, sample_gradient, sample_value
from ...core.threads import parallel_ranges
from ...core.vectors import Vec, along, dot, get, length, normalized, put, scale
from ...core.volume import Volume
from ..affine_blocks import AffineBlocks, affine_blocks, nth_block, ray_in_block
from ..bricks import brick_of, brick_ranges, steps_in_brick
from ..scene import Scene
from ..shading import reflected_light
from ..view import Hits, View, no_hits, pixel_ray, uncut_depths
from .transfer import (
    Transfer,
    TransferTable,
    Window,
    transfer_table,
    window_range,
)

_OPAQUE = 0.995


class _Medium(NamedTuple):
    """bricks: per brick, its highest value (projection) or whether it can be seen (rendering)."""

    values: Array
    lattice: Lattice
    blocks: AffineBlocks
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
    bricks = summarise(*brick_ranges(values)).astype(np.float64)
    return _Medium(values, lattice_of(stack), affine_blocks(stack), bricks, min(stack.spacing) / 2)


@jit
def _project(
    medium: _Medium, view: View, brightest: Array, hits: Hits, top: int, bottom: int
) -> None:
    blocks = medium.blocks
    for row in range(top, bottom):
        for column in range(view.width):
            start, step = pixel_ray(view, row, column)
            near, far = uncut_depths(view, start, step)
            stride = medium.stride_mm / length(step)
            for block in range(len(blocks.anchors)):
                first, direction, enter, leave = ray_in_block(blocks, block, start, step, near, far)
                if not enter <= leave:
                    continue
                n = math.ceil(enter / stride)
                while n * stride <= leave:
                    k, j, i = index = along(first, direction, n * stride)
                    if (
                        medium.bricks[brick_of(k), brick_of(j), brick_of(i)]
                        <= brightest[row, column]
                    ):
                        n += steps_in_brick(index, scale(direction, stride))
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
    blocks = medium.blocks
    for row in range(top, bottom):
        for column in range(view.width):
            start, step = pixel_ray(view, row, column)
            if (dot(step, blocks.normal) >= 0.0) != upwards:
                continue
            near, far = uncut_depths(view, start, step)
            stride, pixel = medium.stride_mm / length(step), light[row, column]
            for nth in range(len(blocks.anchors)):
                block = nth_block(blocks, step, nth)
                first, direction, enter, leave = ray_in_block(blocks, block, start, step, near, far)
                if not enter <= leave:
                    continue
                n = math.ceil(enter / stride)
                while n * stride < leave and pixel[3] < _OPAQUE:
                    k, j, i = index = along(first, direction, n * stride)
                    if not medium.bricks[brick_of(k), brick_of(j), brick_of(i)]:
                        n += steps_in_brick(index, scale(direction, stride))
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
    diffuse, specular = reflected_light(view, facing)
    gain = (1.0 - pixel[3]) * (1.0 - (1.0 - table.rows[entry, 3]) ** medium.stride_mm)
    color = get(table.rows, entry)
    for channel in range(3):
        pixel[channel] += gain * (color[channel] * (0.1 + 0.9 * diffuse) + specular)
    pixel[3] += gain
    return gain, normal
