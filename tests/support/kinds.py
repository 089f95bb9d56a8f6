"""One lopsided object as every kind of input, and a row of examples for every option.

The tests of relations are generated from these two tables.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

import tomosurf as ts
from support.solids import voxel_centres

CENTRE = np.array((-21.3, 37.6, 108.4))
LEVEL = 240
THIN = (1.1, 0.9, 0.8)
THICK = (2.4, 0.9, 0.8)
LABEL_NAMES = {3: "left", 7: "right"}
LABEL_COLORS = {3: (0.0, 0.0, 1.0), 7: (1.0, 0.5, 0.0)}
STEP_PER_FRAME = np.array((1.3, -0.6, 0.0))

# The flaws, as offsets from the centre. All run along z or are tall, so thick slices show them.
SPECK = np.array((-14.5, 10.0, 1.0))
CAVITY = np.array((-4.5, -1.0, 0.5))
IN_SLIT = np.array((6.0, 6.0, 0.0))
IN_FIN = np.array((1.0, -12.5, 0.0))


def _ellipsoid(offsets, radii):
    return (1 - np.linalg.norm(offsets / radii, axis=-1)) * min(radii)


def sound(offsets):
    """About the depth in a turned ellipsoid, which is convex and in one piece."""
    x, y, z = np.moveaxis(offsets, -1, 0)
    return _ellipsoid(np.stack((x + 0.1 * y, y - 0.1 * z, z), axis=-1), (12.5, 10.0, 9.0))


def flawed(offsets):
    """The same with a cavity, a slit 1.8 mm wide, a fin 1.8 mm thick, and a speck beside it."""
    x, y, z = np.moveaxis(offsets, -1, 0)
    slit = np.minimum(0.9 - np.abs(x - IN_SLIT[0]), y - 2)
    fin = np.minimum.reduce((0.9 - np.abs(x - IN_FIN[0]), y + 15, -y, 4.5 - np.abs(z)))
    body = np.minimum.reduce(
        (sound(offsets), -slit, -_ellipsoid(offsets - CAVITY, (2.0, 2.2, 2.8)))
    )
    return np.maximum.reduce((body, fin, _ellipsoid(offsets - SPECK, (2.0, 2.2, 2.8))))


def _grid(spacing, tilt=0.0):
    shape = np.round(np.array((26, 33, 35)) / spacing).astype(int)
    affine = np.eye(4)
    affine[:3, :3] = np.diag(spacing)[::-1]
    affine[1, 0] = spacing[0] * np.tan(np.radians(tilt))
    affine[:3, 3] = CENTRE - (1.7, 1.9, 0.3) - affine[:3, :3] @ (shape - 1) / 2
    return ts.Volume.from_array(np.zeros(shape), affine=affine, thickness=spacing[0])


def _gray(shape, spacing, tilt=0.0, shift=0.0):
    grid = _grid(spacing, tilt)
    offsets = voxel_centres(grid) - CENTRE - shift
    heights = spacing[0] * np.linspace(-0.4, 0.4, 5)
    inside = np.mean([ndtr(shape(offsets + np.array((0, 0, z))) / 0.4) for z in heights], axis=0)
    return grid.with_data((-160 + 800 * inside).astype(np.float32))


def _mask(shape, spacing):
    grid = _grid(spacing)
    return grid.with_data(shape(voxel_centres(grid) - CENTRE) >= 0)


def _labels(shape, spacing, shift=0.0):
    grid = _grid(spacing)
    offsets = voxel_centres(grid) - CENTRE - shift
    numbers = np.where(offsets @ (1, 0.2, 0.1) < -1.2, 3, 7) * (shape(offsets) >= 0)
    return replace(
        grid, data=numbers.astype(np.uint8), label_names=LABEL_NAMES, label_colors=LABEL_COLORS
    )


def _series(make, shape):
    return ts.TimeSeries([make(shape, THIN, shift=n * STEP_PER_FRAME) for n in (0, 1)], (0.2, 0.9))


@dataclass(frozen=True)
class Kind:
    """make: the input, from `sound` or `flawed`."""

    make: Callable
    level: float | None = None
    has_labels: bool = False

    def meshes(self, scan, **options):
        """By the function that a user would call on it."""
        if self.has_labels:
            return ts.label_surfaces(scan, **options)
        if isinstance(scan, ts.TimeSeries):
            return dict(enumerate(ts.frame_surfaces(scan, self.level, **options)))
        return {"": ts.surface(scan, self.level, **options)}


KINDS = {
    "thin gray": Kind(lambda shape: _gray(shape, THIN), LEVEL),
    "thick gray": Kind(lambda shape: _gray(shape, THICK), LEVEL),
    "sagittal gray": Kind(lambda shape: _gray(shape, THICK).transposed((2, 1, 0)), LEVEL),
    "tilted gray": Kind(lambda shape: _gray(shape, THICK, tilt=14), LEVEL),
    "thin mask": Kind(lambda shape: _mask(shape, THIN)),
    "thick mask": Kind(lambda shape: _mask(shape, THICK)),
    "thin labels": Kind(lambda shape: _labels(shape, THIN), has_labels=True),
    "thick labels": Kind(lambda shape: _labels(shape, THICK), has_labels=True),
    "gray series": Kind(lambda shape: _series(_gray, shape), LEVEL),
    "label series": Kind(lambda shape: _series(_labels, shape), has_labels=True),
}


@cache
def scan_of(kind, shape):
    return KINDS[kind].make(shape)


@cache
def plain_meshes(kind, shape, method=None):
    return KINDS[kind].meshes(scan_of(kind, shape), method=method)


class Example(NamedTuple):
    """idle: a value that finds nothing to do on `sound`. active: one that changes `flawed`."""

    idle: Any
    active: Any


CUT_HEIGHT = CENTRE[2] + 5.37
EXAMPLES = {
    "crop": Example((*(CENTRE - 15.5), *(CENTRE + 15.5)), (-99, -99, -99, 99, 99, CUT_HEIGHT)),
    "closing": Example(0.6, 1.6),
    "fill_holes": Example(True, True),
    "opening": Example(0.01, 1.5),
    "seed": Example(tuple(CENTRE), tuple(CENTRE + np.array((0, -5, 0)))),
    "largest": Example(1, 1),
    "margin": Example(0, 0.55),
    "min_volume": Example(20, 140),
    "hollow": Example(30, 2.6),
}
