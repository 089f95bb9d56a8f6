"""Emission and absorption along each ray, front to back.

Between two samples the value is taken to change linearly, and the transfer function is integrated
over that change (pre-integration), so no thin layer falls between samples. Steps shorten where a
ray gains much at once, since a surface must be lit at its own place. Where it gains little, a few
steps share one gradient, which is most of a step's cost.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import Lanes, convert, true_lanes, where
from ...core.kernels.intrinsics.memory import (
    BLOCK,
    block_pixels,
    gather_records,
    load_block,
    store_block,
)
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import Vec, add, along, dot, either, scale
from ..light import NORMAL, OPACITY, OPAQUE, RED
from ..shading import reflected_light
from ..view import View, pixel_ray
from .empty_space import of_bricks, steps_within
from .packets import Medium, Packet, depth_at, gradient, packet_at, position, sample, whole
from .transfer import TransferTable

# A step that would add more opacity than this is taken again, this many times shorter.
_MOST_GAIN, _REFINEMENT = 0.12, 3.0

# Steps are lit together until a ray has gained this much opacity in them, or they are this many.
_MOST_UNLIT_GAIN, _MOST_UNLIT_STEPS = 0.02, 4

# The diffuse factor where the values are too even to have a direction, and the least elsewhere.
_UNLIT, _AMBIENT = 0.6, 0.1

# Where a ray starts in tissue, so much of it is left unlit: there the gradient is mostly noise.
_CUT_FACE_MM = 2.0

# Single precision still counts whole numbers here.
_FAR_ROW = 2.0**22


class _Rays(NamedTuple):
    """The planes of a light buffer, for one packet."""

    color: Vec
    opacity: Lanes
    gain: Lanes
    depth: Lanes
    normal: Vec


class _Unlit(NamedTuple):
    """Over the steps that are not lit yet: the sum of their gains, the sums of their colors and
    sample numbers weighted by those, and the greatest gain."""

    gain: Lanes
    color: Vec
    moment: Lanes
    peak: Lanes


@jit
def composite(
    medium: Medium,
    clearance: Array,
    table: TransferTable,
    view: View,
    upwards: bool,
    span: Array,
    light: Array,
    top: int,
    bottom: int,
) -> None:
    """Add to some rows of packets of `light`, for the rays that go up the stack or for the others.

    span: (2, height, width) depths between which each ray is followed; or empty for all the way.
    """
    width, count = light.shape[2], len(medium.blocks.anchors)
    rows, columns = block_pixels(np.float64)
    near, far = convert(-np.inf, np.float32), convert(np.inf, np.float32)
    for row in range(BLOCK * top, BLOCK * bottom, BLOCK):
        for column in range(0, width, BLOCK):
            at = row * width + column
            if span.size:
                near, far = load_block(span[0], at, width), load_block(span[1], at, width)
            rise = dot(pixel_ray(view, rows + row, columns + column)[1], medium.blocks.normal)
            end = where((rise >= 0.0) ^ (not upwards), far, -np.inf)
            for nth in range(count):
                block = nth if upwards else count - 1 - nth
                packet = packet_at(medium, block, view, row, column, near, end)
                if true_lanes(packet.leave >= 0.0):
                    rays = _march(medium, block, clearance, table, view, packet, _loaded(light, at))
                    if true_lanes(rays.opacity > 0.0):
                        _store(light, at, rays)


@inline
def _march(
    medium: Medium,
    block: int,
    clearance: Array,
    table: TransferTable,
    view: View,
    packet: Packet,
    rays: _Rays,
) -> _Rays:
    """Each ray skips and refines at its own pace."""
    values, last = medium.values, max(packet.leave, 0.0)
    n = where(rays.opacity < OPAQUE, packet.enter, last)
    is_idle, step, until = last >= 0.0, convert(1, np.float32), n
    front = _row_of(table, sample(values, position(packet, n)))
    color, extinction = _segment(table, front, front)
    is_cut_open = (extinction > 0.0) & (rays.opacity == 0.0)
    lit_from = where(is_cut_open, n + _CUT_FACE_MM / medium.step_mm, 0.0)
    unlit, waited = _nothing_unlit(), 0
    while True:
        may_skip, waited = not true_lanes((n < last) & ~is_idle), waited + 1
        if may_skip or waited >= _MOST_UNLIT_STEPS or true_lanes(unlit.gain > _MOST_UNLIT_GAIN):
            if true_lanes(unlit.gain > 0.0):
                rays = _lit(medium, block, table, view, packet, unlit, lit_from, rays)
            unlit, waited = _nothing_unlit(), 0
        if may_skip:
            n = _skipped(clearance, packet, n, last)
            if not true_lanes(n < last):
                return rays
            front = _row_of(table, sample(values, position(packet, n)))
        end = min(n + step, last)
        back = _row_of(table, sample(values, position(packet, end)))
        is_idle = ((max(front, back) < 0.0) & (table.ends[0] <= 0.0)) | (n >= last)
        if true_lanes(~is_idle):
            color, extinction = _segment(table, front, back)
            is_idle |= extinction <= 0.0
        if not true_lanes(~is_idle):
            is_idle = (of_bricks(clearance, position(packet, end)) > 0.0) | (end >= last)
            n, front = end, back
            continue
        gain = (1.0 - rays.opacity - unlit.gain) * _absorbed(
            extinction * (end - n) * medium.step_mm
        )
        is_abrupt = (gain > _MOST_GAIN) & (step == 1.0)
        gain = where(is_abrupt, 0.0, gain)
        unlit = _Unlit(
            unlit.gain + gain,
            along(unlit.color, color, gain),
            unlit.moment + 0.5 * (n + end) * gain,
            max(unlit.peak, gain),
        )
        is_short = is_abrupt | ((step < 1.0) & ((gain > _MOST_GAIN / _REFINEMENT) | (end < until)))
        step, until = (
            where(is_short, convert(1 / _REFINEMENT, np.float32), 1.0),
            where(is_abrupt, end, until),
        )
        n, front = where(is_abrupt, n, end), where(is_abrupt, front, back)
        n = where(rays.opacity + unlit.gain < OPAQUE, n, last)


@inline
def _nothing_unlit() -> _Unlit:
    zero = convert(0, np.float32)
    return _Unlit(zero, (zero, zero, zero), zero, zero)


@inline
def _skipped(clearance: Array, packet: Packet, n: Lanes, last: Lanes) -> Lanes:
    """Where each ray next comes to a visible brick, or ends."""
    while True:
        at = position(packet, n)
        bricks = of_bricks(clearance, at)
        may_skip = (bricks > 0.0) & (n < last)
        if not true_lanes(may_skip):
            return n
        n = where(may_skip, min(whole(n + steps_within(packet, at, bricks - 1.0)) + 1.0, last), n)


@inline
def _row_of(table: TransferTable, value: Lanes) -> Lanes:
    """It may lie beyond the table."""
    return whole(min(max((value - table.low) * table.rows_per_unit, -_FAR_ROW), _FAR_ROW))


@inline
def _segment(table: TransferTable, front: Lanes, back: Lanes) -> tuple[Vec, Lanes]:
    """The mean color, and the mean extinction per mm, over the rows from `front` to `back`."""
    low, high, rows = min(front, back), max(front, back) + 1.0, len(table.integrals) - 1
    first, last = min(max(low, 0.0), rows - 1), min(max(high, 1.0), rows)
    a = gather_records(table.integrals, convert(first, np.int32), 4)
    b = gather_records(table.integrals, convert(last, np.int32), 4)
    total = b[3] - a[3]
    color = scale((b[0] - a[0], b[1] - a[1], b[2] - a[2]), 1.0 / max(total, 1e-20))
    below, above = min(high, 0.0) - min(low, 0.0), max(high, rows) - max(low, rows)
    total = where((low < rows) & (high > 0.0), total, 0.0)
    return color, (total + below * table.ends[0] + above * table.ends[1]) / (high - low)


@inline
def _absorbed(optical_depth: Lanes) -> Lanes:
    """1 - exp(-x), to within 0.002: the fourth power of a Taylor series' reciprocal."""
    x = 0.25 * optical_depth
    root = 1.0 / (1.0 + x * (1.0 + x * (0.5 + x * (1 / 6))))
    return 1.0 - (root * root) * (root * root)


