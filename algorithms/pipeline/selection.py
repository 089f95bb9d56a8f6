"""The one record of the options that choose, clean and shape a structure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, Field, dataclass, field, fields, replace
from enum import Enum, auto
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import finite_array, finite_number, positive_number, whole_number
from ...core.errors import InputError
from ..segmentation.labels import Label

Level = float | str | None


class Role(Enum):
    """What an option does."""

    CHOOSES = auto()  # Which voxels are inside to begin with.
    CLEANS = auto()  # Drops or fills whole pieces and cavities.
    TRIMS = auto()  # Moves part of the surface. Done twice, it does nothing more.
    OFFSETS = auto()  # Makes a new surface at a distance. It must be done exactly once.


def _as(role: Role, check: Callable[[Any, str], Any] | None = None) -> dict[str, Any]:
    """A field's metadata. check: takes a value and the option's name, and returns what is kept."""
    return {"role": role, "check": check}


def _kind_of_filling(value: Any, name: str) -> bool | str:
    if value not in (False, True, "slices"):
        raise InputError(f"{name} must be True, False or 'slices', not {value!r}.")
    return value


def yes_or_no(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True, False or None, not {value!r}.")
    return bool(value)


def _point(value: ArrayLike, name: str) -> tuple[float, ...]:
    return tuple(finite_array(value, (3,), name).tolist())


def _box(value: ArrayLike, name: str) -> tuple[float, ...]:
    corners = finite_array(np.ravel(value), (6,), f"{name} (two corners)").reshape(2, 3)
    return tuple(np.sort(corners, axis=0).ravel().tolist())


def _offset(value: object, name: str) -> float | None:
    return finite_number(value, name) or None


@dataclass(frozen=True)
class Selection:
    """level: inside means `value >= level`. For CT it may be a preset: "bone", "skin" or "lung".
        Without one, a mask or label map gives its non-zero voxels, and a gray scan gets an
        automatic level, which is logged to the "tomosurf" logger.
    upper: inside also means `value <= upper`. It may be given without a level.
    label: one label of a label map by number or name, or several, which are united. A text may
        hold commas, ranges and wildcards: "liver,rib_*,92-115".
    realign: first move back the slices of a gray scan that are shifted in their plane, as the
        function `realign` does. By default they are looked for only when thick slices are
        reconstructed: those that follow from the scanner's geometry are mended, and any others
        are warned of. False leaves them all, in silence.

    The others apply in this order. One that finds nothing to do changes nothing.

    crop: keep what lies in the box between two corners, each x, y, z in mm.
    closing: fill the gaps that a ball of this radius in mm cannot enter.
    fill_holes: fill enclosed cavities; with "slices", whatever is enclosed within its slice.
    opening: remove what a ball of this radius in mm cannot reach. That cuts thin leaks into other
        tissue, before `seed` and `largest` choose their pieces.
    seed: keep only the connected piece at, or else nearest to, this point: x, y, z in mm.
    largest: keep only this many of the largest connected pieces.
    margin: grow the chosen pieces by this many mm; or if negative, shrink them.
    min_volume: drop the pieces and fill the cavities of less than this many mm³.
    hollow: leave only a wall this many mm thick.
    """

    level: Level = field(default=None, metadata=_as(Role.CHOOSES))
    _: KW_ONLY
    upper: float | None = field(default=None, metadata=_as(Role.CHOOSES))
    label: Label = field(default=None, metadata=_as(Role.CHOOSES))
    realign: bool | None = field(default=None, metadata=_as(Role.CHOOSES, yes_or_no))
    crop: ArrayLike | None = field(default=None, metadata=_as(Role.TRIMS, _box))
    closing: float | None = field(default=None, metadata=_as(Role.TRIMS, positive_number))
    fill_holes: bool | Literal["slices"] = field(
        default=False, metadata=_as(Role.CLEANS, _kind_of_filling)
    )
    opening: float | None = field(default=None, metadata=_as(Role.TRIMS, positive_number))
    seed: ArrayLike | None = field(default=None, metadata=_as(Role.CLEANS, _point))
    largest: int | None = field(default=None, metadata=_as(Role.CLEANS, whole_number))
    margin: float | None = field(default=None, metadata=_as(Role.OFFSETS, _offset))
    min_volume: float | None = field(default=None, metadata=_as(Role.CLEANS, positive_number))
    hollow: float | None = field(default=None, metadata=_as(Role.OFFSETS, positive_number))

    def __post_init__(self) -> None:
        for option in fields(self):
            value, check = getattr(self, option.name), option.metadata["check"]
            if value is None:
                object.__setattr__(self, option.name, option.default)
            elif check is not None:
                object.__setattr__(self, option.name, check(value, option.name))

    @classmethod
    def split(cls, options: Mapping[str, Any], **named: Any) -> tuple[Selection, dict[str, Any]]:
        """The record from those of a function's keywords that belong in it, and all the others."""
        names = {option.name for option in fields(cls)}
        own = {name: value for name, value in options.items() if name in names}
        others = {name: value for name, value in options.items() if name not in names}
        return cls(**own, **named), others

    def given(self, *roles: Role) -> dict[str, Any]:
        """The options that are set, as keywords. With `roles`, only those that have one of them."""
        values = {option.name: getattr(self, option.name) for option in _options_with(roles)}
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False
        }

    def without(self, *roles: Role) -> Selection:
        defaults: dict[str, Any] = {option.name: option.default for option in _options_with(roles)}
        return replace(self, **defaults)

    def preliminary(self) -> Selection:
        """What may be done to coarse voxels, if all is done again to a finer result of them.

        That leaves out offsets, the crop, whose cut must be exact, and what judges their results.
        """
        early = self.without(Role.OFFSETS)
        if self.crop is not None:
            early = replace(early, crop=None, seed=None, largest=None, min_volume=None)
        return early if self.margin is None else replace(early, min_volume=None)

    @property
    def thresholds(self) -> bool:
        """Whether it chooses by value, and so not by label."""
        return self.level is not None or self.upper is not None

    @property
    def shapes(self) -> bool:
        """Whether it can move the surface by less than a voxel."""
        return bool(self.given(Role.TRIMS, Role.OFFSETS))

    @property
    def edits(self) -> bool:
        """Whether anything is done to the voxels that it chooses."""
        return self.shapes or bool(self.given(Role.CLEANS))


def _options_with(roles: tuple[Role, ...]) -> list[Field[Any]]:
    return [each for each in fields(Selection) if not roles or each.metadata["role"] in roles]
