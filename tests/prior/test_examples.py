"""What the prior learns from. None of this needs PyTorch."""

import numpy as np
import pytest
from scipy import ndimage

import tomosurf as ts
from training import scans, tissues
from training.anatomy import Anatomy, paint_layer
from training.blocks import Block
from training.examples import batch, example
from training.shapes import Shapes, dome


@pytest.fixture(scope="module")
def anatomy():
    return Anatomy(Shapes(1, np.random.default_rng(0)))


class Ramp:
    """Rises by 10 from one thin slice to the next, by 3 along rows and by 1 along columns."""

    def block(self, shape, factor, rng):
        return Block(np.tensordot((10, 3, 1), np.indices(shape), 1).astype(np.float32), 1.5)


class Recorded:
    def __init__(self, source):
        self.source = source
        self.shapes = []

    def block(self, shape, factor, rng):
        self.shapes.append(shape)
        return self.source.block(shape, factor, rng)


def test_layers_have_their_widths_and_values():
    depth = np.arange(-10, 30, 0.5, dtype=np.float32).reshape(-1, 1, 1)
    covered, painted, flat = (np.zeros_like(depth) for _ in range(3))
    for width, value in (8.0, 40.0), (5.0, 1300.0):
        paint_layer(depth, width, 0.0, flat, value, 0.0, flat, 0.6, covered, painted)
    assert painted.ravel()[[10, 28, 41, 70]] == pytest.approx([0, 40, 1300, 0], abs=0.1)
    assert covered.sum() * 0.5 == pytest.approx(13, abs=1e-3)
    assert painted.sum() * 0.5 == pytest.approx(8 * 40 + 5 * 1300, rel=1e-4)


def test_domes_cross_the_slices_at_every_slope():
    rng = np.random.default_rng(0)
    slopes = []
    for _ in range(200):
        gradient = np.array(np.gradient(dome((5, 7, 9), 80, 0, rng)))[:, 2, 3, 4]
        assert np.linalg.norm(gradient) == pytest.approx(1, abs=0.02)
        slopes.append(np.degrees(np.arccos(abs(gradient[0]) / np.linalg.norm(gradient))))
    assert np.histogram(slopes, 6, (0, 90))[0].min() >= 10


def test_most_heads_have_bone_between_scalp_and_brain():
    rng = np.random.default_rng(0)
    stacks = [[layer.value for layer in tissues.head(rng)] for _ in range(100)]
    covered = [values[0] < 100 < 500 < max(values) and abs(values[-1]) < 100 for values in stacks]
    assert 70 < sum(covered) < 100


def test_batches_are_repeatable_and_come_from_each_source_by_its_odds(anatomy):
    rare, common = Recorded(Ramp()), Recorded(anatomy)
    first, again, other = (
        batch({rare: 0.2, common: 0.8}, np.random.default_rng(seed)) for seed in (1, 1, 2)
    )
    assert all(np.array_equal(*pair) for pair in zip(first, again, strict=True))
    assert all(np.isfinite(each).all() and each.dtype == np.float32 for each in first)
    assert not np.array_equal(first.slices, other.slices)
    assert 0 < len(rare.shapes) < len(common.shapes)


@pytest.mark.parametrize("factor", [2, 3, 8, 14])
def test_the_truth_is_in_the_middle_slices_place_and_units(factor):
    rng = np.random.default_rng(factor)
    slopes = []
    for _ in range(30):
        found = example(Ramp(), factor, 12, rng)
        if not found.conditions[-2:].any():
            per_slab = (found.slices[3] - found.slices[1]).mean() / 2
            slopes.append(np.diff(found.detail, axis=0).mean() / per_slab * factor)
            assert abs(found.detail.mean() / per_slab) < 0.03
        assert found.shares.sum() == pytest.approx(factor)
        assert found.conditions[0] == pytest.approx(np.log(min(1.5 * factor, 14) / 4))
    assert slopes == pytest.approx(np.ones(len(slopes)), abs=0.05)


def test_the_basis_can_express_the_truth(anatomy):
    """Else the loss would have a floor, as where the truth does not average back to its slice."""
    rng = np.random.default_rng(0)
    left_over = []
    for _ in range(40):
        found = example(anatomy, 5, 16, rng)
        detail = found.detail.reshape(len(found.detail), -1)
        fitted = found.basis @ np.linalg.lstsq(found.basis, detail, rcond=1e-6)[0]
        left_over.append(np.abs(fitted - detail).mean())
    assert np.quantile(left_over, 0.9) < 0.002  # An example's detail is scaled to about 0.2.


def test_turned_copies_have_the_spacing_that_they_state():
    rng = np.random.default_rng(0)
    spacing = np.array((1.5, 0.9, 0.7))
    offsets = (np.moveaxis(np.indices((30, 44, 60)), 0, -1) - (13, 24, 27)) * spacing
    ball = ndimage.gaussian_filter((np.linalg.norm(offsets, axis=-1) < 11).astype("f4"), 0.7)
    sources = scans.with_turned_copies(ts.Volume.from_array(ball, spacing), 0.004, (0.6, 1), rng)
    assert len(sources) == 3
    assert sum(each.weight for each in sources) == pytest.approx(0.004)
    for each in sources:
        assert each.data.sum() * each.spacing.prod() == pytest.approx(4.19 * 11**3, rel=0.02)
        assert 0.2 < each.data[tuple(each.centres.T)].mean() < 0.7  # They lie on the edge.


def test_no_scan_is_averaged_into_slabs_thicker_than_a_scanner_makes():
    def uniform(value, voxel_mm):
        data = np.full((70, 20, 70), value, np.float32).repeat(4, axis=1)
        return scans.Source(data, np.full(3, voxel_mm), np.zeros((1, 3), int), 1.0)

    real, rng = scans.RealScans([uniform(1, 0.8), uniform(2, 3.0)]), np.random.default_rng(0)
    for factor, wanted in (3, {1, 2}), (5, {1}):
        assert {real.block((9, 8, 7), factor, rng).values.max() for _ in range(30)} == wanted


def test_the_held_out_scans_are_never_read(tmp_path, monkeypatch):
    for name in "training/mr-head.nii.gz", "mr-brain/t1.nii.gz", "ct-skull/ct.nii.gz":
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    read = []

    def load(path):
        read.append(path.relative_to(tmp_path).as_posix())
        values = np.random.default_rng(0).normal(0, 100, (scans.TUNING_SLICES + 12, 12, 14))
        return ts.Volume.from_array(values)

    monkeypatch.setattr(ts, "load", load)
    monkeypatch.setattr(scans, "_TURNED_COPIES_PER_WEIGHT", 0)
    scans.real_scans(tmp_path, tmp_path / "chest", np.random.default_rng(0))
    assert read == ["chest", "ct-abdomen/ct.nii.gz", "training/mr-head.nii.gz"]
