"""The table of surface methods."""

from typing import TYPE_CHECKING

from ...core.tables import MethodTable

if TYPE_CHECKING:
    from ...core.mesh.mesh import Mesh

#: A method takes a `Structure` that has no voids, and any options by keyword. For
#: "reconstruct", the pipeline has made the thin slices by then.
SURFACES: "MethodTable[Mesh]" = MethodTable(
    __package__,
    {
        "marching-cubes": "marching_cubes:marching_cubes",
        "cuberille": "cuberille:cuberille",
        "surface-nets": "surface_nets:surface_nets",
        "contours": ".contours.stitching:contours",
        "fast-triangulation": ".contours.fast_triangulation:fast_triangulation",
        "smooth": "smooth.one_scan:smooth",
        "reconstruct": "isosurface:isosurface",
    },
)

#: Those that trace outlines, and so need the scanner's slices across the first axis.
TRACING = ("contours", "fast-triangulation")

#: The methods with which touching labels share their wall. Each takes a `Volume` of the labels 1
#: to n, that n, the map that they came from, and any options by keyword.
SHARING: "MethodTable[list[Mesh]]" = MethodTable(
    __package__,
    {"smooth": "smooth.one_scan:smooth_labels", "surface-nets": "surface_nets:shared_nets"},
)
