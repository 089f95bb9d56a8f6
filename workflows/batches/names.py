"""A name for each scan of a batch, which is its own and is safe as part of a file's name."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ...formats.mask_folders import volume_stem

# A file's name may have 255 bytes, and a part's name adds up to 50 characters.
_MOST_BYTES = 120

_OTHER_ENDINGS = re.compile(r"\.(zip|dcm|img|tiff?|stl|ply|obj|vtp|glb|3mf)$", re.IGNORECASE)


def named(scans: Sequence[Path]) -> dict[str, Path]:
    """Each by its file's or folder's name, after only those of its folders that tell it apart."""
    namesakes = defaultdict(list)
    for scan in scans:
        namesakes[_safe(_stem(scan)).casefold()].append(scan)
    folders: dict[Path, tuple[str, ...]] = {}
    for group in namesakes.values():
        folders |= _telling_folders(group, 0)

    plain = {scan: "-".join((*folders[scan], _stem(scan))) for scan in scans}
    wanted = [_safe(plain[scan]) for scan in scans]
    reserved = {name.casefold() for name in wanted}

    # A name that needs no change chooses first, so that no result goes by another scan's name.
    names: dict[int, str] = {}
    taken = set()
    for index in sorted(range(len(scans)), key=lambda n: wanted[n] != plain[scans[n]]):
        name = wanted[index]
        number = 1
        while name.casefold() in taken or (number > 1 and name.casefold() in reserved):
            number += 1
            name = f"{wanted[index]}_{number}"
        taken.add(name.casefold())
        names[index] = name
    return {names[index]: scan for index, scan in enumerate(scans)}


def _telling_folders(scans: list[Path], height: int) -> dict[Path, tuple[str, ...]]:
    """For each, its folders from `height` up at which it parts from others, outermost first."""
    if len({scan.parent for scan in scans}) == 1:
        return dict.fromkeys(scans, ())
    by_folder = defaultdict(list)
    for scan in scans:
        by_folder[scan.parents[height].name if height < len(scan.parents) else ""].append(scan)
    folders = {}
    for folder, group in by_folder.items():
        own = (folder,) if folder and len(by_folder) > 1 else ()
        for scan, outer in _telling_folders(group, height + 1).items():
            folders[scan] = (*outer, *own)
    return folders


def _stem(scan: Path) -> str:
    if scan.is_dir():
        return scan.name
    stem = volume_stem(scan)
    return _OTHER_ENDINGS.sub("", stem) if stem == scan.name else stem


def _safe(text: str) -> str:
    """Dots are kept, since scans are often named by their UIDs, whose ends tell them apart."""
    plain = re.sub(r"[^\w.-]+", "_", text)
    return plain.encode()[-_MOST_BYTES:].decode(errors="ignore").strip("._-") or "unnamed"
