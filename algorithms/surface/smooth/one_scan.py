"""The surface method `smooth`."""

import math

import numpy as np
from scipy import ndimage

from ....core.arrays import Array, positive_number
from ....core.lattice import sample_grid
from ....core.mesh import Mesh, empty_mesh
from ....core.structure import Structure
from ....core.threads import parallel_map
from ...interpolation.guided import guided
from ...interpolation.outputs import cropped, field_at
from ...interpolation.positions import (
    slice_numbers,
    surface_positions,
    thick_first,
)
from ..marching_cubes import marching_cubes
from .control_grid import control_grid
from .evidence import evidence_of
from .fitting import fitted


def smooth(stack: Structure, *, smoothness: float = 1.0) -> Mesh:
    """The surface of least bending through the slices' outlines, clear of their empty parts.

    Where the outlines show an object too rough for that to predict, as in spongy bone, it gives
    way to `guided` interpolation. Cut at a given slice, it gives that slice back within a pixel.

    smoothness: above 1, noise in the outlines is followed less; below 1, more.
    """
    smoothness = positive_number(smoothness, "smoothness")
    if stack.is_empty:
        return empty_mesh()
    stack = cropped(stack.transposed(thick_first(stack.volume)))
    scan = stack.volume
    pixel, positions = min(scan.spacing[1:]), surface_positions(scan)
    fine = field_at(stack, guided, positions, bridge_voids=True)
    axes = [
        positions / pixel,
        *(
            np.arange(n) * step / pixel
            for n, step in zip(scan.shape[1:], scan.spacing[1:], strict=True)
        ),
    ]
    gap = float(np.quantile(scan.geometry.gaps, 0.75, method="lower")) / pixel
    nodes = control_grid(
        np.array([a[0] for a in axes]), np.array([a[-1] for a in axes]), gap, one_stack=True
    )

    def to_places(indices: Array) -> Array:
        heights = scan.slice_positions[indices[:, 0].astype(np.intp)]
        return np.column_stack((heights, indices[:, 1:] * scan.spacing[1:])) / pixel

    indices = [
        np.interp(at, own, np.arange(len(own))) for at, own in zip(nodes.axes(), axes, strict=True)
    ]
    evidence = evidence_of(stack, to_places, math.ceil(nodes.steps[1]), nodes.half_width)
    fit = fitted(nodes, sample_grid(fine.data, indices), evidence, smoothness, scans=1)
    sample, numbers, mask = nodes.sampler(axes), slice_numbers(scan, positions), stack.mask.data

    def finish(n: int) -> None:
        field = fine.data[n]
        np.clip(field / pixel, -nodes.half_width, nodes.half_width, out=field)
        field += sample(fit.trust, n) * (sample(fit.coefficients, n) - field)
        if numbers[n] % 1 == 0:
            _honour(field, mask[int(numbers[n])])

    parallel_map(finish, range(len(positions)))
    return marching_cubes(Structure(fine, 0.0))


def _honour(field: Array, inside: Array) -> None:
    """Put right any pixel that the fit leaves more than a pixel from its side, such as a speck."""
    found = field >= 0
    if not np.array_equal(found, inside):
        for sign, given, made in (1, inside, found), (-1, ~inside, ~found):
            field[given & ~ndimage.binary_dilation(made & given)] = sign * 0.3
