"""Scores of estimated slices against true ones."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, warn
from ...core.image.content import is_two_valued
from ...core.image.structure import Structure
from ...core.image.volume import Volume, on_one_grid
from .formulas import dice, percent_error


def score_masks(
    found: Volume | Structure | Array,
    truth: Volume | Structure | Array,
    weights: Array | None = None,
) -> dict[str, float]:
    """Dice overlap, Raya and Udupa's area error (their eq. 9) and the volume error, both in %.

    found, truth: volumes on one grid, or (slices, rows, columns) arrays; inside where not zero. An
        empty one is refused.
    weights: each slice's thickness, if they differ. A volume `truth` gives its own.
    """
    found, truth = (each.mask if isinstance(each, Structure) else each for each in (found, truth))
    if isinstance(truth, Volume):
        weights = truth.geometry.voxel_volumes if weights is None else weights
        if isinstance(found, Volume) and not on_one_grid(found, truth):
            raise InputError(f"{found} and {truth} do not have their voxels in the same places.")
    arrays = [
        np.asarray(each.data if isinstance(each, Volume) else each) for each in (found, truth)
    ]
    if any(each.ndim == 3 and each.size and not is_two_valued(each) for each in arrays):
        warn(
            "`score_masks` counts every voxel that is not zero as inside, but this holds several "
            "labels or probabilities. Use `score` for those."
        )
    found, truth = (each.astype(np.bool_, copy=False) for each in arrays)
    if found.shape != truth.shape or truth.ndim != 3:
        raise InputError(f"The result has shape {found.shape}, where {truth.shape} was expected.")
    areas = np.array(
        [[np.count_nonzero(x) for x in (a, b, a & b)] for a, b in zip(found, truth, strict=True)]
    )
    found_volume, true_volume, shared = np.average(areas, axis=0, weights=weights)
    if not (found_volume and true_volume):
        raise InputError(f"The {'result' if true_volume else 'reference'} is empty.")
    found_areas, true_areas, _ = areas[areas[:, 1] > 0].T  # Eq. 9 divides by the true area.
    return {
        "dice": dice(shared, found_volume, true_volume),
        "area_error": float(np.mean(percent_error(found_areas, true_areas))),
        "volume_error": float(percent_error(found_volume, true_volume)),
    }
