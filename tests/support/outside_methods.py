"""Methods that a user might bring, some of them bad."""

import multiprocessing
import os

import numpy as np

import tomosurf as ts


def repeat_below(scan, level, positions):
    return (scan.data >= level)[np.searchsorted(scan.slice_positions, positions, "right") - 1]


def swelling_cubes(scan, level):
    """Right unless SWELL is set."""
    mesh = ts.surface(scan, level, "marching-cubes")
    return mesh.vertices + float(os.environ.get("SWELL", "0")) * mesh.normals, mesh.faces


def vandal(scan, level, positions):
    scan.data[:] = 0
    return np.zeros((len(positions), *scan.shape[1:]), bool)


def dies_on_large_scans(scan, level, positions):
    if scan.shape[1] > 40:
        os._exit(9)
    return repeat_below(scan, level, positions)


def dies_in_a_worker(points):
    if multiprocessing.parent_process():
        os._exit(9)
    return points[0]
