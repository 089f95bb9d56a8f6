"""Displays that see through a scan: maximum-intensity projection and volume rendering."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from ...algorithms.segmentation.presets import is_ct, within_the_body, without_equipment
from ...core.arrays import Array
from ...core.image.volume import Volume
from ...core.kernels.intrinsics.memory import BLOCK
from ...core.kernels.threads import parallel_ranges
from ..light import as_hits, no_light, padded_shape
from ..scene import Scene
from ..view import Hits, View
from .compositing import composite
from .empty_space import SIDE, brick_ranges, clearances
from .packets import medium_of
from .projection import project
from .transfer import Transfer, Window, can_be_seen, transfer_table, window_range

SAMPLES_PER_VOXEL = 2.0

# A projection's grays run between these percentiles of what its rays find.
_DARKEST = 2  # A few dim rays at the outline would waste the dark grays.
_BRIGHTEST = 99.5  # A speck of metal would make all else dark.

_AIR_HU = -300  # A ray whose maximum is lower has missed the body, and does not set the window.
_FLESH_HU = 100  # What is lower is no bone, and is black in the window "bone".

# The camera frames what is brighter than this fraction of the window.
_FAINT = 0.02

_WHOLE_RAYS = np.empty((2, 0, 0), dtype=np.float32)


def maximum_intensity(scan: Volume, *, window: Window = None) -> Scene:
    """The brightest value along each ray. The frame's depth is where it lies.

    Unless the window is given in numbers, a CT scan's table is left out, and white is as high as
    the maxima reach.
    """
    if is_ct(scan) and (window is None or isinstance(window, str)):
        scan = without_equipment(scan)
    media = [medium_of(stack, SAMPLES_PER_VOXEL) for stack in scan.stacks()]
    highest = [brick_ranges(medium.values)[1].astype(np.float32) for medium in media]
    low, high = _projection_window(scan, window, highest)

    def trace(view: View) -> Hits:
        maxima = np.full(padded_shape(view), -np.inf, dtype=np.float32)
        depths = np.full_like(maxima, np.inf)
        for medium, bricks in zip(media, highest, strict=True):
            _by_rows(partial(project, medium, bricks, view, maxima, depths), view)
        shown = np.s_[: view.height, : view.width]
        gray = np.clip((maxima[shown] - low) * (255 / (high - low)) + 0.5, 0, 255).astype("<u4")
        colors = (gray * 0x010101 | 0xFF000000).astype("<u4", copy=False)[..., None].view(np.uint8)
        normals = np.zeros((*gray.shape, 3), dtype=np.float32)
        for axis, component in enumerate(view.forward):
            np.multiply(maxima[shown] > -np.inf, np.float32(-component), out=normals[..., axis])
        return Hits(np.ascontiguousarray(depths[shown]), normals, colors)

    extent = partial(_extent, scan, [each > low + _FAINT * (high - low) for each in highest])
    return Scene(extent, trace, "nothing", min(scan.spacing), ("gray", low, high), "black")


def _projection_window(scan: Volume, window: Window, highest: list[Array]) -> tuple[float, float]:
    if not (window is None or isinstance(window, str)):
        return window_range(scan, window)
    maxima = np.concatenate([each.max(axis).ravel() for each in highest for axis in range(3)])
    if is_ct(scan) and maxima.max() > _AIR_HU:
        maxima = maxima[maxima > _AIR_HU]
    darkest, brightest = map(float, np.percentile(maxima, (_DARKEST, _BRIGHTEST)))
    if window is None:
        return (darkest, brightest) if darkest < brightest else window_range(scan, None)
    low, high = window_range(scan, window)
    return _FLESH_HU if window == "bone" else low, max(high, brightest)


def volume_rendering(scan: Volume, *, transfer: Transfer = None) -> Scene:
    """Lit color and opacity, summed front to back. The depth is where a ray gains the most.

    CT is shown as "bone" by default. A preset leaves out the table, which is as dense as bone, and
    "lung" also the air round the body.
    """
    if transfer is None and is_ct(scan):
        transfer = "bone"
    if isinstance(transfer, str):
        scan = within_the_body(scan) if transfer == "lung" else without_equipment(scan)
    media = [medium_of(stack, SAMPLES_PER_VOXEL) for stack in scan.stacks()]
    ranges = [brick_ranges(medium.values) for medium in media]
    table = transfer_table(scan, transfer)
    stacks = [(m, clearances(can_be_seen(table, *r))) for m, r in zip(media, ranges, strict=True)]

    def gather(view: View, span: Array, light: Array) -> None:
        assert light.shape[1:] == padded_shape(view)
        assert span.size == 0 or span.shape == (2, *padded_shape(view))
        # Each ray takes the stacks in its own order: upwards or downwards.
        rises = bool(np.dot(view.forward, scan.geometry.normal) >= 0)
        for upwards in (True, False) if view.perspective else (rises,):
            for medium, clear in stacks[:: 1 if upwards else -1]:
                _by_rows(partial(composite, medium, clear, table, view, upwards, span, light), view)

    def trace(view: View) -> Hits:
        gather(view, _WHOLE_RAYS, light := no_light(view))
        return as_hits(light, view)

    extent = partial(_extent, scan, [clear == 0 for _, clear in stacks])
    return Scene(extent, trace, "nothing", min(scan.spacing), gather=gather)


def _extent(scan: Volume, visible: list[Array]) -> Array:
    """Round the bricks that can be seen: the first and the last of each of their rows."""
    points = []
    for stack, bricks in zip(scan.stacks(), visible, strict=True):
        k, j = np.nonzero(bricks.any(axis=2))
        ends = bricks.argmax(axis=2)[k, j], bricks.shape[2] - bricks[..., ::-1].argmax(axis=2)[k, j]
        for i, below, behind in product(ends, (0, 1), (0, 1)):
            indices = SIDE * np.column_stack((k + below, j + behind, i))
            points.append(stack.index_to_world(np.minimum(indices, stack.shape) - 0.5))
    return np.concatenate(points) if any(map(len, points)) else scan.corners


def _by_rows(kernel: Callable[[int, int], None], view: View) -> None:
    parallel_ranges(kernel, padded_shape(view)[0] // BLOCK, "Casting rays")
