"""The way between any thin volume and one scan's slabs, and back."""

from dataclasses import dataclass

from ...core.arrays import Array
from ...core.image.geometry import Geometry
from ...core.image.volume import Volume
from ..filters.resampling import resample_to_grid
from .slabs import averaging, combined, slabs_of, spline_matrix


@dataclass(frozen=True)
class Projector:
    """It goes through thin slices on the scan's own pixels.

    forward: (slices, thin slices) the averaging that the scanner did.
    back: (thin slices, slices) the smoothest profile that has given averages.
    """

    thin_geometry: Geometry
    thin_shape: tuple[int, ...]
    forward: Array
    back: Array

    @classmethod
    def of(cls, stack: Volume, thin: Volume, edges: Array) -> "Projector":
        """stack: the scan, with its slices along the first axis.
        edges: of the slices of `thin`, in mm along the stack's normal.
        """
        assert thin.shape == (len(edges) - 1, *stack.shape[1:])
        slabs = slabs_of(stack)
        return cls(
            thin_geometry=thin.geometry,
            thin_shape=thin.shape,
            forward=averaging(edges, *slabs.bounds),
            back=spline_matrix(slabs, edges[:-1], edges[1:]),
        )

    def project(self, volume: Volume) -> Array:
        """The slices that the scanner would give of a volume. NaN where they reach beyond it."""
        return combined(self.forward, resample_to_grid(volume, self.thin_geometry, self.thin_shape))

    def back_project(self, slices: Array) -> Volume:
        """The smoothest thin volume that has these float32 slices."""
        return Volume(combined(self.back, slices), self.thin_geometry)
