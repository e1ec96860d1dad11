"""The network that components share."""

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter, ParameterList
from torch.nn.functional import silu

from cbm_envs.core import Array


class Perceptron(torch.nn.Module):
    """Layers of these sizes, with SiLU between them. Its first outputs are small."""

    def __init__(self, sizes: tuple[int, ...], rng: np.random.Generator) -> None:
        super().__init__()
        gains = [1.0] * (len(sizes) - 2) + [0.1]
        self.weights = ParameterList(map(partial(drawn, rng), sizes, sizes[1:], gains))
        self.biases = ParameterList(torch.zeros(size) for size in sizes[1:])

    def run(self, features: Array, owners: Array | None, embeddings: Tensor) -> Tensor:
        """The outputs for rows of features. Each row's owner adds its embedding to layer one."""
        (weight, bias), *later = zip(self.weights, self.biases, strict=True)
        x = torch.addmm(bias, torch.from_numpy(features).to(bias.device), weight)
        if owners is not None:
            x += embeddings.index_select(0, torch.from_numpy(owners).to(bias.device))
        for weight, bias in later:
            x = torch.addmm(bias, silu(x, inplace=not x.requires_grad), weight)
        return x


def drawn(rng: np.random.Generator, rows: int, columns: int, gain: float) -> Parameter:
    """First weights. torch's own generator is left alone."""
    weights = rng.uniform(-gain, gain, (rows, columns)) * math.sqrt(3 / rows)
    return Parameter(torch.tensor(weights, dtype=torch.float32))
