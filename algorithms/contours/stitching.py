"""From the contours of all slices to one solid."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.arrays import Array, finite_number
from ...core.image.geometry import Geometry
from ...core.image.lattice import lattice_of
from ...core.image.structure import Structure
from ...core.kernels.threads import parallel_map
from ...core.limits import check_limit
from ...core.mesh.mesh import Mesh, empty_mesh
from .bands import MATCHING_RATIO, band
from .sections import flood_holes, trace
from .slab import Slab

#: For each slice, contours that do not touch, with the inside on their left.
Sections = Sequence[Sequence[Array]]

#: The triangles from contour i of slice k to contour j of the next, given k, i and j.
Bands = Callable[[int, int, int], Array]


def contours(
    stack: Structure, *, flood: bool = False, matching_ratio: float = MATCHING_RATIO
) -> Mesh:
    """Trace each slice's outlines and stitch them to the next slice's.

    The mesh passes through every outline, and never through itself.

    flood: fill the holes in each section first, as Maleika does.
    matching_ratio: as for `tomosurf.contours.triangulate`.
    """
    if (box := stack.bounding_box((1, 3, 3))) is None:
        return empty_mesh()
    stack = stack[box]
    lattice_of(stack.volume)  # Refuses steps too fine for float32.
    images = list(map(flood_holes, stack.mask.data)) if flood else stack.volume.data
    level = 0.5 if flood else stack.level
    pixel_mm = stack.volume.spacing[1:]
    sections = parallel_map(lambda image: trace(image, level, pixel_mm), images, "Tracing")
    return stitched(sections, stack.volume.geometry, least_cost_bands(sections, matching_ratio))


def least_cost_bands(sections: Sections, matching_ratio: float) -> Bands:
    finite_number(matching_ratio, "matching_ratio")
    return lambda k, i, j: band(sections[k][i], sections[k + 1][j], matching_ratio)


def stitched(
    sections: Sections,
    geometry: Geometry,
    bands: Bands,
    *,
    lidded: bool = False,
    rejected: list[tuple[int, int, int]] | None = None,
) -> Mesh:
    """lidded: as for `Slab`. Beyond the first and the last slice it always holds.
    rejected: takes the (k, i, j) of each band that had to be made another way.
    """
    starts = np.cumsum([0, 0, *(sum(map(len, section)) for section in sections), 0])
    check_limit("triangles", 2 * starts[-1], "The mesh")
    padded = [[], *sections, []]
    gaps = np.pad(geometry.gaps, 1, mode="edge")
    _, row_mm, column_mm = geometry.spacing

    def placed(k: int, points: Array) -> Array:
        indices = points[:, ::-1] / (1, row_mm, column_mm) + (k, 0, 0)
        return geometry.index_to_world(indices).astype(np.float32)

    def slab(n: int) -> tuple[Array, Array]:
        """Between slices n - 1 and n."""
        has_lids = lidded or n in (0, len(sections))
        place = partial(placed, n - 1)
        joining = partial(bands, n - 1)
        between = Slab(padded[n], padded[n + 1], gaps[n], joining, place, has_lids)
        points, faces = between.surface()
        if rejected is not None:
            rejected.extend((n - 1, i, j) for i, j in between.rejected)
        return place(points), faces

    slabs = parallel_map(slab, range(len(sections) + 1), "Stitching")
    given = []
    added = []
    faces = []
    count = starts[-1]
    for n, (vertices, own) in enumerate(slabs):
        lower = starts[n + 1] - starts[n]
        both = starts[n + 2] - starts[n]
        given.append(vertices[:lower])
        added.append(vertices[both:])
        faces.append(np.where(own < both, own + starts[n], own - both + count).astype(np.int32))
        count += len(added[-1])
    turn = -1 if geometry.mirrored else 1
    return Mesh(np.concatenate(given + added), np.concatenate(faces)[:, ::turn])
