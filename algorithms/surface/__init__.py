"""From a structure to a closed, manifold mesh."""

from .methods import SURFACES

__all__ = ["SURFACES"]
