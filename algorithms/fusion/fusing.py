"""`fuse`: segment each scan, register them, and hand them to a fusion method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import InputError, configure, warn
from ...core.structure import Structure
from ...core.transforms import degrees_turned
from ...core.volume import Volume
from ..choices import FUSION
from ..segmentation import Label, Level, as_structure
from . import FUSIONS, registration
from .result import Fusion

_LEAST_AGREEMENT = 0.7

# A larger turn than this is doubted if it leaves less agreement than this.
_SURE_DEGREES, _SURE_AGREEMENT = 6.0, 0.9


def fuse(
    scans: Sequence[Volume | Structure],
    method: str | None = None,
    register: bool = True,
    *,
    level: Level | Sequence[Level] = None,
    label: Label = None,
    **options: Any,
) -> Fusion:
    """One surface from two or more scans of an object, such as a thick axial and a thick sagittal.

    They may be oblique and cover different regions, but must overlap. A warning is issued if they
    disagree about the shape.

    method: "smooth" (the default) or "dual-surface-nets", which takes exactly two scans.
    register: correct a movement of some millimetres and degrees between the scans.
    level, label: as for `segment`. `level` may be a list with one for each scan.
    options: the method's own.
    """
    if not isinstance(scans, Sequence) or len(scans) < 2:
        raise InputError("Fusion takes a list of two or more scans.")
    levels = (
        list(level)
        if isinstance(level, Sequence) and not isinstance(level, str)
        else [level] * len(scans)
    )
    if len(levels) != len(scans):
        raise InputError(f"There are {len(levels)} levels for {len(scans)} scans.")
    name = method or FUSION
    fuser = configure(FUSIONS, name, "fusion method", options)
    structures = [as_structure(scan, own, label) for scan, own in zip(scans, levels, strict=True)]
    for n, structure in enumerate(structures, start=1):
        if structure.is_empty:
            raise InputError(
                f"Nothing is inside in scan {n}: no voxel matches {structure.description}."
            )
        if len(structure.stacks()) > 1:
            raise InputError(f"Scan {n} has a void between its slices. Fuse one of its `stacks()`.")

    blur_mm = registration.finest_blur(structures)
    fixed, *others = (registration.Occupancy(each, blur_mm) for each in structures)
    poses, agreements = [np.eye(4)], [1.0]
    for n, moving in enumerate(others, start=2):
        pose, agreement = np.eye(4), registration.agreement(fixed, moving, np.eye(4), blur_mm)
        if register and (found := registration.register(fixed, moving, blur_mm, agreement)):
            pose, agreement = found
        elif register:
            warn(f"Scans 1 and {n} disagree too much to be registered. Their headers were used.")
        if agreement < _LEAST_AGREEMENT:
            warn(
                f"Scans 1 and {n} disagree: where both have voxels, their Dice overlap is only "
                f"{agreement:.2f}. Check that each shows the same structure, at a fitting level."
            )
        elif agreement < _SURE_AGREEMENT and degrees_turned(pose) > _SURE_DEGREES:
            warn(
                f"Scan {n} was turned by {degrees_turned(pose):.1f} degrees, and its Dice overlap "
                f"with scan 1 is still only {agreement:.2f}. That may follow a difference in the "
                "selection, not a movement. Check each level, or use `--no-register`."
            )
        poses.append(pose)
        agreements.append(float(agreement))
    placed = [replace(s, volume=s.volume.moved(p)) for s, p in zip(structures, poses, strict=True)]
    return replace(fuser(placed), method=name, poses=tuple(poses), agreement=tuple(agreements))
