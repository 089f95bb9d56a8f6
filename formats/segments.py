"""Segments that may overlap, as one label map.

Each set of segments that overlap somewhere gets an extra label, which `Volume.overlaps` explains.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ..core.arrays import Array


def merge_segments(
    shape: tuple[int, ...], names: Mapping[int, str], segments: Iterable[tuple[int, Array]]
) -> tuple[Array, dict[int, str], dict[int, tuple[int, ...]]]:
    """The labels, their names and the overlaps. segments: each one's label and bool mask."""
    labels, named = np.zeros(shape, dtype=np.int32), dict(names)
    overlaps: dict[int, tuple[int, ...]] = {}
    for label, inside in segments:
        found = labels[inside]
        merged = np.full_like(found, label)
        for other in map(int, np.unique(found[found != 0])):
            both = merged[found == other] = max(named) + 1
            overlaps[both] = (*overlaps.get(other, (other,)), label)
            named[both] = f"{named[other]} + {named[label]}"
        labels[inside] = merged
    return labels.astype(np.min_scalar_type(max(named, default=0))), named, overlaps
