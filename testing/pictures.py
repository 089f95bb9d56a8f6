"""Checking a picture, pixel by pixel. Its reference is a PNG file."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import tomosurf as ts

from .kinds import Array, Difference, Kind, Tolerances, exceeds

_CLOSE_UP_PIXELS = 24  # To each side of the worst pixel.


def is_image(array: Array) -> bool:
    return (
        array.dtype == np.uint8 and array.ndim == 3 and array.shape[2] in (3, 4) and array.size > 0
    )


def checked_image(image: Array) -> Array:
    if not is_image(image := np.asarray(image)):
        raise ts.InputError(
            f"A picture must be uint8 of shape (height, width, 3 or 4), not {image.dtype} of "
            f"shape {image.shape}."
        )
    return image


def _write(image: Array, path: Path) -> None:
    Image.fromarray(image).save(path, optimize=True)


def _read(path: Path) -> Array:
    with Image.open(path) as image:
        return np.asarray(image.convert("RGBA"))


def _compare(obtained: Array, reference: Array, limits: Tolerances) -> Difference:
    findings = []
    if obtained.shape[:2] != reference.shape[:2]:
        findings.append(f"size: {_size(obtained)} pixels, and the reference {_size(reference)}")
    shape = np.maximum(obtained.shape[:2], reference.shape[:2])
    obtained = _on_canvas(obtained, shape)
    reference = _on_canvas(reference, shape)
    levels = np.abs(_premultiplied(obtained) - _premultiplied(reference)).max(axis=2)

    row, column = map(int, np.unravel_index(levels.argmax(), levels.shape))
    beyond = np.count_nonzero(levels > limits["gray_levels"])
    if beyond > limits["pixels"]:
        findings.append(
            f"pixels that differ by over gray_levels={limits['gray_levels']:g}: {beyond:,}, over "
            f"pixels={limits['pixels']:g}; the worst by {levels.max()} at row {row}, "
            f"column {column}"
        )
    if (limit := limits["mean_gray_levels"]) is not None:
        findings += exceeds("mean difference", levels.mean(), " levels", "mean_gray_levels", limit)
    return Difference(findings, partial(_draw, obtained, reference, levels, (row, column)))


def _size(image: Array) -> str:
    return f"{image.shape[1]} x {image.shape[0]}"


def _on_canvas(image: Array, shape: Array) -> Array:
    """As RGBA, in the top left corner of a transparent canvas."""
    canvas = np.zeros((*shape, 4), dtype=np.uint8)
    height, width, channels = image.shape
    canvas[:height, :width, 3] = 255
    canvas[:height, :width, :channels] = image
    return canvas


def _premultiplied(image: Array) -> Array:
    """The color of a transparent pixel does not show, so it does not count."""
    alpha = image[..., 3:].astype(np.int32)
    return np.concatenate(((image[..., :3] * alpha + 127) // 255, alpha), axis=2)


def _draw(
    obtained: Array, reference: Array, levels: Array, worst: tuple[int, int], path: Path
) -> None:
    from .panels import Panels, draw_panels

    row, column = worst
    height, width = levels.shape

    def panels(reach: int) -> Panels:
        rows = slice(max(row - reach, 0), min(row + reach + 1, height))
        columns = slice(max(column - reach, 0), min(column + reach + 1, width))
        extent = columns.start - 0.5, columns.stop - 0.5, rows.stop - 0.5, rows.start - 0.5
        box = rows, columns
        return Panels(reference[box], obtained[box], levels[box], extent, "pixels", (column, row))

    rows = [panels(max(height, width)), panels(_CLOSE_UP_PIXELS)]
    title = f"The whole, and a close-up of row {row}, column {column}"
    draw_panels(path, title, rows, "Gray levels, of 255", float(levels.max()))


PICTURE = Kind(
    "a picture",
    ".png",
    {
        "gray_levels": 2,  # Rounding that differs between processors moves a channel by one.
        "pixels": 0,
        "mean_gray_levels": None,
    },
    _write,
    _read,
    _compare,
)
