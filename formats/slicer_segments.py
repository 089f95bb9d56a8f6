"""3D Slicer's segmentations: NRRD files with layers of labels, and fields for each segment."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.colors import as_rgb
from ..core.image.content import is_whole
from ..core.image.header import Header
from ..core.image.volume import Volume
from ..core.labels.anatomy import label_color
from ..core.labels.segments import merge_segments, stored_values
from ..core.text import printable
from .label_notes import overlaps_by_name

_UNNAMED = "Unnamed_{}"
_KEPT_FIELDS = "ID", "Tags"


def segments_in(fields: Mapping[str, str]) -> dict[int, dict[str, str]]:
    segments: dict[int, dict[str, str]] = {}
    for key, value in fields.items():
        if match := re.fullmatch(r"Segment(\d+)_(\w+)", key):
            segments.setdefault(int(match[1]), {})[match[2]] = value
    return dict(sorted(segments.items()))


def merged_layers(
    layers: Array, segments: dict[int, dict[str, str]]
) -> tuple[Array, dict[str, Any]]:
    """One label map, and arguments for its `Volume`.

    A segment keeps its own label value unless an earlier one, in another layer, has it.
    """
    stored = [int(fields.get("LabelValue", 1)) for fields in segments.values()]
    own: dict[int, dict[str, str]] = {}
    for value, fields in zip(stored, segments.values(), strict=True):
        own[max(*stored, *own) + 1 if value in own else value] = fields
    names = {
        label: printable(own[label].get("Name", f"segment {n}"))
        for n, label in zip(segments, own, strict=True)
    }

    def inside(n: int, value: int) -> Array:
        layer = layers[int(segments[n].get("Layer", n if len(layers) > 1 else 0))]
        # Before Slicer 4.11 a segment had a layer to itself, and no label value.
        return layer == value if "LabelValue" in segments[n] else layer != 0

    if (
        len(layers) == 1
        and list(own) == stored
        and all("LabelValue" in each for each in own.values())
    ):
        is_bare = all(each.keys() == {"ID", "Layer", "LabelValue", "Name"} for each in own.values())
        labels = layers[0]
        overlaps = overlaps_by_name(names) if is_bare else {}
    else:
        masks = zip(own, map(inside, segments, stored), strict=True)
        labels, names, overlaps = merge_segments(
            layers.shape[1:], names, ((n, ..., mask) for n, mask in masks)
        )
    colors = {n: each.get("Color") or each.get("DefaultColor") for n, each in own.items()}
    unnamed = [
        n
        for n, each in own.items()
        if each.get("ID") == _UNNAMED.format(n) and names[n] == f"label {n}"
    ]
    kept = {
        n: {key: each[key] for key in _KEPT_FIELDS if key in each}
        for n, each in own.items()
        if n not in unnamed
    }
    return labels, {
        "label_names": {n: name for n, name in names.items() if n not in unnamed},
        "label_colors": {
            n: as_rgb(np.array(text.split(), float).clip(0, 1))
            for n, text in colors.items()
            if text
        },
        "overlaps": overlaps,
        "_header": Header(segments=kept),
    }


def split_into_layers(volume: Volume, data: Array) -> tuple[Array, dict[str, str]]:
    """[layer, slice, row, column] in which no segments overlap, and the header's fields."""
    present = np.unique(data).astype(int).tolist() if is_whole(data) else []
    labels = [
        n
        for n in dict.fromkeys((*volume.label_names, *volume.label_colors, *present))
        if n and n not in volume.overlaps
    ]
    layer_of: dict[int, int] = {}
    for n in labels:
        taken = {layer_of.get(m) for parts in volume.overlaps.values() if n in parts for m in parts}
        layer_of[n] = min(set(range(len(taken) + 1)) - taken)
    layers = data[None]
    if volume.overlaps:
        layers = np.zeros((max(layer_of.values()) + 1, *data.shape), data.dtype)
        for n, layer in layer_of.items():
            layers[layer][np.isin(data, stored_values(volume, [n]))] = n
    fields = {"Segmentation_MasterRepresentation": "Binary labelmap"}
    for number, n in enumerate(labels):
        own = {
            "ID": f"Segment_{n}" if n in volume.label_names else _UNNAMED.format(n),
            "Name": printable(volume.label_names.get(n, f"label {n}")),
            "Color": " ".join(map(str, label_color(volume, n))),
            "Layer": str(layer_of[n]),
            "LabelValue": str(n),
            "Extent": " ".join(f"0 {size - 1}" for size in data.shape[::-1]),
            **volume._header.segments.get(n, {}),
        }
        fields |= {f"Segment{number}_{key}": value for key, value in own.items()}
    return layers, fields
