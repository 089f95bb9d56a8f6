"""From DICOM files to a volume or a time series.

Geometry comes from each image's position and orientation alone. The tags for gantry tilt, slice
spacing and instance number are wrong too often to be trusted, and thickness moves no slice.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, unit
from ...core.errors import InputError, NoImagesError, ReadError, warn
from ...core.image.geometry import Geometry, missing_slices, thick_axis
from ...core.image.header import Header
from ...core.image.volume import TimeSeries, Volume
from ...core.limits import check_limit
from ...core.progress import track
from ...core.text import natural_order, some_of
from ..arrays import Scan, Spacing, no_spacing, reading
from ..sniffing import sniff
from .images import SEGMENTATION, Damaged, images_in, read_header
from .notes import header_of, labels_in
from .pixels import stored_values, true_values
from .records import Image
from .segmentation import read_segmentation
from .stacks import Stack, choose_stack, find_stacks
from .tags import tolerant
from .times import time_order

# A thickness of more gaps than this is a whole slab's or a mistake.
_MOST_GAPS_THICK = 5

# Thicknesses that differ by less than this fraction are one, rounded differently.
_SAME_THICKNESS = 0.01

_SIBLINGS_TRIED = 20


def read_dicom(
    origin: Path,
    paths: Sequence[Path],
    series: int | str | None,
    spacing: Spacing | None,
    channel: int | None,
) -> Scan:
    """Read one stack from the DICOM files `paths`, which were found at `origin`."""
    with tolerant():
        stack = _find_stack(origin, paths, series)
        if stack.images[0].aside == SEGMENTATION:
            return read_segmentation(list(dict.fromkeys(i.path for i in stack.images)), channel)
        if channel is not None:
            raise InputError(f"{origin} has no channels. Choose a series with `--series`.")
        rows, columns = stack.images[0].shape
        check_limit("voxels", len(stack.images) * rows * columns, str(origin))
        places, copies = _without_copies(stack)
        frames, times = _in_time_order(origin, places)
        with reading(origin, "DICOM"):
            geometry = _geometry(origin, stack, frames[0], spacing)
        values, padding = true_values([image for frame in frames for image in frame])
        header, labels = _header_and_labels(frames[0], is_placed=stack.is_placed and not spacing)
        if origin.is_file() and len(stack.images) == 1:
            _warn_of_siblings(stack.images[0])

    if left_out := stack.strays + [(image, "a copy") for image in copies]:
        names = dict.fromkeys(f"{image.path.name} ({why})" for image, why in left_out)
        warn(f"Left out of the stack: {some_of(names, 10)}.")
    _warn_of_gaps(geometry, frames[0])
    thickness: Any = _thickness(frames[0], geometry) if spacing is None else None
    volumes = tuple(
        Volume(
            data,
            geometry,
            modality=stack.series.modality,
            thickness=thickness,
            padding=padding,
            sources=tuple(paths),
            _header=header,
            **labels,
        )
        for data in values.reshape(len(frames), -1, rows, columns)
    )
    return volumes[0] if len(volumes) == 1 else TimeSeries(volumes, times)


def _header_and_labels(images: list[Image], *, is_placed: bool) -> tuple[Header, dict[str, Any]]:
    with reading(images[0].path, "DICOM"):
        dataset = read_header(images[0].path)
        header = header_of(dataset, tuple(dict.fromkeys(image.path for image in images)))
        return header if is_placed else Header(), labels_in(dataset)


def _warn_of_siblings(image: Image) -> None:
    """Looks at a few of the files beside it, which is enough to find one of its series."""
    with suppress(OSError, ReadError):
        beside = (
            p for p in image.path.parent.iterdir() if p.is_file() and p.name != image.path.name
        )
        for path in islice(beside, _SIBLINGS_TRIED):
            others = images_in(path) if sniff(path) == "dicom" else []
            if isinstance(others, list) and any(each.series == image.series for each in others):
                warn(
                    f"{image.path.name} is one slice, and more of its series lie beside it. For "
                    f"the whole scan, give the folder {image.path.parent}."
                )
                return


def _find_stack(origin: Path, paths: Sequence[Path], series: int | str | None) -> Stack:
    contents = [images_in(path) for path in track(paths, "Reading headers")]
    damaged = [each for each in contents if isinstance(each, Damaged)]
    stacks = find_stacks(image for each in contents if isinstance(each, list) for image in each)
    if not stacks:
        hint = "For an RTSTRUCT file, use `tomosurf mesh FILE` or `load_contours`."
        raise damaged[0].error if damaged else NoImagesError(f"{origin} holds no images. {hint}")
    stack = choose_stack(origin, stacks, series)
    for each in damaged:
        if each.series_uid in ("", stack.series.uid):
            raise each.error
        warn(f"Another series has a damaged file. {each.error}")
    return stack


def _without_copies(stack: Stack) -> tuple[list[list[Image]], list[Image]]:
    """The distinct images at each place, and those that repeat another's time and pixels."""
    places = stack.places
    if not stack.is_placed:
        places = _numbered_places(stack.images)
    copies = []
    for place in places:
        originals: dict[object, list[Image]] = {}
        for image in sorted(place, key=lambda image: len(image.path.name)):
            twins = originals.setdefault((image.clocks[:-1], image.rescale), [])
            if any(np.array_equal(*stored_values([twin, image])) for twin in twins):
                copies.append(image)
            else:
                twins.append(image)
    # Repeats that only their numbers tell apart may be alike in places, as where they are blank.
    is_even = len({len(place) for place in places}) == 1
    is_numbered = len({image.clocks.instance for image in stack.images}) == len(stack.images)
    if is_even and is_numbered and any(len(p) > 1 and not set(p) & set(copies) for p in places):
        return places, []
    return [[image for image in place if image not in copies] for place in places], copies


