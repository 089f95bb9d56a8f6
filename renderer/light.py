"""Light gathered front to back along each ray, from volumes and from see-through surfaces."""

import numpy as np

from ..core.arrays import Array
from ..core.kernels.intrinsics.lanes import LANES, where
from ..core.kernels.intrinsics.memory import BLOCK, load, store, store_records
from ..core.kernels.jit import jit
from ..core.kernels.threads import parallel_ranges
from ..core.kernels.vectors import normalized, scale
from .shading import encoded, to_byte
from .view import Hits, View

# The planes of a buffer. Kernels load runs of them, so their order matters.
RED = 0  # The color is linear, and multiplied by the opacity.
GREEN = 1
BLUE = 2
OPACITY = 3
GAIN = 4  # The greatest gain in opacity so far, in one step or at one surface.
DEPTH = 5  # Where that gain was.
NORMAL = 6  # And the next two planes: the normal there, which need not have length one.

#: A ray ends at this opacity.
OPAQUE = 0.998


def padded_shape(view: View) -> tuple[int, int]:
    """The picture's rows and columns, rounded up to whole packets of rays."""
    return -(-view.height // BLOCK) * BLOCK, -(-view.width // BLOCK) * BLOCK


def no_light(view: View) -> Array:
    """(planes, height, width) float32."""
    return np.zeros((NORMAL + 3, *padded_shape(view)), dtype=np.float32)


def as_hits(light: Array, view: View) -> Hits:
    """With finished colors."""
    shape = view.height, view.width
    hits = Hits(
        np.empty(shape, np.float32),
        np.empty((*shape, 3), np.float32),
        np.empty((*shape, 4), np.uint8),
    )
    parallel_ranges(lambda top, bottom: _finish(light, hits, top, bottom), view.height)
    return hits


@jit
def _finish(light: Array, hits: Hits, top: int, bottom: int) -> None:
    for y in range(top, bottom):
        for x in range(0, hits.depth.shape[1], LANES):
            opacity = load(light[OPACITY, y], x)
            color = load(light[RED, y], x), load(light[GREEN, y], x), load(light[BLUE, y], x)
            red, green, blue = encoded(scale(color, 1.0 / max(opacity, 1e-9)))
            store_records(hits.colors[y], 4 * x, (red, green, blue, to_byte(opacity)))
            store(hits.depth[y], x, where(opacity > 0.0, load(light[DEPTH, y], x), np.inf))
            normal = (
                load(light[NORMAL, y], x),
                load(light[NORMAL + 1, y], x),
                load(light[NORMAL + 2, y], x),
            )
            store_records(hits.normals[y], 3 * x, normalized(normal))
