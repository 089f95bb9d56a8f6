"""Lesion-wise detection and scores: the connected components of two regions, matched."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, finite_number
from ...core.errors import InputError, choose
from ...core.mesh.mesh import Mesh
from .overlap import (
    common_boxes,
    grid_around,
    index_offset,
    is_finer,
    samples_across,
    voxels_of_mesh,
)
from .regions import Region, Voxels

#: The metrics that `score` adds for lesions.
LESION_MEASURES = (
    "lesion_tp",
    "lesion_fp",
    "lesion_fn",
    "lesion_precision",
    "lesion_recall",
    "lesion_f1",
    "segmentation_quality",
    "panoptic_quality",
    "lesion_dice",
)

# By the number of a voxel's neighbours: along how many axes at once one of them may lie.
_AXES_OF_CONNECTIVITY = {6: 1, 18: 2, 26: 3}

# Above one half, no lesion can have two partners. It is the usual choice.
_USUAL_IOU = 0.5

# Volumes are sums of floats, so one that should equal a limit may fall short by this fraction.
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class LesionRules:
    """What a lesion is, and when it counts as detected.

    Parameters
    ----------
    matching : {"iou", "overlap"}
        "iou" pairs lesions one to one, the highest intersection over union first. With "overlap",
        a true lesion's partner is all the found ones that share a voxel with it, together.
    threshold : float, optional
        The least IoU of a lesion with its partner. By default 0.5 for "iou" and 0 for "overlap".
        Partners always share some volume.
    connectivity : {6, 18, 26}
        Voxels are of one lesion if they share a face, also an edge, or also a corner. In a 2D
        image, 6 gives a pixel four neighbours, and the others give it eight.
    min_volume : float
        In mm³, or mm² in a 2D image. A smaller true lesion is not counted, nor is its partner;
        and a smaller found one is no false positive.

    Raises
    ------
    InputError
        If a value is none of those.

    Examples
    --------
    >>> rules = LesionRules(matching="overlap", connectivity=18, min_volume=50)
    """

    matching: Literal["iou", "overlap"] = "iou"
    threshold: float | None = None
    connectivity: int = 26
    min_volume: float = 0.0

    def __post_init__(self) -> None:
        choose(dict.fromkeys(("iou", "overlap")), self.matching, "matching rule")
        if not 0 <= finite_number(self.least_iou, "The lesions' threshold") <= 1:
            raise InputError(f"The lesions' threshold is an IoU from 0 to 1, not {self.threshold}.")
        if self.connectivity not in tuple(_AXES_OF_CONNECTIVITY):
            raise InputError(f"The connectivity must be 6, 18 or 26, not {self.connectivity!r}.")
        if finite_number(self.min_volume, "A lesion's least volume") < 0:
            raise InputError(f"A lesion's least volume must be 0 or more, not {self.min_volume}.")

    @property
    def least_iou(self) -> float:
        """`threshold`, or its default."""
        if self.threshold is not None:
            return self.threshold
        return _USUAL_IOU if self.matching == "iou" else 0.0


class _Lesions(NamedTuple):
    """numbers: for each voxel of `region`, its lesion's number from 1, or 0.
    volumes: (lesions,) in mm³.
    """

    region: Voxels
    numbers: Array
    volumes: Array


class _Contacts(NamedTuple):
    """Each pair of lesions that overlap: their numbers from 0, and the mm³ that they share."""

    found: Array
    truth: Array
    shared: Array


def lesion_measures(
    found: Region | None, truth: Region | None, rules: LesionRules
) -> dict[str, float]:
    """Each of `LESION_MEASURES`, in that order."""
    ours, theirs = (
        None if region is None else _lesions_of(region, rules.connectivity)
        for region in _as_voxels(found, truth)
    )
    found_volumes = np.empty(0) if ours is None else ours.volumes
    true_volumes = np.empty(0) if theirs is None else theirs.volumes
    if ours is None or theirs is None:
        contacts = _Contacts(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
    else:
        contacts = _contacts(ours, theirs)
    match = _one_to_one if rules.matching == "iou" else _all_that_overlap
    is_match = match(contacts, found_volumes, true_volumes, rules.least_iou * (1 - _ROUNDING))
    matches = _Contacts(*(column[is_match] for column in contacts))
    return _figures(matches, found_volumes, true_volumes, rules.min_volume * (1 - _ROUNDING))


def _as_voxels(*regions: Region | None) -> list[Voxels | None]:
    """A mesh becomes voxels on the other region's grid, or else on one made for it."""
    grids = [region.structure.volume for region in regions if isinstance(region, Voxels)]
    meshes = [region for region in regions if isinstance(region, Mesh)]
    if meshes and not grids:
        grids = [grid_around(meshes)]
    return [voxels_of_mesh(each, grids[0]) if isinstance(each, Mesh) else each for each in regions]


def _lesions_of(region: Voxels, connectivity: int) -> _Lesions:
    neighbours = ndimage.generate_binary_structure(3, _AXES_OF_CONNECTIVITY[connectivity])
    numbers, count = ndimage.label(region.inside, neighbours)
    sizes = _volume_of_each(region.inside, region.voxel_volumes)
    return _Lesions(region, numbers, np.bincount(numbers[region.inside] - 1, sizes, count))


