"""Print the manual's figures on `mr-prostate`, where nothing is simulated: `make tables`.

It takes about three minutes.
"""

import warnings

import numpy as np
from printing import print_chosen, table
from scipy import ndimage

import tomosurf as ts
from support.scans import data_folder
from support.sharpness import kept_edge_strength, round_the_prostate, shared_voxels
from tomosurf.algorithms.pipeline.reconstructing import as_seen_by
from tomosurf.algorithms.reconstruction.harmonization import harmonize
from tomosurf.algorithms.reconstruction.placement import placements

PLANES = "tra", "sag", "cor"
WIDTH_MM = 124  # Round the gland. Further out, `sag` has a saturation band.
SAMPLES_PER_SLAB = 6  # About one for each pixel's width.
DETAIL_MM = 1.5  # Fine detail is what a Gaussian of this standard deviation removes from a slice.


def zoomed_into(target, scan):
    """SciPy's cubic B-spline through a scan, averaged over the target's slabs as a fusion is."""
    centres = target.index_to_world(np.moveaxis(np.indices(target.shape), 0, -1))
    heights = target.thickness * ((np.arange(SAMPLES_PER_SLAB) + 0.5) / SAMPLES_PER_SLAB - 0.5)
    total = np.zeros(target.shape, np.float32)
    for height in heights:
        indices = np.moveaxis(scan.world_to_index(centres + height * target.geometry.normal), -1, 0)
        total += ndimage.map_coordinates(scan.data, indices, np.float32, order=3, mode="nearest")
    return total / SAMPLES_PER_SLAB


def correlations(predicted, target, where):
    """Of the values, and of their fine detail."""
    pair = np.array((predicted, target.data), np.float32)
    sigmas = (0, 0, *(DETAIL_MM / np.array(target.spacing[1:])))
    details = pair - ndimage.gaussian_filter(pair, sigmas)
    return [np.corrcoef(each[:, where])[0, 1] for each in (pair, details)]


def seen_by(scan, thin):
    """Averaged into a scan's slices, as by the `like` of `reconstruct`."""
    return as_seen_by(scan, thin, thin.data.min())


def prediction(target, others, thin):
    """The correlations of the better zoom and of their fusion `thin`, as cells of a table."""
    where = shared_voxels(target, others)
    zooms = np.max([correlations(zoomed_into(target, s), target, where) for s in others], axis=0)
    fusion = correlations(seen_by(target, thin).data, target, where)
    return ["{:.3f} / {:.2f}".format(*pair) for pair in (zooms, fusion)]


def aligned_with(target, others):
    """Each with its own motion against the target undone. Only smooth fields are fitted to that."""
    aligned = []
    for scan in others:
        matched = placements([target, scan], register=False)[1].matched(scan)
        aligned.append(harmonize([target, matched], may_deform=True).stacks[1])
    return aligned


def seam_ratio(scan):
    """The mean absolute step between thin slices at the slabs' borders, over that within slabs."""
    thin = ts.reconstruct(scan)
    steps = np.abs(np.diff(thin.data, axis=0)).mean(axis=(1, 2))
    slabs = np.round(scan.world_to_index(thin.geometry.origins)[:, 0])
    is_border = np.diff(slabs) != 0
    return steps[is_border].mean() / steps[~is_border].mean()


def edge_row(names, thin, judged_name, judged, others):
    kept = kept_edge_strength(seen_by(judged, thin), judged, shared_voxels(judged, others))
    return [", ".join(names), judged_name, *(f"{each:.2f}" for each in kept)]


def prostate():
    """Three real series of one prostate"""
    warnings.simplefilter("ignore", ts.TomosurfWarning)  # These series do disagree.
    series = dict(zip(PLANES, round_the_prostate(data_folder(), PLANES, WIDTH_MM), strict=True))
    predictions = []
    edges = []
    for plane, target in series.items():
        names = [name for name in PLANES if name != plane]
        first, second = others = [series[name] for name in names]
        thin = ts.reconstruct(others)
        aligned = aligned_with(target, others)
        as_acquired = prediction(target, others, thin)
        without_motion = prediction(target, aligned, ts.reconstruct(aligned))
        predictions.append([plane, ", ".join(names), *as_acquired, *without_motion])
        edges.append(edge_row(names, thin, names[0], first, [second]))
        # The later scan was moved, so its edges are looked for where they then lie.
        edges.append(edge_row(names, thin, names[1], aligned_with(first, [second])[0], [first]))
    first, *others = series.values()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ts.TomosurfWarning)
        thin = ts.reconstruct([first, *others])
    edges.append(edge_row(PLANES, thin, PLANES[0], first, others))

    table(["Predicted", "From", "Zoom", "Fusion", "Zoom, aligned", "Fusion, aligned"], predictions)
    table(["Fused", "Averaged back into", "Edge strength kept", "At strong edges"], edges)
    print(f"Fusing {', '.join(PLANES)} warns:", *(each.message for each in caught), sep="\n- ")
    print(f"Seams of tra alone: {seam_ratio(ts.load(data_folder() / 'mr-prostate' / 'tra')):.2f}")


if __name__ == "__main__":
    print_chosen(prostate)
