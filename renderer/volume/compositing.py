"""The emission-absorption integral along each ray, composited front to back.

Rays march in packets of 4 x 4, one to a lane. Four things keep the steps few and cheap:

empty-space skipping    rays leap over bricks in which the transfer function shows nothing
adaptive steps          they shorten where a ray gains much opacity at once, since a surface must
                        be lit at its own place
deferred shading        where it gains little, a few steps share one gradient, which is most of a
                        step's cost
early ray termination   a ray ends when it is opaque

A place on a ray is a sample number, whole or not: see `Packet`. A gain is the opacity that a step
adds to its ray, after what lies in front has taken its share.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import Lanes, convert, true_lanes, where
from ...core.kernels.intrinsics.memory import BLOCK, block_pixels, load_block, store_block
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import Vec, add, along, dot, either, scale
from ..light import NORMAL, OPACITY, OPAQUE, RED
from ..shading import reflected_light
from ..view import View, pixel_ray
from .empty_space import of_bricks, steps_within
from .packets import Medium, Packet, depth_at, gradient, packet_at, position, sample, whole
from .preintegration import classify_segment, is_below_table, table_row
from .transfer import TransferTable

# A full step that would gain more than this has met a surface, and is taken again in short ones.
_MAX_FULL_STEP_GAIN = 0.12

# Short steps to a full one.
_REFINEMENT = 3.0

# Steps stay short for as long as each gains more than this, the same rate as above.
_MAX_SHORT_STEP_GAIN = _MAX_FULL_STEP_GAIN / _REFINEMENT

# Deferred steps are shaded once any ray has gained this much in them: more would show as banding.
_MAX_DEFERRED_GAIN = 0.02

# They are also shaded once they are this many, so that their gradient is taken near them all.
_MAX_DEFERRED_STEPS = 4

# The brightness where the values are too even to have a direction.
_UNSHADED_BRIGHTNESS = 0.6

# The brightness of a surface that faces no light.
_AMBIENT = 0.1

# Where a ray starts in tissue, so much of it is left unshaded: there the gradient is mostly noise.
_CUT_FACE_MM = 2.0


class _Rays(NamedTuple):
    """What a packet has gathered. The fields are the planes of a light buffer, in their order."""

    color: Vec
    opacity: Lanes
    peak_gain: Lanes
    depth: Lanes
    normal: Vec


class _Deferred(NamedTuple):
    """The steps that are composited but not shaded yet.

    gain: the sum of their gains.
    color: the sum of their colors, each weighted by its gain.
    moment: the sum of their middles' sample numbers, weighted likewise.
    peak_gain: the greatest gain among them.
    """

    gain: Lanes
    color: Vec
    moment: Lanes
    peak_gain: Lanes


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
    """Add one stack's light to the rows of packets from `top` up to `bottom`.

    clearance: for each brick, how many bricks away the nearest visible one is.
    upwards: follow the rays that go up the stack, or else the others. Each kind meets the stack's
        affine blocks in its own order.
    span: (2, height, width) depths between which each ray is followed; or empty for all the way.
    light: a buffer from `no_light`, holding what lies in front.
    """
    width = light.shape[2]
    block_count = len(medium.blocks.anchors)
    row_offsets, column_offsets = block_pixels(np.float64)
    near = convert(-np.inf, np.float32)
    far = convert(np.inf, np.float32)
    for row in range(BLOCK * top, BLOCK * bottom, BLOCK):
        for column in range(0, width, BLOCK):
            pixel = row * width + column
            if span.size:
                near = load_block(span[0], pixel, width)
                far = load_block(span[1], pixel, width)

            # The rays that go the other way get no length.
            _, direction = pixel_ray(view, row_offsets + row, column_offsets + column)
            is_rising = dot(direction, medium.blocks.normal) >= 0.0
            is_followed = is_rising ^ (not upwards)
            end = where(is_followed, far, -np.inf)

            for nth in range(block_count):
                block = nth if upwards else block_count - 1 - nth
                packet = packet_at(medium, block, view, row, column, near, end)
                if not true_lanes(packet.leave >= 0.0):
                    continue
                rays = _load_rays(light, pixel)
                rays = _march(medium, block, clearance, table, view, packet, rays)
                if true_lanes(rays.opacity > 0.0):
                    _store_rays(light, pixel, rays)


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
    """The rays after one affine block. Each skips and refines at its own pace."""
    values = medium.values
    last = max(packet.leave, 0.0)

    # The loop's state. A ray that has ended waits at `last`, where its steps have no length.
    here = where(rays.opacity < OPAQUE, packet.enter, last)
    front_row = _row_at(values, table, packet, here)
    step = convert(1, np.float32)
    refine_until = here
    is_idle = last >= 0.0  # It has ended, or is in empty space. At first all may skip.
    deferred = _nothing_deferred()
    deferred_steps = 0

    # A ray whose very first sample shows something enters through a cut face.
    color, extinction = classify_segment(table, front_row, front_row)
    is_cut_open = (extinction > 0.0) & (rays.opacity == 0.0)
    shade_from = where(is_cut_open, here + _CUT_FACE_MM / medium.step_mm, 0.0)

    while True:
        all_idle = not true_lanes((here < last) & ~is_idle)
        deferred_steps += 1

        # Shade the deferred steps. That comes before a skip, so none is left when the loop ends.
        if (
            all_idle
            or deferred_steps >= _MAX_DEFERRED_STEPS
            or true_lanes(deferred.gain > _MAX_DEFERRED_GAIN)
        ):
            if true_lanes(deferred.gain > 0.0):
                rays = _shade(medium, block, table, view, packet, deferred, shade_from, rays)
            deferred = _nothing_deferred()
            deferred_steps = 0

        # Skip empty space.
        if all_idle:
            here = _skip_empty_space(clearance, packet, here, last)
            if not true_lanes(here < last):
                return rays
            front_row = _row_at(values, table, packet, here)

        # Classify the next segment.
        end = min(here + step, last)
        back_row = _row_at(values, table, packet, end)
        is_idle = is_below_table(table, front_row, back_row) | (here >= last)
        if true_lanes(~is_idle):
            color, extinction = classify_segment(table, front_row, back_row)
            is_idle |= extinction <= 0.0

        # If it is clear for every ray, move on. Only those in an empty brick have more to skip.
        if not true_lanes(~is_idle):
            is_in_empty_brick = of_bricks(clearance, position(packet, end)) > 0.0
            is_idle = is_in_empty_brick | (end >= last)
            here = end
            front_row = back_row
            continue

        # Composite it, except where a full step gains too much.
        transmittance = 1.0 - rays.opacity - deferred.gain
        gain = transmittance * _opacity(extinction * (end - here) * medium.step_mm)
        is_rejected = (gain > _MAX_FULL_STEP_GAIN) & (step == 1.0)
        gain = where(is_rejected, 0.0, gain)
        deferred = _defer(deferred, color, gain, 0.5 * (here + end))

        # Choose the next step: short throughout a rejected one, and on while the gain is high.
        stays_short = (step < 1.0) & ((gain > _MAX_SHORT_STEP_GAIN) | (end < refine_until))
        step = where(is_rejected | stays_short, convert(1 / _REFINEMENT, np.float32), 1.0)
        refine_until = where(is_rejected, end, refine_until)

        # Advance, and end the rays that are opaque.
        here = where(is_rejected, here, end)
        front_row = where(is_rejected, front_row, back_row)
        here = where(rays.opacity + deferred.gain < OPAQUE, here, last)


@inline
def _row_at(values: Array, table: TransferTable, packet: Packet, place: Lanes) -> Lanes:
    """The transfer table's row for the value at a place on each ray."""
    return table_row(table, sample(values, position(packet, place)))


