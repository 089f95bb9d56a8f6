"""The table of fusion methods."""

from typing import TYPE_CHECKING

from ...core.tables import MethodTable

if TYPE_CHECKING:
    from ...core.image.volume import Volume
    from .result import Fusion

#: A method takes a list of `Structure`s that are already in one space, and options by keyword.
#: "reconstruct" takes their gray scans instead, and whether it may deform them. It gives a thin one
#: to select from.
FUSIONS: "MethodTable[Fusion | Volume]" = MethodTable(
    __package__,
    {
        "dual-surface-nets": "dual_nets:dual_surface_nets",
        "smooth": "smooth:smooth",
        "reconstruct": "reconstructed:reconstructed",
    },
)
