"""The U-Net in PyTorch. `algorithms/reconstruction/network.py` runs the same layers."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from tomosurf.algorithms.reconstruction.profiles import COEFFICIENTS, NEIGHBOURS, conditions

# For each level, from the finest: its channels, and its residual blocks on the way down and up.
_LEVELS = ((32, 0, 1), (48, 1, 1), (64, 1, 2), (64, 2, 0))
_CONDITIONS = len(conditions(4, 1, False, False))


class Convolution(nn.Module):
    """Without a bias. The weights are kept as a matrix, which the optimizer orthogonalizes."""

    def __init__(self, inputs: int, outputs: int, side: int, gain: float = 1.0) -> None:
        super().__init__()
        self.shape = outputs, side, side, inputs
        fan_in = side * side * inputs
        self.matrix = nn.Parameter(torch.randn(outputs, fan_in) * gain / fan_in**0.5)

    def kernel(self) -> Tensor:
        """(outputs, rows, columns, inputs)."""
        return self.matrix.view(self.shape)

    def forward(self, x: Tensor, stride: int = 1, padding: int = 0) -> Tensor:
        return functional.conv2d(x, self.kernel().permute(0, 3, 1, 2), None, stride, padding)


class ZeroMeanConvolution(Convolution):
    """Blind to a constant, so that brightness does not matter."""

    def kernel(self) -> Tensor:
        return (self.matrix - self.matrix.mean(dim=1, keepdim=True)).view(self.shape)


class Block(nn.Module):
    """A residual block, whose hidden channels are scaled by the conditions (FiLM)."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.first = Convolution(channels, channels, 3, 1.2)
        self.second = Convolution(channels, channels, 3, 0.4)
        self.gains = nn.Parameter(torch.zeros(_CONDITIONS, channels))

    def forward(self, x: Tensor, given: Tensor) -> Tensor:
        hidden = self.first(x, padding=1).relu_() * (1 + given @ self.gains)[:, :, None, None]
        return x + self.second(hidden, padding=1)


class UNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        widths = [channels for channels, _, _ in _LEVELS]
        pairs = list(pairwise(widths))
        self.entry = ZeroMeanConvolution(2 * NEIGHBOURS + 1, widths[0], 3, 1.5)
        self.encoders, self.decoders = (
            nn.ModuleList(
                nn.ModuleList(Block(each[0]) for _ in range(each[way])) for each in _LEVELS
            )
            for way in (1, 2)
        )
        self.downs = nn.ModuleList(Convolution(fine, coarse, 2) for fine, coarse in pairs)
        self.ups = nn.ModuleList(Convolution(coarse, 4 * fine, 1, 0.4) for fine, coarse in pairs)
        self.exit = Convolution(widths[0], COEFFICIENTS, 1, 0.05)

    def forward(self, slices: Tensor, given: Tensor) -> Tensor:
        return self.exit(self._level(0, self.entry(slices), given))

    def _level(self, level: int, x: Tensor, given: Tensor) -> Tensor:
        for block in self.encoders[level]:
            x = block(x, given)
        if level < len(self.downs):
            coarse = self._level(level + 1, self.downs[level](x, stride=2), given)
            kernel = self.ups[level].matrix.view(2, 2, x.shape[1], -1).permute(3, 2, 0, 1)
            x = x + functional.conv_transpose2d(coarse, kernel, stride=2)
        for block in self.decoders[level]:
            x = block(x, given)
        return x

    def arrays(self) -> dict[str, Tensor]:
        """Each layer's kernel and each block's gains, by name."""
        modules = dict(self.named_modules())
        found = {n: m.kernel() for n, m in modules.items() if isinstance(m, Convolution)}
        return found | {f"{n}.gains": m.gains for n, m in modules.items() if isinstance(m, Block)}
