"""New slices between given ones."""

from collections.abc import Callable

from tomosurf.algorithms.interpolation import classic
from tomosurf.algorithms.interpolation.classic import Slicer

#: A method takes a `Structure`, and any options by keyword, and returns a `Slicer`.
INTERPOLATIONS: dict[str, Callable[..., Slicer]] = {
    "nearest": classic.nearest,
    "gray-linear": classic.gray_linear,
    "gray-cubic": classic.gray_cubic,
    "shape-linear": classic.shape_linear,
    "shape-cubic": classic.shape_cubic,
}
