"""`uncertainty`: a reconstruction, and how much of it is a guess."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.image.geometry import steps_across, thick_axis
from ...core.image.volume import Volume
from ..filters.resampling import resample_to_grid
from ..reconstruction.one_scan import conservative_scan
from ..reconstruction.uncertainty import Uncertainty, local_mean
from .reconstructing import ThinStack, reconstructed


def uncertainty(
    scans: Volume | Sequence[Volume],
    like: Volume | None = None,
    register: bool = True,
    *,
    method: str | None = None,
    realign: bool | None = None,
) -> Uncertainty:
    """`reconstruct` with the same arguments, and where that guessed: as a volume, or on a mesh."""
    found = reconstructed(scans, like, register, method, realign)
    spreads = [_spread(stack) for stack in found.stacks]
    volume = found.on_wanted_grid(spreads, beyond=0.0)
    np.maximum(volume.data, 0, out=volume.data)  # Cubic interpolation may have undershot.
    geometries = [scan.geometry for stack in found.stacks for scan in stack.scans]
    return Uncertainty(
        found.estimate(),
        volume,
        [(stack.volume, spread) for stack, spread in zip(found.stacks, spreads, strict=True)],
        max(steps_across(each, thick_axis(each))[0] for each in geometries),
    )


def _spread(stack: ThinStack) -> Volume:
    thin = stack.volume
    if stack.fused is None:
        departures = conservative_scan(stack.scans[0], stack.edges).data
        departures -= thin.data
        return local_mean(thin.with_data(np.abs(departures, out=departures)), stack.scans[0])

    # What one scan shows is no guess, however far it departs from another.
    least = np.full(thin.shape, np.nan, np.float32)
    for scan in stack.scans:
        departures = resample_to_grid(conservative_scan(scan), thin.geometry, thin.shape)
        departures -= thin.data
        np.fmin(least, np.abs(departures, out=departures), out=least)
    spread = local_mean(thin.with_data(np.nan_to_num(least, copy=False)), stack.scans[0])
    np.maximum(spread.data, stack.fused.disagreement().data, out=spread.data)
    return spread
