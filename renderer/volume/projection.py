"""Maximum-intensity projection. A brick is skipped unless it could raise some ray's maximum."""

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import Lanes, convert, true_lanes, where
from ...core.kernels.intrinsics.memory import BLOCK, load_block, store_block
from ...core.kernels.jit import inline, jit
from ..view import View
from .empty_space import of_bricks, steps_within
from .packets import Medium, Packet, depth_at, packet_at, position, sample, whole


@jit
def project(
    medium: Medium, highest: Array, view: View, maxima: Array, depths: Array, top: int, bottom: int
) -> None:
    """Raise `maxima` and note their `depths`, for some rows of packets. highest: of each brick."""
    width = maxima.shape[1]
    near, far = convert(-np.inf, np.float32), convert(np.inf, np.float32)
    for row in range(BLOCK * top, BLOCK * bottom, BLOCK):
        for block in range(len(medium.blocks.anchors)):
            depth = far
            for column in range(0, width, BLOCK):
                packet = packet_at(medium, block, view, row, column, near, far)
                at = row * width + column
                if true_lanes(packet.leave >= 0.0):
                    old = load_block(maxima, at, width)
                    best, depth = _maximum(medium.values, highest, packet, old, depth)
                    store_block(maxima, at, width, best)
                    store_block(
                        depths, at, width, where(best > old, depth, load_block(depths, at, width))
                    )


@inline
def _maximum(
    values: Array, highest: Array, packet: Packet, best: Lanes, guess: Lanes
) -> tuple[Lanes, Lanes]:
    """guess: the depths of the neighbouring maxima. A first sample there lets most bricks go."""
    is_hit = packet.leave >= 0.0
    last = max(packet.leave, 0.0)
    found = whole(min(max(guess / packet.depth_per_step - packet.origin, 0.0), last) + 0.5)
    value = sample(values, position(packet, min(max(found, packet.enter), last)))
    best = where(is_hit, max(best, value), best)
    n = convert(0, np.float32)
    while true_lanes(n < packet.leave + 1.0):
        at = position(packet, min(max(n, packet.enter), last))
        may_rise = (n < packet.leave + 1.0) & (of_bricks(highest, at) > best)
        if true_lanes(may_rise):
            value = sample(values, at)
            rises = may_rise & (value > best)
            best = where(rises, value, best)
            found = where(rises, n, found)
        n += where(may_rise, 1.0, whole(steps_within(packet, at, 0.0)) + 1.0)
    return best, depth_at(packet, found)
