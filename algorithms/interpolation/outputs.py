"""What interpolation can give: a mask, a signed field, gray values or labels.

Each function takes a stack whose slices lie along the first axis, and checked positions.
"""

import numpy as np

from ...core.arrays import Array
from ...core.image.structure import Structure
from ...core.image.volume import Volume, with_labels_of
from ...core.progress import track
from ..filters.distance import FAR
from .positions import slice_numbers, surface_positions
from .sweep import Method, on_new_slices, pixel_margin, sweep


def mask_at(structure: Structure, method: Method, positions: Array, bridge_voids: bool) -> Volume:
    scan = structure.volume
    mask = np.zeros((len(positions), *scan.shape[1:]), dtype=np.bool_)
    if (box := structure.bounding_box(pixel_margin(scan))) is not None:
        window = mask[:, box[1], box[2]]

        def receive(n: int, field: Array) -> None:
            np.greater_equal(field, 0, out=window[n])

        sweep(structure[:, box[1], box[2]], method, positions, receive, bridge_voids=bridge_voids)
    return on_new_slices(scan, positions, mask)


def field_at(
    structure: Structure,
    method: Method,
    positions: Array,
    bridge_voids: bool,
    unknown: float = -FAR,
) -> Volume:
    """The float32 field, with `unknown` where there is no slice to interpolate from."""
    scan = structure.volume
    field = np.empty((len(positions), *scan.shape[1:]), dtype=np.float32)
    missed = np.ones(len(positions), dtype=np.bool_)

    def receive(n: int, image: Array) -> None:
        field[n] = image
        missed[n] = False

    sweep(structure, method, positions, receive, bridge_voids=bridge_voids)
    field[missed] = unknown
    return on_new_slices(scan, positions, field)


def crop_to_object(stack: Structure) -> Structure:
    """The stack on its object's box, and as much around it as interpolation reads or reaches."""
    margin = pixel_margin(stack.volume)
    return stack[stack.bounding_box((2, margin, margin)) or slice(None)]


def refined(stack: Structure, method: Method) -> Structure:
    """A stack without voids as a field on its object's box, fine enough to be meshed."""
    if stack.is_empty:
        return stack
    stack = crop_to_object(stack)
    positions = surface_positions(stack.volume)
    field = field_at(stack, method, positions, bridge_voids=True)
    follow_ends(field.data, positions, stack.volume.slice_positions[-1])
    return Structure(field, 0.0, stack.description)


def follow_ends(field: Array, positions: Array, last: float) -> None:
    """Beyond the scan's end slices, let a shape that was closing go on closing, and be no plug.

    positions: of the field's slices, as from `surface_positions`. last: of the last given slice.
    """
    for is_beyond, beyond, end, inner in (
        (positions[0] < 0, 0, 1, 2),
        (positions[-1] > last + 1e-3, -1, -2, -3),
    ):
        if is_beyond and len(field) > 3:
            pace = (positions[beyond] - positions[end]) / (positions[end] - positions[inner])
            field[beyond] += np.minimum(field[end] - field[inner], 0) * np.float32(pace)


def labels_at(scan: Volume, method: Method, positions: Array, bridge_voids: bool) -> Volume:
    """Interpolate each label by itself, and give each voxel to the one whose field is greatest.

    A voxel inside the interpolated union of the labels gets one even if no field is positive, so
    touching structures stay touching. Ties go by where a label first occurs, never by its number.
    """
    from scipy.ndimage import find_objects

    labelled = scan.data != 0
    values, first, index = np.unique(scan.data[labelled], return_index=True, return_inverse=True)
    order = np.argsort(first)
    ranks = np.zeros(scan.shape, dtype=np.int32)
    ranks[labelled] = (np.argsort(order) + 1)[index]

    labels = np.zeros((len(positions), *scan.shape[1:]), dtype=scan.data.dtype)
    best = np.full(labels.shape, -np.inf, dtype=np.float32)
    numbers = np.clip(slice_numbers(scan, positions), 0, len(ranks) - 1)
    below, above = np.floor(numbers).astype(int), np.ceil(numbers).astype(int)
    margin = pixel_margin(scan)
    together = mask_at(Structure.from_mask(scan), method, positions, bridge_voids).data

    def add(rank: int, box: tuple[slice, ...]) -> None:
        window = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in box[1:])
        near = ranks[(slice(None), *window)]
        own = scan[(slice(None), *window)].with_data(near == rank)
        reached = np.flatnonzero((above >= box[0].start) & (below < box[0].stop))

        def receive(nth: int, field: Array) -> None:
            n = reached[nth]
            under, over = near[below[n]], near[above[n]]
            labelled = together[n][window] | ((under > 0) & (over > 0))
            enclosed = labelled & ((under == rank) | (over == rank))
            wins = ((field >= 0) | enclosed) & (field > best[n][window])
            np.copyto(best[n][window], field, where=wins)
            np.copyto(labels[n][window], values[order[rank - 1]], where=wins)

        sweep(
            Structure.from_mask(own), method, positions[reached], receive, bridge_voids=bridge_voids
        )

    for rank, box in track(list(enumerate(find_objects(ranks), start=1)), "Labels"):
        add(rank, box)
    return with_labels_of(on_new_slices(scan, positions, labels), scan)
