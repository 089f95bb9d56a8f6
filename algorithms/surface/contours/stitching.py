"""From the contours of all slices to one solid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, finite_number, prefix_sum
from ....core.geometry import Geometry
from ....core.lattice import lattice_of
from ....core.limits import check_limit
from ....core.mesh import Mesh, empty_mesh
from ....core.structure import Structure
from ....core.threads import parallel_map
from .branching import joined
from .caps import cap
from .grouping import groups
from .matching import MATCHING_RATIO, band
from .sections import flood_holes, trace


class _Side(NamedTuple):
    """One slice's contours, and the vertex number at which each starts."""

    contours: Sequence[Array]
    starts: Array


def contours(
    stack: Structure, *, flood: bool = False, matching_ratio: float = MATCHING_RATIO
) -> Mesh:
    """Trace each slice's outlines and stitch them to the next slice's (Maleika).

    The mesh passes through every outline. Between very unlike sections it may pass through itself.

    flood: fill the holes in each section first, as the paper does.
    matching_ratio: as for `tomosurf.contours.triangulate`.
    """
    if (box := stack.bounding_box((1, 3, 3))) is None:
        return empty_mesh()
    stack = stack[box]
    lattice_of(stack.volume)  # Refuses steps too fine for float32.
    images = list(map(flood_holes, stack.mask.data)) if flood else stack.volume.data
    level, pixel_mm = 0.5 if flood else stack.level, stack.volume.spacing[1:]
    sections = parallel_map(lambda image: trace(image, level, pixel_mm), images, "Tracing")
    return stitched(sections, stack.volume.geometry, matching_ratio)


def stitched(
    sections: Sequence[Sequence[Array]], geometry: Geometry, matching_ratio: float
) -> Mesh:
    """sections: for each slice of `geometry`, contours that do not touch, inside on the left."""
    finite_number(matching_ratio, "matching_ratio")
    starts = prefix_sum(np.array([len(c) for section in sections for c in section], dtype=np.int64))
    check_limit("triangles", 2 * starts[-1], "The mesh")
    firsts = prefix_sum(np.array([len(section) for section in sections]))
    nothing = _Side([], starts[:0])
    sides = [
        nothing,
        *(_Side(s, starts[n:]) for s, n in zip(sections, firsts, strict=False)),
        nothing,
    ]

    def slab(k: int) -> "_Slab":
        at_the_end = k in (0, len(sections))
        return _Slab(k - 1, sides[k], sides[k + 1], at_the_end, matching_ratio)

    slabs = parallel_map(slab, range(len(sections) + 1), "Stitching")
    places = [
        np.column_stack((own, np.full(len(own), k)))
        for k, own in enumerate(np.concatenate([np.empty((0, 2)), *s]) for s in sections)
    ]
    faces, count = [], int(starts[-1])
    for each in slabs:
        own_faces = np.concatenate(each.faces)
        faces.append(np.where(own_faces < 0, count + ~own_faces, own_faces))
        places += each.places
        count += each.count
    x, y, k = np.concatenate(places).T
    _, row_mm, column_mm = geometry.spacing
    vertices = geometry.index_to_world(np.column_stack((k, y / row_mm, x / column_mm)))
    return Mesh(vertices, np.concatenate(faces)[:, :: -1 if geometry.mirrored else 1])


class _Slab:
    """The surface between slice k and the next. Its own new vertices are numbered -1, -2, ..."""

    def __init__(
        self, k: int, lower: _Side, upper: _Side, at_the_end: bool, matching_ratio: float
    ) -> None:
        self.k, self.count = k, 0
        self.places: list[Array] = []
        self.faces: list[Array] = [np.empty((0, 3), dtype=np.int64)]
        for below, above in groups(lower.contours, upper.contours):
            if below and above:
                first, first_numbers = self._one_contour(
                    lower, below, [upper.contours[n] for n in above], False
                )
                second, second_numbers = self._one_contour(
                    upper, above, [lower.contours[n] for n in below], True
                )
                faces = band(first, second, matching_ratio, may_shift=len(below) == len(above) == 1)
                self.faces.append(np.concatenate((first_numbers, second_numbers))[faces])
            else:
                side, chosen = (lower, below) if below else (upper, above)
                patch = cap([side.contours[n] for n in chosen], at_the_end=at_the_end)
                self._add(side, chosen, *patch, is_upper=not below)

    def _one_contour(
        self, side: _Side, chosen: list[int], opposite: list[Array], is_upper: bool
    ) -> tuple[Array, Array]:
        """The chosen contours as one, and its points' vertex numbers."""
        if len(chosen) == 1:
            return side.contours[chosen[0]], np.arange(*side.starts[chosen[0] : chosen[0] + 2])
        chosen = sorted(chosen, key=lambda n: -len(side.contours[n]))
        points, walk, saddles = joined([side.contours[n] for n in chosen], opposite)
        return points[walk, :2], self._add(side, chosen, points, saddles, is_upper)[walk]

    def _add(
        self, side: _Side, chosen: list[int], points: Array, faces: Array, is_upper: bool
    ) -> Array:
        """Add a patch that rises from some contours, upside down if they are the upper slice's."""
        numbers = [np.arange(*side.starts[n : n + 2]) for n in chosen]
        new = points[sum(map(len, numbers)) :].copy()
        new[:, 2] = self.k + (1 - new[:, 2] if is_upper else new[:, 2])
        vertices = np.concatenate([*numbers, ~np.arange(self.count, self.count + len(new))])
        self.places.append(new)
        self.count += len(new)
        self.faces.append(vertices[faces[:, ::-1] if is_upper else faces])
        return vertices
