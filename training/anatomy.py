"""Blocks of synthetic anatomy: random shapes, made of layers of tissue, painted over one another.

A slab that holds bone, scalp and air has the mean of one with more bone and air alone. Only the
layers' course through the neighbouring slices tells them apart, and real scans show too few.
"""

import numpy as np
from numba import njit

from tomosurf.core.arrays import Array

from . import tissues
from .blocks import Block, log_uniform
from .shapes import Shape, Shapes, dome, polyhedron
from .tissues import Layer

_SCENE_ODDS = {
    "head": 0.46,  # A dome of scalp, skull and brain.
    "face": 0.23,  # Bones, sinuses and organs in a body.
    "layers": 0.18,  # Shapes of any layers in any contrast, as in MR.
    "plain": 0.13,  # One smooth object on a background, as a phantom is.
}

_SLABS_MM = 2.5, 8.0
_PIXELS_MM = 0.35, 1.6
_HEAD_RADII_MM = 35, 125
_CROWN_SLOPE = 0.85  # A dome whose normal has more than this along the slices' own is a crown.
_EDGE_SIGMAS = 0.4, 1.3  # In pixels: the scanner's blur.

_EVEN_ODDS = 0.25  # The layers of a head or of a shape have one width throughout.
_MOST_UNEVENNESS = 0.4  # Else: the standard deviation of a layer's width, as a fraction of it.
_NOISY_ODDS = 0.6
_NOISE_HU = 3, 45

_DEEPEST = 1e4  # In pixels: stands for the infinite width of a filling.


class Anatomy:
    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes

    def block(self, shape: Shape, factor: int, rng: np.random.Generator) -> Block:
        pixel_mm = float(np.clip(rng.uniform(*_SLABS_MM) / factor, *_PIXELS_MM))
        canvas = _Canvas(self._shapes, shape, pixel_mm, rng)
        scene = rng.choice(list(_SCENE_ODDS), p=list(_SCENE_ODDS.values()))
        getattr(canvas, scene)()
        if scene != "plain" and rng.random() < _NOISY_ODDS:
            canvas.values += log_uniform(_NOISE_HU, rng) * self._shapes.field(shape, (0, 1.2), rng)
        return Block(canvas.values, 1.0, canvas.likely_end)


