"""What `fuse` returns."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.arrays import Array
from ...core.mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Fusion:
    """mesh: the fused solid, in the first scan's space.
    method: its name.
    poses: for each scan, the 4 x 4 rigid motion into the first scan's space.
    agreement: for each scan, its Dice overlap with the first, where both have voxels.
    displacements: "dual-surface-nets" only; for each scan, how far each node of its net lies from
        the centre of its cell, in mm.
    converged: "dual-surface-nets" only; the fraction of the nodes that had come to rest.
    """

    mesh: Mesh
    method: str = ""
    poses: tuple[Array, ...] = ()
    agreement: tuple[float, ...] = ()
    displacements: tuple[Array, ...] = ()
    converged: float | None = None

    def _repr_png_(self) -> bytes:
        return self.mesh._repr_png_()
