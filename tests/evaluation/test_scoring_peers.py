"""Our figures beside those of MONAI, surface-distance and panoptica: `make test-peers`."""

import math

import numpy as np
import pytest

import tomosurf as ts
from support import scoring_peers as peers
from support.scoring_peers import figures_of, random_pair
from support.solids import ORIGIN
from tomosurf.evaluation.scoring.measures import LesionRules

pytestmark = pytest.mark.slow

PEERS = {
    "monai": peers.monai,
    "panoptica": peers.panoptica,
    "surface-distance": peers.surface_distance,
}
SPACINGS = [(1.0, 1.0, 1.0), (1.3, 0.9, 0.7), (5.0, 0.8, 0.6)]
TOLERANCE = 1.05  # No two voxels are just this far apart, where rounding would decide.
OUR_NAMES = {
    "tp": "lesion_tp",
    "fp": "lesion_fp",
    "fn": "lesion_fn",
    "prec": "lesion_precision",
    "rec": "lesion_recall",
    "rq": "lesion_f1",
    "sq": "segmentation_quality",
    "pq": "panoptic_quality",
}


@pytest.fixture(params=PEERS)
def peer(request):
    pytest.importorskip(request.param.replace("-", "_"))
    return request.param


def ours(masks, spacing, **options):
    volumes = [ts.Volume.from_array(mask, spacing, ORIGIN) for mask in masks]
    return figures_of(*volumes, TOLERANCE, **options)


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("blur", [0, 1, 2.5])
@pytest.mark.parametrize("shape", [(22, 31, 37), (61, 83)], ids=["3D", "2D"])
def test_a_peers_convention_gives_its_figures(peer, shape, blur, spacing):
    for seed in range(3):
        masks = random_pair(seed, shape, blur)
        theirs = PEERS[peer](*masks, spacing[-len(shape) :], TOLERANCE)
        own = ours(masks, spacing, surface=peer)
        assert {name: own[name] for name in theirs} == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("spacing", SPACINGS)
def test_the_default_is_within_a_voxel_of_each(peer, spacing):
    for seed in range(5):
        masks = random_pair(seed)
        theirs = PEERS[peer](*masks, spacing, TOLERANCE)
        own = ours(masks, spacing)
        assert own["dice"] == pytest.approx(theirs["dice"])
        assert own["hd"] == pytest.approx(theirs["hd"], abs=max(spacing))
        assert own["hd95"] == pytest.approx(theirs["hd95"], abs=max(spacing))
        assert own["assd"] == pytest.approx(theirs["assd"], abs=0.35 * min(spacing))


def test_monai_in_one_pass_is_monai():
    """The benchmark's rival does the same work."""
    pytest.importorskip("monai")
    arguments = (*random_pair(0), SPACINGS[1], TOLERANCE)
    quick = peers.monai_in_one_pass(*arguments)
    public = peers.monai(*arguments)
    assert quick == pytest.approx({name: public[name] for name in quick}, rel=1e-5)


@pytest.mark.parametrize("sides", [(0, 1), (1, 0), (0, 0)], ids=["missed", "invented", "neither"])
def test_empty_masks_beside_monai(sides):
    pytest.importorskip("monai")
    masks = [mask & bool(side) for mask, side in zip(random_pair(0), sides, strict=True)]
    theirs = peers.monai(*masks, SPACINGS[1], TOLERANCE)
    own = ours(masks, SPACINGS[1])
    if sides == (1, 0):  # By default it leaves out the overlap of a case with no truth.
        assert math.isnan(theirs.pop("dice"))
        assert math.isnan(theirs.pop("iou"))
    assert {name: own[name] for name in theirs} == pytest.approx(theirs, nan_ok=True)


@pytest.mark.parametrize("sides", [(0, 1), (1, 0), (0, 0)], ids=["missed", "invented", "neither"])
def test_empty_masks_beside_surface_distance(sides, monkeypatch):
    pytest.importorskip("surface_distance")
    for name, value in ("Inf", np.inf), ("NaN", np.nan):  # It needs these names of NumPy 1.
        monkeypatch.setattr(np, name, value, raising=False)
    masks = [mask & bool(side) for mask, side in zip(random_pair(0), sides, strict=True)]
    with np.errstate(invalid="ignore"):
        theirs = peers.surface_distance(*masks, SPACINGS[1], TOLERANCE)
    assert math.isnan(theirs.pop("assd"))
    if sides == (0, 0):
        assert (theirs.pop("hd"), theirs.pop("hd95")) == (math.inf, math.inf)
    own = ours(masks, SPACINGS[1])
    assert {name: own[name] for name in theirs} == pytest.approx(theirs, nan_ok=True)


@pytest.mark.parametrize("threshold", [0.1, 0.5, 0.7])
@pytest.mark.parametrize("shape", [(22, 31, 37), (91, 113)], ids=["3D", "2D"])
def test_lesions_agree_with_panoptica(shape, threshold):
    pytest.importorskip("panoptica")
    rules = LesionRules(threshold=threshold, connectivity=26 if len(shape) == 3 else 6)
    for seed in range(8):
        masks = random_pair(seed, shape, blur=1.2, fraction=0.06)
        theirs = peers.panoptica_lesions(*masks, threshold)
        own = ours(masks, SPACINGS[1], lesions=rules)
        assert min(theirs["tp"], theirs["fp"], theirs["fn"]) > 0
        assert {name: own[OUR_NAMES[name]] for name in OUR_NAMES} == pytest.approx(
            {name: theirs[name] for name in OUR_NAMES}
        )
        lesions = theirs["tp"] + theirs["fp"] + theirs["fn"]
        assert own["lesion_dice"] == pytest.approx(theirs["sq_dsc"] * theirs["tp"] / lesions)


@pytest.mark.parametrize("sides", [(0, 1), (1, 0), (0, 0)], ids=["missed", "invented", "neither"])
def test_empty_masks_beside_panoptica(sides):
    pytest.importorskip("panoptica")
    masks = [mask & bool(side) for mask, side in zip(random_pair(0), sides, strict=True)]
    theirs = peers.panoptica_lesions(*masks)
    own = ours(masks, SPACINGS[1], lesions=LesionRules())
    # It leaves out a ratio that it cannot compute.
    expected = {OUR_NAMES[name]: theirs.get(name, np.nan) for name in OUR_NAMES}
    assert {name: own[name] for name in expected} == pytest.approx(expected, nan_ok=True)
