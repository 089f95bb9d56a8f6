"""Following patches of each slice into its two neighbours (Lucas and Kanade, 1981).

Lengths are in the pixels of the images that are given.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Array, frozen
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_map

# The side of a patch. It holds a corner or a curved edge, and seldom two unrelated structures.
_PATCH = 12

# The Gaussian blurs at which a patch is followed in turn. The first reaches far, the last is exact.
_BLURS = (2.5, 1.0)

# Gauss-Newton steps at each blur.
_STEPS = 6

# A shorter step ends them.
_CONVERGED = 0.01

# Of a patch's gradient energy. It keeps a patch that holds one straight edge from sliding along it.
_DAMPING = 0.02

# Whole slices are searched for a match within this fraction of their longer side.
_SEARCH = 0.2


class Tracks(NamedTuple):
    """For each slice but the first and last. The axis of two is (previous slice, next slice).

    displacements: (slices, patches, 2, 2) in rows and columns, to where the patch is found.
    mismatches: (slices, patches, 2) the mean squared difference that remains there.
    tensors: (slices, patches, 2, 2) the structure tensor, or mean outer product of the gradient.
    variances: (slices, patches) of the patch's values.
    """

    displacements: Array
    mismatches: Array
    tensors: Array
    variances: Array


def track_patches(images: Array) -> Tracks:
    """images: three or more float32 slices, of at least two rows and two columns."""
    size = min(_PATCH, *images.shape[1:])
    rows, columns = (
        np.linspace(0, side - size, -(-side // size)).round() for side in images.shape[1:]
    )
    corners = np.array([(row, column) for row in rows for column in columns], np.int64)
    counts = len(images) - 2, len(corners)
    tracks = Tracks(
        displacements=np.empty((*counts, 2, 2)),
        mismatches=np.empty((*counts, 2)),
        tensors=np.empty((*counts, 2, 2)),
        variances=np.empty(counts),
    )
    levels = [
        frozen(ndimage.gaussian_filter(images, (0, blur, blur), mode="nearest", truncate=3))
        for blur in _BLURS
    ]
    whole = _whole_displacements(levels[-1])
    tracks.displacements[:, :, 0] = -whole[:-1, None]
    tracks.displacements[:, :, 1] = whole[1:, None]

    def track(k: int) -> None:
        for level in levels:
            gradient = np.array(np.gradient(level[k + 1]))
            _track(level[k : k + 3], gradient, corners, size, Tracks(*(part[k] for part in tracks)))

    parallel_map(track, range(counts[0]))
    return tracks


def _whole_displacements(images: Array) -> Array:
    """(slices - 1, 2) in whole pixels: where the gradients of each and the next correlate best."""
    reach = int(_SEARCH * max(images.shape[1:]))
    shape = [fft.next_fast_len(side + reach) for side in images.shape[1:]]
    candidates = np.array(sorted(range(-reach, reach + 1), key=abs))  # A tie goes to the least.

    def spectrum(image: Array) -> Array:
        down, across = np.gradient(image)
        return fft.fft2(down + 1j * across, shape)

    found = np.empty((len(images) - 1, 2))
    following = spectrum(images[0])
    for k in range(len(found)):
        current = following
        following = spectrum(images[k + 1])
        correlation = fft.ifft2(following * current.conj()).real
        near = correlation[np.ix_(candidates % shape[0], candidates % shape[1])]
        found[k] = candidates[list(np.unravel_index(near.argmax(), near.shape))]
    return found


@jit
def _track(three: Array, gradient: Array, corners: Array, size: int, tracks: Tracks) -> None:
    """Improve the tracks of the middle one of three images. gradient: (2, rows, columns) of it."""
    for n in range(len(corners)):
        top, left = corners[n, 0], corners[n, 1]

        # What the patch holds.
        down_down = down_across = across_across = total = squares = 0.0
        for j in range(top, top + size):
            for i in range(left, left + size):
                down, across = gradient[0, j, i], gradient[1, j, i]
                down_down += down * down
                down_across += down * across
                across_across += across * across
                value = three[1, j, i] - three[1, top, left]
                total += value
                squares += value * value
        area = size * size
        tracks.tensors[n, 0, 0] = down_down / area
        tracks.tensors[n, 0, 1] = down_across / area
        tracks.tensors[n, 1, 0] = down_across / area
        tracks.tensors[n, 1, 1] = across_across / area
        tracks.variances[n] = squares / area - (total / area) ** 2

        # The damped normal equations, which are the same at every step.
        damping = _DAMPING * (down_down + across_across)
        down_down += damping
        across_across += damping
        determinant = down_down * across_across - down_across * down_across

        # Where it lies in each neighbour.
        for side in range(2):
            moved = tracks.displacements[n, side]
            for _ in range(_STEPS):
                by_down, by_across, mismatch = _compared(
                    three[1], three[2 * side], gradient, top, left, size, moved[0], moved[1]
                )
                tracks.mismatches[n, side] = mismatch / area
                if determinant <= 0:
                    break
                step_down = (across_across * by_down - down_across * by_across) / determinant
                step_across = (down_down * by_across - down_across * by_down) / determinant
                length = np.hypot(step_down, step_across)
                shortening = max(1.0, 4 * length / size)  # A gradient says nothing further off.
                moved[0] -= step_down / shortening
                moved[1] -= step_across / shortening
                if length < _CONVERGED:
                    break


@inline
def _compared(
    image: Array,
    other: Array,
    gradient: Array,
    top: int,
    left: int,
    size: int,
    down: float,
    across: float,
) -> tuple[float, float, float]:
    """The sums over a patch of its difference from the displaced one in `other`: times each
    component of the gradient, and squared. Beyond its border, `other` goes on as it is there."""
    last_row, last_column = other.shape[0] - 1, other.shape[1] - 1
    whole_rows, whole_columns = int(np.floor(down)), int(np.floor(across))
    row_fraction, column_fraction = down - whole_rows, across - whole_columns
    by_down = by_across = squares = 0.0
    for j in range(top, top + size):
        above = min(max(j + whole_rows, 0), last_row)
        below = min(max(j + whole_rows + 1, 0), last_row)
        for i in range(left, left + size):
            before = min(max(i + whole_columns, 0), last_column)
            after = min(max(i + whole_columns + 1, 0), last_column)
            upper = other[above, before]
            upper += column_fraction * (other[above, after] - upper)
            lower = other[below, before]
            lower += column_fraction * (other[below, after] - lower)
            difference = upper + row_fraction * (lower - upper) - image[j, i]
            by_down += difference * gradient[0, j, i]
            by_across += difference * gradient[1, j, i]
            squares += difference * difference
    return by_down, by_across, squares
