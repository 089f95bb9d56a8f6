"""What several scans make of an object when nothing is fitted: each by itself, and together."""

from itertools import permutations

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.image.volume import Volume, depth_within, first_slice_points
from ..interpolation.guided import guided
from ..interpolation.outputs import refined

_LEAST_FRACTION = 0.01  # Of the crossings within a gap or so. Fewer contradictions are chance.
_SURE_FRACTION = 0.05  # With so many, the contradiction counts in full.


class ScanEstimate:
    """What one scan alone makes of the object, at any world points. All results are in mm.

    box: the structure, cropped. scan: the whole of its volume.
    """

    def __init__(self, box: Structure, scan: Volume) -> None:
        self.box = box.volume
        self.scan = scan
        self._field = refined(box, guided).volume

    def value(self, points: Array) -> Array:
        """Positive inside, and near the surface the distance from it."""
        indices = np.moveaxis(self._field.world_to_index(points), -1, 0)
        gap = self.scan.spacing[0]
        values = ndimage.map_coordinates(self._field.data, indices, order=1, mode="nearest")
        return np.clip(values, -gap, gap)

    def distance_to_data(self, points: Array) -> Array:
        """How far from any voxel that it measured; counted more steeply outside its region."""
        indices = self.scan.world_to_index(points)
        spacing = self.scan.spacing
        last = np.subtract(self.scan.shape, 1)
        outside = np.linalg.norm((indices - np.clip(indices, 0, last)) * spacing, axis=-1)
        return np.abs(indices[..., 0] - np.round(indices[..., 0])) * spacing[0] + 3 * outside


def consensus(estimates: list[ScanEstimate], points: Array, noise_mm: float) -> Array:
    """The mean of the scans' own fields, each counting most near its own slices."""
    weights = [
        1 / (each.distance_to_data(points) ** 2 + (0.7 * noise_mm) ** 2) for each in estimates
    ]
    return np.average([each.value(points) for each in estimates], axis=0, weights=weights)


def outline_noise(estimates: list[ScanEstimate], outlines: list[Array], pixel: float) -> float:
    """How many times further apart outlines lie, where slices cross, than pixels would explain."""
    misses = [
        np.abs(other.value(outline[other.distance_to_data(outline) < pixel / 2]))
        for (other, _), (_, outline) in permutations(zip(estimates, outlines, strict=True), 2)
    ]
    found = np.concatenate(misses)
    return float(np.clip(np.median(found) / (0.5 * pixel), 1, 3)) if found.size else 1.0


def conflict(estimates: list[ScanEstimate], grid: Volume, pixel: float) -> Array:
    """On `grid`, from 0 to 1: how surely the scans contradict each other thereabouts.

    They do where slices cross, and one is well inside and the other well outside. Obeying each on
    its own slices there would make a lattice. What only one scan has measured is no contradiction.
    """
    compared, contradicted = np.zeros((2, *grid.shape), dtype=np.float32)
    for own, other in permutations(estimates, 2):
        plane = first_slice_points(own.box) - own.box.geometry.origins[0]
        for origin in own.box.geometry.origins:
            points = origin + plane
            points = points[other.distance_to_data(points) < pixel / 2]
            a, b = own.value(points), other.value(points)
            nodes = np.clip(np.round(grid.world_to_index(points)), 0, np.subtract(grid.shape, 1))
            opposed = (a * b < 0) & (np.abs(a - b) > 3 * pixel)
            for counts, counted in (compared, nodes), (contradicted, nodes[opposed]):
                np.add.at(counts, tuple(counted.astype(np.intp).T), 1)
    if not contradicted.any():
        return contradicted
    sigma = _widest_gap(estimates) / np.array(grid.spacing)
    compared, contradicted = (
        ndimage.gaussian_filter(each, sigma) for each in (compared, contradicted)
    )
    fraction = contradicted / (compared + 0.05 * compared.max())
    return np.clip((fraction - _LEAST_FRACTION) / (_SURE_FRACTION - _LEAST_FRACTION), 0, 1)


def compromise(estimates: list[ScanEstimate], grid: Volume) -> Array:
    """On `grid`, the mean of the scans' signed distances in space: the shape midway."""
    plane = first_slice_points(grid) - grid.geometry.origins[0]
    gap = _widest_gap(estimates)
    distances = []
    weights = []
    for each in estimates:
        planes = (origin + plane for origin in grid.geometry.origins)
        found = [(each.value(points), depth_within(each.scan, points)) for points in planes]
        values, depths = np.array(found, dtype=np.float32).swapaxes(0, 1)
        inward, outward = (
            ndimage.distance_transform_edt(side, grid.spacing) for side in (values >= 0, values < 0)
        )
        distances.append(inward - outward - np.copysign(min(grid.spacing) / 2, values))
        # A scan's say fades out towards its edge, so that no step is left there.
        weights.append(np.clip(depths / (2 * gap), 0, 1) + 1e-3 / (1 + np.maximum(-depths, 0)) ** 2)
    return ndimage.gaussian_filter(np.average(distances, axis=0, weights=weights), 0.8, output="f4")


def _widest_gap(estimates: list[ScanEstimate]) -> float:
    return max(each.scan.spacing[0] for each in estimates)
