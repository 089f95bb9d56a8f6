"""One cluster's signed field between thick slices: the spline, or `guided` where that is safer."""

import math
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ....core.arrays import Array
from ....core.image.structure import Structure
from ....core.image.volume import Box
from ....core.kernels.threads import parallel_map
from ...filters.distance import euclidean_distance
from ...interpolation.guided import guided_cluster
from ...interpolation.outputs import field_at, follow_ends
from ...interpolation.positions import slice_numbers
from .control_grid import control_grid
from .evidence import evidence_of
from .fitting import fitted
from .orientation import backward_axes, reversed_along
from .slice_frame import SliceFrame

_GAP_QUANTILE = 0.75  # Of uneven gaps, the one that spaces the nodes: wide, but no lone outlier.

# In nodes. A quadratic B-spline reaches one and a half, and the field is read a little further out.
_LONE_MARGIN = 2.25

# In gaps. A slit that one slice shows is one gap wide on average, and is kept at least twice this.
_SLIT_HALF_WIDTH = 0.4

_HALVING_STRAIN = 0.5  # Between competing fields, one counts half at this strain.
_LEAST_WEIGHT = 0.1  # However strained, a field keeps this much, and so a usable slope.


def spline_field(
    stack: Structure, positions: Array, smoothness: float, *, competing: bool
) -> Array:
    """(positions, rows, columns) float32: near the surface its distance in pixels, positive inside.

    positions: mm from the first slice, about a pixel apart, and among them every given slice.
    competing: scale it down where it is strained, so that a wall where two labels' fields are equal
        follows the smoother one.
    """
    axes = backward_axes(stack.mask.data)
    if 0 in axes:
        positions = stack.volume.slice_positions[-1] - positions[::-1]
    field = _oriented_field(reversed_along(stack, axes), positions, smoothness, competing=competing)
    return np.flip(field, axes)


def _oriented_field(
    stack: Structure, positions: Array, smoothness: float, *, competing: bool
) -> Array:
    scan = stack.volume
    frame = SliceFrame.of(scan, positions)
    given = np.flatnonzero(slice_numbers(scan, positions) % 1 == 0)

    # The first guess.
    fine = field_at(stack, guided_cluster, positions, bridge_voids=True).data
    follow_ends(fine, positions, scan.slice_positions[-1])
    gap = float(np.quantile(scan.geometry.gaps, _GAP_QUANTILE, method="lower")) / frame.pixel
    low, high = frame.bounds()
    nodes = control_grid(low, high, gap, one_stack=True)

    # The spline through the outlines.
    to_places = SliceFrame.of(scan, scan.slice_positions).places
    stride = math.ceil(nodes.steps[1])
    evidence = evidence_of(stack, to_places, stride, nodes.half_width, frame.shear)
    domes = _domes(fine, given)
    evidence = evidence._replace(
        pixels=np.vstack((evidence.pixels, frame.places(domes)), dtype=np.float32),
        sides=np.pad(evidence.sides, (0, len(domes)), constant_values=1),
    )
    guess = frame.at_nodes(fine, nodes)
    fit = fitted(nodes, guess, evidence, smoothness, scans=1, shear=frame.shear)

    # How far it is trusted.
    trust = fit.trust()
    for box in _lone_sections(fine, given):
        low, high = (frame.bounds(box) - nodes.low) / nodes.steps
        starts = np.ceil(low - _LONE_MARGIN).astype(int)
        stops = np.floor(high + _LONE_MARGIN).astype(int) + 1
        trust[*map(slice, starts, stops)] = 0
    weights = _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) / (1 + np.square(fit.strain / _HALVING_STRAIN))

    # The blend of the two.
    slits = _slit_widths(stack, frame.pixel) if stack.is_mask else {}
    numbers = slice_numbers(scan, positions)
    sample = nodes.sampler(frame.axes, frame.shifts)

    def blend(n: int) -> None:
        field = fine[n]
        np.clip(field / frame.pixel, -nodes.half_width, nodes.half_width, out=field)
        field += sample(trust, n) * (sample(fit.coefficients, n) - field)
        nearest = round(numbers[n])
        if nearest in slits:
            apart = abs(positions[n] - scan.slice_positions[nearest]) / frame.pixel
            np.minimum(field, apart - slits[nearest], out=field, where=slits[nearest] > 0)
        if competing:
            field *= sample(weights, n)

    parallel_map(blend, range(len(positions)))
    return fine


def _slit_widths(stack: Structure, pixel: float) -> dict[int, Array]:
    """For each slice that passes through a slit, with inside on both sides: how many pixels the
    slit is held open to either side of it. That tapers to zero at the slit's rim.

    No outline says where such a slit ends, so the two sides would bulge until they nearly touch.
    """
    mask, geometry = stack.volume.data, stack.volume.geometry
    widths = {}
    for k in range(1, len(mask) - 1):
        if (is_slit := mask[k - 1] & ~mask[k] & mask[k + 1]).any():
            depths = euclidean_distance(is_slit - np.float32(0.5), geometry.spacing[1:])
            widest = _SLIT_HALF_WIDTH * geometry.gaps[k - 1 : k + 1].min()
            widths[k] = np.clip(depths, 0, widest) / np.float32(pixel)
    return widths


def _lone_sections(field: Array, given: Array) -> list[Box]:
    """The boxes of the pieces that show in one slice only. Spheres of any size pass through such
    an outline without bending, so the spline cannot tell to which side the piece reaches."""
    boxes = ndimage.find_objects(ndimage.label(field >= 0, np.ones((3, 3, 3)))[0])
    return [
        box for box in boxes if np.ptp(np.searchsorted(given, (box[0].start, box[0].stop))) == 1
    ]


def _domes(field: Array, given: Array) -> Array:
    """(n, 3) indices in the middle of the walls that close a ring's hole between two slices.

    No outline holds such a wall, so unless these count as inside, the spline lets it open.
    """
    found = [np.empty((0, 3), dtype=np.intp)]
    for below, above in pairwise(given):
        empty = np.maximum(field[below], field[above]) < 0
        covered = field[below:above].max(axis=0) >= 0
        if not (empty & covered).any():
            continue
        holes, count = ndimage.label(np.pad(empty, 1, constant_values=True))
        holes = holes[1:-1, 1:-1]
        is_open = np.bincount(holes[~covered], minlength=count + 1) > 0
        js, is_ = np.nonzero((holes > 1) & ~is_open[holes])
        found.append(np.column_stack((below + field[below:above, js, is_].argmax(axis=0), js, is_)))
    return np.concatenate(found)
