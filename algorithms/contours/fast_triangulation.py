"""Maleika's method as the paper has it, for the sections that it can describe.

A section's contour is its Canny edge, sorted by polar angle. Two contours' dominant points are
matched along the similarity path. One that is left over gets a partner inserted in the other
contour, and each short piece between partners is triangulated by itself.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ...core.arrays import Array, finite_number
from ...core.errors import log
from ...core.image.lattice import lattice_of
from ...core.image.structure import Structure
from ...core.kernels.threads import parallel_map
from ...core.mesh.mesh import Mesh, empty_mesh
from .bands import MATCHING_RATIO, band, band_through
from .grouping import groups
from .matching import dominant_points, similarity_path, similarity_table, simplified
from .sections import canny_edges, flood_holes, label_sections, polar_form, trace
from .stitching import Sections, stitched

# Sorting by angle has scrambled a section if it leaves neighbours more pixels apart than this.
_LONGEST_STEP = 3.2
_FEWEST_EDGE_PIXELS = 12

# How far, in pixels, edge pixels stray from a straight edge.
_STAIRCASE = 1.5

# An inserted vertex is rounded to this fraction of its edge, so it may fall on an existing one.
_INSERTION_STEP = 0.125


class Section(NamedTuple):
    """One slice at each stage. The first `polar` contours are the paper's; the rest are traced."""

    mask: Array
    labels: Array
    edges: Array
    contours: list[Array]
    polar: int


class Correspondence(NamedTuple):
    """pairs: (n, 2) places round the two contours, in points, whole or not; they only increase."""

    table: Array
    path: Array
    pairs: Array
    ratio: float


def fast_triangulation(
    stack: Structure, *, flood: bool = False, matching_ratio: float = MATCHING_RATIO
) -> Mesh:
    """Maleika's model from contours. Concave and branching sections are left to `contours`.

    flood: fill the holes in each section first, as the paper does.
    matching_ratio: with a smaller fraction of dominant points matched, take the global optimum.
    """
    finite_number(matching_ratio, "matching_ratio")
    if (box := stack.bounding_box((1, 3, 3))) is None:
        return empty_mesh()
    masks = stack[box].mask
    lattice_of(masks)  # Refuses steps too fine for float32.
    found = parallel_map(
        lambda mask: section_of(mask, masks.spacing[1:], flood)[3:], masks.data, "Edges"
    )
    sections, polar = zip(*found, strict=True)
    links = links_of(sections, polar)
    matches = {
        (k, i, j): correspondence(sections[k][i], sections[k + 1][j], max(masks.spacing[1:]))
        for k, i, j in links
    }
    pairs = {link: each.pairs for link, each in matches.items() if each.ratio >= matching_ratio}
    places = places_with_inserted(sections, pairs)
    refined = [list(map(points_at, *each)) for each in zip(sections, places, strict=True)]

    def bands(k: int, i: int, j: int) -> Array:
        if (k, i, j) in pairs:
            rungs = rungs_of(places[k][i], places[k + 1][j], pairs[k, i, j])
            return band_through(refined[k][i], refined[k + 1][j], rungs)
        return band(refined[k][i], refined[k + 1][j], np.inf)

    rejected: list[tuple[int, int, int]] = []
    mesh = stitched(refined, masks.geometry, bands, rejected=rejected)
    total = sum(map(len, sections))
    log.info(
        "fast-triangulation left %d of %d contours (concave, small or holes) and all branches to "
        "the method contours. Of %d bands between the others, %d needed the global optimum and %d "
        "were unsound.",
        *(total - sum(polar), total),
        *(len(links), len(links) - len(pairs), len(set(rejected) & set(links))),
    )
    return mesh


def section_of(mask: Array, pixel: tuple[float, float], flood: bool) -> Section:
    """pixel: the (row, column) spacing in mm."""
    mask = flood_holes(mask) if flood else mask
    labels = label_sections(mask)
    edges = canny_edges(mask)
    pixels = np.argwhere(edges)[:, ::-1].astype(np.float64)
    owners = np.where(mask, labels, ndimage.maximum_filter(labels, 3))[edges]
    traced = trace(mask)
    # A traced point lies between two pixels, of which one is outside.
    padded = np.pad(labels, 1)
    traced_owners = np.array(
        [
            max(padded[tuple(end(each[0, ::-1]).astype(int) + 1)] for end in (np.floor, np.ceil))
            for each in traced
        ]
    )
    polar = {
        n: contour
        for n in np.flatnonzero(np.bincount(traced_owners.astype(int)) == 1)
        if (contour := _in_polar_order(pixels[owners == n])) is not None
    }
    while True:  # An edge pixel may lie outside its section, and so touch another's contour.
        rest = [each for each, n in zip(traced, traced_owners, strict=True) if n not in polar]
        contours = [*polar.values(), *rest]
        rings = np.array([shapely.linearrings(each) for each in contours], dtype=object)
        own, other = shapely.STRtree(rings).query(rings[: len(polar)], "dwithin", distance=0.05)
        if (own == other).all():
            return Section(mask, labels, edges, [c * pixel[::-1] for c in contours], len(polar))
        polar = {n: c for at, (n, c) in enumerate(polar.items()) if at not in own[own != other]}