@inline
def _skip_empty_space(clearance: Array, packet: Packet, here: Lanes, last: Lanes) -> Lanes:
    """Where each ray next comes to a visible brick, or ends."""
    while True:
        index = position(packet, here)
        bricks_to_visible = of_bricks(clearance, index)
        may_skip = (bricks_to_visible > 0.0) & (here < last)
        if not true_lanes(may_skip):
            return here
        empty_steps = steps_within(packet, index, bricks_to_visible - 1.0)
        next_sample = whole(here + empty_steps) + 1.0
        here = where(may_skip, min(next_sample, last), here)


@inline
def _opacity(optical_depth: Lanes) -> Lanes:
    """1 - exp(-x), to within 0.002: the fourth power of a Taylor series' reciprocal."""
    x = 0.25 * optical_depth
    root = 1.0 / (1.0 + x * (1.0 + x * (0.5 + x * (1 / 6))))
    return 1.0 - (root * root) * (root * root)


@inline
def _nothing_deferred() -> _Deferred:
    zero = convert(0, np.float32)
    return _Deferred(zero, (zero, zero, zero), zero, zero)


@inline
def _defer(deferred: _Deferred, color: Vec, gain: Lanes, middle: Lanes) -> _Deferred:
    """With one more step."""
    return _Deferred(
        deferred.gain + gain,
        along(deferred.color, color, gain),
        deferred.moment + middle * gain,
        max(deferred.peak_gain, gain),
    )


