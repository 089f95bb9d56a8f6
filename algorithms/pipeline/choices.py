"""Which method runs when none is named. docs/accuracy.md has the figures behind each choice."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.errors import log
from ...core.image.geometry import steps_across, thick_axis
from ...core.image.volume import Volume, gap_in_pixels, greatest_thickness, has_thick_slices
from .selecting import Selected

INTERPOLATION = "guided"
PRIOR = "learned"

#: The surface and fusion method for which thin slices are reconstructed first.
RECONSTRUCT = "reconstruct"

# Slices thinner than this fraction of their gap are cuts, with little averaging to undo.
_LEAST_FILL = 0.4

# Options that name their method by themselves.
_METHOD_OF_OPTION = {
    "sweeps": "surface-nets",
    "keep_volume": "surface-nets",
    "smoothness": "smooth",
    "prior": RECONSTRUCT,
}


@dataclass(frozen=True)
class Meshing:
    """How voxels become a mesh: the arguments of `surface` that are not in a `Selection`.

    options: the method's own.
    """

    method: str | None = None
    interpolation: str | None = "auto"
    bridge_gaps: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.method}" + f", after {self.interpolation}" * bool(self.interpolation)

    def for_structure(self, selected: Selected) -> Meshing:
        """With its method named, and its interpolation named or None."""
        if self.method is None and self.interpolation == "auto":
            return self._settled(method_with(self.options) or _best_for(selected))
        return self._settled("marching-cubes")

    def for_labels(self) -> Meshing:
        """`for_structure`, for the labels of a map one by one."""
        if self.interpolation in (None, "auto", "none"):
            return self._settled(method_with(self.options) or "smooth")
        return self._settled("marching-cubes")

    def for_outlines(self) -> Meshing:
        """`for_structure`, for the regions of a structure set."""
        stitching = self._settled("contours")
        if stitching.stitches_outlines:
            return stitching
        return self._settled(method_with(self.options) or "smooth")

    @property
    def stitches_outlines(self) -> bool:
        """Whether it can take outlines as they were drawn, and needs no mask of them."""
        is_plain = self.interpolation is None and set(self.options) <= {"matching_ratio"}
        return self.method == "contours" and is_plain

    def _settled(self, default: str) -> Meshing:
        interpolation = None if self.interpolation in ("auto", "none") else self.interpolation
        return replace(self, method=self.method or default, interpolation=interpolation)


def method_with(options: Collection[str]) -> str | None:
    """The surface method whose own options these are, if they tell."""
    return next((_METHOD_OF_OPTION[name] for name in options if name in _METHOD_OF_OPTION), None)


def _best_for(selected: Selected) -> str:
    structure = selected.structure
    if not has_thick_slices(structure.volume):
        method = "smooth" if structure.is_mask else "marching-cubes"
    elif selected.is_gray and not _are_cuts(structure.volume):
        method = RECONSTRUCT
    else:
        method = "smooth"
    log.info(
        "Chose %s, for %s with a slice gap of %.1f pixels.",
        method,
        "a mask" if structure.is_mask else "gray values",
        gap_in_pixels(structure.volume),
    )
    return method


def _are_cuts(scan: Volume) -> bool:
    gap, _ = steps_across(scan.geometry, thick_axis(scan.geometry))
    return (greatest_thickness(scan) or np.inf) < _LEAST_FILL * gap


def choose_fusion(scans: Sequence[Selected], options: Collection[str]) -> str:
    are_gray = all(each.is_gray for each in scans)
    return method_with(options) or (RECONSTRUCT if are_gray else "smooth")
