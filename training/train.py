"""`python -m training.train`: make the weights anew. It needs TOMOSURF_DATA and the extra `train`.

The loss is the mean absolute error. That is the volume between the two images' isosurfaces,
integrated over all levels, so it stands for the surface distance at any level.
"""

import argparse
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from support.scans import chest_folder, data_folder
from tomosurf.algorithms.reconstruction.network import WEIGHTS

from .anatomy import Anatomy
from .blocks import Blocks
from .examples import Batch, batch
from .model import UNet
from .scans import real_scans
from .shapes import Shapes

_SEED = 0  # Of the first weights and of every example.
_STEPS = 42_000  # Batches, unless `--steps` says otherwise.
_SYNTHETIC_SHARE = 0.42  # Of the examples. The rest come from real scans.
_BODY_VOLUMES = 96  # Of irregular shapes, from which the synthetic ones are cropped.

_MUON_RATE = 2e-3  # The learning rate of the inner matrices.
_ADAM_RATE = 2e-3  # That of the gains and the first and last layers, which Muon does not suit.
_WEIGHT_DECAY = 0.05  # Of the inner matrices alone.
_WARM_UP_STEPS = 100  # The rates rise from zero while the optimizers' averages settle.
_COOLING_FRACTION = 0.8  # Over this last part of the steps, the rates fall evenly to zero.
_SAVE_EVERY = 500

# Near a patch's border the network sees too little for its errors to teach it anything.
_BORDER = 3


def train(sources: Mapping[Blocks, float], steps: int, output: Path, checkpoint: Path) -> None:
    """Write the weights to `output`. If there is a `checkpoint`, go on from it."""
    torch.manual_seed(_SEED)
    model = UNet()
    optimizers = _optimizers(model)
    parts = model, *optimizers
    done = 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    totals = np.zeros(2)
    start = time.perf_counter()
    for step in range(done + 1, steps + 1):
        # Each step has a seed of its own, so that a run that is resumed sees the same examples.
        loss, slab_loss = losses(model, batch(sources, np.random.default_rng((_SEED, step))))
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        warmth = min(step / _WARM_UP_STEPS, 1, (1 - (step - 1) / steps) / _COOLING_FRACTION)
        for optimizer, rate in zip(optimizers, (_ADAM_RATE, _MUON_RATE), strict=True):
            optimizer.param_groups[0]["lr"] = rate * warmth
            optimizer.step()
            optimizer.zero_grad()

        totals += loss.item(), slab_loss.item()
        if step % _SAVE_EVERY == 0 or step == steps:
            _save([step, *(part.state_dict() for part in parts)], checkpoint)
            save_weights(model, output)
            error = totals[0] / totals[1]
            seconds = time.perf_counter() - start
            print(f"{step}: {error:.4f} of the slab's error, {seconds:.0f} s", flush=True)
            totals[:] = 0


def losses(model: UNet, examples: Batch) -> tuple[Tensor, Tensor]:
    """The mean absolute error of the model's profiles, and that of uniform slabs."""
    slices, detail, given, basis, shares = map(torch.from_numpy, examples)
    with torch.autocast("cpu", torch.bfloat16):
        found = model(slices.contiguous(memory_format=torch.channels_last), given)
    within = ..., slice(_BORDER, -_BORDER), slice(_BORDER, -_BORDER)
    estimate = torch.einsum("nzc,ncyx->nzyx", basis, found[within].float())

    def mean(errors: Tensor) -> Tensor:
        return (errors.abs().mean(dim=(2, 3)) * shares).sum() / shares.sum()

    return mean(estimate - detail[within]), mean(detail[within])


def save_weights(model: UNet, output: Path) -> None:
    arrays = {name: each.detach().half().numpy() for name, each in model.arrays().items()}
    np.savez_compressed(output, **arrays)


def _optimizers(model: UNet) -> tuple[torch.optim.Optimizer, torch.optim.Optimizer]:
    named = dict(model.named_parameters())
    outer = [name for name in named if name.endswith(("gains", "entry.matrix", "exit.matrix"))]
    return (
        torch.optim.AdamW([named.pop(name) for name in outer], _ADAM_RATE, weight_decay=0),
        torch.optim.Muon(named.values(), _MUON_RATE, _WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
    )


def _save(states: list[object], checkpoint: Path) -> None:
    """By way of another name, so that a run that is stopped leaves a whole file."""
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    partial = checkpoint.with_suffix(".partial")
    torch.save(states, partial)
    partial.replace(checkpoint)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=_STEPS)
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    parser.add_argument("--checkpoint", type=Path, default=Path("build/training.pt"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    rng = np.random.default_rng(_SEED)
    sources: dict[Blocks, float] = {
        Anatomy(Shapes(_BODY_VOLUMES, rng)): _SYNTHETIC_SHARE,
        real_scans(data_folder(), chest_folder(), rng): 1 - _SYNTHETIC_SHARE,
    }
    train(sources, **vars(arguments))


if __name__ == "__main__":
    main()
