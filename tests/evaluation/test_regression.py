"""The project's own figures, meshes, volumes and pictures must not change unawares.

`make baseline` accepts new ones.
"""

import pytest

import tomosurf as ts
from support.lopsided import LEVEL, pebble, pebble_labels
from tomosurf.algorithms.surface import SURFACES
from tomosurf.phantoms import Scanner, head
from tomosurf.renderer import DISPLAYS

THICK = (2.6, 1.1, 1.3)  # A spacing at which each method has work to do, and the files are small.


def test_the_phantom_suite(tomosurf_regression):
    results = ts.evaluate(every=[4], gaps=[4])
    assert not [row for row in results.rows if row.error]
    tomosurf_regression.check(results, relative=0.05)


@pytest.mark.parametrize("method", SURFACES)
def test_mesh(method, tomosurf_regression):
    tomosurf_regression.check(ts.surface(pebble(THICK), LEVEL, method))


def test_meshes_of_labels(tomosurf_regression):
    tomosurf_regression.check(ts.label_surfaces(pebble_labels(THICK)))


def test_reconstructed_volume(tomosurf_regression):
    tomosurf_regression.check(ts.reconstruct(pebble(THICK)), value=0.5)


@pytest.mark.parametrize("display", [*DISPLAYS, "volume"])
def test_picture(display, tomosurf_regression):
    scan = Scanner(1.2, 1.5, blur=0.7).scan(head())
    level = 500 if display in DISPLAYS else None
    frame = ts.render(scan, (35, 15), 96, display=display, level=level)
    # Another processor's rounding can put a pixel on the other side of an edge.
    tomosurf_regression.check(frame, pixels=5, mean_gray_levels=0.3)
