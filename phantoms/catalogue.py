"""The phantoms by name, each in its standard pose."""

from __future__ import annotations

from collections.abc import Callable

from ..core.errors import choose
from . import layered, shapes, skull
from .phantom import Phantom

_OFF_GRID = (0.13, -0.21, 0.87)  # In mm, so that no centre falls on a voxel's.

#: The phantoms of the harness and of `phantom:NAME`, posed so that no axis of the grid is favoured.
PHANTOMS: dict[str, Callable[[], Phantom]] = {
    "sphere": lambda: shapes.sphere().posed(shift=_OFF_GRID),
    "cone": lambda: shapes.cone().posed((14, -9, 0), _OFF_GRID),
    "torus": lambda: shapes.torus().posed((32, 14, 0), _OFF_GRID),
    "rounded-box": lambda: shapes.rounded_box().posed((21, -13, 17), _OFF_GRID),
    "shell": lambda: shapes.shell().posed(shift=_OFF_GRID),
    "layered-shell": lambda: layered.layered_shell().posed((11, -7, 24), _OFF_GRID),
    "tube": lambda: shapes.tube().posed((0, 0, 23), _OFF_GRID),
    "vessel": lambda: shapes.vessel().posed(shift=_OFF_GRID),
    "ventricle": lambda: shapes.ventricle().posed((24, 17, 0), _OFF_GRID),
    "head": lambda: skull.head().posed(shift=_OFF_GRID),
    "marschner-lobb": lambda: shapes.marschner_lobb().posed(shift=_OFF_GRID),
}


def named(name: str) -> Phantom:
    """A phantom as the harness and `phantom:NAME` have it: its function's name, with hyphens."""
    return choose(PHANTOMS, name, "phantom")()
