"""The labels of a map as layers of ranks, which is the form that cleaning and shaping take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...core.image.geometry import thick_axis
from ...core.image.volume import Volume
from ...core.labels.segments import merge_segments, stored_values
from ...core.mesh.mesh import Mesh
from ..morphology.solids import Solids, VoxelSolids
from ..segmentation.labels import label_name, present_labels, relabelled, value_counts

Key = TypeVar("Key")


def disjoint_layers(values: Mapping[Key, list[int]]) -> list[dict[Key, list[int]]]:
    """Sets of labels in which none overlap. Nearly always there is just one.

    values: the stored values of each label. The background, if it is among them, is a layer alone.
    """
    layers: list[tuple[dict[Key, list[int]], set[int]]] = []
    for name, own in values.items():
        if 0 in own:
            continue
        free = next((layer for layer in layers if layer[1].isdisjoint(own)), None)
        if free is None:
            layers.append(free := ({}, set()))
        free[0][name] = own
        free[1].update(own)
    return [layer for layer, _ in layers] + [{n: own} for n, own in values.items() if 0 in own]


def ranked(scan: Volume, layer: Mapping[Key, list[int]]) -> tuple[list[Key], Volume]:
    """The labels from the largest to the smallest, and a volume of their places in that, from 1.

    Where two labels lie crosswise the later one connects. The smaller is likelier to need that.
    """
    if list(layer.values()) == [[0]]:
        return list(layer), scan.with_data((scan.data == 0).view(np.uint8))
    counts = value_counts(scan.data)
    names = sorted(layer, key=lambda name: -sum(counts.get(value, 0) for value in layer[name]))
    ranks = {value: rank for rank, name in enumerate(names, start=1) for value in layer[name]}
    return names, scan.with_data(relabelled(scan.data, ranks))


def label_solids(ranks: Volume, count: int, mesher: Callable[[Volume], list[Mesh]]) -> Solids:
    return VoxelSolids(ranks, count, thick_axis(ranks.geometry), ranks, mesher)


def layer_by_layer(
    frames: Sequence[Volume], work: Callable[[Sequence[Volume]], list[Volume]]
) -> list[Volume]:
    """Run what takes and gives plain label maps on maps whose segments may overlap.

    work: its results must have one grid, whichever labels it is given.
    """
    first = frames[0]
    numbers = (
        sorted({n for frame in frames for n in present_labels(frame)}) if first.overlaps else []
    )
    if not numbers:
        return work(frames)
    layers = disjoint_layers({n: stored_values(first, [n]) for n in numbers})
    results = []
    for layer in layers:
        own = {value: number for number, values in layer.items() for value in values}
        results.append(
            work([replace(f, data=relabelled(f.data, own), overlaps={}) for f in frames])
        )

    # All frames are merged at once, so that an overlap has the same number in each.
    stacked = [np.stack([frame.data for frame in result]) for result in results]
    segments = (
        (n, ..., data == n) for layer, data in zip(layers, stacked, strict=True) for n in layer
    )
    named = {n: label_name(first, n) for n in {*numbers, *first.label_names} - {*first.overlaps}}
    merged, names, overlaps = merge_segments(
        stacked[0].shape, dict(sorted(named.items())), segments
    )
    return [
        replace(grid, data=data, label_names=names, overlaps=overlaps)
        for grid, data in zip(results[0], merged, strict=True)
    ]