@inline
def _shade(
    medium: Medium,
    block: int,
    table: TransferTable,
    view: View,
    packet: Packet,
    deferred: _Deferred,
    shade_from: Lanes,
    rays: _Rays,
) -> _Rays:
    """The rays with the deferred steps added, in the light at those steps' centre of gain."""
    centre = where(deferred.gain > 0.0, deferred.moment / deferred.gain, shade_from)

    # The normal points down the gradient. Light falls on whichever side faces the camera.
    slope = gradient(medium, block, position(packet, centre))
    steepness = math.sqrt(dot(slope, slope))
    normal = either(steepness > 0.0, scale(slope, -1.0 / steepness), scale(view.forward, -1.0))
    faces_away = dot(normal, view.forward) > 0.0
    diffuse, specular = reflected_light(view, either(faces_away, scale(normal, -1.0), normal))

    # Shading fades out where the gradient is weak, and is left out on a cut face.
    relief = min(steepness * (1.0 / table.even_slope), 1.0)
    relief = where(centre < shade_from, 0.0, relief)
    shaded_brightness = _AMBIENT + (1 - _AMBIENT) * diffuse
    brightness = _UNSHADED_BRIGHTNESS + relief * (shaded_brightness - _UNSHADED_BRIGHTNESS)
    highlight = deferred.gain * relief * specular
    color = along(rays.color, deferred.color, brightness)

    # The frame's depth and normal are those of the greatest gain.
    is_new_peak = deferred.peak_gain > rays.peak_gain
    return _Rays(
        add(color, (highlight, highlight, highlight)),
        rays.opacity + deferred.gain,
        max(rays.peak_gain, deferred.peak_gain),
        where(is_new_peak, depth_at(packet, centre), rays.depth),
        either(is_new_peak, normal, rays.normal),
    )


@inline
def _load_three_planes(light: Array, first_plane: int, pixel: int) -> Vec:
    width = light.shape[2]
    return (
        load_block(light[first_plane], pixel, width),
        load_block(light[first_plane + 1], pixel, width),
        load_block(light[first_plane + 2], pixel, width),
    )


@inline
def _load_rays(light: Array, pixel: int) -> _Rays:
    """The packet whose top left pixel has this flat index."""
    opacity, peak_gain, depth = _load_three_planes(light, OPACITY, pixel)
    color = _load_three_planes(light, RED, pixel)
    normal = _load_three_planes(light, NORMAL, pixel)
    return _Rays(color, opacity, peak_gain, depth, normal)


@inline
def _store_rays(light: Array, pixel: int, rays: _Rays) -> None:
    planes = (*rays.color, rays.opacity, rays.peak_gain, rays.depth, *rays.normal)
    for plane, lanes in enumerate(planes):
        store_block(light[plane], pixel, light.shape[2], lanes)
