"""The stage that chooses voxels, by a level or a label, from one volume or from every frame."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field, fields, replace

import numpy as np

from ...core.errors import InputError, log
from ...core.image.structure import Structure
from ...core.image.volume import (
    TimeSeries,
    Volume,
    has_thick_slices,
    holds_label_numbers,
    require_volume,
)
from ..segmentation.labels import select_labels
from ..segmentation.presets import apply_preset
from ..segmentation.thresholds import automatic_level, threshold
from .realigning import realign, realigned_by_default
from .selection import Role, Selection

# A thin scan is seldom reconstructed. From this many voxels on, it is not kept in memory for that.
_TOO_LARGE_TO_KEEP = 30_000_000


@dataclass(frozen=True, eq=False)
class Selected:
    """Chosen voxels, and what is still to be done to them.

    structure: as the level or the label gives it.
    selections: how it is to be cleaned and shaped, in turn. The first also says how it was chosen.
    scan: the gray scan that it was chosen from, or None if its own values serve as well.
    cleaned: the structure after the first selection, if that is known and does not shape it.
    """

    structure: Structure
    selections: tuple[Selection, ...]
    scan: Volume | None = None
    cleaned: Structure | None = None

    @property
    def values(self) -> Volume:
        """What reconstruction and registration start from."""
        return self.structure.volume if self.scan is None else self.scan

    @property
    def is_gray(self) -> bool:
        """Whether its values were measured, and so are averages over their voxels."""
        return not self.structure.is_mask and self.values.kind == "gray"

    def in_place_of_values(self, values: Volume) -> Selected:
        """The same choice from another version of `values`, such as its thin slices."""
        if self.scan is None:
            return Selected(replace(self.structure, volume=values), self.selections)
        return Selected(_chosen(values, self.selections[0]), self.selections, values)

    def checked_for_shifts(self, name: str = "the scan") -> Selected:
        """As it is to be reconstructed. Unless `realign` was given, see `realigned_by_default`."""
        if not self.is_gray or any(each.realign is not None for each in self.selections):
            return self
        scan = self.values.measured()
        mended = realigned_by_default(scan, name)
        return self if mended is scan else self.in_place_of_values(mended)


@dataclass(frozen=True, eq=False)
class Segmented(Structure):
    """What `segment` returns. Its voxels are on the scan's grid, which may be too coarse for the
    best surface. So it says where it came from, and the pipeline starts from there.

    With other voxels it is no longer that: `dataclasses.replace` leaves the origin out, and an
    edit in place shows in the checksum.
    """

    _origin: Selected | None = field(default=None, init=False, repr=False)
    _checksum: int | None = field(default=None, init=False, repr=False)

    @classmethod
    def of(cls, structure: Structure, origin: Selected) -> Segmented:
        made = cls(**{each.name: getattr(structure, each.name) for each in fields(Structure)})
        origin = replace(origin, cleaned=None)
        if any(each.shapes for each in origin.selections):
            # The caller may go on to reuse the array that it was chosen from.
            volume = replace(origin.structure.volume, data=origin.structure.volume.data.copy())
            origin = replace(origin, structure=replace(origin.structure, volume=volume))
            object.__setattr__(made, "_checksum", _checksum(made.volume))
        object.__setattr__(made, "_origin", origin)
        return made

    @property
    def _valid_origin(self) -> Selected | None:
        is_edited = self._checksum is not None and self._checksum != _checksum(self.volume)
        return None if is_edited else self._origin


def _checksum(volume: Volume) -> int:
    return zlib.crc32(np.ascontiguousarray(volume.data).data)


def select(subject: Volume | Structure, selection: Selection) -> Selected:
    """Choose from a scan. What is segmented already can only be cleaned and shaped further."""
    if isinstance(subject, Structure):
        return _taken_up(subject, selection)
    scan = require_volume(subject)
    if selection.realign:
        scan = realign(scan)
    structure = _chosen(scan, selection)
    return _selected(scan, structure, selection)


def keeps_labels(scan: Volume | TimeSeries, selection: Selection) -> bool:
    """Whether new slices or frames of it are a label map, and not the mask of one structure."""
    frames = scan.frames if isinstance(scan, TimeSeries) else (scan,)
    return not selection.given(Role.CHOOSES) and any(map(holds_label_numbers, frames))


def select_frames(series: TimeSeries, selection: Selection) -> list[Selected]:
    """Every frame by one rule: an automatic level is found once, and a label may be absent."""
    if selection.realign:
        series = realign(series)
    if isinstance(selection.level, str):
        return [_selected(frame, _chosen(frame, selection), selection) for frame in series]
    stacked = np.concatenate([frame.data for frame in series])
    as_one = replace(series[0], data=stacked, geometry=Volume.from_array(stacked).geometry)
    whole = _chosen(as_one, selection)
    frames = []
    for frame, data in zip(series, np.split(whole.volume.data, len(series)), strict=True):
        label_map = None if whole._label_map is None else frame.measured()
        structure = replace(whole, volume=frame.with_data(data), _label_map=label_map)
        frames.append(_selected(frame, structure, selection))
    return frames


def _selected(scan: Volume, structure: Structure, selection: Selection) -> Selected:
    if structure.is_mask:
        return Selected(structure, (selection,))
    if not selection.thresholds:
        selection = replace(selection, level=structure.level)
    is_kept = has_thick_slices(scan) or scan.data.size < _TOO_LARGE_TO_KEEP
    return Selected(structure, (selection,), scan if is_kept else None)


def _taken_up(structure: Structure, further: Selection) -> Selected:
    if further.realign:
        raise InputError("This structure is already segmented: give `realign` to `segment`.")
    if further.given(Role.CHOOSES):
        raise InputError("This structure is already segmented: give it no level and no label.")
    origin = structure._valid_origin if isinstance(structure, Segmented) else None
    if origin is None:
        return Selected(structure, (further,))
    selections = (*origin.selections, further) if further.edits else origin.selections
    if further.realign is False:
        selections = (replace(selections[0], realign=False), *selections[1:])
    is_final = len(origin.selections) == 1 and not origin.selections[0].shapes
    return replace(origin, selections=selections, cleaned=structure if is_final else None)


def _chosen(scan: Volume, selection: Selection) -> Structure:
    level, upper, measured = selection.level, selection.upper, scan.measured()
    if selection.label is not None:
        if selection.thresholds:
            raise InputError("Give either a label or a level, not both.")
        return select_labels(measured, selection.label)
    if isinstance(level, str):
        if upper is not None:
            raise InputError("A preset cannot be combined with an upper threshold.")
        return apply_preset(measured, level)
    if selection.thresholds:
        return threshold(measured, level, upper)
    if measured.kind == "mask":
        return Structure.from_mask(measured, "the mask")
    if measured.kind == "labels":
        return replace(Structure.from_mask(measured, "all labels"), _label_map=measured)
    level = automatic_level(scan)
    log.info("No level was given: chose %g, which best parts dark from bright (Otsu).", level)
    return Structure(measured, level, f"values >= {level:g} (automatic)")
