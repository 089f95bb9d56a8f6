"""Which method runs when none is named. docs/methods.md has the measurements behind each choice."""

from tomosurf.core.errors import log
from tomosurf.core.structure import Structure

# From this many pixels to a gap, a grey scan gains from estimating what lies between its slices.
_THICK = 2.5

# `smooth` takes about a second for each two million voxels of its field. Above this many, a thin
# mask goes to `surface-nets`, which is nearly as accurate on those and fifty times as fast.
_MANY_VOXELS = 20_000_000

INTERPOLATION = "guided"
TIME_INTERPOLATION = "shape-cubic"
FUSION = "smooth"


def choose_surface(structure: Structure) -> str:
    spacing = structure.volume.spacing
    thick = max(spacing) >= _THICK * min(spacing)
    method = "smooth"
    if not thick and not structure.is_mask:
        method = "marching-cubes"
    elif (
        not thick
        and structure[structure.bounding_box(0) or slice(1)].volume.data.size > _MANY_VOXELS
    ):
        method = "surface-nets"
    kind = "a mask" if structure.is_mask else "grey values"
    log.info("Chose %s, for %s on %s slices.", method, kind, "thick" if thick else "thin")
    return method
