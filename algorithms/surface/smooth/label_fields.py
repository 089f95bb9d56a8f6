"""A signed field for each label between thick slices, and the labels that those fields give.

The background's field is that of all the labels together, negated. So where two labels meet at
their outer surface, that surface stays as smooth as their union is.

The fields lie on the fine grid, which has the scan's pixels and slices about a pixel apart.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....core.arrays import Array
from ....core.image.geometry import jitter_mm
from ....core.image.structure import Structure
from ....core.image.volume import Box, Volume
from ....core.kernels.threads import parallel_map
from ...interpolation.classic import minus_level
from ...interpolation.clusters import Cluster, clusters_of, with_margins
from ...interpolation.positions import slice_numbers
from ...segmentation.regions import fill_holes
from ..walls.volumes import widened
from .spline_field import spline_field

BACKGROUND = 0

#: In pixels. Beyond its box a label's field is minus this, and the background's plus this.
FAR = 1e3

_TOLERANCE = 0.04  # Of a volume. Few slices sample one poorly, so it is more than for thin ones.


class Overlap(NamedTuple):
    """window: the part of a box that a field covers. values: the field there."""

    window: tuple[slice, ...]
    values: Array


@dataclass
class LabelField:
    """The field of one cluster of one label.

    box: where it lies in the fine grid.
    distances: float32 over the box, in pixels, positive inside the cluster. The background shares
        the array of the labels' union, and `sign` turns it round.
    voxel_volume: of the cluster's given voxels, in mm³; 0 for the background.
    excess: how many mm³ more its sub-pixel outlines enclose. It is 0 unless there are gray values.
    """

    label: int
    box: Box
    distances: Array
    voxel_volume: float
    excess: float

    @property
    def target(self) -> tuple[float, float]:
        """The middle of the volumes that its solid may have, and half their range."""
        volume = np.asarray(self.voxel_volume)
        middle, tolerance = widened(volume, _TOLERANCE * np.abs(volume), np.asarray(self.excess))
        return float(middle), float(tolerance)

    @property
    def is_background(self) -> bool:
        return self.label == BACKGROUND

    @property
    def sign(self) -> int:
        return -1 if self.is_background else 1

    def overlap(self, box: Box) -> Overlap | None:
        """Its values, positive where its label is, in another box. None if they do not meet."""
        common = [
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(box, self.box, strict=True)
        ]
        if any(side.start >= side.stop for side in common):
            return None
        values = self.distances[_relative_to(self.box, common)]
        return Overlap(_relative_to(box, common), self.sign * values)


def _relative_to(box: Box, sides: list[slice]) -> tuple[slice, ...]:
    return tuple(
        slice(side.start - outer.start, side.stop - outer.start)
        for side, outer in zip(sides, box, strict=True)
    )


def fit_label_fields(
    union: Structure, labels: Array, positions: Array, smoothness: float
) -> list[LabelField]:
    """The fields of the background and of every label, cluster by cluster.

    union: everything that has a label, with its slices along the first axis.
    labels: on its grid, from 1; 0 for the background.
    positions: of the fine slices, in mm from the first given one.
    """
    fitter = _FieldFitter(union.volume, positions, smoothness)
    return [field for each in clusters_of(union) for field in fitter.of_cluster(each, labels)]


@dataclass(frozen=True)
class _FieldFitter:
    """Fits splines to parts of `scan`, and samples them on the fine slices at `positions`."""

    scan: Volume
    positions: Array
    smoothness: float

    def of_cluster(self, cluster: Cluster, labels: Array) -> list[LabelField]:
        """The background's field round one cluster of the union, then those of its labels."""
        own = _labels_in(cluster, labels)
        boxes = {n: box for n, box in enumerate(ndimage.find_objects(own.data), start=1) if box}
        outer = self._fit(BACKGROUND, cluster, competing=len(boxes) > 1)
        background = replace(outer, voxel_volume=0.0, excess=0.0)
        if len(boxes) == 1:
            (label,) = boxes
            return [background, replace(outer, label=label)]

        def of_label(label: int) -> list[LabelField]:
            near, first = with_margins(own, boxes[label])
            return self._of_label(label, near, cluster.first + first)

        by_label = parallel_map(of_label, list(boxes), "Labels")
        return [background, *(field for fields in by_label for field in fields)]

    def _of_label(self, label: int, near: Volume, first: Array) -> list[LabelField]:
        """A label with others wholly inside it is its outer shape less theirs. Both are simpler.

        near: the labels round it. first: the index in the scan of its voxel [0, 0, 0].
        """
        inside = near.data == label
        inclusions = fill_holes(inside) & ~inside & (near.data != BACKGROUND)
        hosts = self._of_mask(label, near.with_data(inside | inclusions), first)
        for inclusion in self._of_mask(label, near.with_data(inclusions), first):
            _subtract_inclusion(hosts, inclusion)
        return hosts

    def _of_mask(self, label: int, mask: Volume, first: Array) -> list[LabelField]:
        return [
            self._fit(label, cluster._replace(first=cluster.first + first), competing=True)
            for cluster in clusters_of(Structure.from_mask(mask))
        ]

    def _fit(self, label: int, cluster: Cluster, *, competing: bool) -> LabelField:
        geometry = self.scan.geometry
        start_mm = (
            cluster.stack.volume.geometry.origins[0] - geometry.origins[0]
        ) @ geometry.normal
        slices = self._fine_slices_in(cluster.stack.volume, start_mm)
        distances = spline_field(
            cluster.stack, self.positions[slices] - start_mm, self.smoothness, competing=competing
        )
        (rows, columns), in_cluster = cluster.windows(self.scan.shape)
        box = (slices, rows, columns)
        excess = _outlines_excess(cluster.stack)
        return LabelField(label, box, distances[:, *in_cluster], cluster.stack.voxel_volume, excess)

    def _fine_slices_in(self, part: Volume, start_mm: float) -> slice:
        """Those from a part's first slice to its last, and beyond where the scan ends there."""
        last_mm = self.scan.slice_positions[-1] + jitter_mm(self.scan.geometry)
        is_beyond_scan = (self.positions < 0) | (self.positions > last_mm)
        slack = np.where(is_beyond_scan, 0.5, 0)
        numbers = slice_numbers(part, self.positions - start_mm)
        reached = np.flatnonzero((numbers >= -slack) & (numbers <= part.shape[0] - 1 + slack))
        return slice(reached[0], reached[-1] + 1)


