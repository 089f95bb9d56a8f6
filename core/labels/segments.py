"""Segments that may overlap, as one label map.

Each set of segments that overlap somewhere gets an extra label, which `Volume.overlaps` explains.
"""

from collections.abc import Iterable, Mapping, Sequence
from types import EllipsisType

import numpy as np

from ..arrays import Array
from ..image.volume import Box, Volume

#: A segment's label, the part of the volume in which it lies, and its bool mask there.
Segment = tuple[int, Box | EllipsisType, Array]


def merge_segments(
    shape: tuple[int, ...], names: Mapping[int, str], segments: Iterable[Segment]
) -> tuple[Array, dict[int, str], dict[int, tuple[int, ...]]]:
    """The labels, their names and the overlaps."""
    named = dict(names)
    labels = np.zeros(shape, dtype=np.min_scalar_type(max(named, default=0)))
    overlaps: dict[int, tuple[int, ...]] = {}
    for label, box, inside in segments:
        found = labels[box][inside]
        merged = np.full(found.shape, label)
        for other in map(int, np.unique(found[found != 0])):
            if label in (parts := overlaps.get(other, (other,))):
                merged[found == other] = other
                continue
            known = (n for n, each in overlaps.items() if set(each) == {*parts, label})
            both = merged[found == other] = next(known, max(named) + 1)
            overlaps.setdefault(both, (*parts, label))
            named.setdefault(both, f"{named[other]} + {named[label]}")
        labels = labels.astype(np.min_scalar_type(max(named)), copy=False)
        labels[box][inside] = merged
    return labels, named, overlaps


def stored_values(scan: Volume, labels: Sequence[int]) -> list[int]:
    """The values of the voxels that have any of these labels, where segments overlap too."""
    return [*labels, *(both for both, parts in scan.overlaps.items() if set(parts) & set(labels))]
