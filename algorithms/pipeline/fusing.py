"""`fuse`: segment each scan, register them, and hand them to a fusion method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, unit
from ...core.errors import InputError, configure, several, warn
from ...core.image.geometry import thick_axis
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.transforms import degrees_turned
from ..fusion import FUSIONS
from ..fusion.result import Fusion
from ..interpolation.positions import thick_first
from ..morphology.solids import MeshedSolids
from ..registration.masks import register_masks
from ..segmentation.labels import Label
from .choices import PRIOR, RECONSTRUCT, Meshing, choose_fusion
from .meshing import mesh_of, shaped_solids, voxel_solids
from .segmenting import segmented
from .selecting import Selected, select
from .selection import Level, Role, Selection
from .stages import clean_and_shape

# Scans whose Dice overlap is less than this hardly show the same structure.
_LEAST_AGREEMENT = 0.7

# A patient who lies still turns by less than this between scans.
_SURE_DEGREES = 6.0

# A larger turn is believed only if it leaves this Dice overlap.
_SURE_AGREEMENT = 0.9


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

    method: "reconstruct", the default for gray scans; "smooth", the default for masks; or
        "dual-surface-nets", which takes exactly two scans.
    register: correct a movement of some millimetres and degrees between the scans. Gray scans are
        registered by their values, and masks by their shapes.
    level, label: as for `segment`. The scans' brightness is matched to the first one's, so its
        level serves all. `level` may also be a list with one for each scan.
    options: the method's own, and those of `segment`, such as `seed`.
    """
    if not isinstance(scans, Sequence) or len(scans) < 2:
        raise InputError("Fusion takes a list of two or more scans.")
    selection, own = Selection.split(options, label=label)
    has_one_level = isinstance(level, str) or not isinstance(level, Sequence)
    levels: list[Any] = [level] * len(scans) if has_one_level else several(level)
    if len(levels) != len(scans):
        raise InputError(f"There are {len(levels)} levels for {len(scans)} scans.")
    if method is not None:
        configure(FUSIONS, method, "fusion method", own)
    given = [
        select(scan, replace(selection, level=own_level))
        for scan, own_level in zip(scans, levels, strict=True)
    ]
    name = method or choose_fusion(given, own)
    fuser = configure(FUSIONS, name, "fusion method", own)
    for n, each in enumerate(given, start=1):
        if len(each.structure.stacks()) > 1:
            raise InputError(f"Scan {n} has a void between its slices. Fuse one of its `stacks()`.")

    if name == RECONSTRUCT and all(each.is_gray for each in given):
        given = [each.checked_for_shifts(f"scan {n}") for n, each in enumerate(given, start=1)]

    # Structures that were shaped differently are fused as they are.
    ways = [[own.without(Role.CHOOSES) for own in each.selections] for each in given]
    is_shaped_alike = all(way == ways[0] for way in ways)
    voxels_of = _to_fuse if is_shaped_alike else segmented
    are_gray = all(each.is_gray for each in given)
    if are_gray:
        matching = has_one_level and not any(isinstance(scan, Structure) for scan in scans)
        given, poses = _by_values(given, register, matching=matching)
        placed, _, agreements = _by_shapes(list(map(voxels_of, given)), register=False)
    else:
        placed, poses, agreements = _by_shapes(list(map(voxels_of, given)), register)
    for n, (pose, agreement) in enumerate(zip(poses, agreements, strict=True), start=1):
        _warn_of_doubts(n, degrees_turned(pose), agreement)

    if name == RECONSTRUCT and are_gray:
        measured = [each.values.measured() for each in given]
        thin = fuser(measured, register, prior=own.get("prior", PRIOR))
        fusion = _from_thin_slices(given[0], thin)
    else:
        # Masks average nothing, so there is nothing to reconstruct from them.
        fused = (FUSIONS["smooth"] if name == RECONSTRUCT else fuser)(placed)
        fusion = _shaped(given[0] if is_shaped_alike else replace(given[0], selections=()), fused)
    return replace(fusion, method=name, poses=tuple(poses), agreement=tuple(agreements))


def _to_fuse(selected: Selected) -> Structure:
    """A scan's own voxels, without the leaks and specks that would disturb a comparison."""
    selections = tuple(each.preliminary() for each in selected.selections)
    return segmented(replace(selected, selections=selections), keep_grid=True)


def _from_thin_slices(first: Selected, thin: Fusion | Volume) -> Fusion:
    """The structure is chosen from the thin volume as it was from the first scan."""
    assert isinstance(thin, Volume)
    selected = first.in_place_of_values(thin)
    solids = voxel_solids(selected.structure, Meshing(RECONSTRUCT, None))
    solids = replace(solids, slice_axis=_axis_of(thin, across=first.values))
    return Fusion(mesh_of(selected, shaped_solids(selected, solids)))


def _axis_of(thin: Volume, across: Volume) -> int:
    """The array axis of one volume that runs most nearly across the slices of another."""
    normal = across.transposed(thick_first(across)).geometry.normal
    return int(np.argmax(np.abs(normal @ unit(thin.geometry.affine[:3, :3].T).T)))


def _shaped(first: Selected, fusion: Fusion | Volume) -> Fusion:
    """The fused surface is finer than any scan's voxels, so it is that which is shaped."""
    assert isinstance(fusion, Fusion)
    scan = first.structure.volume
    solids = MeshedSolids(scan, 1, thick_axis(scan.geometry), [fusion.mesh])
    shaping = [each for each in first.selections if each.shapes]
    return replace(fusion, mesh=mesh_of(first, clean_and_shape(solids, shaping)))


def _by_values(
    given: list[Selected], register: bool, *, matching: bool
) -> tuple[list[Selected], list[Array]]:
    """Each in the first one's space, and their poses.

    matching: choose from each scan as from the first, once their brightness is the same.
    """
    from ..reconstruction.placement import placements

    scans = [each.values.measured() for each in given]
    found = placements(scans, register=register)
    placed = given[:1]
    for each, scan, placement in list(zip(given, scans, found, strict=True))[1:]:
        model, values = (given[0], placement.matched(scan)) if matching else (each, scan)
        placed.append(model.in_place_of_values(values.moved(placement.pose)))
    return placed, [placement.pose for placement in found]


def _by_shapes(
    structures: list[Structure], register: bool
) -> tuple[list[Structure], list[Array], list[float]]:
    """The structures in the first one's space, their poses, and their Dice overlaps with it."""
    for n, structure in enumerate(structures, start=1):
        if structure.is_empty:
            raise InputError(
                f"Nothing is inside in scan {n}: no voxel matches {structure.description}."
            )
    overlaps = register_masks(structures, may_move=register)
    poses = [overlap.pose for overlap in overlaps]
    agreements = [overlap.dice for overlap in overlaps]
    placed = [replace(s, volume=s.volume.moved(p)) for s, p in zip(structures, poses, strict=True)]
    return placed, poses, agreements


def _warn_of_doubts(n: int, degrees: float, agreement: float) -> None:
    if agreement < _LEAST_AGREEMENT:
        warn(
            f"Scans 1 and {n} disagree: where both have voxels, their Dice overlap is only "
            f"{agreement:.2f}. Check that each shows the same structure, at a fitting level."
        )
    elif agreement < _SURE_AGREEMENT and degrees > _SURE_DEGREES:
        warn(
            f"Scan {n} was turned by {degrees:.1f} degrees, and its Dice overlap "
            f"with scan 1 is still only {agreement:.2f}. That may follow a difference in the "
            "selection, not a movement. Check each level, or use `--no-register`."
        )
