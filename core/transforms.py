"""Rigid motions as 4 x 4 matrices."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, finite_array


def rigid(
    turn: ArrayLike = (0, 0, 0), shift: ArrayLike = (0, 0, 0), about: ArrayLike = (0, 0, 0)
) -> Array:
    """Turn about a point, then shift. `turn` is the axis, as long as the angle in degrees."""
    from scipy.spatial.transform import Rotation

    centre = finite_array(about, (3,), "about")
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(finite_array(turn, (3,), "turn"), True).as_matrix()
    matrix[:3, 3] = centre - matrix[:3, :3] @ centre + finite_array(shift, (3,), "shift")
    return matrix


def transformed(new_from_old: Array, points: Array) -> Array:
    """(..., 3) points after a 4 x 4 transform."""
    return points @ new_from_old[:3, :3].T + new_from_old[:3, 3]


def degrees_turned(new_from_old: Array) -> float:
    """The angle of a rigid motion's rotation."""
    return float(np.degrees(np.arccos(np.clip((np.trace(new_from_old[:3, :3]) - 1) / 2, -1, 1))))
