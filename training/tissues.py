"""Random stacks of tissue layers, from the outside in. Values are in HU, and widths in mm.

Only the differences between values matter to the network, so arbitrary ones stand for MR.
"""

from typing import NamedTuple

import numpy as np

from .blocks import log_uniform

AIR = -1000.0
_FAT = -120, -60
_SOFT = 0, 80
_ENHANCED = 150, 500  # Blood with contrast medium.
_MARROW = 100, 450
_COMPACT_BONE = 600, 2000
_ANY = -1000, 1300


class Layer(NamedTuple):
    """texture: the standard deviation of its value. A width of infinity fills the shape."""

    value: float
    width: float = np.inf
    texture: float = 0.0


def soft_tissue(rng: np.random.Generator) -> float:
    return rng.uniform(*_SOFT)


def any_tissue(rng: np.random.Generator) -> float:
    return rng.uniform(*_ANY)


def head(rng: np.random.Generator) -> list[Layer]:
    """Scalp, skull and brain. A dry skull or a phantom has air in place of one or both."""
    scalp_mm = log_uniform((2, 12), rng)
    scalp = [Layer(soft_tissue(rng), scalp_mm)]
    if rng.random() < 0.5:
        skin, fat, muscle = scalp_mm * rng.dirichlet((3, 4, 2))
        scalp = [
            Layer(soft_tissue(rng), skin),
            Layer(rng.uniform(*_FAT), fat),
            Layer(soft_tissue(rng), muscle),
        ]
    brain = Layer(soft_tissue(rng))
    if rng.random() < 0.15:
        return [*_flat_bone(rng), Layer(AIR) if rng.random() < 0.7 else brain]
    return [*scalp, *_flat_bone(rng), brain]


def _flat_bone(rng: np.random.Generator) -> list[Layer]:
    """Solid, or two tables with spongy bone between them."""
    width = log_uniform((1.5, 12), rng)
    compact = rng.uniform(*_COMPACT_BONE)
    if width < 3.5 or rng.random() < 0.4:
        return [Layer(compact, width)]
    outer, middle, inner = width * rng.dirichlet((6, 7, 5))
    spongy = Layer(compact * rng.uniform(0.2, 0.85), middle, compact * rng.uniform(0, 0.2))
    return [Layer(compact, outer), spongy, Layer(compact * rng.uniform(0.8, 1.1), inner)]


def bone(rng: np.random.Generator) -> list[Layer]:
    cortex = Layer(rng.uniform(*_COMPACT_BONE), log_uniform((0.6, 5), rng))
    return [cortex, Layer(rng.uniform(*_MARROW), texture=rng.uniform(0, 200))]


def sinus(rng: np.random.Generator) -> list[Layer]:
    """Air within thin bone, which may have a lining."""
    wall = Layer(rng.uniform(*_COMPACT_BONE), log_uniform((0.4, 3), rng))
    lining = [Layer(soft_tissue(rng), log_uniform((0.5, 4), rng))] * (rng.random() < 0.5)
    return [wall, *lining, Layer(AIR)]


def organ(rng: np.random.Generator) -> list[Layer]:
    """One tissue throughout."""
    choices = (AIR, AIR), _FAT, _SOFT, _ENHANCED, _COMPACT_BONE
    return [Layer(rng.uniform(*choices[rng.integers(len(choices))]))]


def any_layers(rng: np.random.Generator) -> list[Layer]:
    walls = [Layer(any_tissue(rng), log_uniform((0.8, 9), rng)) for _ in range(rng.integers(4))]
    return [*walls, Layer(any_tissue(rng), texture=rng.uniform(0, 80) * (rng.random() < 0.3))]