@inline
def _lit(
    medium: Medium,
    block: int,
    table: TransferTable,
    view: View,
    packet: Packet,
    unlit: _Unlit,
    lit_from: Lanes,
    rays: _Rays,
) -> _Rays:
    """The rays with those steps added, in the light at their centre of gain."""
    n = where(unlit.gain > 0.0, unlit.moment / unlit.gain, lit_from)
    slope = gradient(medium, block, position(packet, n))
    steepness = math.sqrt(dot(slope, slope))
    normal = either(steepness > 0.0, scale(slope, -1.0 / steepness), scale(view.forward, -1.0))
    diffuse, specular = reflected_light(
        view, either(dot(normal, view.forward) > 0.0, scale(normal, -1.0), normal)
    )
    relief = where(n < lit_from, 0.0, min(steepness * (1.0 / table.even_slope), 1.0))
    diffuse = _UNLIT + relief * (_AMBIENT + (1 - _AMBIENT) * diffuse - _UNLIT)
    shine = unlit.gain * relief * specular
    is_most = unlit.peak > rays.gain
    return _Rays(
        add(along(rays.color, unlit.color, diffuse), (shine, shine, shine)),
        rays.opacity + unlit.gain,
        max(rays.gain, unlit.peak),
        where(is_most, depth_at(packet, n), rays.depth),
        either(is_most, normal, rays.normal),
    )


@inline
def _three(light: Array, first: int, at: int) -> Vec:
    width = light.shape[2]
    return (
        load_block(light[first], at, width),
        load_block(light[first + 1], at, width),
        load_block(light[first + 2], at, width),
    )


@inline
def _loaded(light: Array, at: int) -> _Rays:
    opacity, gain, depth = _three(light, OPACITY, at)
    return _Rays(_three(light, RED, at), opacity, gain, depth, _three(light, NORMAL, at))


@inline
def _store(light: Array, at: int, rays: _Rays) -> None:
    for plane, lanes in enumerate((*rays.color, rays.opacity, rays.gain, rays.depth, *rays.normal)):
        store_block(light[plane], at, light.shape[2], lanes)
