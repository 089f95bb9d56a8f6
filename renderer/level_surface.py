"""The surface where trilinear values reach a level, for the ray caster and dividing cubes."""

from typing import NamedTuple

from tomosurf.algorithms.surface.shading_field import shading_field
from tomosurf.core.arrays import Array, kernel_samples
from tomosurf.core.jit import inline
from tomosurf.core.lattice import Lattice, lattice_of, sample_gradient
from tomosurf.core.structure import Structure
from tomosurf.core.vectors import Vec, dot, get, normalized, scale
from tomosurf.renderer.view import View

Corners = tuple[float, float, float, float, float, float, float, float]


class LevelSurface(NamedTuple):
    values: Array
    level: float
    shading: Array
    lattice: Lattice


def level_surface(stack: Structure) -> LevelSurface:
    volume = stack.volume
    return LevelSurface(
        kernel_samples(volume.data), float(stack.level), shading_field(stack), lattice_of(volume)
    )


@inline
def cell_corners(surface: LevelSurface, k: int, j: int, i: int) -> Corners:
    """The values above the level around the cell from voxel [k, j, i]. Borders repeat."""
    values, level = surface.values, surface.level
    k0, k1 = max(k, 0), min(k + 1, values.shape[0] - 1)
    j0, j1 = max(j, 0), min(j + 1, values.shape[1] - 1)
    i0, i1 = max(i, 0), min(i + 1, values.shape[2] - 1)
    return (
        values[k0, j0, i0] - level,
        values[k0, j0, i1] - level,
        values[k0, j1, i0] - level,
        values[k0, j1, i1] - level,
        values[k1, j0, i0] - level,
        values[k1, j0, i1] - level,
        values[k1, j1, i0] - level,
        values[k1, j1, i1] - level,
    )


@inline
def outward_normal(surface: LevelSurface, view: View, index: Vec, rim: float) -> Vec:
    """The unit normal at a point of the surface. Within `rim` of the scan's edge, the cap's."""
    lattice, (slices, rows, columns) = surface.lattice, surface.values.shape
    k, j, i = index
    nearest = min(max(int(k + 0.5), 0), slices - 1)
    if min(k, slices - 1 - k) < rim - 0.5:
        normal = scale(lattice.normal, k)
    elif min(j, rows - 1 - j) < rim - 0.5:
        normal = scale(get(lattice.per_row, nearest), j)
    elif min(i, columns - 1 - i) < rim - 0.5:
        normal = scale(get(lattice.per_column, nearest), i)
    else:
        normal = scale(sample_gradient(surface.shading, lattice, k, j, i), -1.0)
    return normalized(normal) if dot(normal, normal) > 0.0 else scale(view.forward, -1.0)
