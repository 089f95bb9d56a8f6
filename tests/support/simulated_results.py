"""Results with made-up figures, whose truth is known."""

import numpy as np

import tomosurf as ts


def results_of(experiment="thick", metric="mean_distance", **figures):
    """For each method, a figure for each scan, or a list for its settings. None is a failure."""
    return ts.Results(
        [
            ts.Row(experiment, f"scan {n}", "box", setting, method, *_outcome(metric, figure))
            for method, scans in figures.items()
            for n, scan in enumerate(scans)
            for setting, figure in enumerate(scan if np.ndim(scan) else [scan], start=2)
        ]
    )


def _outcome(metric, figure):
    return ({}, 0.0, "broke") if figure is None else ({metric: float(figure)}, 0.5)


def equal_methods(rng, units, cases, skew=0.0):
    """The errors, (2, units, cases), of methods that are equal over all scans.

    Each suits some scans better, so the differences within one scan are correlated, by 0.8.
    skew: the deviation of the log of the errors, which are then log-normal; at 0 they are normal.
    """
    difficulty = rng.normal(size=(1, units, 1))
    affinity = rng.normal(size=(2, units, 1))
    noise = rng.normal(0, 0.5, size=(2, units, cases))
    standard = (difficulty + affinity + noise) / 1.5
    return np.exp(skew * standard) if skew else 10 + standard
