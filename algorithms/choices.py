"""Which method runs when none is named. docs/accuracy.md has the figures behind each choice."""

import math
from collections.abc import Collection

from ..core.errors import log
from ..core.structure import Structure
from .interpolation.positions import gap_in_pixels

INTERPOLATION = "guided"
FUSION = "smooth"

# The slice gap in pixels. Below the first, gray values place the surface better than any estimate.
# From the second on, only `smooth` avoids terraces.
_THIN, _THICK = 1.75, 2.5

# Short of that, the best gains too little to be worth the half minute that this many
# voxels take.
_MANY_VOXELS = 20_000_000

# Options that name their method by themselves.
_METHOD_OF_OPTION = {
    "sweeps": "surface-nets",
    "keep_volume": "surface-nets",
    "smoothness": "smooth",
}


def method_with(options: Collection[str]) -> str | None:
    """The surface method whose own options these are, if they tell."""
    return next((_METHOD_OF_OPTION[name] for name in options if name in _METHOD_OF_OPTION), None)


def choose_surface(structure: Structure) -> tuple[str, str | None]:
    """A surface method, and the interpolation to go before it."""
    ratio = gap_in_pixels(structure.volume)
    method, before = "smooth", None
    if ratio < _THICK and not structure.is_mask:
        method = "marching-cubes"
        before = "guided" if ratio >= _THIN and _box_voxels(structure) <= _MANY_VOXELS else None
    log.info(
        "Chose %s, for %s with a slice gap of %.1f pixels.",
        f"{method} after {before}" if before else method,
        "a mask" if structure.is_mask else "gray values",
        ratio,
    )
    return method, before


def _box_voxels(structure: Structure) -> int:
    return math.prod(side.stop - side.start for side in structure.bounding_box(0) or ())
