"""A folder with a mask for each organ, as one named label map."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ..core.errors import ReadError
from ..core.image.content import is_two_valued
from ..core.image.volume import Volume, on_one_grid
from ..core.labels.segments import Segment, merge_segments
from ..core.progress import track
from ..core.text import printable, some_of
from .arrays import Scan

_ENDING = re.compile(r"(\.seg)?\.(nii|nrrd|nhdr|mha|mhd|mgz|mgh|hdr|npy)(\.gz)?$", re.IGNORECASE)


def volume_stem(path: Path) -> str:
    """The file's name without the ending of its format."""
    return _ENDING.sub("", path.name)


def read_mask_folder(folder: Path, paths: list[Path], read: Callable[[Path], Scan]) -> Volume:
    """The labels count from 1 in the order of the files, and are named after them."""
    within = [path.relative_to(folder) for path in paths]

    def refuse(n: int, cause: str) -> ReadError:
        return ReadError(
            f"{folder} holds several scans. Give one of them: {some_of(within, 10)}. A folder of "
            f"masks would be read as one label map, but {printable(within[n])} {cause}."
        )

    def mask(n: int) -> Volume:
        scan = read(paths[n])
        if not isinstance(scan, Volume) or not is_two_valued(scan.data):
            raise refuse(n, "is no mask")
        return scan

    def segments() -> Iterator[Segment]:
        for n in track(range(len(paths)), "Reading masks"):
            if not on_one_grid(scan := mask(n) if n else first, first):
                raise refuse(n, f"is on another grid than {printable(within[0])}")
            sources.extend(scan.sources)
            yield n + 1, ..., scan.data != 0

    first = mask(0)
    sources: list[Path] = []
    stems = [
        printable(path.with_name(volume_stem(path) or path.name).as_posix()) for path in within
    ]
    labels, names, overlaps = merge_segments(
        first.shape, dict(enumerate(stems, start=1)), segments()
    )
    return Volume(
        labels, first.geometry, label_names=names, overlaps=overlaps, sources=tuple(sources)
    )
