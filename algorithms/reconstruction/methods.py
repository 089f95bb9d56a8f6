"""The table of reconstruction methods."""

from typing import TYPE_CHECKING

from ...core.tables import MethodTable

if TYPE_CHECKING:
    from ...core.arrays import Array

#: A prior takes one stack's `Slabs`, its float32 slices and the edges of the thin slices that are
#: wanted, and gives those slices.
PRIORS: "MethodTable[Array]" = MethodTable(
    __package__, {"learned": "learned:learned", "spline": "slabs:spline"}
)
