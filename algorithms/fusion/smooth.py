"""The fusion method `smooth`: one field fitted to the outlines of all the scans."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, positive_number, unit
from ...core.image.geometry import Geometry
from ...core.image.structure import Structure
from ...core.image.volume import Volume, depth_within
from ...core.kernels.threads import parallel_map
from ...core.limits import check_limit
from ..interpolation.outputs import crop_to_object
from ..interpolation.positions import thick_first
from ..surface.marching_cubes import marching_cubes
from ..surface.smooth.control_grid import control_grid
from ..surface.smooth.evidence import Evidence, evidence_of, united
from ..surface.smooth.fitting import fitted
from .consensus import ScanEstimate, compromise, conflict, consensus, outline_noise
from .result import Fusion


def smooth(structures: Sequence[Structure], *, smoothness: float = 1.0) -> Fusion:
    """The surface of least bending through every scan's outlines, over all that any of them covers.

    Where the scans contradict each other, it runs midway between them.

    smoothness: above 1, noise in the outlines is followed less; below 1, more.
    """
    smoothness = positive_number(smoothness, "smoothness")
    stacks = [each.transposed(thick_first(each.volume)) for each in structures]
    boxes = [crop_to_object(stack) for stack in stacks]
    space = _space_of(stacks)
    pixel = space.pixel
    gap = min(stack.volume.spacing[0] for stack in stacks) / space.pixel
    corners = space.places(np.concatenate([box.volume.corners for box in boxes]))
    low, high = corners.min(axis=0) - 1, corners.max(axis=0) + 1
    nodes = control_grid(low, high, gap, one_stack=False)

    def evidence(box: Structure) -> Evidence:
        def to_places(indices: Array) -> Array:
            return space.places(box.volume.index_to_world(indices))

        return evidence_of(box, to_places, math.ceil(nodes.steps[1]), nodes.half_width)

    estimates = [ScanEstimate(box, stack.volume) for box, stack in zip(boxes, stacks, strict=True)]
    seen = list(map(evidence, boxes))
    noise = outline_noise(estimates, [each.outline * pixel @ space.axes for each in seen], pixel)

    def at_nodes(n: int) -> tuple[Array, Array]:
        points = space.plane(nodes.axes(), n)
        deepest = np.max([depth_within(each.scan, points) for each in estimates], axis=0)
        return consensus(estimates, points, noise * pixel), deepest

    planes = np.array(parallel_map(at_nodes, range(nodes.shape[0])), np.float32)
    guess, depth = np.ascontiguousarray(planes.swapaxes(0, 1)) / np.float32(pixel)
    node_grid = space.volume(guess, nodes.low, nodes.steps)
    # Between outlines a pixel or more apart the fit goes flat, and its zeros mean nothing.
    disputed = np.maximum(conflict(estimates, node_grid, pixel), np.float32(min(noise - 1, 1)))
    midway = compromise(estimates, node_grid) / np.float32(pixel) if disputed.any() else guess
    coefficients = midway
    trust = disputed
    if disputed.min() < 1:
        fit = fitted(nodes, guess, united(seen), smoothness * noise, scans=len(estimates))
        coefficients = fit.coefficients
        trust = fit.trust()

    grid = [np.arange(a, b) for a, b in zip(low, high, strict=True)]
    check_limit("voxels", math.prod(map(len, grid)), "The fused field")
    sample = nodes.sampler(grid)

    def finished(n: int) -> Array:
        """The fit where it is trusted and else the consensus, cut off where no scan reaches."""
        field = sample(coefficients, n)
        doubt = 1 - sample(trust, n)
        if (rough := doubt > 0.02).any():
            mean = consensus(estimates, space.plane(grid, n)[rough], noise * pixel) / pixel
            field[rough] += doubt[rough] * (mean - field[rough])
        field += sample(disputed, n) * (sample(midway, n) - field)
        return np.minimum(field, sample(depth, n))

    field = np.stack(parallel_map(finished, range(len(grid[0]))))
    return Fusion(marching_cubes(Structure(space.volume(field, low, np.ones(3)), 0.0)))


class _Space(NamedTuple):
    """Places are counted in the finest pixel, along three world directions."""

    axes: Array
    pixel: float

    def places(self, points: Array) -> Array:
        return points @ self.axes.T / self.pixel

    def plane(self, grid: list[Array], n: int) -> Array:
        """The world points of plane n of a grid, which is given as its places along each axis."""
        (ks, js, is_) = grid
        (across, down, right) = self.axes
        return (ks[n] * across + js[:, None, None] * down + is_[:, None] * right) * self.pixel

    def volume(self, data: Array, low: Array, steps: Array) -> Volume:
        across, down, right = self.pixel * steps[:, None] * self.axes
        origins = self.pixel * low @ self.axes + np.arange(len(data))[:, None] * across
        return Volume(data, Geometry(origins, down, right))


def _space_of(stacks: Sequence[Structure]) -> _Space:
    """Square to the first scan's slices."""
    normal = stacks[0].volume.geometry.normal
    down = unit(stacks[0].volume.geometry.row_step)
    pixel = min(min(stack.volume.spacing) for stack in stacks)
    return _Space(np.stack((normal, down, np.cross(down, normal))), pixel)
