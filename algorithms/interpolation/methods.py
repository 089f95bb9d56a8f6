"""The table of interpolation methods."""

from typing import TYPE_CHECKING

from ...core.tables import MethodTable

if TYPE_CHECKING:
    from .classic import Slicer

#: A method takes a `Structure`, and any options by keyword.
INTERPOLATIONS: "MethodTable[Slicer]" = MethodTable(
    __package__,
    {
        "nearest": "classic:nearest",
        "gray-linear": "classic:gray_linear",
        "gray-cubic": "classic:gray_cubic",
        "shape-linear": "classic:shape_linear",
        "shape-cubic": "classic:shape_cubic",
        "guided": "guided:guided",
    },
)

#: Those that interpolate signed distances, and so also take a `DistanceField`.
SHAPE_METHODS = ("shape-linear", "shape-cubic", "guided")
