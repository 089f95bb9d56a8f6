"""The fusion method `reconstruct`: one thin volume from the gray values of all scans."""

from collections.abc import Sequence

from ...core.image.volume import Volume
from ..reconstruction.placement import placements
from ..reconstruction.several_scans import fused_scan


def reconstructed(scans: Sequence[Volume], may_deform: bool, *, prior: str) -> Volume:
    """It has the first scan's brightness.

    may_deform: whether motion that is not rigid is corrected.
    prior: as the `method` of `reconstruct`.
    """
    found = placements(scans, register=False)
    matched = [each.matched(scan) for each, scan in zip(found, scans, strict=True)]
    return fused_scan(matched, prior, may_deform=may_deform).volume
