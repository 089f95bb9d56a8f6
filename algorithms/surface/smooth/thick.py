"""Walls from thick slices: each label gets a field, and each new voxel the label of the greatest.

The background's field is that of all the labels together, negated. So where two labels meet at
their outer surface, that surface stays as smooth as their union is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ....core.arrays import Array
from ....core.image.geometry import jitter_mm
from ....core.image.structure import Structure
from ....core.image.volume import Box, Volume, bounding_box
from ....core.kernels.threads import parallel_map
from ...interpolation.clusters import Cluster, clusters_of, with_margins
from ...interpolation.positions import slice_numbers, surface_positions
from ...interpolation.sweep import on_new_slices
from ...segmentation.regions import filled
from ..walls.placement import Walls, edge_count, on_caps, walls_of
from ..walls.volumes import Targets, by_sheet
from .connectivity import join_neighbours, remove_orphans
from .spline_field import spline_field

# Few slices sample a volume poorly, so it may differ by more than from thin ones.
_TOLERANCE = 0.04

# A field's value, in pixels, beyond its box.
_FAR = 1e3

# Where a voxel has its label against the fields, the wall passes it by this fraction of a step for
# each pixel of disagreement, up to one. So a near miss leaves no bump, and a lone speck a body.
_FORCED_STANDOFF = 0.3

# No field is raised or lowered by more than this many gaps for its volume's sake.
_MOST_OFFSET = 1.0


@dataclass
class _Part:
    """One cluster's field on its box of the fine grid, and its given voxels' volume in mm³."""

    label: int
    box: Box
    field: Array
    volume: float
    sign: int = 1

    def within(self, box: Box) -> tuple[tuple[slice, ...], Array] | None:
        """Where it lies in another box, and its values there."""
        low = [max(a.start, b.start) for a, b in zip(box, self.box, strict=True)]
        high = [min(a.stop, b.stop) for a, b in zip(box, self.box, strict=True)]
        if any(a >= b for a, b in zip(low, high, strict=True)):
            return None
        there, own = (
            tuple(
                slice(a - side.start, b - side.start)
                for a, b, side in zip(low, high, each, strict=True)
            )
            for each in (box, self.box)
        )
        return there, self.sign * self.field[own]


def thick_walls(
    union: Structure, labels: Array, smoothness: float
) -> tuple[Volume, Walls, Array, Targets]:
    """The fine grid, the walls on it, their edge vertices' fractions, and the volumes to keep.

    union: everything that has a label, with its slices along the first axis.
    labels: on its grid, from 1; 0 for the background.
    """
    box = bounding_box(labels) or (slice(0, 1),) * 3
    scan = with_margins(union.volume, box)[0]
    labels = with_margins(union.volume.with_data(labels), box)[0].data
    positions = surface_positions(scan)
    numbers = slice_numbers(scan, positions)
    given = np.flatnonzero(numbers % 1 == 0)
    parts = list(_parts(Structure(scan, union.level), labels, positions, smoothness))

    dtype = np.int16 if labels.max() < 2**15 else np.int32
    fine = on_new_slices(scan, positions, np.empty((len(positions), *scan.shape[1:]), dtype))
    _choose_labels(parts, fine.data, given, labels)
    if _match_volumes(parts, fine, numbers, max(scan.spacing) / min(scan.spacing)):
        _choose_labels(parts, fine.data, given, labels)
    for part in parts:
        if part.label:
            own = given[(given >= part.box[0].start) & (given < part.box[0].stop)]
            join_neighbours(fine.data[part.box], own - part.box[0].start, part.label)
    remove_orphans(fine.data, given)
    walls = walls_of(fine, fine.data)
    return fine, walls, *_crossings(walls, parts)


def _parts(union: Structure, labels: Array, positions: Array, smoothness: float) -> Iterator[_Part]:
    scan = union.volume

    def part(label: int, cluster: Cluster, *, competing: bool = True) -> _Part:
        own = cluster.stack.volume
        start = (own.geometry.origins[0] - scan.geometry.origins[0]) @ scan.geometry.normal
        numbers = slice_numbers(own, positions - start)
        beyond = (positions < 0) | (positions > scan.slice_positions[-1] + jitter_mm(scan.geometry))
        slack = np.where(beyond, 0.5, 0)
        reached = np.flatnonzero((numbers >= -slack) & (numbers <= own.shape[0] - 1 + slack))
        field = spline_field(
            cluster.stack, positions[reached] - start, smoothness, competing=competing
        )
        there, within = cluster.windows(scan.shape)
        box = slice(reached[0], reached[-1] + 1), there[0], there[1]
        return _Part(label, box, field[:, *within], cluster.stack.voxel_volume)

    def parts_of(label: int, mask: Volume, first: Array) -> list[_Part]:
        found = clusters_of(Structure.from_mask(mask))
        return [part(label, each._replace(first=each.first + first)) for each in found]

    def of_label(own: Volume, origin: Array, label: int, box: Box) -> list[_Part]:
        """A label with others wholly inside it is its outer shape less theirs. Both are simpler."""
        near, first = with_margins(own, box)
        inside = near.data == label
        inclusions = filled(inside) & ~inside & (near.data != 0)
        hosts = parts_of(label, near.with_data(inside | inclusions), origin + first)
        for inclusion in parts_of(label, near.with_data(inclusions), origin + first):
            _carve(hosts, inclusion)
        return hosts

    for whole in clusters_of(union):
        there, within = whole.windows(scan.shape)
        own = np.zeros(whole.stack.volume.shape, dtype=np.promote_types(labels.dtype, np.uint8))
        low, high = max(whole.first[0], 0), min(whole.first[0] + len(own), len(labels))
        own[low - whole.first[0] : high - whole.first[0], *within] = labels[low:high, *there]
        own *= whole.stack.mask.data
        boxes = [(n, box) for n, box in enumerate(ndimage.find_objects(own), start=1) if box]
        outer = part(0, whole, competing=len(boxes) > 1)
        yield _Part(0, outer.box, outer.field, 0.0, sign=-1)
        if len(boxes) == 1:
            yield _Part(boxes[0][0], outer.box, outer.field, outer.volume)
            continue
        jobs = [(whole.stack.volume.with_data(own), whole.first, *each) for each in boxes]
        for found in parallel_map(lambda job: of_label(*job), jobs, "Labels"):
            yield from found


def _carve(hosts: list[_Part], inclusion: _Part) -> None:
    """Take an inclusion out of the field and the volume of the host that holds it."""
    met = [(host, *found) for host in hosts if (found := inclusion.within(host.box))]
    host, there, values = max(
        met, key=lambda each: np.minimum(each[0].field[each[1]], each[2]).max()
    )
    np.minimum(host.field[there], -values, out=host.field[there])
    host.volume -= inclusion.volume


def _greatest(parts: list[_Part], box: Box, labels: Array | None = None) -> Array:
    """The greatest field over a box. Its label goes into `labels`."""
    best = np.full([side.stop - side.start for side in box], _FAR, dtype=np.float32)
    for part in sorted(parts, key=lambda part: part.label > 0):
        if (found := part.within(box)) is None:
            continue
        there, values = found
        if part.label and labels is not None:
            labels[there][values > best[there]] = part.label
        (np.maximum if part.label else np.minimum)(best[there], values, out=best[there])
    return best


def _choose_labels(parts: list[_Part], fine: Array, given: Array, labels: Array) -> None:
    def choose(n: int) -> None:
        fine[n] = 0
        here = [part for part in parts if part.box[0].start <= n < part.box[0].stop]
        _greatest(
            here,
            (slice(n, n + 1), slice(0, fine.shape[1]), slice(0, fine.shape[2])),
            fine[n : n + 1],
        )

    parallel_map(choose, np.setdiff1d(np.arange(len(fine)), given))
    fine[given] = labels


def _match_volumes(parts: list[_Part], fine: Volume, numbers: Array, gap: float) -> bool:
    """Raise or lower, between the slices, each field whose label has come out too small or large.

    That is mostly what shows on one or two slices only. Returns whether any was changed.
    """
    sizes, freedom, changed = (
        fine.geometry.voxel_volumes,
        np.abs(np.sin(np.pi * (numbers % 1))),
        False,
    )
    for part in sorted(parts, key=lambda part: -part.volume):
        if not part.label:
            continue
        inside = fine.data[part.box] == part.label
        if sum(other.label == part.label for other in parts) > 1:
            inside &= part.field >= _own_others(parts, part)
        missing = part.volume - np.count_nonzero(inside, axis=(1, 2)) @ sizes[part.box[0]]
        if abs(missing) <= _TOLERANCE * part.volume:
            continue
        # Each voxel changes sides at an offset of its own. Take as many as make up the volume.
        way, weights = np.sign(missing), freedom[part.box[0], None, None]
        rivals = _greatest([other for other in parts if other.label != part.label], part.box)
        free = (inside == (way < 0)) & (weights > 0)
        needed = (way * (rivals - part.field) / np.maximum(weights, 1e-6))[free]
        order = np.argsort(needed, kind="stable")
        gained = np.cumsum(sizes[part.box[0]][np.nonzero(free)[0][order]])
        enough = np.searchsorted(gained, abs(missing) - _TOLERANCE * part.volume)
        if enough < len(order):
            offset = np.clip(needed[order[enough]], 0, _MOST_OFFSET * gap)
            part.field, changed = part.field + (way * offset * weights).astype(np.float32), True
    return changed


def _own_others(parts: list[_Part], part: _Part) -> Array:
    """The greatest field of the label's other clusters, over the box of one."""
    best = np.full(part.field.shape, -_FAR, dtype=np.float32)
    for other in parts:
        if other.label == part.label and other is not part and (found := other.within(part.box)):
            np.maximum(best[found[0]], found[1], out=best[found[0]])
    return best


