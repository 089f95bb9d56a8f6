"""How much of a reconstruction is a guess: its departure from the conservative estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.image.volume import Volume
from ...core.mesh.mesh import Mesh, checked
from ..filters.resampling import Sampler
from ..interpolation.positions import thick_first

# A departure passes through zero within each slab, where the estimate is no surer for that. So it
# is averaged over one gap across the slices, and over this many pixels within them.
_PIXELS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """Where a reconstruction guessed.

    estimate: the thin slices, as `reconstruct` gives them.
    volume: on their grid and in their units: the local mean of how far they depart from linear
        interpolation of the slices. With several scans it is the least such departure, or their
        disagreement if that is more.
    """

    estimate: Volume
    volume: Volume
    _stacks: Sequence[tuple[Volume, Volume]]  # Both again, on the even grid of each stack.
    _gap_mm: float

    def __repr__(self) -> str:
        return f"<Uncertainty of {self.estimate!r}>"

    def on(self, mesh: Mesh) -> Array:
        """(vertices,) float32: by how many mm that much would move a surface of the estimate.

        It is at most the usual slice gap. So much is given where the estimate has no edge, as on
        most of a cut face, and to any vertex that lies beyond it.
        """
        mesh = checked(mesh)
        vertices = mesh.vertices
        distances = np.full(len(vertices), self._gap_mm, np.float32)
        for estimate, uncertainty in self._stacks:
            step_mm = min(estimate.spacing)
            values = Sampler(estimate, reach=np.inf)
            outer, inner = (values.at(vertices + way * step_mm * mesh.normals) for way in (1, -1))
            slopes = np.abs(outer - inner) / (2 * step_mm)
            spreads = np.maximum(Sampler(uncertainty).at(vertices), 0)
            # False beyond this stack, where the spread is NaN, and where there is no slope.
            is_less = spreads < distances * slopes
            distances[is_less] = spreads[is_less] / slopes[is_less]
        return distances


def local_mean(departures: Volume, scan: Volume) -> Volume:
    """In place. departures: absolute ones, on thin slices that have the axes of `scan`."""
    axis = thick_first(scan)[0]
    sides = [_PIXELS] * 3
    sides[axis] = 2 * int(scan.spacing[axis] / departures.spacing[axis] / 2) + 1
    ndimage.uniform_filter(departures.data, sides, departures.data, mode="nearest")
    np.maximum(departures.data, 0, out=departures.data)  # A running sum leaves rounding errors.
    return departures
