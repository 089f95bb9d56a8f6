"""Segmenting every frame of a time series by one rule."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.image.structure import Structure, with_recipe
from ...core.image.volume import TimeSeries, Volume
from . import Label, Level, segment

_SELECTION: tuple[str, ...] = ("upper", "fill_holes", "largest", "seed", "opening")
_SELECTION += ("crop", "closing", "margin", "hollow", "min_volume")


def pop_selection(options: dict[str, Any]) -> dict[str, Any]:
    """Take the keywords of `segment` out of `options`. Those that are None are dropped."""
    taken = {name: options.pop(name, None) for name in _SELECTION}
    return {
        name: value for name, value in taken.items() if value is not None and value is not False
    }


def segment_frames(
    series: TimeSeries, level: Level, label: Label = None, **cleaning: Any
) -> list[Structure]:
    """Every frame by the same rule: an automatic level is found once, and a label may be absent."""
    if isinstance(level, str):
        return [segment(frame, level, label=label, **cleaning) for frame in series]
    stacked = replace(
        Volume.from_array(np.concatenate([frame.data for frame in series])),
        **{
            name: getattr(series[0], name)
            for name in ("modality", "padding", "label_names", "overlaps")
        },
    )
    whole = segment(stacked, level, label=label, upper=cleaning.pop("upper", None))
    parts = [series[0].with_data(data) for data in np.split(whole.volume.data, len(series))]
    cleaned = [segment(part, whole.level, **cleaning) for part in parts]
    return [
        with_recipe(replace(each, description=whole.description), each._recipe) for each in cleaned
    ]
