"""How much of a scan's sharpness a fusion keeps."""

import numpy as np

import tomosurf as ts
from tomosurf.core.image.volume import depth_within

STRONG_QUANTILE = 0.9  # The steepest tenth of the voxels are edges, and not noise.
MARGIN_MM = 2.0  # Nearer to the edge of a scan, interpolation has too little to go by.


def round_the_prostate(data, planes, width_mm):
    """Series of mr-prostate, each cut to a square round the middle of the axial one."""
    centre = ts.load(data / "mr-prostate" / "tra").corners.mean(axis=0)
    cut = []
    for plane in planes:
        scan = ts.load(data / "mr-prostate" / plane)
        _, row, column = scan.world_to_index(centre).round().astype(int)
        half = round(width_mm / 2 / scan.spacing[1])
        cut.append(scan[:, row - half : row + half, column - half : column + half])
    return cut


def shared_voxels(scan, others):
    """Which of a scan's voxels lie within all the others."""
    points = scan.index_to_world(np.moveaxis(np.indices(scan.shape), 0, -1))
    return np.all([depth_within(other, points) > MARGIN_MM for other in others], axis=0)


def kept_edge_strength(found, scan, where):
    """The mean in-plane gradient of `found` over the scan's: everywhere, and at its strong edges.

    At the edges only the part along the scan's own gradient counts, so noise adds nothing.
    """
    own, kept = (
        np.array(np.gradient(each.data.astype(np.float32), axis=(1, 2)))[:, where]
        for each in (scan, found)
    )
    strengths = np.hypot(*own)
    is_strong = strengths > np.quantile(strengths, STRONG_QUANTILE)
    along = (own * kept).sum(axis=0)[is_strong] / strengths[is_strong]
    return np.hypot(*kept).mean() / strengths.mean(), along.mean() / strengths[is_strong].mean()
