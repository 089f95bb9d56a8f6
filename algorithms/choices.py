"""Which method runs when none is named. docs/methods.md has the measurements behind each choice."""

import math

from tomosurf.core.errors import log
from tomosurf.core.structure import Structure

INTERPOLATION = "guided"
TIME_INTERPOLATION = "shape-cubic"
FUSION = "smooth"

# The slice gap in pixels. Below the first, grey values place the surface better than any fit.
# From the second on, only `smooth` avoids terraces.
_THIN, _THICK = 1.75, 2.5

# Short of that it gains too little to be worth a minute, which a box of this many voxels takes.
_MANY_VOXELS = 20_000_000


def choose_surface(structure: Structure) -> str:
    ratio = max(structure.volume.spacing) / min(structure.volume.spacing)
    if ratio < _THIN and not structure.is_mask:
        method = "marching-cubes"
    elif ratio < _THICK and _box_voxels(structure) > _MANY_VOXELS:
        method = "surface-nets" if structure.is_mask else "marching-cubes"
    else:
        method = "smooth"
    kind = "a mask" if structure.is_mask else "grey values"
    log.info("Chose %s, for %s with slices %.1f pixels apart.", method, kind, ratio)
    return method


def _box_voxels(structure: Structure) -> int:
    return math.prod(side.stop - side.start for side in structure.bounding_box(0) or ())
