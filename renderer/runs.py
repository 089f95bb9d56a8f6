"""A stack as runs of evenly spaced slices. Within a run, a straight ray is straight in index space.

Most scans are one run. Tilt needs nothing special, and uneven gaps only make more runs.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.geometry import jitter_mm
from ..core.jit import inline
from ..core.vectors import Vec, as_vec, dot, get, sub
from ..core.volume import Volume


class Runs(NamedTuple):
    """ends: (runs + 1,) the slice numbers between runs, from -0.5 to slices - 0.5.
    anchors: (runs, 3) where index [0, 0, 0] would be if the run went on.
    index_from_world: (3 * runs, 3) a matrix for each.
    """

    ends: Array
    anchors: Array
    index_from_world: Array
    rows: int
    columns: int
    normal: Vec


def runs_of(volume: Volume) -> Runs:
    geometry = volume.geometry
    origins, last = geometry.origins, len(geometry.origins) - 1
    bends = np.linalg.norm(np.diff(geometry.steps, axis=0), axis=1) > jitter_mm(geometry)
    knots = np.array([0, *(np.flatnonzero(bends) + 1), last])
    if last == 0:
        steps = geometry.steps
    else:
        even = [np.interp(np.arange(last + 1), knots, origins[knots, axis]) for axis in range(3)]
        if np.abs(np.transpose(even) - origins).max() > 2 * jitter_mm(geometry):  # A slow drift.
            knots = np.arange(last + 1)
        steps = np.diff(origins[knots], axis=0) / np.diff(knots)[:, None]
    frames = np.stack(np.broadcast_arrays(steps, geometry.row_step, geometry.column_step), axis=2)
    return Runs(
        np.array([-0.5, *knots[1:-1], last + 0.5]),
        origins[knots[:-1]] - knots[:-1, None] * steps,
        np.linalg.inv(frames).reshape(-1, 3),
        *volume.shape[1:],
        as_vec(geometry.normal),
    )


@inline
def nth_run(runs: Runs, step: Vec, nth: int) -> int:
    """The runs in the order in which a ray meets them."""
    return nth if dot(step, runs.normal) >= 0.0 else len(runs.anchors) - 1 - nth


@inline
def ray_in_run(
    runs: Runs, run: int, start: Vec, step: Vec, near: float, far: float
) -> tuple[Vec, Vec, float, float]:
    """The ray in [slice, row, column], and the depths from `near` to `far` that lie in the run."""
    offset = sub(start, get(runs.anchors, run))
    per_k, per_j = get(runs.index_from_world, 3 * run), get(runs.index_from_world, 3 * run + 1)
    per_i = get(runs.index_from_world, 3 * run + 2)
    first = dot(per_k, offset), dot(per_j, offset), dot(per_i, offset)
    pace = dot(per_k, step), dot(per_j, step), dot(per_i, step)
    near, far = _between(first[0], pace[0], runs.ends[run], runs.ends[run + 1], near, far)
    near, far = _between(first[1], pace[1], -0.5, runs.rows - 0.5, near, far)
    near, far = _between(first[2], pace[2], -0.5, runs.columns - 0.5, near, far)
    return first, pace, near, far


@inline
def _between(
    first: float, pace: float, low: float, high: float, near: float, far: float
) -> tuple[float, float]:
    if pace == 0.0:
        return near, far if low <= first <= high else -np.inf
    a, b = (low - first) / pace, (high - first) / pace
    return max(near, min(a, b)), min(far, max(a, b))
