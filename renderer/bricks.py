"""Bricks of 8 x 8 x 8 cells: the unit in which the isosurface ray casters skip empty space.

A cell has the index of its first voxel, from -1, so brick b starts at voxel `BRICK * b - 1`.
"""

#: Cells to a side: one byte of a bit row.
BRICK = 8


def brick_counts(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Along each axis, for an array of voxels of this shape."""
    return tuple(size // BRICK + 1 for size in shape)
