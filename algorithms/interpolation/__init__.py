"""New slices between given ones."""

from .methods import INTERPOLATIONS, SHAPE_METHODS

__all__ = ["INTERPOLATIONS", "SHAPE_METHODS"]
