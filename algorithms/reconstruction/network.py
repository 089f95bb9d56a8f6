"""The learned prior: a U-Net from five thick slices to the profile within the middle one.

It has no biases, and its first layer is blind to a constant. So a uniform region stays uniform, and
scaling or shifting the values scales or shifts the result: CT and MR need no normalization.
`training/` makes the weights.
"""

from functools import cache
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.kernels.intrinsics.lanes import LANES
from .convolution import PIXELS, Walk, convolve, packed
from .profiles import COEFFICIENTS

WEIGHTS = Path(__file__).with_name("weights.npz")

_LEVELS = 4

_MARGIN = 8  # In pixels: an image is mirrored so far beyond its border, which then shows no edge.
_COARSEST = 2 ** (_LEVELS - 1)  # In pixels. Sides are padded to a multiple, so that they halve.


@cache
def _kernels() -> dict[str, Array]:
    """Each layer's packed weights, and each block's (conditions, channels)."""
    with np.load(WEIGHTS) as stored:
        kernels = {name: stored[name].astype(np.float32) for name in stored.files}
    # Rounding to half precision has left it a trace of a mean.
    kernels["entry"] -= kernels["entry"].mean(axis=(1, 2, 3), keepdims=True)
    return {name: packed(each) if each.ndim == 4 else each for name, each in kernels.items()}


class _Features:
    """(rows, columns, channels) within a border of zeros, with room to the right for whole
    groups of pixels at twice the step."""

    def __init__(self, rows: int, columns: int, channels: int) -> None:
        self.rows = rows
        self.columns = columns
        self.channels = channels
        self.whole = np.zeros((rows + 2, columns + 2 * PIXELS + 2, channels), dtype=np.float32)
        self.row = self.whole.shape[1] * channels

    @property
    def inside(self) -> Array:
        return self.whole[1:-1, 1 : self.columns + 1]

    def walk(self, row: int = 0, column: int = 0, stride: int = 1) -> Walk:
        start = (row + 1) * self.row + (column + 1) * self.channels
        return Walk(start, stride * self.row, stride * self.channels)

    def clear_border(self) -> None:
        self.whole[:, self.columns + 1 :] = 0


class UNet:
    """One thread's room to run it on images of one size."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._kernels = _kernels()
        rows, columns = (-(-(side + 2 * _MARGIN) // _COARSEST) * _COARSEST for side in shape)
        self._input = _Features(rows, columns, self._kernels["entry"].shape[-2])
        entries = "entry", *(f"downs.{level}" for level in range(_LEVELS - 1))
        widths = [LANES * len(self._kernels[name]) for name in entries]
        self._streams, self._hidden = (
            [_Features(rows >> n, columns >> n, width) for n, width in enumerate(widths)]
            for _ in range(2)
        )

    def run(self, slices: Array, features: Array) -> Array:
        """(rows, columns, COEFFICIENTS) from (5, rows, columns), which the next run overwrites.

        features: as `conditions` gives them.
        """
        rows, columns = self._shape
        given = self._input
        margins = [
            (_MARGIN + 1, full - side - _MARGIN + 1)
            for side, full in ((rows, given.rows), (columns, given.columns))
        ]
        centred = np.pad(slices - slices[:, 0, 0].mean(), [(0, 0), *margins], "reflect")
        given.whole[:, : given.columns + 2] = np.moveaxis(centred, 0, -1)
        _apply(self._kernels["entry"], given, given.walk(-1, -1), self._streams[0])
        self._level(0, features)
        stream = self._streams[0]
        output = self._hidden[0]
        _apply(self._kernels["exit"], stream, stream.walk(), output)
        return output.inside[_MARGIN : _MARGIN + rows, _MARGIN : _MARGIN + columns, :COEFFICIENTS]

    def _level(self, level: int, features: Array) -> None:
        self._blocks(f"encoders.{level}", level, features)
        if level + 1 < _LEVELS:
            fine, coarse = self._streams[level : level + 2]
            _apply(self._kernels[f"downs.{level}"], fine, fine.walk(stride=2), coarse)
            self._level(level + 1, features)
            for n, kernel in enumerate(np.split(self._kernels[f"ups.{level}"], 4)):
                _apply(kernel, coarse, coarse.walk(), fine, quarter=divmod(n, 2), is_added=True)
        self._blocks(f"decoders.{level}", level, features)

    def _blocks(self, prefix: str, level: int, features: Array) -> None:
        stream = self._streams[level]
        hidden = self._hidden[level]
        n = 0
        while f"{prefix}.{n}.first" in self._kernels:
            first, second, gains = (
                self._kernels[f"{prefix}.{n}.{part}"] for part in ("first", "second", "gains")
            )
            _apply(first, stream, stream.walk(-1, -1), hidden, floor=0.0)
            _apply(
                second * (1 + features @ gains)[:, None],
                hidden,
                hidden.walk(-1, -1),
                stream,
                is_added=True,
            )
            n += 1


def _apply(
    kernel: Array,
    source: _Features,
    reading: Walk,
    target: _Features,
    *,
    quarter: tuple[int, int] | None = None,
    is_added: bool = False,
    floor: float = -np.inf,
) -> None:
    """quarter: write only this pixel of every 2 x 2, as a transposed convolution does."""
    writing, grid = (target.walk(*quarter, 2), source) if quarter else (target.walk(), target)
    convolve(
        source.whole.ravel(),
        reading,
        source.row,
        kernel,
        target.whole.ravel(),
        writing,
        (grid.rows, grid.columns),
        is_added,
        floor,
    )
    target.clear_border()
