"""Shapes that are known exactly, by a formula or a mesh, and a simulated scanner to slice them.

torus = phantoms.torus().posed(turn=(30, 0, 0))
scan = phantoms.Scanner(pixel=0.5, gap=4).scan(torus)
"""

from .catalogue import PHANTOMS as PHANTOMS
from .catalogue import named
from .layered import layered_shell
from .mesh_phantom import from_mesh
from .phantom import Phantom
from .scanner import Scanner
from .shapes import (
    cone,
    marschner_lobb,
    rounded_box,
    shell,
    sphere,
    torus,
    tube,
    ventricle,
    vessel,
)
from .skull import head

__all__ = [
    "Phantom",
    "Scanner",
    "cone",
    "from_mesh",
    "head",
    "layered_shell",
    "marschner_lobb",
    "named",
    "rounded_box",
    "shell",
    "sphere",
    "torus",
    "tube",
    "ventricle",
    "vessel",
]