def _numbered_places(images: list[Image]) -> list[list[Image]]:
    """With no positions, the order is that of the instance numbers, or else of the file names."""
    places: dict[tuple[int, int], list[Image]] = {}
    for image in images:
        places.setdefault((image.instance, image.frame), []).append(image)
    if len({image.instance for image in images}) > 1:
        return [places[key] for key in sorted(places)]
    return [[each] for each in sorted(images, key=lambda i: (natural_order(i.path), i.frame))]


def _in_time_order(origin: Path, places: list[list[Image]]) -> tuple[list[list[Image]], Array]:
    """The images of each time frame, and the frames' times."""
    fullest = max(places, key=len)
    emptiest = min(places, key=len)
    if len(fullest) == 1:
        return [[place[0] for place in places]], np.zeros(1)
    together = some_of(image.path.name for image in fullest)
    if len(emptiest) != len(fullest):
        raise ReadError(
            f"In {origin}, {len(fullest)} different images lie at one position ({together}) but "
            f"{len(emptiest)} at another ({emptiest[0].path.name}). Remove the extra files, or "
            "supply the missing ones."
        )
    if found := time_order([[image.clocks for image in place] for place in places]):
        return [
            [place[n] for place, n in zip(places, row, strict=True)] for row in found[0].T
        ], found[1]
    raise ReadError(
        f"In {origin}, different images lie at the same position ({together}), and no time, echo "
        "or instance number tells them apart. Put each stack in a folder of its own."
    )


def _geometry(origin: Path, stack: Stack, images: list[Image], spacing: Spacing | None) -> Geometry:
    first = images[0]
    if spacing is None:
        if not stack.is_placed:
            raise no_spacing(origin, f"has no slice positions or orientation ({first.path.name})")
        if min(first.pixel_spacing, default=0) <= 0:
            raise no_spacing(origin, f"has no pixel spacing ({first.path.name})")
    along_row, down_column = unit(np.reshape(first.orientation or (1, 0, 0, 0, 1, 0), (2, 3)))
    across = unit(np.cross(along_row, down_column))
    gap, row_mm, column_mm = spacing or (
        first.thickness or first.pitch or first.pixel_spacing[0],
        *first.pixel_spacing,
    )
    origins = np.array([image.position for image in images])
    if not stack.is_placed:
        warn(f"{origin} has no slice positions, so the stack may be upside down or mirrored.")
        origins = np.arange(len(images))[:, None] * gap * across
    elif spacing is not None and len(images) > 1:
        usual = np.median(np.diff(origins, axis=0) @ across)
        origins = origins[0] + (origins - origins[0]) * gap / usual
    return Geometry(origins, row_mm * down_column, column_mm * along_row, gap * across)


def _thickness(images: list[Image], geometry: Geometry) -> float | Array | None:
    """The tag's value, or each slice's if they differ. None unless all could be true."""
    values = np.array([image.thickness for image in images])
    if np.allclose(values, values[0], _SAME_THICKNESS):
        is_plausible = 0 < values[0] <= _MOST_GAPS_THICK * geometry.spacing[0]
        return float(values[0]) if is_plausible else None
    gaps = np.pad(geometry.gaps, 1, "edge")
    wider_gaps = np.maximum(gaps[:-1], gaps[1:])
    are_plausible = (values > 0) & (values <= _MOST_GAPS_THICK * wider_gaps)
    return values if are_plausible.all() and thick_axis(geometry) == 0 else None


def _warn_of_gaps(geometry: Geometry, images: list[Image]) -> None:
    voids = geometry.voids
    heights = geometry.origins @ geometry.normal

    def place(gap: int) -> str:
        return (
            f"{geometry.gaps[gap]:.4g} mm between slices {gap} and {gap + 1} "
            f"({images[gap].path.name} at {heights[gap]:.5g} mm and {images[gap + 1].path.name} "
            f"at {heights[gap + 1]:.5g} mm)"
        )

    if (missing := np.setdiff1d(missing_slices(geometry), voids)).size:
        warn(
            f"Slices may be missing: there is a gap of {some_of(map(place, missing), 3)}, where "
            f"{geometry.spacing[0]:.4g} mm is usual. Every slice keeps its true position."
        )
    if voids.size:
        warn(
            f"There is a gap of {some_of(map(place, voids), 3)}. It is left empty unless you ask "
            "for it to be bridged (`--bridge-gaps`, `bridge_gaps=True`)."
        )
