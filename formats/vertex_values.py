"""Named numbers for each vertex, as a mesh file can hold them."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, finite_array
from ..core.errors import InputError
from ..core.mesh.mesh import Mesh

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")  # A PLY header allows no space, nor XML a quote.

# Readers would take these for the vertices' places, normals, colors or texture coordinates.
_RESERVED = {"x", "y", "z", "nx", "ny", "nz", "normals", "red", "green", "blue", "alpha", "s", "t"}


def checked_values(values: Mapping[str, ArrayLike], mesh: Mesh) -> dict[str, Array]:
    """Each as (vertices,) float32."""
    if not isinstance(values, Mapping):
        raise InputError('`values` must give them a name, as in {"uncertainty": numbers}.')
    for name in values:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"The name {name!r} must be a letter, then letters, digits or _.")
        if name.lower() in _RESERVED:
            raise InputError(f"Mesh files use the name {name!r} for something else.")
    shape = (len(mesh.vertices),)
    return {
        name: finite_array(numbers, shape, f"The values {name!r}").astype(np.float32)
        for name, numbers in values.items()
    }
