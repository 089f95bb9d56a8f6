"""Magnified places: boxes on a picture, and a strip of their insets under it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ...core.arrays import Array, finite_array
from ...core.colors import as_rgb
from ...core.errors import InputError, several
from ...core.pages import Mark, outline_of_box, shifted
from ...renderer.camera import Camera
from .cameras import projected
from .layout import Dimensions

#: Of each inset's box and frame. None is among an error map's colors.
INSET_COLORS = tuple(map(as_rgb, ("#00a651", "#c838c8", "#00a8c0")))

WORST = "worst"

#: `WORST`; a world point; or fractions of a panel's width and height, from its top left corner.
Place = str | Array


def places_of(inset: Any) -> list[Place]:
    """From what the caller gave for one row."""
    if inset is None or isinstance(inset, bool):
        return [WORST] if inset else []
    listed = several(inset)
    if listed and all(isinstance(each, Real) for each in listed):
        listed = [listed]
    if len(listed) > len(INSET_COLORS):
        raise InputError(f"There is room for {len(INSET_COLORS)} insets, not {len(listed)}.")
    places: list[Place] = []
    for each in listed:
        if isinstance(each, str) and each == WORST:
            places.append(WORST)
        elif np.shape(each) in ((2,), (3,)):
            places.append(finite_array(each, (None,), "An inset's place"))
        else:
            raise InputError(
                f'An inset is "{WORST}", a point (x, y, z) in mm, or two fractions of the '
                f"panel's width and height; not {each!r}."
            )
    return places


@dataclass(frozen=True, eq=False)
class Insets:
    """centres: of each box, in the panel's pixels.
    size: of each inset, as (width, height).
    """

    centres: Sequence[Array]
    size: tuple[int, int]
    factor: float
    dimensions: Dimensions

    @classmethod
    def at(
        cls,
        places: Sequence[Place],
        camera: Camera | None,
        worst: Callable[[], Array | None],
        factor: float,
        dimensions: Dimensions,
    ) -> Insets:
        """camera: None if there are only pictures.
        worst: gives the pixel of the worst place, or None if all are alike.
        """
        panel = np.array(dimensions.panel)
        count = max(len(places), 1)
        width = max(1, (dimensions.panel[0] - (count - 1) * dimensions.gutter) // count)
        size = width, dimensions.inset_height
        half_box = np.minimum(np.array(size) / factor, panel) / 2

        centres = []
        for place in places:
            if isinstance(place, str):
                found = worst()
                centre = panel / 2 if found is None else found
            elif len(place) == 2:
                centre = place * panel
            elif camera is None:
                raise InputError("Pictures have no world. Give an inset as two fractions.")
            else:
                centre = projected(camera, place)
            if not ((centre >= 0) & (centre <= panel)).all():
                raise InputError(
                    f"The inset at {np.asarray(place).tolist()} lies outside the picture. Give x, "
                    "y and z in mm (LPS), or two fractions from 0 to 1."
                )
            centres.append(np.clip(centre, half_box, panel - half_box))
        return cls(centres, size, factor, dimensions)

    @property
    def height(self) -> int:
        """Of a panel together with its strip."""
        strip = self.dimensions.gutter + self.size[1] if self.centres else 0
        return self.dimensions.panel[1] + strip

    def marks(self, draw: Callable[[Array], Sequence[Mark]]) -> list[Mark]:
        """The boxes and the strip, to go over a panel. draw: the inset with this centre."""
        marks: list[Mark] = []
        width, height = self.size
        box = np.array(self.size) / self.factor
        line = self.dimensions.line
        top = self.dimensions.panel[1] + self.dimensions.gutter
        for n, (centre, color) in enumerate(zip(self.centres, INSET_COLORS, strict=False)):
            left = n * (width + self.dimensions.gutter)
            corner = centre - box / 2
            marks.append(outline_of_box(corner[0], corner[1], box[0], box[1], color, line))
            marks += shifted(draw(centre), left, top)
            marks.append(outline_of_box(left, top, width, height, color, line))
        return marks