def _in_polar_order(pixels: Array) -> Array | None:
    """From the uppermost, leftmost pixel round the centre of gravity. None if it is no outline."""
    if len(pixels) < _FEWEST_EDGE_PIXELS:
        return None
    x, y = (pixels - pixels.mean(axis=0)).T
    _, order = np.unique(np.arctan2(y, x).round(9), return_index=True)
    contour = pixels[np.roll(order, -order.argmin())]
    if np.hypot(*(contour - np.roll(contour, 1, axis=0)).T).max() > _LONGEST_STEP:
        return None
    return (
        contour
        if polar_form(contour)[0].min() > 1 and shapely.linearrings(contour).is_simple
        else None
    )


def links_of(sections: Sections, polar: Sequence[int]) -> list[tuple[int, int, int]]:
    """Each (k, i, j) where contour i of slice k leads to j alone, and both are in polar order."""
    return [
        (k, below[0], above[0])
        for k in range(len(sections) - 1)
        for below, above in groups(sections[k], sections[k + 1])
        if len(below) == len(above) == 1 and below[0] < polar[k] and above[0] < polar[k + 1]
    ]


def corners_of(contour: Array, pixel: float) -> Array:
    """The dominant points, or fewer where those would be the steps between pixels."""
    return min(dominant_points(contour), simplified(contour, _STAIRCASE * pixel), key=len)


def correspondence(first: Array, second: Array, pixel: float) -> Correspondence:
    """A south-east step of the path pairs two dominant points (the paper's rule 5). Any other pairs
    one with a new vertex, as far between its neighbouring pairs in the other contour (3 and 4)."""
    dominant = [corners_of(contour, pixel) for contour in (first, second)]
    table = similarity_table(first[dominant[0]], second[dominant[1]])
    path = similarity_path(table)
    advances = np.vstack(((True, True), np.diff(path, axis=0) != 0, (True, True)))
    is_match = advances.all(axis=1)
    sizes = np.array((len(first), len(second)))
    pairs = np.column_stack([own[cells] for own, cells in zip(dominant, path.T, strict=True)])
    pairs = np.vstack((pairs[0] + (pairs - pairs[0]) % sizes, pairs[0] + sizes)).astype(np.float64)
    for side in 0, 1:
        stays = ~advances[:, side]
        between = np.interp(pairs[stays, 1 - side], *pairs[is_match][:, (1 - side, side)].T)
        pairs[stays, side] = (between / _INSERTION_STEP).round() * _INSERTION_STEP
    pairs = pairs[np.lexsort(pairs.T)]
    return Correspondence(table, path, pairs, (is_match.sum() - 1) / min(table.shape))


def places_with_inserted(
    sections: Sections, pairs: Mapping[tuple[int, int, int], Array]
) -> list[list[Array]]:
    """The places of each contour's vertices, with those that the bands on both its sides add."""
    places = [[np.arange(len(contour), dtype=np.float64) for contour in s] for s in sections]
    for (k, i, j), both in pairs.items():
        for row, n, new in (k, i, both[:, 0]), (k + 1, j, both[:, 1]):
            places[row][n] = np.union1d(places[row][n], new % len(sections[row][n]))
    return places


def points_at(contour: Array, places: Array) -> Array:
    closed = np.vstack((contour, contour[:1]))
    whole = np.arange(len(contour) + 1)
    return np.column_stack([np.interp(places, whole, axis) for axis in closed.T])


def rungs_of(first: Array, second: Array, pairs: Array) -> Array:
    """The pairs as vertex numbers, given the places of two contours' vertices."""
    wrapped = pairs % (pairs[-1] - pairs[0])
    return np.column_stack(list(map(np.searchsorted, (first, second), wrapped.T)))
