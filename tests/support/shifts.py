"""Scans whose slices are shifted by known amounts."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

import tomosurf as ts

SLICES = 20
SPACING = (3.0, 0.9, 0.8)
ORIGIN = (-31.0, 12.5, 74.0)
LEVEL = 300

_NUMBERS = np.arange(SLICES)[:, None]

#: In rows and columns.
ONE_SLICE = (_NUMBERS == 7) * (2.6, -1.3)


def tubes(paths, radius, count=SLICES, tilt=0.0):
    """Slabs through tubes. paths: each gives its (y, x) from z, all in mm from the first voxel."""
    lean = np.tan(np.radians(tilt)) * SPACING[0]
    k, j, i = np.ogrid[:count, :52, :60]
    inside = np.zeros((count, 52, 60))
    for within in (-1 / 3, 0, 1 / 3):
        for path in paths:
            y, x = path(SPACING[0] * (k + within))
            distances = np.hypot(SPACING[1] * j + lean * k - y, SPACING[2] * i - x)
            inside += ndtr((radius - distances) / 0.6) / 3
    values = -100 + 800 * inside + np.random.default_rng(0).normal(0, 8, inside.shape)
    scan = ts.Volume.from_array(values.astype(np.float32), SPACING, ORIGIN, thickness=SPACING[0])
    origins = scan.geometry.origins + k[:, 0] * (0, lean, 0)
    return replace(scan, geometry=replace(scan.geometry, origins=origins))


@cache
def grove(tilt=0.0):
    """Three tubes that slant and curve, each in its own way."""
    lean = np.tan(np.radians(tilt))
    paths = (
        lambda z: (12 + (lean + 0.1) * z, 11 + 0.05 * z),
        lambda z: (34 + lean * z - (z - 25) ** 2 / 250, 14 + 0.15 * z),
        lambda z: (22 + (lean - 0.1) * z, 35 + 2 * np.sin(z / 12)),
    )
    return tubes(paths, 4.5, tilt=tilt)


def with_shifts(scan, shifts):
    """shifts: (slices, 2) by how many rows and columns each slice's content is moved."""
    slices = [
        ndimage.shift(image, shift, mode="nearest") if shift.any() else image
        for image, shift in zip(scan.data.astype(np.float32), shifts, strict=True)
    ]
    return replace(scan, data=np.stack(slices))


def in_pixels(scan, shifts_mm):
    """The result of `slice_shifts` in rows and columns."""
    return shifts_mm @ np.linalg.pinv((scan.geometry.row_step, scan.geometry.column_step))
