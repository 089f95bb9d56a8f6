"""Print the manual's tables on shifted slices: `make tables`, or `docs/shift_tables.py NAME...`.

recovery    known shifts in slabs of the held-out scans, none of which was used to tune the method
acquired    what is found in the real thick scans
"""

import time

import numpy as np
from printing import print_chosen, table

import tomosurf as ts
from support.scans import data_folder
from support.shifts import in_pixels, with_shifts
from tomosurf.evaluation.sampling import averaged

HELD_OUT = ("ct-skull/ct.nii.gz", "ct-aorta/ct.nii.gz", "mr-brain/t1.nii.gz")
ACQUIRED = (
    "ct-head-tilted/dicom",
    "ct-phantom-pair/thick.nii.gz",
    "mr-prostate/tra",
    "mr-prostate/sag",
    "mr-prostate/cor",
    "mr-heart-cine/cine.nii.gz",
)
AXIS_FIRST = ((0, 1, 2), (1, 0, 2), (2, 1, 0))
SLABS_MM = (3, 4.5, 7.5)
SHIFT_PIXELS = (1.5, 5)  # The least and the greatest.
JITTER_PIXELS = 1.5  # The standard deviation along each axis.


def slabs():
    for name in HELD_OUT:
        thin = ts.load(data_folder() / name).measured()
        for order in AXIS_FIRST:
            stack = thin.transposed(order)
            for slab_mm in SLABS_MM:
                yield averaged(stack, round(slab_mm / stack.spacing[0]))


def known_shifts(count, random):
    numbers = np.arange(count)[:, None]
    angle = random.uniform(0, 2 * np.pi)
    shift = random.uniform(*SHIFT_PIXELS) * np.array((np.cos(angle), np.sin(angle)))
    place = random.integers(count // 4, 3 * count // 4)
    return {
        "None": np.zeros((count, 2)),
        "One slice": (numbers == place) * shift,
        "Alternate slices": numbers % 2 * shift,
        "Alternate pairs": numbers // 2 % 2 * shift,
        "A step": (numbers >= place) * shift,
        "Jitter": random.normal(0, JITTER_PIXELS, (count, 2)),
    }


def ridges(shifts):
    """The root mean square of each slice's distance from the middle of its neighbours."""
    return np.sqrt(np.mean(np.sum((np.diff(shifts, 2, axis=0) / 2) ** 2, axis=1)))


def recovery():
    """Known shifts, in pixels: medians over the stacks in which any was found"""
    random = np.random.default_rng(0)
    results = {}
    for stack in slabs():
        for pattern, shifts in known_shifts(stack.shape[0], random).items():
            found = in_pixels(stack, ts.slice_shifts(with_shifts(stack, shifts)))
            errors = np.linalg.norm(found - shifts - np.mean(found - shifts, axis=0), axis=1)
            figures = np.sqrt(np.mean(errors**2)), errors.max(), ridges(found - shifts)
            results.setdefault(pattern, []).append(figures if found.any() else None)
    rows = []
    for pattern, own in results.items():
        found = [figures for figures in own if figures is not None]
        medians = [f"{value:.2f}" for value in np.median(found, axis=0)] if found else [""] * 3
        rows.append([pattern, f"{len(found)} of {len(own)}", *medians])
    table(["Shifted", "Found in", "RMS error", "Worst slice", "Ridges left"], rows)


def acquired():
    """Real thick scans"""
    rows = []
    for name in ACQUIRED:
        scan = ts.load(data_folder() / name)
        ts.slice_shifts(scan)  # The first call may compile.
        start = time.process_time()
        sizes = np.linalg.norm(ts.slice_shifts(scan), axis=1)
        seconds = time.process_time() - start
        shifted = f"{np.count_nonzero(sizes)} of {len(sizes)}"
        rows.append([f"`{name}`", shifted, f"{sizes.max():.2f}", f"{seconds:.2f}"])
    table(["Scan", "Shifted slices", "Greatest, mm", "Seconds"], rows)


if __name__ == "__main__":
    print_chosen(recovery, acquired)
