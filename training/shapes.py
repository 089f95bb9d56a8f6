"""Random shapes, each as a depth: the distance in pixels below its surface, negative outside."""

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from tomosurf.core.arrays import Array

from .blocks import crop, log_uniform

Shape = tuple[int, int, int]

_SIDE = 128  # Of the volumes that are made once, and cropped for every block.
_FIELDS_PER_SIZE = 2
_FIELD_SIZES = 0.7, 1.2, 2.5, 5.0, 10.0, 18.0  # In pixels: the Gaussians of the random fields.
_BODY_SIZES = 4.0, 26.0  # Likewise, of the fields whose level sets are bodies.
_ROUGH_ODDS = 0.6  # A body has bumps a quarter of its size.

# A dome's normal lies near the slices' own. Layers are hardest to tell apart there, as at a crown.
_SHALLOW_ODDS = 0.5
_SHALLOW_SLOPE = 0.35  # The standard deviation of that normal's other two components.

_CENTRE_CANDIDATES = 12  # A crop is centred on whichever of so many places is nearest a surface.


class Shapes:
    """bodies: how many volumes of irregular bodies to make."""

    def __init__(self, bodies: int, rng: np.random.Generator) -> None:
        self._fields = {
            size: [_random_field(size, rng) for _ in range(_FIELDS_PER_SIZE)]
            for size in _FIELD_SIZES
        }
        self._bodies = [_irregular_bodies(rng) for _ in range(bodies)]

    def field(self, shape: Shape, sizes: tuple[float, float], rng: np.random.Generator) -> Array:
        """Smooth noise of unit variance, with features of a size within that range. Read-only."""
        size = rng.choice([size for size in _FIELD_SIZES if sizes[0] <= size <= sizes[1]])
        whole = self._fields[size][rng.integers(_FIELDS_PER_SIZE)]
        low = rng.integers(np.subtract(whole.shape, shape) + 1)
        return whole[tuple(map(slice, low, low + shape))]

    def bodies(self, shape: Shape, rng: np.random.Generator) -> Array:
        whole = self._bodies[rng.integers(len(self._bodies))].transpose(*rng.permutation(2), 2)
        half = np.array(shape) // 2
        places = rng.integers(half, _SIDE - half, (_CENTRE_CANDIDATES, 3))
        return crop(whole, places[np.abs(whole[tuple(places.T)]).argmin()], shape, rng)

    def sheets(self, shape: Shape, half_width: float, rng: np.random.Generator) -> Array:
        return half_width - np.abs(self.bodies(shape, rng))

    def tubes(self, shape: Shape, radius: float, rng: np.random.Generator) -> Array:
        """Round the curves in which the surfaces of two sets of bodies cross."""
        return radius - np.sqrt(self.bodies(shape, rng) ** 2 + self.bodies(shape, rng) ** 2)


def dome(shape: Shape, radius: float, offset: float, rng: np.random.Generator) -> Array:
    """An ellipsoid whose surface passes about `offset` pixels beyond the block's centre."""
    normal = rng.standard_normal(3)
    if rng.random() < _SHALLOW_ODDS:
        normal = np.r_[np.sign(normal[0]), _SHALLOW_SLOPE * rng.uniform() * normal[1:]]
    normal /= np.linalg.norm(normal)
    tangent = np.cross(normal, rng.standard_normal(3))
    tangent /= np.linalg.norm(tangent)
    axes = np.array((normal, tangent, np.cross(normal, tangent)))
    radii = radius * np.r_[1, np.exp(rng.uniform(0, 0.3) * rng.standard_normal(2))]
    centre = (offset - radius) * normal + rng.uniform(-0.3, 0.3, 2) * shape[1] @ axes[1:]
    squares = sum(
        _heights(shape, axis / length, centre) ** 2
        for axis, length in zip(axes, radii, strict=True)
    )
    return radius * (1 - np.sqrt(squares))


def polyhedron(shape: Shape, rng: np.random.Generator) -> Array:
    """Up to three flat faces, which meet in edges and a corner near the block's centre."""
    corner = rng.uniform(-0.2, 0.2, 3) * shape
    normals = Rotation.random(random_state=rng).as_matrix() + rng.normal(0, 0.2, (3, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    faces = [_heights(shape, normal, corner) for normal in normals[: rng.integers(1, 4)]]
    return np.min(faces, axis=0)


def _heights(shape: Shape, direction: Array, start: Array) -> Array:
    """Along `direction`, above `start`, which is given from the block's centre."""
    z, y, x = (
        ((np.arange(side) - side / 2 - first) * component).astype(np.float32)
        for side, first, component in zip(shape, start, direction, strict=True)
    )
    return z[:, None, None] + (y[:, None] + x)


def _random_field(sigmas: Array | float, rng: np.random.Generator) -> Array:
    """Gaussian-filtered noise of unit variance."""
    shape = (_SIDE,) * 3
    spectrum = fft.rfftn(rng.standard_normal(shape, dtype=np.float32))
    field = fft.irfftn(ndimage.fourier_gaussian(spectrum, sigmas, _SIDE), shape)
    return ((field - field.mean()) / field.std()).astype(np.float32)


def _irregular_bodies(rng: np.random.Generator) -> Array:
    """A random field over its slope, which near a level set is the distance from it."""
    size = log_uniform(_BODY_SIZES, rng)
    field = _random_field(size * np.exp(rng.uniform(-0.35, 0.35, 3)), rng) - rng.uniform(0, 1.2)
    if rng.random() < _ROUGH_ODDS:
        field += rng.uniform(0, 0.6) / size * _random_field(size / 4, rng)
    flattest = 0.02 / size**2  # Keeps the depth finite at the field's peaks.
    return field / np.sqrt(sum(np.square(each) for each in np.gradient(field)) + flattest)
