"""Which method runs when none is named."""

from tomosurf.core.errors import log
from tomosurf.core.structure import Structure


def is_thick(structure: Structure) -> bool:
    spacing = structure.volume.spacing
    return max(spacing) >= 2 * min(spacing)


def choose_interpolation(structure: Structure) -> str:
    log.info("Chose the interpolation shape-cubic.")
    return "shape-cubic"


def choose_surface(structure: Structure) -> tuple[str, str | None]:
    """A surface method, and the interpolation to go before it."""
    return "marching-cubes", choose_interpolation(structure) if is_thick(structure) else None


def choose_fusion() -> str:
    return "dual-surface-nets"


def choose_time_interpolation(frame: Structure) -> str:
    return "shape-cubic"
