"""True lengths and angles on a grid whose axes are not square to each other.

Walls and splines are laid out along the array's axes, in places: mm across the slices, down the
columns and along the rows. With gantry tilt, or rows askew to the columns, those are oblique
coordinates. `places @ shear` are Cartesian ones, and a gradient there is `gradient @ inv(shear)`.
"""

import numpy as np

from ....core.arrays import Array, frozen, unit
from ....core.image.geometry import Geometry

#: That of a grid with square axes.
NO_SHEAR = frozen(np.eye(3))

_ROUNDING = 1e-5  # Files store directions to about six digits. A smaller cosine is a right angle.


def shear_of(geometry: Geometry) -> Array:
    """(3, 3) symmetric and read-only. Its determinant is the mm³ in a unit cube of places."""
    return _shear_along(geometry.steps.sum(axis=0) / geometry.gaps.sum(), geometry)


def in_plane_shear(geometry: Geometry) -> Array:
    """As `shear_of`, for places whose first axis runs along the normal instead of the stack."""
    return _shear_along(geometry.normal, geometry)


def _shear_along(first_axis: Array, geometry: Geometry) -> Array:
    """The square root of the metric tensor, which unlike a triangular factor favours no axis."""
    basis = np.stack((first_axis, unit(geometry.row_step), unit(geometry.column_step)))
    metric = basis @ basis.T
    if np.abs(metric - NO_SHEAR).max() < _ROUNDING:
        return NO_SHEAR
    eigenvalues, eigenvectors = np.linalg.eigh(metric)
    return frozen(eigenvectors * np.sqrt(eigenvalues) @ eigenvectors.T)


def transformed_by(matrix: Array, vectors: Array) -> Array:
    """A (3, 3) matrix times each of (n, 3) vectors. For the identity, the same array."""
    if np.array_equal(matrix, NO_SHEAR):
        return vectors
    return np.einsum("ij,nj->ni", matrix, vectors)