def _crossings(walls: Walls, parts: list[_Part]) -> tuple[Array, Targets]:
    """Each edge vertex goes where the fields of its two sides are equal."""
    net, count = walls.net, edge_count(walls)
    starts = net.voxels[:count] + walls.first
    ends = starts, starts + np.eye(3, dtype=np.int32)[net.axes[:count]]
    values = np.tile(np.where(net.regions > 0, -_FAR, _FAR).astype(np.float32), (2, 1))
    groups = np.full(2 * count, -1, dtype=np.int32)
    order = np.argsort(net.regions, kind="stable")
    bounds = np.searchsorted(net.regions[order], np.arange(max(p.label for p in parts) + 2))
    for number, part in enumerate(parts):
        sides = order[bounds[part.label] : bounds[part.label + 1]]
        # Sides are in the order of their slices, so those within the part's are consecutive.
        low, high = np.array([(side.start, side.stop) for side in part.box]).T
        sides = sides[slice(*np.searchsorted(starts[sides >> 1, 0], (low[0] - 1, high[0])))]
        for end, voxels in enumerate(each[sides >> 1] for each in ends):
            held = ((voxels >= low) & (voxels < high)).all(axis=1)
            own, found = sides[held], part.sign * part.field[*(voxels[held] - low).T]
            better = part.sign * found > part.sign * values[end, own]
            values[end, own[better]] = found[better]
            if part.label:
                groups[own[better & (own & 1 == end)]] = number
    lower, upper = values[0, ::2] - values[0, 1::2], values[1, 1::2] - values[1, ::2]
    # A difference of two fields is twice the distance from their wall.
    standoffs = [_FORCED_STANDOFF * np.minimum(-each / 2, 1) for each in (lower, upper)]
    t = np.select(
        (on_caps(walls) | ((lower <= 0) & (upper <= 0)), lower <= 0, upper <= 0),
        (0.5, standoffs[0], 1 - standoffs[1]),
        lower / np.maximum(lower + upper, 1e-20),
    )
    volumes = np.array([part.volume for part in parts])
    targets = Targets(by_sheet(net, groups), volumes, _TOLERANCE * volumes)
    return np.clip(t.astype(np.float64), walls.margin, 1 - walls.margin), targets
