"""`score` on the 61 labels of ct-abdomen, against a warped copy. Each peer gets each label's box.

`make bench-scoring` runs it with all the peers installed.
"""

import numpy as np
import pytest

import tomosurf as ts
from support import scoring_peers as peers

TOLERANCE = 3.0  # One voxel.

# By name: the module that it needs, and how it scores one label.
PEERS = {
    "monai, one pass": ("monai", peers.monai_in_one_pass),
    "monai": ("monai", peers.monai),
    "surface-distance": ("surface_distance", peers.surface_distance),
    "panoptica": ("panoptica", peers.panoptica),
}


@pytest.fixture(scope="module")
def pair(data):
    truth = ts.load(data / "ct-abdomen/labels.nii.gz")
    return peers.warped(truth), truth


@pytest.mark.parametrize("name", PEERS)
def test_scoring(versus, pair, name):
    module, peer = PEERS[name]
    pytest.importorskip(module)
    ours, theirs = versus(
        # A new geometry each time, as for a new case, so that no table is kept between rounds.
        lambda: ts.score(*(each[:] for each in pair), TOLERANCE),
        lambda: peers.label_by_label(peer, *pair, TOLERANCE),
        rounds=7,
    )
    assert len(ours) == len(theirs) == 61
    for measure, slack in ("dice", 1e-6), ("hd", 0.3):
        own, other = ([each[measure] for each in side.values()] for side in (ours, theirs))
        assert np.mean(own) == pytest.approx(np.mean(other), abs=slack)
