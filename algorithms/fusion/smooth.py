"""The fusion method `smooth`: one field fitted to the outlines of all the scans."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates

from tomosurf.algorithms.fusion.result import Fusion
from tomosurf.algorithms.interpolation.guided import guided
from tomosurf.algorithms.interpolation.outputs import cropped, refined
from tomosurf.algorithms.interpolation.positions import thick_first
from tomosurf.algorithms.surface.marching_cubes import marching_cubes
from tomosurf.algorithms.surface.smooth.evidence import Evidence, evidence_of, united
from tomosurf.algorithms.surface.smooth.fitting import fitted
from tomosurf.algorithms.surface.smooth.nodes import nodes_for
from tomosurf.core.arrays import Array, positive_number, unit
from tomosurf.core.geometry import Geometry
from tomosurf.core.limits import check_limit
from tomosurf.core.structure import Structure
from tomosurf.core.threads import parallel_map
from tomosurf.core.volume import Volume


def smooth(structures: Sequence[Structure], *, smoothness: float = 1.0) -> Fusion:
    """The surface of least bending through every scan's outlines, over all that any of them covers.

    smoothness: above 1, noise in the outlines is followed less; below 1, more.
    """
    smoothness = positive_number(smoothness, "smoothness")
    stacks = [each.transposed(thick_first(each.volume)) for each in structures]
    pixel = min(min(stack.volume.spacing) for stack in stacks)
    gap = min(stack.volume.spacing[0] for stack in stacks) / pixel
    first = stacks[0].volume.geometry
    axes = np.stack(
        (first.normal, unit(first.row_step), np.cross(unit(first.row_step), first.normal))
    )
    boxes = [cropped(stack) for stack in stacks]
    corners = np.concatenate([box.volume.corners for box in boxes]) @ axes.T / pixel
    low, high = corners.min(axis=0) - 1, corners.max(axis=0) + 1
    nodes = nodes_for(low, high, gap, one_stack=False)

    def evidence(box: Structure) -> Evidence:
        def to_places(indices: Array) -> Array:
            return box.volume.index_to_world(indices) @ axes.T / pixel

        return evidence_of(box, to_places, math.ceil(nodes.steps[1]), nodes.half_width)

    def plane(grid: list[Array], n: int) -> Array:
        """World points."""
        return (
            grid[0][n] * axes[0] + grid[1][:, None, None] * axes[1] + grid[2][:, None] * axes[2]
        ) * pixel

    views = [_View(box, stack.volume) for box, stack in zip(boxes, stacks, strict=True)]
    seen = list(map(evidence, boxes))
    discord = _discord(views, [each.outline * pixel @ axes for each in seen], pixel)

    def at_nodes(n: int) -> tuple[Array, Array]:
        points = plane(nodes.axes(), n)
        deepest = np.max([view.depth(points) for view in views], axis=0)
        return _consensus(views, points, discord * pixel), deepest

    planes = np.array(parallel_map(at_nodes, range(nodes.shape[0])), np.float32)
    guess, depth = planes.swapaxes(0, 1) / np.float32(pixel)
    fit = fitted(
        nodes, np.ascontiguousarray(guess), united(seen), smoothness * discord, scans=len(views)
    )
    grid = [np.arange(a, b) for a, b in zip(low, high, strict=True)]
    check_limit("voxels", math.prod(map(len, grid)), "The fused field")
    sample = nodes.sampler(grid)

    def finished(n: int) -> Array:
        """The fit where it is trusted and else the consensus, cut off where no scan reaches."""
        field, doubt = sample(fit.coefficients, n), 1 - sample(fit.trust, n)
        if (rough := doubt > 0.02).any():
            agreed = _consensus(views, plane(grid, n)[rough], discord * pixel) / pixel
            field[rough] += doubt[rough] * (agreed - field[rough])
        return np.minimum(field, sample(depth, n))

    origins = pixel * (low @ axes + np.arange(len(grid[0]))[:, None] * axes[0])
    field = np.stack(parallel_map(finished, range(len(origins))))
    return Fusion(
        marching_cubes(Structure(Volume(field, Geometry(origins, *pixel * axes[1:])), 0.0))
    )


class _View:
    """What one scan alone makes of the object, at any world points. All results are in mm."""

    def __init__(self, box: Structure, scan: Volume) -> None:
        self.scan, self.field = scan, refined(box, guided).volume

    def value(self, points: Array) -> Array:
        indices = np.moveaxis(self.field.world_to_index(points), -1, 0)
        gap = self.scan.spacing[0]
        return np.clip(
            map_coordinates(self.field.data, indices, order=1, mode="nearest"), -gap, gap
        )

    def depth(self, points: Array) -> Array:
        """How far inside the scan's region; negative outside."""
        half = np.array(self.scan.shape) / 2
        beyond = np.abs(self.scan.world_to_index(points) + 0.5 - half) - half
        return -(beyond * self.scan.spacing).max(axis=-1)

    def ignorance(self, points: Array) -> Array:
        """How far from any voxel that it measured; counted more steeply outside its region."""
        indices = self.scan.world_to_index(points)
        last = np.subtract(self.scan.shape, 1)
        outside = np.linalg.norm((indices - np.clip(indices, 0, last)) * self.scan.spacing, axis=-1)
        return (
            np.abs(indices[..., 0] - np.round(indices[..., 0])) * self.scan.spacing[0] + 3 * outside
        )


def _consensus(views: list[_View], points: Array, noise_mm: float) -> Array:
    """The mean of the scans' own fields, each counting most near its own slices."""
    weights = [1 / (view.ignorance(points) ** 2 + (0.7 * noise_mm) ** 2) for view in views]
    return np.average([view.value(points) for view in views], axis=0, weights=weights)


def _discord(views: list[_View], outlines: list[Array], pixel: float) -> float:
    """How many times further apart outlines lie, where slices cross, than pixels would explain.

    Scans that contradict each other are to be averaged, not both obeyed.
    """
    misses = [
        np.abs(view.value(outline[view.ignorance(outline) < pixel / 2]))
        for view in views
        for outline, owner in zip(outlines, views, strict=True)
        if owner is not view
    ]
    found = np.concatenate(misses)
    return float(np.clip(np.median(found) / (0.5 * pixel), 1, 3)) if found.size else 1.0
