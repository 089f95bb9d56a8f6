"""Making thick scans out of a thin one."""

from ..algorithms.interpolation.positions import thick_first
from ..core.structure import Structure


def every_nth(whole: Structure, nth: int) -> Structure:
    """Every nth slice along the thick axis, which becomes the first."""
    return whole if nth == 1 else whole.transposed(thick_first(whole.volume))[::nth]


def crossed_scans(whole: Structure, nth: int) -> list[Structure]:
    """Two thick scans across each other: every nth slice, and every nth column."""
    stack = whole.transposed(thick_first(whole.volume))
    return [stack[::nth], stack[:, :, ::nth]]