def _volume_of_each(chosen: Array, voxel_volumes: Array) -> Array:
    """(n,) mm³ for the true voxels of a bool array, in C order."""
    return np.repeat(voxel_volumes, np.count_nonzero(chosen, axis=(1, 2)))


def _contacts(found: _Lesions, truth: _Lesions) -> _Contacts:
    if is_finer(found.region, truth.region):
        ours, theirs, shared = _shared_volumes(found, truth)
    else:
        theirs, ours, shared = _shared_volumes(truth, found)
    # Sampling across grids could give a small lesion more than its own volume.
    most = np.minimum(found.volumes[ours], truth.volumes[theirs])
    return _Contacts(ours, theirs, np.minimum(shared, most))


def _shared_volumes(fine: _Lesions, coarse: _Lesions) -> tuple[Array, Array, Array]:
    """For each pair that overlaps: its lesion of `fine`, that of `coarse`, and what they share."""
    radix = np.int64(len(coarse.volumes) + 1)  # A pair of numbers is sorted as one.
    voxel_volumes = fine.region.voxel_volumes
    codes = []
    sizes = []
    offset = index_offset(fine.region, coarse.region)
    if offset is not None:
        own, other = common_boxes(fine.region, coarse.region, offset)
        both = fine.region.inside[own] & coarse.region.inside[other]
        codes.append(fine.numbers[own][both] * radix + coarse.numbers[other][both])
        sizes.append(_volume_of_each(both, voxel_volumes[own[0]]))
    else:
        for voxels, others, fraction in samples_across(fine.region, coarse.region):
            hits = coarse.region.inside[*others.T]
            codes.append(fine.numbers[*voxels[hits].T] * radix + coarse.numbers[*others[hits].T])
            sizes.append(voxel_volumes[voxels[hits, 0]] * fraction)
    pairs, pair_of_sample = np.unique(np.concatenate(codes), return_inverse=True)
    shared = np.bincount(pair_of_sample, np.concatenate(sizes), len(pairs))
    return pairs // radix - 1, pairs % radix - 1, shared


def _one_to_one(
    contacts: _Contacts, found_volumes: Array, true_volumes: Array, least_iou: float
) -> Array:
    """Which contacts are matches: greedily, the highest IoU first."""
    unions = found_volumes[contacts.found] + true_volumes[contacts.truth] - contacts.shared
    ious = contacts.shared / unions
    found_is_taken = np.zeros(len(found_volumes), dtype=np.bool_)
    truth_is_taken = np.zeros(len(true_volumes), dtype=np.bool_)
    is_match = np.zeros(len(ious), dtype=np.bool_)
    for contact in np.argsort(-ious, kind="stable")[: np.count_nonzero(ious >= least_iou)]:
        ours, theirs = contacts.found[contact], contacts.truth[contact]
        if not found_is_taken[ours] and not truth_is_taken[theirs]:
            found_is_taken[ours] = True
            truth_is_taken[theirs] = True
            is_match[contact] = True
    return is_match


def _all_that_overlap(
    contacts: _Contacts, found_volumes: Array, true_volumes: Array, least_iou: float
) -> Array:
    """Which contacts are matches: all of a true lesion's, if together they reach the IoU."""
    shared, both = _with_partners(contacts, found_volumes, true_volumes)
    return (shared / (both - shared) >= least_iou)[contacts.truth]


def _with_partners(
    matches: _Contacts, found_volumes: Array, true_volumes: Array
) -> tuple[Array, Array]:
    """For each true lesion: the volume shared with its partners, and its own plus theirs."""
    count = len(true_volumes)
    partners = np.bincount(matches.truth, found_volumes[matches.found], count)
    return np.bincount(matches.truth, matches.shared, count), true_volumes + partners


def _figures(
    matches: _Contacts, found_volumes: Array, true_volumes: Array, min_volume: float
) -> dict[str, float]:
    shared, both = _with_partners(matches, found_volumes, true_volumes)
    is_counted = true_volumes >= min_volume
    is_detected = is_counted & (shared > 0)
    is_false = found_volumes >= min_volume
    is_false[matches.found] = False

    detected = int(is_detected.sum())
    false = int(is_false.sum())
    missed = int(is_counted.sum()) - detected
    total_iou = np.sum(shared / (both - shared), where=is_detected)
    total_dice = np.sum(2 * shared / both, where=is_detected)
    has_lesions = detected + false + missed > 0
    return {
        "lesion_tp": float(detected),
        "lesion_fp": float(false),
        "lesion_fn": float(missed),
        "lesion_precision": _ratio(detected, detected + false),
        "lesion_recall": _ratio(detected, detected + missed),
        "lesion_f1": _ratio(2 * detected, 2 * detected + false + missed),
        # Where there are lesions and none is detected, it is 0, so that PQ is still SQ times F1.
        "segmentation_quality": _ratio(total_iou, max(detected, has_lesions)),
        "panoptic_quality": _ratio(2 * total_iou, 2 * detected + false + missed),
        "lesion_dice": _ratio(total_dice, detected + false + missed),
    }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
