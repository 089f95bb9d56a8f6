"""The displays and projections by name. Listing them imports none of them."""

from typing import TYPE_CHECKING

from ..core.tables import MethodTable

if TYPE_CHECKING:
    from .scene import Scene

#: Ways to draw a surface. Each takes a `Structure` and a (4,) uint8 color.
DISPLAYS: "MethodTable[Scene]" = MethodTable(
    __package__,
    {
        "raycast-depth": "displays:raycast_depth",
        "raycast-gradient": "displays:raycast_gradient",
        "cuberille-context": "displays:cuberille_context",
        "cuberille-gradient": "displays:cuberille_gradient",
        "marching-cubes": "displays:marching_cubes_display",
        "dividing-cubes": "displays:dividing_cubes_display",
    },
)

#: Ways to see through a scan. Each takes a `Volume`, and its options by keyword.
PROJECTIONS: "MethodTable[Scene]" = MethodTable(
    __package__,
    {"mip": "volume.scenes:maximum_intensity", "volume": "volume.scenes:volume_rendering"},
)
