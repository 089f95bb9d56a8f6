"""A folder with a small file of every kind that the commands read, nearly all of the pebble."""

from dataclasses import replace

import numpy as np
import tifffile

import tomosurf as ts

from .dicom import egg_series, write
from .lopsided import LEVEL, box, pebble, pebble_labels
from .solids import ORIGIN

THICK = (2.6, 0.9, 0.7)
THICK_SAGITTAL = (0.9, 0.8, 2.7)
#: By how much the header of the sagittal scan is off, in mm.
MISPLACEMENT = (1.4, -1.1, 0.8)


def write_inputs(folder):
    for name, thing in (_scans() | _drawings() | _meshes()).items():
        ts.save(thing, folder / name)
    _write_study(folder / "study")
    _write_channels(folder / "channels.tif")
    (folder / "table.txt").write_text("3 core 20 200 60 255\n7 bump 250 90 10 255\n")


def _scans():
    thick = pebble(THICK)
    misplaced = np.eye(4)
    misplaced[:3, 3] = MISPLACEMENT
    side = pebble(THICK_SAGITTAL).moved(misplaced)
    labels = pebble_labels()
    beat = ts.TimeSeries([pebble(growth=growth) for growth in (0, -1.6, 0.7)], (0, 0.6, 1.2))
    two_stacks = np.array((0, 2, 4, 6, 36, 38, 40, 42))
    return {
        "gray.nii": pebble(),
        "thick.nii": thick,
        "side.nii": side,
        "mask.nii": thick.with_data(thick.data >= LEVEL),
        "side-mask.nii": side.with_data(side.data >= LEVEL),
        "labels.nii": labels,
        "unnamed.nii": replace(labels, label_names={}),
        "beat.nii": beat,
        "void": ts.Volume.from_array(thick.data, THICK, ORIGIN, two_stacks),
    }


def _drawings():
    """The pebble on every third slice; and on every fourth row, with another on two slices."""
    gray = pebble()
    inside = gray.data >= LEVEL
    slices, rows, columns = np.indices(gray.shape)
    on_rows = inside & (rows % 4 == 0)
    on_slices = (columns > 28) & (rows > 13) & np.isin(slices, (2, 6))
    return {
        "drawn.nii": gray.with_data(inside & (slices % 3 == 0)),
        "two-ways.nii": gray.with_data((on_rows + 2 * on_slices).astype(np.uint8)),
    }


def _meshes():
    brick = box(np.add(ORIGIN, (15.3, 3.2, 2.9)), np.add(ORIGIN, (21.1, 12.5, 9.4)))
    stone = ts.surface(pebble(), LEVEL, "marching-cubes")
    return {
        "stone.ply": stone,
        "brick.ply": brick,
        "parts.glb": {"stone": stone, "brick": brick},
        "big.ply": box((-22.3, -9.4, 5.2), (8.7, 29.9, 111.1)),  # It reaches into every scan.
    }


def _write_study(folder):
    """Series 2 is axial. Series 7 is sagittal, shorter and brighter."""
    tags = {"SeriesInstanceUID": "1.2.9", "SeriesNumber": 7, "RescaleIntercept": 40}
    axial = egg_series(heights=np.arange(-9, 10, 3.0))
    sagittal = egg_series((0, 1, 0, 0, 0, -1), np.arange(-7, 8, 3.0), **tags)
    write(folder, axial + sagittal)


def _write_channels(path):
    channels = np.stack([pebble(growth=growth).data for growth in (-2, 0, 1)], axis=1)
    metadata = {"axes": "ZCYX", "spacing": 1.3, "unit": "mm"}
    tifffile.imwrite(path, channels, imagej=True, resolution=(1.25, 1), metadata=metadata)
