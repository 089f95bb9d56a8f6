"""The options of `compare` that say how a table is drawn, checked before any work starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from numbers import Real
from typing import Any, NamedTuple

from ...core.arrays import finite_number
from ...core.colors import IVORY, Rgb, as_rgb
from ...core.errors import InputError, choose, several
from ...renderer.camera import Camera, Size
from ...renderer.slices import PLANES
from ...renderer.typeface import Typeface
from ...renderer.volume.transfer import Window

_LUMINANCE = (0.2126, 0.7152, 0.0722)  # Of red, green and blue, as in sRGB.
_STONE: Rgb = (0.95, 0.92, 0.85)  # Where ivory's highlights would vanish into a white page.


class Maps(Enum):
    """Which pictures each view has."""

    SHADED = auto()
    BOTH = auto()
    ERRORS = auto()


class Cut(NamedTuple):
    """A plane's name, and its z, y or x in mm. None passes through the subject."""

    plane: str
    at: float | None


@dataclass(frozen=True)
class Palette:
    """ink: of text. faint: of minor text. rule: of frames. surface: of a mesh."""

    background: Rgb
    ink: Rgb
    faint: Rgb
    rule: Rgb
    surface: Rgb

    @classmethod
    def on(cls, background: Any, surface: Any) -> Palette:
        behind = as_rgb(background)
        is_dark = sum(a * b for a, b in zip(behind, _LUMINANCE, strict=True)) < 0.5
        ink, faint, rule = (
            ("#e8e8e8", "#a9adb4", "#4a4f57") if is_dark else ("#111111", "#555555", "#c8c8c8")
        )
        if surface is None:
            surface = IVORY if is_dark else _STONE
        return cls(behind, as_rgb(ink), as_rgb(faint), as_rgb(rule), as_rgb(surface))


@dataclass(frozen=True)
class Style:
    """See `compare` for most.

    views: not placed yet, unless the caller has placed them.
    fits_height: a panel's height follows the subject's shape, and `size` is only its width.
    scores: None for those that suit the panels.
    """

    views: Sequence[Camera]
    cuts: Sequence[Cut]
    size: Size
    fits_height: bool
    zoom: float
    same_scale: bool
    maps: Maps
    error_range: float | None
    scores: Sequence[str] | None
    inset: Any
    inset_zoom: float
    window: Window
    shading: str | None
    occlusion: bool
    scale_bar: bool
    palette: Palette
    columns: int
    width_mm: float | None
    dpi: float
    typeface: Typeface
    font_size: float | None


def maps_of(errors: object) -> Maps:
    if isinstance(errors, str):
        return choose({"only": Maps.ERRORS}, errors, "kind of `errors`, other than True or False,")
    if errors not in (True, False, None):
        raise InputError(f'`errors` is True, False or "only", not {errors!r}. See `error_range`.')
    return Maps.BOTH if errors else Maps.SHADED


def cameras_of(views: Any) -> list[Camera]:
    """From one view or several, each a name, two angles, or a camera."""
    listed = several(views)
    if listed and all(isinstance(each, Real) for each in listed):
        listed = [tuple(listed)]
    cameras = [each if isinstance(each, Camera) else Camera(each) for each in listed]
    if any(camera.projection != "orthographic" for camera in cameras):
        raise InputError("A grid has one scale, so its cameras must be orthographic.")
    return cameras


def cuts_of(slices: Any) -> list[Cut]:
    """From a plane's name or (name, mm), a list of those, or a dict of names to mm."""
    if slices is None or isinstance(slices, bool):
        return [Cut("axial", None)] if slices else []
    listed = list(slices.items()) if isinstance(slices, Mapping) else several(slices)
    if len(listed) == 2 and isinstance(listed[1], Real):
        listed = [tuple(listed)]
    cuts = []
    for each in listed:
        plane, at = each if isinstance(each, tuple | list) and len(each) == 2 else (each, None)
        choose(PLANES, str(plane), "plane")
        cuts.append(Cut(plane, None if at is None else finite_number(at, "A slice's position")))
    return cuts
