"""Thick slices by a cubic B-spline zoom: zoom_script.py SCAN OUTPUT [LEVEL].

The new slices are a pixel apart, as those of `reconstruct` are. With a level, the output is their
marching cubes. Reading and writing are Tomosurf's, so that only the method differs.
"""

import sys

import numpy as np

import tomosurf as ts
from tomosurf.core.image.geometry import resliced, slices_at
from tomosurf.evaluation.sampling import zoomed

source, output, *level = sys.argv[1:]
scan = ts.load(source).measured()
positions = np.arange(0, scan.geometry.gaps.sum(), min(scan.spacing))
grid = resliced(scan.geometry, slices_at(scan.geometry, positions))
thin = zoomed(scan, ts.Volume(np.empty((len(positions), *scan.shape[1:]), np.float32), grid))
ts.save(ts.surface(thin, float(level[0]), "marching-cubes") if level else thin, output)
