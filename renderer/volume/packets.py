"""Packets of 4 x 4 rays through a stack, one ray to a lane, in index space."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, kernel_samples
from ...core.errors import LimitError
from ...core.image.volume import Volume
from ...core.kernels.intrinsics.lanes import Lanes, convert, multiply_add, where
from ...core.kernels.intrinsics.memory import block_pixels, gather_consecutive
from ...core.kernels.jit import inline
from ...core.kernels.vectors import Vec, along, dot, get, in_single, scale, sub
from ..affine_blocks import AffineBlocks, affine_blocks
from ..view import View, pixel_ray

# A gradient takes four voxels along each axis.
_LEAST_SIDE = 4


class Medium(NamedTuple):
    """step_mm: between samples; no more than half a voxel along any axis."""

    values: Array
    blocks: AffineBlocks
    step_mm: float


class Packet(NamedTuple):
    """At sample number n, whole or not, the rays are at `first + n * stride`, at a depth of
    `(origin + n) * depth_per_step`. They are within the block from `enter` to `leave`. For one that
    misses it, `leave` is negative."""

    first: Vec
    stride: Vec
    depth_per_step: Lanes
    enter: Lanes
    leave: Lanes
    origin: Lanes


def medium_of(stack: Volume, samples_per_voxel: float) -> Medium:
    values = stack.data
    if values.size >= 2**31:
        raise LimitError("A see-through picture takes up to 2³¹ voxels. Crop the scan.")
    if min(values.shape) < _LEAST_SIDE:
        values = np.pad(values, [(0, max(_LEAST_SIDE - side, 0)) for side in values.shape], "edge")
    finest = min(stack.geometry.gaps.min(), *stack.spacing[1:])
    return Medium(kernel_samples(values), affine_blocks(stack), float(finest / samples_per_voxel))


@inline
def packet_at(
    medium: Medium, block: int, view: View, row: int, column: int, near: Lanes, far: Lanes
) -> Packet:
    """For the pixels from (row, column) on, between two depths and less what is cut away."""
    blocks = medium.blocks
    rows, columns = block_pixels(np.float64)
    start, step = pixel_ray(view, rows + row, columns + column)
    near, far = max(convert(near, np.float64), view.near), convert(far, np.float64)
    beyond = dot(view.cut_normal, start)
    approach = dot(view.cut_normal, step)
    near, far = _between(beyond, approach, -np.inf, view.cut_offset, near, far)
    first = in_index_space(blocks, block, sub(start, get(blocks.anchors, block)))
    direction = in_index_space(blocks, block, step)
    ends = blocks.ends
    near, far = _between(first[0], direction[0], ends[block], ends[block + 1], near, far)
    near, far = _between(first[1], direction[1], -0.5, blocks.rows - 0.5, near, far)
    near, far = _between(first[2], direction[2], -0.5, blocks.columns - 0.5, near, far)
    # Samples are counted from a whole step near the entry, so that single precision suffices.
    per_step = medium.step_mm / math.sqrt(dot(step, step))
    is_hit = near < far
    origin = where(is_hit, convert(math.floor(near / per_step), np.float64), 0.0)
    return Packet(
        in_single(along(first, direction, origin * per_step)),
        in_single(scale(direction, per_step)),
        convert(per_step, np.float32),
        convert(where(is_hit, near / per_step - origin, 0.0), np.float32),
        convert(where(is_hit, far / per_step - origin, -1.0), np.float32),
        convert(origin, np.float32),
    )


@inline
def in_index_space(blocks: AffineBlocks, block: int, vector: Vec) -> Vec:
    matrix = blocks.index_from_world
    return (
        dot(get(matrix, 3 * block), vector),
        dot(get(matrix, 3 * block + 1), vector),
        dot(get(matrix, 3 * block + 2), vector),
    )


@inline
def _between(
    first: Lanes, direction: Lanes, low: float, high: float, near: Lanes, far: Lanes
) -> tuple[Lanes, Lanes]:
    """The part of the depths from `near` to `far` at which a coordinate is from `low` to `high`."""
    inverse = 1.0 / where(direction == 0.0, 1e-30, direction)
    a, b = (low - first) * inverse, (high - first) * inverse
    return max(near, min(a, b)), min(far, max(a, b))


@inline
def position(packet: Packet, n: Lanes) -> Vec:
    first = packet.first
    stride = packet.stride
    return (
        multiply_add(stride[0], n, first[0]),
        multiply_add(stride[1], n, first[1]),
        multiply_add(stride[2], n, first[2]),
    )


@inline
def depth_at(packet: Packet, n: Lanes) -> Lanes:
    return (packet.origin + n) * packet.depth_per_step


@inline
def _cell(values: Array, at: Vec, margin: int) -> tuple[Lanes, Vec]:
    """The first voxel of the nearest cell with a `margin` around it, and the place in that cell."""
    slices, rows, columns = values.shape
    k, along_k = _on_axis(at[0], slices, margin)
    j, along_j = _on_axis(at[1], rows, margin)
    i, along_i = _on_axis(at[2], columns, margin)
    return (k * rows + j) * columns + i, (along_k, along_j, along_i)


@inline
def _on_axis(coordinate: Lanes, size: int, margin: int) -> tuple[Lanes, Lanes]:
    held = min(max(coordinate, margin), size - 1 - margin)
    below = min(convert(held, np.int32), size - 2 - margin)
    return below, held - convert(below, np.float32)


@inline
def _mix(a: Lanes, b: Lanes, fraction: Lanes) -> Lanes:
    return multiply_add(b - a, fraction, a)


@inline
def _in_row(values: Array, cells: Lanes, offset: int, fraction: Lanes) -> Lanes:
    a, b = gather_consecutive(values, cells, offset, 2)
    return _mix(convert(a, np.float32), convert(b, np.float32), fraction)


@inline
def _in_slice(values: Array, cells: Lanes, offset: int, within: Vec) -> Lanes:
    below = _in_row(values, cells, offset + values.shape[2], within[2])
    return _mix(_in_row(values, cells, offset, within[2]), below, within[1])


@inline
def sample(values: Array, at: Vec) -> Lanes:
    """Trilinear. Beyond the outermost voxels' centres, their values hold."""
    cells, within = _cell(values, at, 0)
    above = _in_slice(values, cells, values.shape[1] * values.shape[2], within)
    return _mix(_in_slice(values, cells, 0, within), above, within[0])


