"""One surface from several scans of the same object."""

from .methods import FUSIONS

__all__ = ["FUSIONS"]