class _Canvas:
    """One block while it is painted. Each scene is a method."""

    def __init__(
        self, shapes: Shapes, shape: Shape, pixel_mm: float, rng: np.random.Generator
    ) -> None:
        self.values = np.full(shape, tissues.AIR, dtype=np.float32)
        self.likely_end = 0
        self._shapes = shapes
        self._shape = shape
        self._pixel_mm = pixel_mm
        self._rng = rng
        self._edge_sigma = log_uniform(_EDGE_SIGMAS, rng)

    def head(self) -> None:
        rng = self._rng
        layers = tissues.head(rng)
        is_even = rng.random() < _EVEN_ODDS
        depth = self._dome(layers)
        rise = np.diff(depth[:, self._shape[1] // 2, self._shape[2] // 2]).mean()
        if abs(rise) > _CROWN_SLOPE:
            self.likely_end = -int(np.sign(rise))
        if not is_even:
            depth += rng.uniform(0, 1.2) / self._pixel_mm * self._field((10, 18))
        self._paint(depth, layers, is_even)
        if not is_even and rng.random() < 0.3:
            # Canals and sutures, which lie in the skull and below it but not in the air.
            canals = self._shapes.tubes(self._shape, log_uniform((0.5, 3), rng), rng)
            self._paint(np.minimum(canals, depth - 2), [Layer(tissues.soft_tissue(rng))])

    def face(self) -> None:
        rng = self._rng
        kinds = tissues.bone, tissues.sinus, tissues.organ
        self.values[:] = tissues.soft_tissue(rng) if rng.random() < 0.85 else tissues.AIR
        for kind in rng.choice(len(kinds), rng.integers(1, 4), p=(0.5, 0.25, 0.25)):
            self._paint(self._irregular_shape(), kinds[kind](rng))
        if rng.random() < 0.25:
            skin = [Layer(tissues.soft_tissue(rng), log_uniform((1, 8), rng)), Layer(tissues.AIR)]
            self._paint(-self._dome([]), skin)

    def layers(self) -> None:
        rng = self._rng
        self.values[:] = tissues.any_tissue(rng)
        for _ in range(rng.integers(1, 3)):
            layers = tissues.any_layers(rng)
            depth = self._dome(layers) if rng.random() < 0.4 else self._irregular_shape()
            self._paint(depth, layers, rng.random() < _EVEN_ODDS)

    def plain(self) -> None:
        rng = self._rng
        layers = [Layer(0.0)]
        if rng.random() < 0.3:
            layers = [Layer(0.0, log_uniform((1, 8), rng)), Layer(tissues.AIR)]
        kind = rng.choice(("ball", "polyhedron", "irregular"), p=(0.35, 0.15, 0.5))
        if kind == "ball":
            depth = dome(self._shape, log_uniform((4, 80), rng), rng.normal(0, 3), rng)
        elif kind == "polyhedron":
            depth = polyhedron(self._shape, rng)
        else:
            depth = self._irregular_shape()
        self._paint(depth, layers, is_even=True)

    def _dome(self, layers: list[Layer]) -> Array:
        """Placed so that some part of its wall passes through the middle of the block."""
        rng = self._rng
        wall = sum(layer.width for layer in layers[:-1]) / self._pixel_mm
        offset = wall * rng.uniform(0, 1) + rng.normal(0, self._shape[0] / 10)
        return dome(self._shape, log_uniform(_HEAD_RADII_MM, rng) / self._pixel_mm, offset, rng)

    def _irregular_shape(self) -> Array:
        rng = self._rng
        kind = rng.choice(("bodies", "sheets", "tubes"), p=(0.45, 0.3, 0.25))
        if kind == "sheets":
            return self._shapes.sheets(self._shape, log_uniform((0.5, 6), rng), rng)
        if kind == "tubes":
            return self._shapes.tubes(self._shape, log_uniform((1, 10), rng), rng)
        return self._shapes.bodies(self._shape, rng)

    def _field(self, sizes: tuple[float, float]) -> Array:
        return self._shapes.field(self._shape, sizes, self._rng)

    def _paint(self, depth: Array, layers: list[Layer], is_even: bool = False) -> None:
        depth = depth.astype(np.float32)
        covered = np.zeros_like(depth)
        painted = np.zeros_like(depth)
        for layer in layers:
            unevenness = 0.0 if is_even else self._rng.uniform(0, _MOST_UNEVENNESS)
            paint_layer(
                depth,
                min(layer.width / self._pixel_mm, _DEEPEST),
                unevenness if np.isfinite(layer.width) else 0.0,
                self._field((5, 18)),
                layer.value,
                layer.texture,
                self._field((0.7, 2.5)),
                self._edge_sigma,
                covered,
                painted,
            )
        self.values += painted - covered * self.values


@njit(fastmath=True, error_model="numpy")
def paint_layer(
    depth: Array,
    width: float,
    unevenness: float,
    swelling: Array,
    value: float,
    texture: float,
    grain: Array,
    edge_sigma: float,
    covered: Array,
    painted: Array,
) -> None:
    """Add the layer that starts at `depth` 0, and move that depth on to its other side.

    swelling, grain: random fields, by which its width and its value vary.
    covered, painted: the fraction of each voxel that layers fill, and the sum of their values.
    """
    sharpness = np.float32(1 / edge_sigma)
    widths = np.empty(depth.shape[2], np.float32)
    values = np.empty(depth.shape[2], np.float32)
    for k, j in np.ndindex(depth.shape[:2]):
        _vary(np.float32(width), np.float32(width * unevenness), swelling[k, j], widths)
        _vary(np.float32(value), np.float32(texture), grain[k, j], values)
        depths = depth[k, j]
        fractions = covered[k, j]
        sums = painted[k, j]
        for i in range(len(depths)):
            below = depths[i] - max(widths[i], np.float32(0))
            fraction = _blurred_step(depths[i] * sharpness) - _blurred_step(below * sharpness)
            fractions[i] += fraction
            sums[i] += fraction * values[i]
            depths[i] = below


@njit(fastmath=True, inline="always")
def _vary(mean: np.float32, deviation: np.float32, field: Array, row: Array) -> None:
    """Most layers are uniform, and reading their field would take longer than painting them."""
    for i in range(len(row)):
        row[i] = mean
    if deviation:
        for i in range(len(row)):
            row[i] += deviation * field[i]


@njit(fastmath=True, error_model="numpy", inline="always")
def _blurred_step(x: np.float32) -> np.float32:
    """The integral of the triweight kernel of unit variance: like a Gaussian's, and far quicker."""
    t = min(max(x * np.float32(1 / 3), np.float32(-1)), np.float32(1))
    s = t * t
    odd = np.float32(35) + s * (np.float32(-35) + s * (np.float32(21) - np.float32(5) * s))
    return np.float32(0.5) + t * odd * np.float32(1 / 32)
