"""The smooth surface of a region: what `surface` makes of it."""

import numpy as np

from ...algorithms.pipeline.meshing import surface
from ...core.image.geometry import Geometry
from ...core.image.structure import Structure
from ...core.image.volume import Volume, has_thick_slices
from ...core.mesh.mesh import Mesh
from .planar import Pixels
from .regions import Voxels

# An image is fitted as a prism of so many slices. More place its outline no better.
_PRISM_SLICES = 3


def fitted_surface(region: Voxels) -> Mesh:
    """It is fitted on the region's whole grid, so that its box has no part in it.

    Of `Pixels`, only the section in their plane has a meaning.
    """
    grid = region.grid
    if region.is_mask:
        inside = np.zeros(grid.shape, dtype=np.bool_)
        inside[region.box] = region.values
        mask = grid.with_data(inside)
        if isinstance(region, Pixels):
            return surface(Structure.from_mask(_prism(mask)), method="smooth", label_grid="off")
        return surface(Structure.from_mask(mask), method="smooth")

    # Probabilities and gray values place the surface by themselves, except between thick slices.
    if isinstance(region, Pixels) or not has_thick_slices(grid):
        return region.mesh
    values = grid.data.astype(np.float32)
    values[region.box] = region.values
    return surface(Structure(grid.with_data(values), region.level), method="smooth")


def _prism(image: Volume) -> Volume:
    """An image in the plane z = 0, repeated above and below it."""
    step = np.array((0, 0, min(image.spacing[1:])))
    layers = np.arange(_PRISM_SLICES) - _PRISM_SLICES // 2
    own = image.geometry
    geometry = Geometry(own.origins + layers[:, None] * step, own.row_step, own.column_step)
    return Volume(np.repeat(image.data, _PRISM_SLICES, axis=0), geometry)
