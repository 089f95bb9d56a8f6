"""Where gray scans lie, and how bright they are, against the first of them."""

from collections.abc import Sequence

import numpy as np

from ...core.errors import log, warn
from ...core.image.volume import Volume
from ...core.transforms import degrees_turned, transformed
from ..registration.gray_values import Placement, Pyramid, build_pyramids, register_gray_scans
from .one_scan import spline_scan

_MIN_CORRELATION = 0.7  # Scans with less are unlikely to show the same thing.


def spline_pyramids(scans: Sequence[Volume]) -> list[Pyramid]:
    """The scans blurred alike. What the learned prior adds would be blurred away."""
    return build_pyramids(scans, spline_scan)


def placements(scans: Sequence[Volume], *, register: bool) -> list[Placement]:
    """For each measured scan. register: whether it may be moved from where its header puts it."""
    return register_gray_scans(spline_pyramids(scans), may_move=register)


def report(found: Sequence[Placement], scans: Sequence[Volume]) -> None:
    """Log what was done to each scan, and warn of those that disagree with the first."""
    for n, (placement, scan) in enumerate(zip(found[1:], scans[1:], strict=True), start=2):
        centre = scan.corners.mean(axis=0)
        log.info(
            "Scan %d was moved by %.2f mm and turned by %.2f degrees, and its values became "
            "%.3g v %+.3g. Its correlation with scan 1 is %.3f.",
            n,
            np.linalg.norm(transformed(placement.pose, centre) - centre),
            degrees_turned(placement.pose),
            placement.gain,
            placement.offset,
            placement.correlation,
        )
        if placement.correlation < _MIN_CORRELATION:
            warn(
                f"Scans 1 and {n} disagree: their values have a correlation of only "
                f"{placement.correlation:.2f}. Check that they show the same anatomy and contrast."
            )
