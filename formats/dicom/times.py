"""In what order the images at one place were taken, and when."""

from datetime import date
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .tags import Tags

_DAY = 86_400

# Readings that are usually closer than this, in seconds, are one time with jitter.
_JITTER = 0.005

# Repeats that meet both of these are one phase in several heartbeats, not several phases of one.
_SAME_PHASE = 0.1  # Seconds. Trigger times within this differ only as one beat does from the next.
_ANOTHER_BEAT = 0.4  # Seconds. Acquisitions further apart are a beat apart, at up to 150 a minute.

_FRAMES_TO_A_FILE = 10**6


class Clocks(NamedTuple):
    """Each way of telling an image's time, best first; None if absent. Times are in seconds."""

    temporal_position: float | None
    trigger_time: float | None
    acquisition_time: float | None
    cardiac_phase: float | None
    acquisition: float | None
    content_time: float | None
    instance: float


def clocks_of(tags: Tags, frame: int) -> Clocks:
    trigger = tags.first("NominalCardiacTriggerDelayTime", "TriggerTime")
    stamp = tags.first("FrameAcquisitionDateTime", default="")
    day = tags.first("AcquisitionDate", default="")
    time = tags.first("AcquisitionTime", default="")
    if stamp or not time:
        stamp = stamp or tags.first("AcquisitionDateTime", default="")
        day = stamp[:8]
        time = stamp[8:]
    return Clocks(
        tags.first("TemporalPositionIndex", "TemporalPositionIdentifier"),
        None if trigger is None else float(trigger) / 1000,
        _seconds(day, time),
        tags.first("NominalPercentageOfCardiacPhase"),
        tags.first("AcquisitionNumber"),
        _seconds("", tags.first("ContentTime", default="")),
        int(tags.first("InstanceNumber", default=0)) * _FRAMES_TO_A_FILE + frame,
    )


def _seconds(day: str, time: str) -> float | None:
    digits = time.replace(":", "").replace("+", "-").partition("-")[0]
    try:
        midnight = (date.fromisoformat(day) - date(2000, 1, 1)).days * _DAY
    except ValueError:
        midnight = 0
    try:
        return (
            midnight + 3600 * int(digits[:2]) + 60 * int(digits[2:4] or 0) + float(digits[4:] or 0)
        )
    except ValueError:
        return None


def time_order(places: list[list[Clocks]]) -> tuple[Array, Array] | None:
    """(places, frames) image numbers in the order of time, and the frames' times in seconds, or
    counted if no clock tells. None if nothing tells the images apart."""
    readings = dict(
        zip(Clocks._fields, np.array(places, dtype=float).transpose(2, 0, 1), strict=True)
    )
    for name in "acquisition_time", "content_time":  # The date may be missing, or the series' own.
        if _DAY / 2 < np.ptp(time := readings[name]) < _DAY and len(np.unique(time // _DAY)) == 1:
            time[time % _DAY < _DAY / 2] += _DAY
    steps = {name: np.diff(np.sort(each, axis=1), axis=1) for name, each in readings.items()}
    usable = [name for name in readings if (steps[name] > 0).all()]
    jittering = {n for n in usable if n.endswith("_time") and np.median(steps[n]) < _JITTER}
    if {"trigger_time", "acquisition_time"} <= set(usable):
        is_one_phase = np.ptp(readings["trigger_time"], axis=1).max() < _SAME_PHASE
        if is_one_phase and np.median(steps["acquisition_time"]) > _ANOTHER_BEAT:
            jittering.add("trigger_time")
    if not (usable := [name for name in usable if name not in jittering] or usable):
        return None
    orders = np.argsort(readings[usable[0]], axis=1)
    for name in "trigger_time", "acquisition_time":
        times = np.take_along_axis(readings[name], orders, axis=1)
        if name in usable and (np.diff(times, axis=1) > 0).all():
            return orders, (times - times[:, :1] * (name != "trigger_time")).mean(axis=0)
    return orders, np.arange(orders.shape[1])
