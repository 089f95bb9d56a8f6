"""Stacks that carry no geometry: numbered pictures, multi-page TIFF and NumPy arrays."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from ..core.arrays import Array
from ..core.errors import ReadError, warn
from ..core.limits import check_limit
from ..core.progress import track
from ..core.text import natural_order, some_of
from .arrays import Scan, Spacing, check_claim, no_spacing, reading, scan_of


def read_npy(path: Path, spacing: Spacing | None) -> Scan:
    """[slice, row, column], or [time, slice, row, column]."""
    if spacing is None:
        raise no_spacing(path, "is a bare array, which does not say how large its voxels are")
    with reading(path, "a NumPy array"):
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        if not 2 <= mapped.ndim <= 4:
            raise ValueError(f"its shape is {mapped.shape}, not (slices, rows, columns)")
        check_claim(path, mapped.shape, mapped.itemsize, compressed=False)
        return scan_of(path, np.array(mapped), None, spacing)


def read_slice_images(origin: Path, paths: Sequence[Path], spacing: Spacing | None) -> Scan:
    """Every page of every file as a slice, the files in the order of their numbers."""
    if spacing is None:
        raise no_spacing(origin, "holds pictures, which do not say how large their voxels are")
    paths = sorted(paths, key=natural_order)
    _check_numbering(origin, paths)
    slices: list[Array] = []
    for path in track(paths, "Reading"):
        with reading(path, "a picture"), Image.open(path) as picture:
            pages = max(getattr(picture, "n_frames", 1) + len(slices), len(paths))
            check_limit("voxels", pages * picture.width * picture.height, str(origin))
            for page in ImageSequence.Iterator(picture):
                slices.append(_gray(path, page))
                if (slices[-1].shape, slices[-1].dtype) != (slices[0].shape, slices[0].dtype):
                    raise ReadError(
                        f"{path} is {slices[-1].shape} {slices[-1].dtype}, but {paths[0].name} is "
                        f"{slices[0].shape} {slices[0].dtype}. Keep only the slices in the folder."
                    )
    return scan_of(origin, np.stack(slices), None, spacing, sources=tuple(paths))


def _check_numbering(origin: Path, paths: Sequence[Path]) -> None:
    """One stack has one pattern of names, and numbers that run on."""
    patterns = {(path.parent, re.sub(r"[0-9]+", "#", path.stem.lower())): path for path in paths}
    if len(patterns) > 1:
        raise ReadError(
            f"The pictures in {origin} are not one numbered stack: there are the likes of "
            f"{some_of(path.relative_to(origin) for path in patterns.values())}. "
            "Give a folder that holds one stack only."
        )
    numbers = np.array([list(map(float, re.findall(r"[0-9]+", path.stem))) for path in paths])
    varying = np.flatnonzero(np.ptp(numbers, axis=0))
    if len(varying) == 1:
        steps = np.diff(numbers[:, varying[0]])
        if (jumps := np.flatnonzero(steps != np.median(steps))).size:
            warn(
                f"The numbering is uneven between {paths[jumps[0]].name} and "
                f"{paths[jumps[0] + 1].name}. The slices were stacked evenly all the same."
            )


def _gray(path: Path, page: Image.Image) -> Array:
    """Gray values; for a palette picture with colors, its indices, which are labels."""
    if page.mode == "P":
        colors = np.asarray(page.convert("RGB"))
        return colors[..., 0] if (colors == colors[..., :1]).all() else np.asarray(page)
    pixels = np.asarray(page)
    if pixels.ndim == 2:
        return pixels != 0 if page.mode == "1" else pixels
    channels = pixels[..., :-1] if page.mode.endswith("A") else pixels
    if (channels != channels[..., :1]).any():
        raise ReadError(f"{path} is in color, not one value per pixel. Convert it to gray.")
    return channels[..., 0]
