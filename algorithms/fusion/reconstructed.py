"""The fusion method `reconstruct`: one thin volume from the gray values of all scans."""

from collections.abc import Sequence

from ...core.image.volume import Volume
from ..reconstruction.placement import placements
from ..reconstruction.several_scans import fused_scan


def reconstructed(scans: Sequence[Volume], *, prior: str) -> Volume:
    """It has the first scan's brightness.

    prior: as the `method` of `reconstruct`.
    """
    found = placements(scans, register=False)
    return fused_scan([each.matched(scan) for each, scan in zip(found, scans, strict=True)], prior)
