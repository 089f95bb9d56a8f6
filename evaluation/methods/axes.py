"""Many tools store a volume in an axis order of their own, such as RAS. That moves no voxel."""

from itertools import permutations, product

from ...core.image.volume import Volume, on_one_grid

_AS_STORED = (0, 1, 2)
_DIRECTIONS = (slice(None), slice(None, None, -1))


def in_axis_order_of(like: Volume, result: Volume) -> Volume:
    """`result`, transposed and flipped onto the grid of `like`; or as it is, if nothing does so."""
    orders = permutations(_AS_STORED) if result.geometry.is_regular else [_AS_STORED]
    for order in orders:
        if tuple(result.shape[axis] for axis in order) != like.shape:
            continue
        transposed = result.transposed(order)
        for flips in product(_DIRECTIONS, repeat=3):
            if on_one_grid(flipped := transposed[flips], like):
                return flipped
    return result
