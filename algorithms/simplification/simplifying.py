"""`simplify`: collapse edges, prove the result, and undo the few collapses that fail."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from itertools import count
from typing import overload

import numpy as np

from ...core.arrays import Array, positive_number, whole_number
from ...core.errors import InputError, log, warn
from ...core.labels.frames import simultaneous
from ...core.mesh.mesh import Mesh, checked
from ...core.mesh.self_intersections import crossing_faces
from ...core.progress import report_progress
from .complexes import Complex, Part, weld
from .contacts import open_contacts
from .history import History, blame, empty_history, undo
from .proof import Proof
from .rounds import Decimation

# Where walls meet, a collapse cannot keep every volume. It may sweep this fraction of the least.
_MOST_SWEPT = 0.004

# A surface that keeps this fraction of its triangles is rough enough for thorough work to pay.
_ROUGH = 0.17
_RETRIES = 10  # Proofs after which such a surface is collapsed further. Later ones gain little.

# Faults that outlast so many proofs may be the input's own crossings.
_PATIENCE = 4

# A float32 distance is exact to this many of the coordinates' last digits.
_ROUNDING_DIGITS = 4


@overload
def simplify(mesh: Mesh, tolerance: float | None = None, triangles: int | None = None) -> Mesh: ...
@overload
def simplify(
    mesh: Mapping[str, Mesh], tolerance: float | None = None, triangles: int | None = None
) -> dict[str, Mesh]: ...
@overload
def simplify(
    mesh: Sequence[Mesh], tolerance: float | None = None, triangles: int | None = None
) -> list[Mesh]: ...
def simplify(
    mesh: Mesh | Mapping[str, Mesh] | Sequence[Mesh],
    tolerance: float | None = None,
    triangles: int | None = None,
) -> Mesh | dict[str, Mesh] | list[Mesh]:
    """The same solid with fewer triangles: its pieces, holes and volume kept, and no new crossings.

    mesh: or a dict of meshes, in which walls that were shared stay shared. Or a time series, each
        frame of which is simplified by itself: the list that `frame_surfaces` gives, or the dict
        that `label_surfaces` gives, or `load_meshes` for an animation.
    tolerance: in mm. No point of either surface is further than this from the other.
    triangles: stop at this many, in all; of a time series, in each frame. The error that is
        reached is logged.
    """
    if tolerance is None and triangles is None:
        raise InputError("Give a tolerance in mm, or a number of triangles.")
    tolerance = None if tolerance is None else positive_number(tolerance, "The tolerance")
    goal = 0 if triangles is None else whole_number(triangles, "triangles", least=4)
    if isinstance(mesh, Mapping):
        return _simplify_parts(mesh, tolerance, goal)
    if isinstance(mesh, Sequence) and not isinstance(mesh, str):
        return [_simplify_parts({"": frame}, tolerance, goal)[""] for frame in mesh]
    return _simplify_parts({"": mesh}, tolerance, goal)[""]


def _simplify_parts(
    parts: Mapping[str, Mesh], tolerance: float | None, goal: int
) -> dict[str, Mesh]:
    meshes = {name: checked(mesh) for name, mesh in parts.items()}
    for names in simultaneous(name for name, mesh in meshes.items() if len(mesh.faces)):
        together = [meshes[name] for name in names]
        if sum(len(mesh.faces) for mesh in together) > goal:
            meshes |= zip(names, _simplified(together, tolerance, goal), strict=True)
    return meshes


def _simplified(meshes: Sequence[Mesh], tolerance: float | None, goal: int) -> list[Mesh]:
    whole, parts, tree = weld(meshes)
    history = empty_history(len(whole.points))
    total = sum(len(each.faces) for each in meshes)
    multiplicities = np.bincount(np.concatenate([part.faces for part in parts])).astype(np.int32)
    swept = np.full(whole.walls.max() + 1, np.inf)
    if len(parts) > 1:
        for mesh, part in zip(meshes, parts, strict=True):
            walls = np.unique(whole.walls[part.faces])
            swept[walls] = np.minimum(swept[walls], _MOST_SWEPT * abs(mesh.volume))
    if tolerance is not None:
        rounding = _ROUNDING_DIGITS * float(np.spacing(np.abs(whole.points).max()))
        tolerance = max(tolerance - rounding, tolerance / 2)
        open_contacts(whole, tolerance)
    decimation = Decimation(whole, history, tree, multiplicities, swept, tolerance)
    proof = Proof(whole, parts, tree, tolerance)

    def collapse() -> int:
        for left in decimation.run(goal):
            report_progress("Simplifying", total - left, total + 1)
        return decimation.triangles

    # Collapse, and then undo what fails the proof, until nothing does.
    is_rough = collapse() > max(_ROUGH * total, goal) and tolerance is not None
    if is_rough:
        decimation.be_thorough()
    for done in count():
        if goal or (is_rough and done <= _RETRIES):
            collapse()
        if not _undo_faults(whole, history, proof.faults()):
            break
        if done == _PATIENCE:
            crossed = whole.original_faces[crossing_faces(whole.originals, whole.original_faces)]
            while _undo_faults(whole, history, crossed):
                pass
    report_progress("Simplifying", total, total)
    if (left := decimation.triangles) > goal and tolerance is None:
        warn(
            f"{left:,} triangles are left: fewer would change the pieces or holes, "
            "or make faces cross."
        )
    if tolerance is None and log.isEnabledFor(logging.INFO):
        log.info("No point has moved by more than %.3g mm.", proof.greatest_error())
    return [_mesh_of(whole, part, mesh) for part, mesh in zip(parts, meshes, strict=True)]


def _undo_faults(whole: Complex, history: History, faces: Array) -> bool:
    """Whether any collapse was to blame for these faces."""
    culprits = np.empty(len(faces), dtype=np.int32)
    blame(history, faces, culprits)
    culprits = np.unique(culprits[culprits >= 0])
    undo(whole, history, culprits, np.empty(len(whole.points), np.int32))
    return bool(culprits.size)


def _mesh_of(whole: Complex, part: Part, original: Mesh) -> Mesh:
    kept = whole.alive[part.faces]
    faces = whole.faces[part.faces[kept]]
    faces = np.where(part.is_reversed[kept, None], faces[:, ::-1], faces)
    used, faces = np.unique(faces, return_inverse=True)
    mesh = Mesh(whole.points[used], faces.reshape(-1, 3))
    mesh.color = original.color
    mesh._is_closed = original._is_closed
    return mesh
