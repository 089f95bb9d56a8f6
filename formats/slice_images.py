"""Stacks with no place in the patient: numbered pictures, multi-page TIFF and NumPy arrays."""

import re
from collections.abc import Sequence
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, ImageSequence

from ..core.arrays import Array
from ..core.colors import Rgb, as_rgb
from ..core.errors import ReadError, warn
from ..core.limits import check_limit
from ..core.progress import track
from ..core.text import natural_order, some_of
from .arrays import Scan, Spacing, check_claim, no_spacing, reading, scan_of
from .tiff import Pages, read_tiff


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


def read_slice_images(
    origin: Path, paths: Sequence[Path], spacing: Spacing | None, channel: int | None
) -> Scan:
    """Every page of every file as a slice, the files in the order of their numbers."""
    paths = sorted(paths, key=natural_order)
    _check_numbering(origin, paths)
    files: list[Pages] = []
    for path in track(paths, "Reading"):
        with reading(path, "a picture"):
            pages = read_tiff(path) if _is_tiff(path) else _read_with_pillow(path)
        files.append(pages._replace(data=_one_channel(path, pages.data, channel)))
        first, last = (each.data[:, 0] for each in (files[0], files[-1]))
        check_limit("voxels", len(paths) * files[0].data.size, str(origin))
        if (spacing := spacing or pages.spacing) is None:
            raise no_spacing(origin, "holds pictures, which do not say how large their voxels are")
        if (last.shape, last.dtype) != (first.shape, first.dtype):
            raise ReadError(
                f"{path} is {last.shape[1:]} {last.dtype}, but {paths[0].name} is "
                f"{first.shape[1:]} {first.dtype}. Keep only the slices in the folder."
            )
    data, colors = _without_palettes(files)
    times = files[0].seconds_per_frame * np.arange(len(data))
    return scan_of(origin, data, None, spacing, times, label_colors=colors, sources=tuple(paths))


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) in (b"II", b"MM")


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


def _read_with_pillow(path: Path) -> Pages:
    with Image.open(path) as picture:
        count = getattr(picture, "n_frames", 1)
        check_limit("voxels", count * picture.width * picture.height, str(path))
        palette = (
            np.reshape(picture.getpalette() or [], (-1, 3)) / 255 if picture.mode == "P" else None
        )
        if picture.format == "PNG" and len(picture.getbands()) > 1 and count == 1:
            data = imagecodecs.png_decode(path.read_bytes())[None]  # Pillow would keep 8 bits.
        else:
            data = np.stack([np.asarray(page) for page in ImageSequence.Iterator(picture)])
        if data.ndim == 3:
            return Pages((data != 0 if picture.mode == "1" else data)[None, None], palette)
        without_opacity = data[..., : 3 if data.shape[-1] > 2 else 1]
        return Pages(np.moveaxis(without_opacity, -1, 0)[:, None])


def _one_channel(path: Path, data: Array, channel: int | None) -> Array:
    if channel is None and (data[1:] == data[:1]).all():
        return data[0]
    if channel not in range(len(data)):
        raise ReadError(
            f"{path} is in color, or has channels: 0 to {len(data) - 1}. Choose one with "
            "`--channel` or `channel=`."
        )
    return data[channel]


def _without_palettes(files: list[Pages]) -> tuple[Array, dict[int, Rgb]]:
    """Gray values if every palette is gray; or else the numbers in them, which are labels."""
    palettes = [each.palette for each in files if each.palette is not None]
    if not any(np.ptp(palette, axis=1).any() for palette in palettes):
        grays = [
            each.data
            if each.palette is None
            else np.round(255 * each.palette[:, 0]).astype(np.uint8)[each.data]
            for each in files
        ]
        return np.concatenate(grays, axis=1), {}
    data = np.concatenate([each.data for each in files], axis=1)
    palette = max(palettes, key=len)
    return data, {n: as_rgb(palette[n]) for n in np.unique(data).tolist() if 0 < n < len(palette)}