@inline
def _slope_in_row(values: Array, cells: Lanes, offset: int, fraction: Lanes) -> tuple[Lanes, Lanes]:
    """The value, and twice the slope along the row."""
    four = gather_consecutive(values, cells, offset - 1, 4)
    a, b, c = in_single((four[0], four[1], four[2]))
    d = convert(four[3], np.float32)
    return _mix(b, c, fraction), _mix(c - a, d - b, fraction)


@inline
def _slopes_in_slice(values: Array, cells: Lanes, offset: int, within: Vec) -> Vec:
    """The value, and twice the slopes down the columns and along the rows."""
    row = values.shape[2]
    _, down, across = within
    a = _in_row(values, cells, offset - row, across)
    b, slope_b = _slope_in_row(values, cells, offset, across)
    c, slope_c = _slope_in_row(values, cells, offset + row, across)
    d = _in_row(values, cells, offset + 2 * row, across)
    return _mix(b, c, down), _mix(c - a, d - b, down), _mix(slope_b, slope_c, down)


@inline
def gradient(medium: Medium, block: int, at: Vec) -> Vec:
    """In the world, per mm: central differences, interpolated trilinearly."""
    values = medium.values
    matrix = medium.blocks.index_from_world
    cells, within = _cell(values, at, 1)
    image = values.shape[1] * values.shape[2]
    b = _slopes_in_slice(values, cells, 0, within)
    c = _slopes_in_slice(values, cells, image, within)
    a, d = _in_slice(values, cells, -image, within), _in_slice(values, cells, 2 * image, within)
    twice = scale(in_single(get(matrix, 3 * block)), _mix(c[0] - a, d - b[0], within[0]))
    twice = along(twice, in_single(get(matrix, 3 * block + 1)), _mix(b[1], c[1], within[0]))
    twice = along(twice, in_single(get(matrix, 3 * block + 2)), _mix(b[2], c[2], within[0]))
    return scale(twice, 0.5)


@inline
def whole(numbers: Lanes) -> Lanes:
    """Rounded down, and still floats."""
    return convert(math.floor(numbers), np.float32)
