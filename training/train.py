"""`python -m training.train`: make the weights anew. It needs TOMOSURF_DATA and the extra `train`.

The loss is the mean absolute error. That is the volume between the two images' isosurfaces,
integrated over all levels, so it stands for the surface distance at any level.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch

from support.scans import chest_folder, data_folder
from tomosurf.algorithms.reconstruction.network import WEIGHTS

from .examples import batch
from .model import UNet
from .sources import sources

_SEED = 0  # Of the first weights and of every example.
_STEPS = 42_000  # Batches, unless `--steps` says otherwise.
_MUON_RATE = 2e-3  # The learning rate of the inner matrices.
_ADAM_RATE = 2e-3  # That of the gains and the first and last layers, which Muon does not suit.
_WEIGHT_DECAY = 0.03  # Of the inner matrices alone.
_WARM_UP_STEPS = 100  # The rates rise from zero while the optimizers' averages settle.
_COOLING_FRACTION = 0.8  # Over this last part of the steps, the rates fall evenly to zero.
_REPORT_EVERY = 500

# Near a patch's border the network sees too little for its errors to teach it anything.
_BORDER = 3


def train(steps: int, output: Path) -> None:
    torch.manual_seed(_SEED)
    torch.set_num_threads(1)
    rng = np.random.default_rng(_SEED)
    model = UNet()
    pool = sources(data_folder(), chest_folder(), rng)
    named = dict(model.named_parameters())
    outer = [name for name in named if name.endswith(("gains", "entry.matrix", "exit.matrix"))]
    optimizers = (
        torch.optim.AdamW([named.pop(name) for name in outer], _ADAM_RATE, weight_decay=0),
        torch.optim.Muon(named.values(), _MUON_RATE, _WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
    )

    def rate(step: int) -> float:
        return min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / steps) / _COOLING_FRACTION)

    schedules = [torch.optim.lr_scheduler.LambdaLR(each, rate) for each in optimizers]
    totals = np.zeros(2)
    start = time.process_time()
    for step in range(1, steps + 1):
        slices, detail, given, basis = map(torch.from_numpy, batch(pool, rng))
        with torch.autocast("cpu", torch.bfloat16):
            found = model(slices.contiguous(memory_format=torch.channels_last), given)
        within = ..., slice(_BORDER, -_BORDER), slice(_BORDER, -_BORDER)
        estimate = torch.einsum("nzc,ncyx->nzyx", basis, found[within].float())
        loss = (estimate - detail[within]).abs().mean()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimizer, schedule in zip(optimizers, schedules, strict=True):
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()
        totals += loss.item(), detail[within].abs().mean().item()
        if step % _REPORT_EVERY == 0 or step == steps:
            seconds = time.process_time() - start
            print(
                f"{step}: {totals[0] / totals[1]:.4f} of the slab's error, {seconds:.0f} s",
                flush=True,
            )
            totals[:] = 0
            arrays = {name: each.detach().half().numpy() for name, each in model.arrays().items()}
            np.savez_compressed(output, **arrays)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=_STEPS)
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    train(**vars(parser.parse_args()))
