"""The smooth surface of a region: what `surface` makes of its mask."""

import numpy as np

from ...algorithms.pipeline.meshing import surface
from ...core.image.structure import Structure
from ...core.mesh.mesh import Mesh
from .regions import Voxels


def fitted_surface(region: Voxels) -> Mesh:
    """It is fitted on the region's whole grid, so that its box has no part in it."""
    inside = np.zeros(region.grid.shape, dtype=np.bool_)
    inside[region.box] = region.inside[1:-1, 1:-1, 1:-1]
    return surface(Structure.from_mask(region.grid.with_data(inside)), method="smooth")
