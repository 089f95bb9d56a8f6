"""On ct-chest at 300 HU. The assertions show that both sides did the same work; none is on time."""

import pytest

import tomosurf as ts
from vtk_peer import flying_edges, image_of

LEVEL = 300


def test_marching_cubes(versus, chest):
    image = image_of(chest)
    ours, theirs = versus(
        lambda: ts.surface(chest, LEVEL, "marching-cubes"), lambda: flying_edges(image, LEVEL)
    )
    assert len(ours.faces) == pytest.approx(theirs.GetNumberOfCells(), rel=0.02)