def _outlines_excess(stack: Structure) -> float:
    """How many mm³ more than the voxels the sub-pixel outlines enclose. For a mask, none."""
    if stack.is_mask:
        return 0.0
    excess = 0.0
    for k, voxel_volume in enumerate(stack.volume.geometry.voxel_volumes):
        image = minus_level(stack, k)
        for lines in image, image.T:
            is_crossed = (lines[1:] >= 0) != (lines[:-1] >= 0)
            ends = np.stack((lines[1:][is_crossed], lines[:-1][is_crossed]))
            beyond_inside_pixel = ends.max(axis=0) / np.ptp(ends, axis=0)
            # The chords along the rows and along the columns give one estimate each.
            excess += voxel_volume * float(np.sum(beyond_inside_pixel - 0.5)) / 2
    return excess


def _labels_in(cluster: Cluster, labels: Array) -> Volume:
    """The labels of a cluster's own voxels, on its box, which may reach beyond the scan."""
    grid = cluster.stack.volume
    in_scan, in_cluster = cluster.windows(labels.shape)
    first = cluster.first[0]
    start = max(first, 0)
    stop = min(first + grid.shape[0], len(labels))
    own = np.zeros(grid.shape, dtype=np.promote_types(labels.dtype, np.uint8))
    own[start - first : stop - first, *in_cluster] = labels[start:stop, *in_scan]
    own *= cluster.stack.mask.data
    return grid.with_data(own)


def _subtract_inclusion(hosts: list[LabelField], inclusion: LabelField) -> None:
    """Take an inclusion out of the field and the volume of the host in which it lies deepest."""

    def common_depth(candidate: tuple[LabelField, Overlap]) -> float:
        host, overlap = candidate
        return np.minimum(host.distances[overlap.window], overlap.values).max()

    candidates = [(host, overlap) for host in hosts if (overlap := inclusion.overlap(host.box))]
    host, overlap = max(candidates, key=common_depth)
    covered = host.distances[overlap.window]
    np.minimum(covered, -overlap.values, out=covered)
    host.voxel_volume -= inclusion.voxel_volume


def greatest_field(fields: list[LabelField], box: Box, labels: Array | None = None) -> Array:
    """The greatest of the fields over a box.

    labels: if given, it has the box's shape, and receives the label wherever one beats the
        background.
    """
    greatest = np.full([side.stop - side.start for side in box], FAR, dtype=np.float32)

    # The background is what lies outside every cluster, so its field is the least of theirs.
    for field in fields:
        if field.is_background and (overlap := field.overlap(box)):
            covered = greatest[overlap.window]
            np.minimum(covered, overlap.values, out=covered)

    for field in fields:
        if not field.is_background and (overlap := field.overlap(box)):
            covered = greatest[overlap.window]
            if labels is not None:
                labels[overlap.window][overlap.values > covered] = field.label
            np.maximum(covered, overlap.values, out=covered)
    return greatest


def label_new_slices(fields: list[LabelField], fine: Array, given: Array) -> None:
    """Give each voxel of `fine` the label of the greatest field, but for the `given` slices."""
    _, rows, columns = fine.shape

    def label_slice(n: int) -> None:
        present = [field for field in fields if field.box[0].start <= n < field.box[0].stop]
        fine[n] = BACKGROUND
        greatest_field(
            present, (slice(n, n + 1), slice(0, rows), slice(0, columns)), fine[n : n + 1]
        )

    parallel_map(label_slice, np.setdiff1d(np.arange(len(fine)), given))
