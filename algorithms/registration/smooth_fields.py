"""Smooth fields, fitted to scattered observations by regularized least squares.

A field has its values on a coarse grid of nodes, and is trilinear between them. A membrane energy
holds neighbouring nodes together, so the field goes on smoothly where nothing was observed.
"""

from itertools import product

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, cg

from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.image.volume import Volume
from ..filters.resampling import Sampler

_DECAY_IN_NODES = 6.0  # Away from all observations, a field dies out over about this distance.
_SOLVER_TOLERANCE = 1e-3  # Relative. Each step is followed by another, so it need not be exact.
_MAX_SOLVER_ITERATIONS = 100


class NodeGrid:
    """The nodes of fields that are observed at (n, 3) world `points`.

    A field is an array of (nodes, components).
    """

    def __init__(self, geometry: Geometry, shape: tuple[int, ...], points: Array) -> None:
        assert min(shape) >= 2
        self._geometry = geometry
        self._shape = shape
        self._interpolation = _trilinear_matrix(geometry.world_to_index(points), shape)

    def zeros(self, components: int) -> Array:
        return np.zeros((np.prod(self._shape), components))

    def at_points(self, field: Array) -> Array:
        """(n, components)."""
        return self._interpolation @ field

    def samplers(self, field: Array) -> list[Sampler]:
        """One for each component, to read it anywhere."""
        volumes = (Volume(values.reshape(self._shape), self._geometry) for values in field.T)
        return [Sampler(volume, reach=max(self._shape)) for volume in volumes]

    def refined(self, field: Array, jacobian: Array, residuals: Array, weights: Array) -> Array:
        """The field after one Gauss-Newton step.

        jacobian: (n, components) by how much each residual falls as the field rises. The field's
            units are such that neighbouring nodes are expected to differ by about 1.
        residuals: (n,).
        weights: (n,) their inverse variances.
        """
        components = field.shape[1]
        to_nodes = self._interpolation.T
        weighted = weights[:, None] * jacobian
        descent = to_nodes @ (weighted * residuals[:, None]) - self._membrane(field)

        # The Hessian is lumped into one block for each node, which can only shorten the step.
        outer_products = weighted[:, :, None] * jacobian[:, None, :]
        blocks = to_nodes @ outer_products.reshape(len(weights), -1)
        blocks = blocks.reshape(-1, components, components)
        neighbours = 2 * len(self._shape)
        inverse_diagonal = np.linalg.inv(blocks + neighbours * np.eye(components))

        def hessian(flat: Array) -> Array:
            step = flat.reshape(field.shape)
            return (np.einsum("nij,nj->ni", blocks, step) + self._membrane(step)).ravel()

        def preconditioner(flat: Array) -> Array:
            return np.einsum("nij,nj->ni", inverse_diagonal, flat.reshape(field.shape)).ravel()

        square = (field.size, field.size)
        step, _ = cg(
            LinearOperator(square, hessian, dtype=float),
            descent.ravel(),
            rtol=_SOLVER_TOLERANCE,
            maxiter=_MAX_SOLVER_ITERATIONS,
            M=LinearOperator(square, preconditioner, dtype=float),
        )
        return field + step.reshape(field.shape)

    def _membrane(self, field: Array) -> Array:
        """The gradient of the energy that holds nodes together, and draws them slightly to zero."""
        on_grid = field.reshape(*self._shape, -1)
        tension = on_grid / _DECAY_IN_NODES**2
        for axis in range(3):
            tension += ndimage.correlate1d(on_grid, (-1, 2, -1), axis, mode="nearest")
        return tension.reshape(field.shape)


def _trilinear_matrix(indices: Array, shape: tuple[int, ...]) -> sparse.csr_array:
    """(points, nodes), from the points' (n, 3) fractional indices."""
    cells = np.clip(np.floor(indices), 0, np.subtract(shape, 2)).astype(np.intp)
    fractions = np.clip(indices - cells, 0, 1)
    corners = list(product((0, 1), repeat=3))
    nodes = [np.ravel_multi_index(tuple((cells + corner).T), shape) for corner in corners]
    weights = [np.where(corner, fractions, 1 - fractions).prod(axis=1) for corner in corners]
    row_starts = len(corners) * np.arange(len(indices) + 1)
    return sparse.csr_array(
        (np.column_stack(weights).ravel(), np.column_stack(nodes).ravel(), row_starts),
        shape=(len(indices), int(np.prod(shape))),
    )
