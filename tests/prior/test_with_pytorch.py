"""Training, and that our inference is PyTorch's. `make test-training` installs that."""

import numpy as np
import pytest

from tomosurf.algorithms.reconstruction import network
from tomosurf.algorithms.reconstruction.profiles import conditions
from training.anatomy import Anatomy
from training.examples import batch
from training.shapes import Shapes

torch = pytest.importorskip("torch", reason="needs PyTorch: run `make test-training`")

from training import examples, train  # noqa: E402
from training.model import UNet  # noqa: E402


def model_with(path):
    model = UNet()
    with np.load(path) as stored, torch.no_grad():
        assert set(stored.files) == set(model.arrays())
        for name, parameter in model.named_parameters():
            values = torch.from_numpy(stored[name.removesuffix(".matrix")])
            parameter.copy_(values.reshape(parameter.shape))
    return model


@pytest.fixture(scope="module")
def sources():
    return {Anatomy(Shapes(1, np.random.default_rng(0))): 1.0}


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(examples, "_PIXELS", 8000)
    monkeypatch.setattr(train, "_WARM_UP_STEPS", 3)


@pytest.mark.parametrize("cell", [(9.0, 1.0, False, False), (2.5, 0.6, True, False)])
def test_our_inference_equals_pytorchs_on_the_shipped_weights(cell):
    slices = np.random.default_rng(0).normal(300, 200, (5, 24, 40)).astype(np.float32)
    ours = network.UNet(slices.shape[1:]).run(slices, conditions(*cell))

    # The entry's convolution takes one pixel off the margin.
    margin = network._MARGIN
    padded = np.pad(slices, [(0, 0), *[(margin + 1, margin + 1)] * 2], "reflect")
    with torch.no_grad():
        given = torch.from_numpy(conditions(*cell))
        found = model_with(network.WEIGHTS)(torch.from_numpy(padded)[None], given[None])
    theirs = np.moveaxis(found[0, :, margin:-margin, margin:-margin].numpy(), 0, -1)
    assert theirs.std() > 10
    assert np.abs(ours - theirs).max() < 1e-3 * theirs.std()


def test_the_shipped_weights_fit_todays_examples(sources):
    model, rng = model_with(network.WEIGHTS), np.random.default_rng(0)
    with torch.no_grad():
        totals = np.sum([train.losses(model, batch(sources, rng)) for _ in range(3)], axis=0)
    assert totals[0] < 0.5 * totals[1]


@pytest.mark.usefixtures("small_batches")
def test_training_lowers_the_error_on_other_examples(sources, tmp_path):
    train.train(sources, 40, tmp_path / "weights.npz", tmp_path / "state.pt")
    with torch.no_grad():
        model, rng = model_with(tmp_path / "weights.npz"), np.random.default_rng(99)
        totals = np.sum([train.losses(model, batch(sources, rng)) for _ in range(6)], axis=0)
    assert totals[0] < 0.9 * totals[1]


@pytest.mark.usefixtures("small_batches")
def test_a_run_that_was_stopped_goes_on_to_the_same_weights(sources, tmp_path, monkeypatch):
    monkeypatch.setattr(train, "_SAVE_EVERY", 2)
    train.train(sources, 5, tmp_path / "whole.npz", tmp_path / "whole.pt")
    drawn = []

    def stopping_once(*arguments):
        drawn.append(batch(*arguments))
        if len(drawn) == 4:
            raise KeyboardInterrupt
        return drawn[-1]

    monkeypatch.setattr(train, "batch", stopping_once)
    with pytest.raises(KeyboardInterrupt):
        train.train(sources, 5, tmp_path / "parts.npz", tmp_path / "parts.pt")
    train.train(sources, 5, tmp_path / "parts.npz", tmp_path / "parts.pt")
    assert len(drawn) == 4 + 3
    with np.load(tmp_path / "whole.npz") as whole, np.load(tmp_path / "parts.npz") as parts:
        assert all(np.array_equal(whole[name], parts[name]) for name in whole.files)
