"""From a scan, mask or label map to the structure that is wanted of it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from ...core.arrays import finite_array, finite_number, positive_number, whole_number
from ...core.errors import InputError, log
from ...core.image.structure import Recipe, Structure, with_recipe
from ...core.image.volume import Volume, has_thick_slices, require_volume
from .labels import Label, select_labels
from .presets import PRESETS, apply_preset
from .regions import (
    dilated_within,
    eroded,
    keep_largest,
    keep_nearest,
    without_holes,
    without_specks,
)
from .thresholds import automatic_level, threshold

__all__ = ["PRESETS", "Label", "Level", "as_structure", "segment"]

Level = float | str | None

_LARGE = 30_000_000


def segment(
    scan: Volume,
    level: Level = None,
    *,
    upper: float | None = None,
    label: Label = None,
    fill_holes: bool | Literal["slices"] = False,
    largest: int | None = None,
    seed: ArrayLike | None = None,
    opening: float | None = None,
    crop: ArrayLike | None = None,
    closing: float | None = None,
    margin: float | None = None,
    hollow: float | None = None,
    min_volume: float | None = None,
) -> Structure:
    """Choose the voxels that make up a structure. `surface`, `interpolate` and `render` take it.

    level: inside means `value >= level`. For CT it may be a preset: "bone", "skin" or "lung".
        Without one, a mask or label map gives its non-zero voxels, and a gray scan gets an
        automatic level, which is logged to the "tomosurf" logger.
    upper: inside also means `value <= upper`. It may be given without a level.
    label: one label of a label map by number or name, or several, which are united. A text may
        hold commas, ranges and wildcards: "liver,rib_*,92-115".
    fill_holes: fill enclosed cavities; with "slices", whatever is enclosed within its slice.
    largest: keep only this many of the largest connected pieces.
    seed: keep only the connected piece at, or else nearest to, this point: x, y, z in mm.
    opening: remove what a ball of this radius in mm cannot reach. That cuts thin leaks into other
        tissue, before `seed` and `largest` choose their pieces.
    crop: keep what lies in the box between two corners, each x, y, z in mm. It comes first.
    closing: fill the gaps that a ball of this radius in mm cannot enter. It comes next.
    margin: grow the chosen pieces by this many mm; or if negative, shrink them.
    hollow: leave only a wall this many mm thick.
    min_volume: last, drop the pieces and fill the cavities of less than this many mm³.
    """
    require_volume(scan)
    if fill_holes not in (False, True, "slices"):
        raise InputError(f"fill_holes must be True, False or 'slices', not {fill_holes!r}.")
    structure = _select(scan, level, upper, label)
    # A recipe keeps the scan in memory, which is too dear for large thin ones that seldom need it.
    has_recipe = not structure.is_mask and (has_thick_slices(scan) or scan.data.size < _LARGE)
    if level is None and upper is None:
        level = structure.level
    done, color = [structure.description], structure._color
    if crop is not None:
        structure = _shaped("cropped", structure, crop)
        done.append("cropped")
    if closing is not None:
        structure = _shaped("closed", structure, positive_number(closing, "closing"))
        done.append(f"closed by {closing:g} mm")
    if fill_holes:
        structure = without_holes(structure, by_slice=fill_holes == "slices")
        done.append("holes filled")
    whole = structure
    if opening is not None:
        structure = eroded(whole, positive_number(opening, "opening"))
        done.append(f"opened by {opening:g} mm")
    if seed is not None:
        structure = keep_nearest(structure, finite_array(seed, (3,), "seed"))
        done.append("the piece at the seed")
    if largest is not None:
        structure = keep_largest(structure, whole_number(largest, "largest"))
        done.append(f"largest {largest}")
    if opening is not None:
        structure = dilated_within(whole, structure, opening)
    if margin is not None and finite_number(margin, "margin"):
        structure = _shaped("with_margin", structure, margin)
        structure = without_holes(structure, by_slice=False) if fill_holes else structure
        done.append(f"a margin of {margin:g} mm")
    if largest is not None and (opening or margin):  # Either may have split a piece.
        structure = keep_largest(structure, largest)
    if hollow is not None:
        structure = _shaped("hollowed", structure, positive_number(hollow, "hollow"))
        done.append(f"hollow, with a wall of {hollow:g} mm")
    if min_volume is not None:
        structure = without_specks(structure, positive_number(min_volume, "min_volume"))
        done.append(f"nothing under {min_volume:g} mm³")
    structure = replace(structure, description=", ".join(done), _color=color)
    if not has_recipe:
        return structure
    cleaning: dict[str, Any] = {
        "fill_holes": fill_holes,
        "largest": largest,
        "seed": seed,
        "opening": opening,
    }
    cleaning |= {"crop": crop, "closing": closing, "margin": margin, "hollow": hollow}
    cleaning["min_volume"] = min_volume
    return with_recipe(structure, Recipe(scan, partial(_again, level, upper, cleaning)))


def _shaped(operation: str, structure: Structure, amount: Any) -> Structure:
    from ..morphology import shaping

    return structure if structure.is_empty else getattr(shaping, operation)(structure, amount)


def _again(level: Level, upper: float | None, cleaning: dict[str, Any], scan: Volume) -> Structure:
    return segment(scan, level, upper=upper, **cleaning)


def as_structure(scan: Volume | Structure, level: Level = None, label: Label = None) -> Structure:
    """`segment` a scan, or pass through what has been segmented already."""
    if not isinstance(scan, Structure):
        return segment(scan, level, label=label)
    if level is not None or label is not None:
        raise InputError("This structure is already segmented: give it no level and no label.")
    return scan


def _select(scan: Volume, level: Level, upper: float | None, label: Label) -> Structure:
    thresholded = level is not None or upper is not None
    if label is not None:
        if thresholded:
            raise InputError("Give either a label or a level, not both.")
        return select_labels(scan.measured(), label)
    if isinstance(level, str):
        if upper is not None:
            raise InputError("A preset cannot be combined with an upper threshold.")
        return apply_preset(scan.measured(), level)
    if thresholded:
        return threshold(scan.measured(), level, upper)
    measured = scan.measured()
    if measured.kind != "gray":
        if measured.kind == "mask":
            return Structure.from_mask(measured, "the mask")
        return replace(Structure.from_mask(measured, "all labels"), _label_map=measured)
    level = automatic_level(scan)
    log.info("No level was given: chose %g, which best parts dark from bright (Otsu).", level)
    return Structure(measured, level, f"values >= {level:g} (automatic)")
