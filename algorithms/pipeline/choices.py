"""Which method runs when none is named. docs/accuracy.md has the figures behind each choice."""

from collections.abc import Collection, Sequence

import numpy as np

from ...core.errors import log
from ...core.image.geometry import thick_axis
from ...core.image.structure import Structure, recipe_of
from ...core.image.volume import Volume, gap_in_pixels, has_thick_slices

INTERPOLATION = "guided"
PRIOR = "learned"

# Slices thinner than this fraction of their gap are cuts, with little averaging to undo.
_LEAST_FILL = 0.4

# Options that name their method by themselves.
_METHOD_OF_OPTION = {
    "sweeps": "surface-nets",
    "keep_volume": "surface-nets",
    "smoothness": "smooth",
    "prior": "reconstruct",
}


def method_with(options: Collection[str]) -> str | None:
    """The surface method whose own options these are, if they tell."""
    return next((_METHOD_OF_OPTION[name] for name in options if name in _METHOD_OF_OPTION), None)


def is_gray(structure: Structure) -> bool:
    """Whether its values were measured, and so are averages over their voxels."""
    return not structure.is_mask and recipe_of(structure).scan.kind == "gray"


def _are_cuts(scan: Volume) -> bool:
    return (scan.thickness or np.inf) < _LEAST_FILL * scan.spacing[thick_axis(scan.geometry)]


def choose_surface(structure: Structure) -> str:
    if not has_thick_slices(structure.volume):
        method = "smooth" if structure.is_mask else "marching-cubes"
    else:
        method = (
            "reconstruct" if is_gray(structure) and not _are_cuts(structure.volume) else "smooth"
        )
    log.info(
        "Chose %s, for %s with a slice gap of %.1f pixels.",
        method,
        "a mask" if structure.is_mask else "gray values",
        gap_in_pixels(structure.volume),
    )
    return method


def choose_fusion(structures: Sequence[Structure], options: Collection[str]) -> str:
    return method_with(options) or ("reconstruct" if all(map(is_gray, structures)) else "smooth")
