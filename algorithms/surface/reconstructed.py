"""The surface method `reconstruct`: thin slices first, then the structure, then its isosurface."""

from ...core.image.structure import Structure, recipe_of
from ...core.mesh.mesh import Mesh
from ..pipeline.choices import PRIOR
from .marching_cubes import marching_cubes

# A surface with at most so many vertices, and so many pieces and handles, is smoothed.
_MOST_VERTICES, _MOST_FEATURES = 200_000, 16


def reconstructed(stack: Structure, *, prior: str = PRIOR) -> Mesh:
    """A mask's slices average nothing, so it is meshed by `smooth`.

    prior: as the `method` of `reconstruct`.
    """
    if stack.is_mask:
        from .smooth.one_scan import smooth

        return smooth(stack)
    from ..reconstruction.one_scan import thin_scan

    scan, choose = recipe_of(stack)
    box = stack.bounding_box(0) if stack.volume.geometry is scan.geometry else None
    return isosurface(choose(thin_scan(scan.measured(), prior, box=box)))


def isosurface(thin: Structure) -> Mesh:
    """Smoothing halves the error of a simple shape. On rough bone it loses detail, and is slow."""
    mesh = marching_cubes(thin)
    if len(mesh.vertices) > _MOST_VERTICES:
        return mesh
    if mesh.validity.components + (mesh.validity.genus or 0) > _MOST_FEATURES:
        return mesh
    from .smooth.one_scan import smooth

    return smooth(thin)
