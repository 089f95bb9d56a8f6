"""The project's own figures and pictures must not change unawares. `make baseline` accepts new
ones.
"""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tomosurf as ts
from tomosurf.phantoms import Scanner, head
from tomosurf.renderer import DISPLAYS

REFERENCES = Path(__file__).with_name("references")
ACCEPTING = bool(os.environ.get("TOMOSURF_ACCEPT"))


def test_the_phantom_suite_agrees_with_its_baseline():
    results = ts.evaluate(every=[4], gaps=[4])
    assert not [row for row in results.rows if row.error]
    if ACCEPTING:
        (REFERENCES / "phantoms.json").write_text(results.to_json())
    assert (
        ts.regressions(
            results, ts.Results.load(REFERENCES / "phantoms.json"), tolerance=0.05, two_sided=True
        )
        == []
    )


@pytest.mark.parametrize("display", [*DISPLAYS, "volume"])
def test_pictures_are_as_they_were(display):
    scan = Scanner(1.2, 1.5, blur=0.7).scan(head())
    frame = ts.render(
        scan, (35, 15), 96, display=display, level=500 if display in DISPLAYS else None
    )
    if ACCEPTING:
        ts.save(frame, REFERENCES / f"{display}.png")
    with Image.open(REFERENCES / f"{display}.png") as reference:
        assert np.abs(frame.image.astype(int) - reference).mean() < 0.3
