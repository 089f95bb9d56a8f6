"""The surface of reconstructed slices, which the method `reconstruct` ends with."""

from ...core.image.structure import Structure
from ...core.mesh.mesh import Mesh
from .marching_cubes import marching_cubes

# A surface is smoothed if it has at most this many vertices, which take some seconds.
_MOST_VERTICES = 200_000

# And at most this many pieces and handles. With more it is rough, like spongy bone.
_MOST_FEATURES = 16


def isosurface(thin: Structure) -> Mesh:
    """Marching cubes, or `smooth` for a mask or a simple shape.

    Smoothing halves the error of a simple shape. On rough bone it loses detail, and is slow.
    """
    if not thin.is_mask and not _is_simple(mesh := marching_cubes(thin)):
        return mesh
    from .smooth.one_scan import smooth

    return smooth(thin)


def _is_simple(mesh: Mesh) -> bool:
    if len(mesh.vertices) > _MOST_VERTICES:
        return False
    return mesh.validity.components + (mesh.validity.genus or 0) <= _MOST_FEATURES
