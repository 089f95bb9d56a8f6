"""`fuse`: segment each scan, register them, and hand them to a fusion method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...core.arrays import Array
from ...core.errors import InputError, configure, several, warn
from ...core.image.structure import Structure, recipe_of
from ...core.image.volume import Volume, require_volume
from ...core.transforms import degrees_turned
from ..fusion import FUSIONS
from ..fusion.result import Fusion
from ..registration.masks import register_masks
from ..segmentation import Label, Level, as_structure, segment
from ..segmentation.frames import pop_selection
from .choices import choose_fusion, is_gray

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
    selection = pop_selection(options)
    has_one_level = isinstance(level, str) or not isinstance(level, Sequence)
    levels = [level] * len(scans) if has_one_level else several(level)
    if len(levels) != len(scans):
        raise InputError(f"There are {len(levels)} levels for {len(scans)} scans.")
    if method is not None:
        configure(FUSIONS, method, "fusion method", options)

    def chosen(scan: Volume | Structure, own_level: Any) -> Structure:
        if isinstance(scan, Structure) and not selection:
            return as_structure(scan, own_level, label)
        return segment(require_volume(scan), own_level, label=label, **selection)

    structures = [chosen(scan, own) for scan, own in zip(scans, levels, strict=True)]
    name = method or choose_fusion(structures, options)
    fuser = configure(FUSIONS, name, "fusion method", options)
    for n, structure in enumerate(structures, start=1):
        if len(structure.stacks()) > 1:
            raise InputError(f"Scan {n} has a void between its slices. Fuse one of its `stacks()`.")
    if not all(map(is_gray, structures)):
        placed, poses, agreements = _by_shapes(structures, register)
    else:
        shared = has_one_level and not any(isinstance(scan, Structure) for scan in scans)
        placed, poses = _by_values(structures, register, matching=shared)
        agreements = _by_shapes(placed, register=False)[2]
    for n, (pose, agreement) in enumerate(zip(poses, agreements, strict=True), start=1):
        _warn_of_doubts(n, degrees_turned(pose), agreement)
    return replace(fuser(placed), method=name, poses=tuple(poses), agreement=tuple(agreements))


def _by_values(
    structures: list[Structure], register: bool, *, matching: bool
) -> tuple[list[Structure], list[Array]]:
    """matching: choose from each scan as from the first, once their brightness is the same."""
    from ..reconstruction.placement import placements

    recipes = [recipe_of(each) for each in structures]
    scans = [recipe.scan.measured() for recipe in recipes]
    found, placed = placements(scans, register=register), structures[:1]
    for scan, recipe, placement in list(zip(scans, recipes, found, strict=True))[1:]:
        own, choose = (
            (placement.matched(scan), recipes[0].choose) if matching else (scan, recipe.choose)
        )
        placed.append(choose(own.moved(placement.pose)))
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
