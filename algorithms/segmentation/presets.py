"""Structures of a CT scan by name, each without the air and the equipment around it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.errors import InputError, choose, warn
from ...core.image.content import some_values
from ...core.image.geometry import thick_axis
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from .regions import (
    connected_components,
    fill_holes,
    with_flipped,
    with_inside,
)
from .thresholds import threshold

_BONE_HU = 300  # Above contrast-enhanced organs, and below most spongy bone.
_SKIN_HU = -300  # Above blankets and hair, and below fat.
_LUNG_HU = -500  # Midway between air and tissue.
_PURE_AIR_HU = -950  # Lung tissue seldom measures less.
_FAT_HU = -60  # No MR scan or mask has values below this.
_LEAST_FRACTION_OF_FAT = 0.005  # Of the voxels, for a scan of unknown modality to count as CT.
_LEAST_LUNG_MM3 = 10e3  # Smaller spaces of air are sinuses or bubbles.
_MOST_GAS_MM3 = 800e3  # A larger space is a lung, however pure its air.


def bone(scan: Volume) -> Structure:
    """Whatever is dense inside the body, so also contrast agent and implants."""
    from .body import Body

    dense = Structure(scan, _BONE_HU)
    voxels = np.concatenate(
        [k * image.size + np.flatnonzero(image >= _BONE_HU) for k, image in enumerate(scan.data)]
    )
    if voxels.size:
        dense = with_flipped(dense, voxels[Body(scan).strays(voxels)])
    return replace(dense, description=f"bone (>= {_BONE_HU} HU, within the body)")


def skin(scan: Volume) -> Structure:
    """The body as one solid: lungs and airways are filled."""
    from .body import Body, sheets

    tissue, body = Structure(scan, _SKIN_HU), Body(scan)
    inside = tissue.mask.data & ~body.spread(body.equipment(scan))
    if not body.trunk.all():
        inside |= body.spread(body.interior)
        inside &= ~sheets(scan.with_data(inside))
    pieces, sizes = connected_components(scan.with_data(inside))
    tissue = with_inside(tissue, fill_holes((sizes > 0.02 * sizes.max())[pieces]))
    return replace(tissue, description=f"skin (>= {_SKIN_HU} HU, the body filled)")


def lung(scan: Volume) -> Structure:
    """The large spaces of spongy tissue inside the body, with the airways that join them."""
    from .body import Body

    air, body = threshold(scan, None, _LUNG_HU), Body(scan)
    if body.trunk.all():
        enclosed = air.mask.data & fill_holes(~air.mask.data, across=thick_axis(scan.geometry))
    else:
        enclosed = air.mask.data & body.spread(body.interior)
    pieces, sizes = connected_components(scan.with_data(enclosed))
    # Gas in the bowel can outdo a lung's base in size, but much of it is pure air. Lung is not.
    numbers = pieces[enclosed]
    pure = np.bincount(numbers, scan.data[enclosed] < _PURE_AIR_HU, len(sizes))
    spongy = pure < 0.2 * np.bincount(numbers, minlength=len(sizes))
    likely = sizes * ((spongy & (sizes > _LEAST_LUNG_MM3)) | (sizes > _MOST_GAS_MM3))
    if not likely.any():
        warn("No space in this scan looks like lung, so its largest spaces of air were taken.")
        likely = sizes
    air = with_inside(air, (likely > 0.1 * likely.max())[pieces])
    return replace(air, description=f"lung (<= {_LUNG_HU} HU, within the body)")


def without_equipment(scan: Volume) -> Volume:
    """The CT scan with air in place of the table, head holder and blankets."""
    from .body import Body

    body = Body(scan)
    cells = body.apart(body.equipment(scan))
    return replace(scan, data=body.replaced(scan, cells, scan.data.min()))


def within_the_body(scan: Volume) -> Volume:
    """The CT scan with water in place of all that is round the trunk, so only inner air is left."""
    from .body import Body

    body = Body(scan)
    return scan if body.trunk.all() else replace(scan, data=body.replaced(scan, ~body.interior, 0))


def is_ct(scan: Volume) -> bool:
    """A file that names no modality shows it by its air or fat: a stray voxel is not enough."""
    if scan.modality:
        return scan.modality == "CT"
    return bool(np.mean(some_values(scan.data) < _FAT_HU) > _LEAST_FRACTION_OF_FAT)


PRESETS: dict[str, Callable[[Volume], Structure]] = {"bone": bone, "skin": skin, "lung": lung}


def apply_preset(scan: Volume, name: str) -> Structure:
    """Run one of `PRESETS`, after checking that the values can be Hounsfield units."""
    preset = choose(PRESETS, name, "level")
    if not is_ct(scan):
        raise InputError(
            f"The preset {name!r} is for CT in Hounsfield units, but this is "
            f"{scan.modality or 'a volume with neither air nor fat'}, from {scan.data.min():g} to "
            f"{scan.data.max():g}. Give the level as a number."
        )
    return preset(scan)
