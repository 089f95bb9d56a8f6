"""MONAI, DeepMind's surface-distance and panoptica, as oracles and as rivals.

Each function takes two bool arrays, their spacing and a tolerance, and returns the peer's figures
under our names. Each measures the distances once, and takes all figures from them.
"""

import warnings
from dataclasses import replace

import numpy as np
from scipy import ndimage

import tomosurf as ts
from tomosurf.evaluation.scoring.measures import measures
from tomosurf.evaluation.scoring.regions import Voxels


def surface_distance(found, truth, spacing, tolerance):
    import surface_distance as peer

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        both = peer.compute_surface_distances(truth, found, spacing)
    # It gives a mean for each direction. Pooled by their areas, they are the symmetric one.
    areas = both["surfel_areas_gt"].sum(), both["surfel_areas_pred"].sum()
    means = peer.compute_average_surface_distance(both)
    return {
        "dice": peer.compute_dice_coefficient(truth, found),
        "hd": peer.compute_robust_hausdorff(both, 100),
        "hd95": peer.compute_robust_hausdorff(both, 95),
        "assd": np.dot(means, areas) / sum(areas),
        "nsd": peer.compute_surface_dice_at_tolerance(both, tolerance),
    }


def monai(found, truth, spacing, tolerance):
    """By its public functions, each of which measures the distances anew."""
    import torch
    from monai import metrics

    pair = [torch.from_numpy(np.ascontiguousarray(each))[None, None] for each in (found, truth)]
    common = {"include_background": True, "spacing": [float(step) for step in spacing]}
    with warnings.catch_warnings(action="ignore"):
        figures = {
            "dice": metrics.compute_dice(*pair),
            "iou": metrics.compute_iou(*pair),
            "hd": metrics.compute_hausdorff_distance(*pair, **common),
            "hd95": metrics.compute_hausdorff_distance(*pair, percentile=95, **common),
            "assd": metrics.compute_average_surface_distance(*pair, symmetric=True, **common),
            "nsd": metrics.compute_surface_dice(*pair, [tolerance], **common),
        }
    return {name: float(value) for name, value in figures.items()}


def monai_in_one_pass(found, truth, spacing, tolerance):
    """As fast as MONAI goes: by the helpers behind `monai`, on arrays that are cropped already."""
    from monai.metrics.utils import get_mask_edges, get_surface_distance

    with warnings.catch_warnings(action="ignore"):
        ours, theirs = get_mask_edges(found, truth, crop=False)
    there = np.asarray(get_surface_distance(ours, theirs, spacing=spacing))
    back = np.asarray(get_surface_distance(theirs, ours, spacing=spacing))
    pooled = np.concatenate((there, back))
    sizes = np.count_nonzero(found) + np.count_nonzero(truth)
    return {
        "dice": 2 * np.count_nonzero(found & truth) / sizes,
        "hd": pooled.max(),
        "hd95": max(np.quantile(there, 0.95), np.quantile(back, 0.95)),
        "assd": pooled.mean(),
        "nsd": np.mean(pooled <= tolerance),
    }


def panoptica(found, truth, spacing, tolerance):
    """The two masks as one instance each."""
    from panoptica import Metric

    return {
        "dice": Metric.DSC(truth, found),
        "iou": Metric.IOU(truth, found),
        "hd": Metric.HD(truth, found, voxelspacing=spacing),
        "hd95": Metric.HD95(truth, found, voxelspacing=spacing),
        "assd": Metric.ASSD(truth, found, voxelspacing=spacing),
        "nsd": Metric.NSD(truth, found, voxelspacing=spacing, threshold=tolerance),
    }


def panoptica_lesions(found, truth, threshold=0.5):
    """Its usual evaluation of a semantic mask: connected components, matched by IoU."""
    import panoptica as peer

    evaluator = peer.Panoptica_Evaluator(
        expected_input=peer.InputType.SEMANTIC,
        instance_approximator=peer.ConnectedComponentsInstanceApproximator(),
        instance_matcher=peer.NaiveThresholdMatching(matching_threshold=threshold),
        instance_metrics=[peer.Metric.DSC, peer.Metric.IOU],
        global_metrics=[],
        verbose=False,
    )
    return evaluator.evaluate(found.astype("u1"), truth.astype("u1"))["ungrouped"].to_dict()


def random_pair(seed, shape=(22, 31, 37), blur=2.0, fraction=0.2):
    """Two similar masks of irregular blobs, some of which the array's edge cuts.

    blur: in voxels; it sets the size of the blobs. fraction: how much of the array they fill.
    """
    common, own = np.random.default_rng(seed).normal(size=(2, *shape))
    fields = (ndimage.gaussian_filter(each, blur) for each in (common + 0.45 * own, common))
    return [field > np.quantile(field, 1 - fraction) for field in fields]


def figures_of(found, truth, tolerance=1.0, **options):
    """Ours, for two masks, probability maps or meshes."""
    return measures(region_of(found), region_of(truth), tolerance, **options)


def region_of(given):
    if isinstance(given, ts.Mesh):
        return given
    box = ts.Structure(given, 0.5).bounding_box(1)
    return box and Voxels(given, box, given.data[box], level=0.5, outside=0)


def label_by_label(peer, found, truth, tolerance):
    """A peer's figures for each label that two label maps share, cropped to the label's box."""
    figures = {}
    boxes = zip(ndimage.find_objects(found.data), ndimage.find_objects(truth.data), strict=False)
    for label, (ours, theirs) in enumerate(boxes, start=1):
        if ours and theirs:
            sides = zip(ours, theirs, strict=True)
            box = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in sides)
            masks = found.data[box] == label, truth.data[box] == label
            figures[label] = peer(*masks, truth.spacing, tolerance)
    return figures


def warped(labels, voxels=0.6, seed=0):
    """A label map as a model might predict it: moved by a smooth random field.

    voxels: the root mean square of the movement along each axis.
    """
    noise = np.random.default_rng(seed).normal(size=(3, *labels.shape))
    field = ndimage.gaussian_filter(noise, (0, 3, 3, 3), mode="wrap")
    places = np.indices(labels.shape) + voxels * field / field.std()
    data = ndimage.map_coordinates(labels.data, places, order=0, mode="nearest")
    return replace(labels, data=data)
