"""Thin volumes to learn from: two real CT scans, an atlas in random contrasts, and random shapes.

`ct-skull`, `ct-aorta` and `mr-brain` are never read. The chest's first slices are kept for tuning.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

import tomosurf as ts
from tomosurf.algorithms.filters.resampling import Sampler
from tomosurf.core.arrays import Array

HELD_OUT_SLICES = 60
_AIR_HU = -1024

# Patches are drawn in proportion to this power of the gradient, so that few hold noise alone.
_EDGE_PREFERENCE = 1.5

_CENTRES = 200_000  # Of patches, drawn once for each source so that a batch need not search.

_SHAPE_VOLUMES = 28  # Volumes of random shapes, which share one weight among the sources.
_SHAPE_SIDE = 160  # In voxels: room for the deepest patch, of six slabs of ten slices.
_ATLAS_VOLUMES = 6


class Source(NamedTuple):
    """centres: (n, 3) indices, drawn where there are edges. weight: how often it is used."""

    volume: ts.Volume
    sampler: Sampler
    centres: Array
    weight: float


def sources(data: Path, chest_folder: Path, rng: np.random.Generator) -> list[Source]:
    chest = _ct(chest_folder)[HELD_OUT_SLICES:]
    abdomen = _ct(data / "ct-abdomen" / "ct.nii.gz")
    labels = ts.load(data / "labels-brain" / "atlas.nrrd")
    volumes = [
        (chest, 0.17),
        (_binned(chest, (1, 2, 2)), 0.09),
        (_binned(chest, (2, 2, 2)), 0.13),
        (abdomen, 0.09),
        *((_contrasted(labels, rng), 0.17 / _ATLAS_VOLUMES) for _ in range(_ATLAS_VOLUMES)),
        *((_shapes(rng), 0.35 / _SHAPE_VOLUMES) for _ in range(_SHAPE_VOLUMES)),
    ]
    return [Source(each, Sampler(each), _centres(each.data, rng), w) for each, w in volumes]


def _ct(path: Path) -> ts.Volume:
    scan = ts.load(path).measured()
    return ts.Volume.from_array(np.maximum(scan.data, _AIR_HU).astype(np.float32), scan.spacing)


def _binned(scan: ts.Volume, bins: tuple[int, int, int]) -> ts.Volume:
    counts = np.array(scan.shape) // bins
    whole = scan.data[tuple(slice(n) for n in counts * bins)]
    means = whole.reshape(np.column_stack((counts, bins)).ravel()).mean(axis=(1, 3, 5))
    return ts.Volume.from_array(means, np.multiply(scan.spacing, bins))


def _centres(data: Array, rng: np.random.Generator) -> Array:
    coarse = data[::2, ::2, ::2]
    edges = sum(np.abs(slope) for slope in np.gradient(coarse)).astype(np.float64).ravel()
    edges **= _EDGE_PREFERENCE
    chosen = rng.choice(edges.size, _CENTRES, p=edges / edges.sum())
    return 2 * np.column_stack(np.unravel_index(chosen, coarse.shape))


def _random_field(shape: tuple[int, ...], sigmas: Array | float, rng: np.random.Generator) -> Array:
    """Gaussian-filtered noise of unit variance."""
    spectrum = fft.rfftn(rng.standard_normal(shape, dtype=np.float32))
    field = fft.irfftn(ndimage.fourier_gaussian(spectrum, sigmas, shape[-1]), shape)
    return ((field - field.mean()) / field.std()).astype(np.float32)


def _contrasted(labels: ts.Volume, rng: np.random.Generator) -> ts.Volume:
    """Each tissue at a random brightness, and each of its labels near that."""
    data = labels.data[20:236, 20:236, 20:236]
    white, gray, fluid = rng.permutation((1.0, rng.uniform(0.45, 0.75), rng.uniform(0, 0.2)))
    values = np.full(int(labels.data.max()) + 1, fluid, dtype=np.float32)
    for label, name in labels.label_names.items():
        tissue = white if "white" in name or "callosum" in name else gray
        if label < len(values) and "ventricle" not in name:
            values[label] = tissue + rng.normal(0, 0.03)
    image = ndimage.gaussian_filter(values[data], rng.uniform(0.55, 0.9))
    image *= 1 + 0.08 * _random_field(image.shape, 20, rng)
    image += rng.uniform(0.005, 0.03) * _random_field(image.shape, rng.uniform(0.4, 0.9), rng)
    return ts.Volume.from_array(image)


def _shapes(rng: np.random.Generator) -> ts.Volume:
    """Bodies, walls, tubes and balls, painted over one another."""
    shape = (_SHAPE_SIDE,) * 3
    edge = rng.uniform(0.4, 1.1)
    image = np.zeros(shape, dtype=np.float32)
    is_plain = rng.random() < 0.35

    def distance(size: float, level: float) -> Array:
        field = _random_field(shape, size * np.exp(rng.uniform(-0.35, 0.35, 3)), rng) - level
        if not is_plain:
            field += rng.uniform(0, 0.35) / size * _random_field(shape, size / 4, rng)
        return field / np.sqrt(sum(np.square(each) for each in np.gradient(field)) + 0.02 / size**2)

    def width(least: float, most: float) -> Array:
        variation = rng.uniform(0, 0.2 if is_plain else 0.6) * _random_field(shape, 8, rng)
        return np.exp(np.float32(rng.uniform(*np.log((least, most)))) + variation)

    def paint(signed: Array, value: float) -> None:
        image[:] += special.ndtr(signed / np.float32(edge)) * (value - image)

    kinds = rng.choice(
        ("body", "wall", "tube", "balls"), 2 if is_plain else 4, p=(0.3, 0.35, 0.25, 0.1)
    )
    for kind in kinds:
        size = np.exp(rng.uniform(*np.log((9, 26) if is_plain else (4, 22))))
        value = 1.0 if is_plain else rng.uniform(-0.6, 1.4)
        if kind == "body":
            paint(distance(size, rng.uniform(0, 1.2)), value)
        elif kind == "wall":
            across = np.abs(distance(1.3 * size, rng.uniform(0.3, 1.2)))
            half = width(0.6, 4.5)
            paint(half - across, value)
            if not is_plain and rng.random() < 0.4:  # Marrow between two tables.
                paint(half - across - width(1, 2), value * rng.uniform(0.1, 0.7))
        elif kind == "tube":
            paint(width(1, 7) - np.hypot(distance(size + 4, 0), distance(size + 4, 0)), value)
        else:
            paint(_balls(rng), value)
    if not is_plain:
        image += rng.uniform(0.003, 0.03) * _random_field(shape, rng.uniform(0.4, 1.5), rng)
    return ts.Volume.from_array(image)


def _balls(rng: np.random.Generator) -> Array:
    z, y, x = np.ogrid[:_SHAPE_SIDE, :_SHAPE_SIDE, :_SHAPE_SIDE]
    signed = np.full((_SHAPE_SIDE,) * 3, -np.inf, dtype=np.float32)
    for radius in np.exp(rng.uniform(*np.log((1.5, 30)), 40)):
        k, j, i = rng.uniform(0, _SHAPE_SIDE, 3)
        np.maximum(signed, radius - np.sqrt((z - k) ** 2 + (y - j) ** 2 + (x - i) ** 2), out=signed)
    return signed
