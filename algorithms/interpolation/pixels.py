"""Finer pixels. A mask's outline is carried over as a distance, so it comes out smooth."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, positive_number
from ...core.image.geometry import regridded
from ...core.image.structure import Structure
from ...core.image.volume import Volume, with_labels_of
from ...core.kernels.threads import parallel_map
from ...core.limits import check_limit
from ..filters.distance import euclidean_distance


def finer_structure(stack: Structure, pixel_mm: float | None) -> Structure:
    """The structure on square pixels of `pixel_mm`, over the same field of view."""
    if pixel_mm is None:
        return stack
    if stack.is_mask:
        return replace(stack, volume=finer_labels(stack.volume, pixel_mm))
    grid = _Grid(stack.volume, pixel_mm)
    return replace(stack, volume=grid.volume(parallel_map(grid.resample, stack.volume.data)))


def finer_labels(scan: Volume, pixel_mm: float | None) -> Volume:
    """Each new pixel goes to the label, or the background, that it lies deepest in."""
    if pixel_mm is None:
        return scan
    grid = _Grid(scan, pixel_mm)

    def refine(image: Array) -> Array:
        values, first = np.unique(image, return_index=True)
        labels = np.zeros(grid.shape, image.dtype)
        best = np.full(grid.shape, -np.inf)
        for value in values[np.argsort(first)]:  # So that ties do not depend on the numbers.
            signed = (image == value) - np.float32(0.5)
            depth = grid.resample(euclidean_distance(signed, scan.spacing[1:]))
            labels[depth > best] = value
            best = np.maximum(best, depth)
        return labels

    finer = grid.volume(parallel_map(refine, scan.data))
    return with_labels_of(finer, scan)


class _Grid:
    def __init__(self, scan: Volume, pixel_mm: float) -> None:
        self._scan = scan
        old = np.array(scan.shape[1:])
        self._steps = positive_number(pixel_mm, "The pixel size") / np.array(scan.spacing[1:])
        counts = np.maximum(np.round(old / self._steps), 1)
        check_limit(
            "voxels", scan.shape[0] * counts.prod(), f"A volume with {pixel_mm:g} mm pixels"
        )
        self.shape = tuple(counts.astype(int))
        self._first = (old - 1 - (counts - 1) * self._steps) / 2

    def resample(self, image: Array) -> Array:
        from scipy.ndimage import affine_transform

        matrix = np.diag(self._steps)
        return affine_transform(
            image * np.float32(1), matrix, self._first, self.shape, np.float32, 1, "nearest"
        )

    def volume(self, images: list[Array]) -> Volume:
        geometry = regridded(self._scan.geometry, (0, *self._first), (1, *self._steps), len(images))
        scan = self._scan
        return Volume(
            np.stack(images),
            geometry,
            thickness=scan.thickness,
            sources=scan.sources,
            _header=scan._header,
            _thicknesses=scan._thicknesses,
        )
