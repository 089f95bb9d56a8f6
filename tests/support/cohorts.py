"""Small label maps whose overlaps can be counted by hand, and folders of them."""

import numpy as np
import pytest

import tomosurf as ts

SHAPE = (7, 12, 15)
SPACING = (2.1, 0.9, 0.7)


def label_map(*bars, dtype="u1", **about):
    """bars: each a value, and the columns from and to. A later one covers an earlier one."""
    data = np.zeros(SHAPE, dtype)
    for value, start, stop in bars:
        data[1:5, 2:8, start:stop] = value
    grid = ts.Volume.from_array(data, SPACING, origin=(30, -12, 7))
    return ts.Volume(data, grid.geometry, **about)


def save_files(folder, files):
    for name, volume in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        ts.save(volume, folder / name)
    return folder


def save_cohort(folder, **cases):
    """cases: each a result, or None for no file, and its truth. Gives the two folders."""
    return [
        save_files(
            folder / side, {f"{case}.nii": each[n] for case, each in cases.items() if each[n]}
        )
        for n, side in enumerate(("found", "truth"))
    ]


def dices(scores):
    """By label, or by case and label."""
    return {
        (case, label) if case else label: pytest.approx(figures["dice"], nan_ok=True)
        for case, label, figures in scores.rows()
    }
