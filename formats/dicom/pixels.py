"""Decoding pixels into true values: masked to their stored bits, then rescaled slice by slice."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import pydicom
from pydicom.pixels.processing import apply_modality_lut
from pydicom.pixels.utils import iter_pixels
from pydicom.uid import ExplicitVRBigEndian, ImplicitVRLittleEndian

from ...core.arrays import Array
from ...core.kernels.threads import parallel_map, parallel_ranges
from ..arrays import narrowest_dtype, reading
from .records import Image


def true_values(images: Sequence[Image]) -> tuple[Array, tuple[float, float] | None]:
    """(images, rows, columns) in the narrowest fitting dtype, and the range of padding in it.

    MONOCHROME1 only says how to display values, so it changes nothing here.
    """
    stored = stored_values(images)
    rescales = np.array([image.rescale or (1, 0) for image in images])
    ends = np.array(parallel_map(lambda pixels: (pixels.min(), pixels.max()), stored), dtype=float)
    padded = [
        n
        for n, image in enumerate(images)
        if image.padding and image.padding[0] <= ends[n, 1] and image.padding[1] >= ends[n, 0]
    ]
    ends = ends * rescales[:, :1] + rescales[:, 1:]
    # Under different rescales one stored padding value would become many. It becomes NaN.
    varied = len({(images[n].padding, images[n].rescale) for n in padded}) > 1 or bool(
        padded and len(np.unique(rescales, axis=0)) > 1
    )
    whole = stored.dtype.kind != "f" and not (rescales % 1).any() and not varied
    wide = stored.dtype == np.float64
    dtype = np.float64 if wide else narrowest_dtype(ends.min(), ends.max(), whole=whole)
    same_size = np.dtype(dtype).itemsize == stored.itemsize
    values = stored.view(dtype) if same_size else np.empty(stored.shape, dtype)

    def rescale(start: int, stop: int) -> None:
        for n in range(start, stop):
            slope, intercept = rescales[n]
            if whole and same_size and slope == 1:
                values[n] += np.int64(intercept).astype(dtype)  # Wraps round to the right value.
                continue
            true = stored[n] * slope + intercept
            if varied and (padding := images[n].padding):
                true[(stored[n] >= padding[0]) & (stored[n] <= padding[1])] = np.nan
            values[n] = true

    parallel_ranges(rescale, len(images))
    if varied or not padded:
        return values, None
    slope, intercept = rescales[padded[0]]
    bounds = np.array(images[padded[0]].padding) * slope + intercept
    low, high = sorted(map(float, bounds if whole else bounds.astype(dtype)))
    return values, (low, high)


def stored_values(images: Sequence[Image]) -> Array:
    """(images, rows, columns) before rescaling."""
    dtypes = {image.storage.dtype if image.rescale else "u2" for image in images}
    stored = np.empty((len(images), *images[0].shape), dtype=np.result_type(*dtypes))
    plain = []
    coded = defaultdict(list)
    for image, pixels in zip(images, stored, strict=True):
        if image.storage.offset is None or image.rescale is None or len(dtypes) > 1:
            coded[image.path].append((image, pixels))
        else:
            plain.append((image, pixels))
    parallel_map(lambda job: _read_plain(*job), plain, "Reading")
    parallel_map(lambda job: _decode(*job), coded.items(), "Decoding")
    return stored


def _read_plain(image: Image, pixels: Array) -> None:
    _, bits_stored, high_bit, offset = image.storage
    with reading(image.path, "DICOM"), image.path.open("rb") as file:
        file.seek((offset or 0) + image.frame * pixels.nbytes)
        if file.readinto(pixels.data) != pixels.nbytes:
            raise ValueError("it is truncated")
    bits = 8 * pixels.itemsize
    if bits_stored < bits:
        # The other bits may hold an overlay, or nothing where a sign should be.
        pixels <<= bits - 1 - (high_bit if bits_stored - 1 <= high_bit < bits else bits_stored - 1)
        pixels >>= bits - bits_stored


def _decode(path: Path, jobs: list[tuple[Image, Array]]) -> None:
    with reading(path, "DICOM pixels"):
        dataset = pydicom.dcmread(path, force=True)
        if "TransferSyntaxUID" not in dataset.file_meta:
            syntax = ImplicitVRLittleEndian if dataset.original_encoding[1] else ExplicitVRBigEndian
            dataset.file_meta.TransferSyntaxUID = syntax
        _check_complete(dataset)
        jobs = sorted(jobs, key=lambda job: job[0].frame)
        numbers = sorted({image.frame for image, _ in jobs})
        frames = iter_pixels(dataset, indices=numbers, raw=True)
        for frame, (_, tiles) in zip(frames, groupby(jobs, lambda job: job[0].frame), strict=True):
            for image, pixels in tiles:
                row, column = image.tile or (0, 0)
                tile = frame[row : row + image.shape[0], column : column + image.shape[1]]
                pixels[:] = tile if image.rescale else apply_modality_lut(tile, dataset)


def _check_complete(dataset: pydicom.Dataset) -> None:
    """A JPEG decoder pads out a stream that was cut short, without complaint."""
    if "JPEG" in dataset.file_meta.TransferSyntaxUID.name:
        count = int(dataset.get("NumberOfFrames") or 1)
        for frame in pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count):
            if b"\xff\xd9" not in frame[-64:]:
                raise ValueError("its compressed image has no end marker, so it is truncated")
