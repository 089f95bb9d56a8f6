"""Thin slices from thick ones, each of which is an average over its slab.

slabs           the forward model: which thin slices a thick one averages
network         the learned prior, a U-Net that gives the profile within a slab
one_scan        the priors, and one scan's reconstruction
tilt            putting tilted slices in line with their normal
registration    rigid registration and brightness matching of gray scans
several_scans   iterative back-projection
resampling      tricubic interpolation between grids
reconstructing  `reconstruct`

docs/reconstruction.md explains the method and its limits.
"""

from typing import TYPE_CHECKING

from ...core.tables import MethodTable

if TYPE_CHECKING:
    from ...core.arrays import Array

#: A prior takes one stack's `Slabs`, its float32 slices and the edges of the thin slices that are
#: wanted, and gives those slices.
PRIORS: "MethodTable[Array]" = MethodTable(
    __name__, {"learned": "one_scan:learned", "spline": "one_scan:spline"}
)
