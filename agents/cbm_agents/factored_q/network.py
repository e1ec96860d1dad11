"""The factored action value.

    Q(s, a) = w·S + J(S, M, [any aᵢ ≠ 0])
    S = Σᵢ eᵢ ⊙ f(xᵢ, aᵢ) / n^¾        M = maxᵢ e′ᵢ ⊙ g(xᵢ, aᵢ)

xᵢ is component i's local observation. One network gives the vectors f and g for every action, and
eᵢ and e′ᵢ are learned vectors that let components differ. The first term is additive, as in VDN
(Sunehag et al. 2018). The joint term J is a small network on the pooled vectors, as in Deep Sets
(Zaheer et al. 2017), and learns what components share: a setup cost, a crew, redundancy.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter
from torch.nn.functional import hardswish

from cbm_agents.factored_q.perceptron import Perceptron, drawn
from cbm_baselines.simd import (
    LANES,
    add,
    load,
    maximum,
    multiply_add,
    splat,
    store,
    subtract,
)
from cbm_envs.core import Array
from cbm_envs.support import kernel

POOLED = 2 * LANES  # S and then M, each of which fills one vector of lanes
JOINT_WIDTH = 2 * LANES
ZERO, LOWEST = np.float32(0), np.float32(-1e30)


class Terms(NamedTuple):
    """A batch of states as the network sees it, and all that a search needs to find Q.

    Attributes:
        table: f and g, for each distinct local observation and action.
        rows: Each (state, component)'s row of the table.
        scales: Each component's e / n^¾ and e′.
        joint: J's weights from S and M, a row each; then its bias, and what a visit adds to that.
        output: w, padded with zeros for M, and J's output weights.
    """

    table: Any
    rows: Array
    scales: Any
    joint: Any
    output: Any

    def arrays(self) -> "Terms":
        """The same without gradients, as NumPy arrays."""
        return Terms(*(x.detach().cpu().numpy() if isinstance(x, Tensor) else x for x in self))


class FactoredNetwork(Perceptron):
    """Q, in two stages: `terms` for a batch of states, and then `values` of actions in them.

    Args:
        widths: The number of inputs, and then the widths of the shared network's hidden layers.
        components, actions: How many components there are, and the most actions that one has.
        joint_term: Whether Q has J.
        rng: Draws the first weights, so that torch's own generator is left alone.

    Attributes:
        differences: Each component's e and e′, less 1.
        embeddings: What each component adds to the first layer, where it has rows of its own.
    """

    pooling: Tensor
    used: Tensor

    def __init__(
        self,
        widths: tuple[int, ...],
        components: int,
        actions: int,
        joint_term: bool,
        rng: np.random.Generator,
    ) -> None:
        super().__init__((*widths, actions * POOLED), rng)
        self.differences = Parameter(torch.zeros(components, POOLED))
        self.embeddings = Parameter(torch.zeros(components, widths[1]))
        self.joint = drawn(rng, POOLED + 2, JOINT_WIDTH, 1)
        self.output = drawn(rng, 2, JOINT_WIDTH, 0.125)
        summed = torch.arange(POOLED) < LANES
        used = torch.stack([summed, torch.full((JOINT_WIDTH,), joint_term)]).float()
        self.register_buffer("pooling", torch.where(summed, components**-0.75, 1), persistent=False)
        self.register_buffer("used", used, persistent=False)

    def terms(self, features: Array, owners: Array | None, rows: Array) -> Terms:
        """Run the shared network on what `Inputs` gave."""
        x = self.run(features, owners, self.embeddings)
        scales = torch.addcmul(self.pooling, self.pooling, self.differences)
        return Terms(x.view(len(x), -1, POOLED), rows, scales, self.joint, self.output * self.used)

    def values(self, terms: Terms, actions: Array) -> Tensor:
        """Q for one action, as (state, component), in each state."""
        pooled = _Pool.apply(terms.table, terms.scales, terms.rows, actions)
        hidden = hardswish(pooled @ terms.joint)
        return pooled[:, :POOLED] @ terms.output[0] + hidden @ terms.output[1]


class _Pool(torch.autograd.Function):
    """J's inputs: S, M, a 1 and the visit flag. torch's own gather and scatter are far slower."""

    @staticmethod
    def forward(context: Any, table: Tensor, scales: Tensor, rows: Array, actions: Array) -> Tensor:
        pooled = np.empty((len(rows), POOLED + 2), np.float32)
        arrays = (table.detach().cpu().numpy(), scales.detach().cpu().numpy())
        context.arrays = (*arrays, rows, actions, pooled)
        _pool(*context.arrays)
        return torch.from_numpy(pooled).to(table.device)

    @staticmethod
    def backward(context: Any, slopes: Any) -> tuple[Tensor | None, ...]:
        table, scales, rows, actions, pooled = context.arrays
        gradients = np.zeros_like(table), np.zeros_like(scales)
        _unpool(table, scales, rows, actions, pooled, slopes.contiguous().cpu().numpy(), *gradients)
        return *(torch.from_numpy(x).to(slopes.device) for x in gradients), None, None


@kernel(inline="always")
def times(a: Any, b: Any) -> Any:
    """The product of two vectors of lanes."""
    return multiply_add(a, b, splat(ZERO))


@kernel(inline="always")
def term(table: Array, scales: Array, row: int, i: int, action: int) -> tuple[Any, Any]:
    """What component i brings to S and to M by this action."""
    at = (row * table.shape[1] + action) * POOLED
    f = times(load(table, at), load(scales, i * POOLED))
    return f, times(load(table, at + LANES), load(scales, i * POOLED + LANES))


@kernel
def _pool(table: Array, scales: Array, rows: Array, actions: Array, pooled: Array) -> None:
    for state in range(len(rows)):
        total, most, visit = splat(ZERO), splat(LOWEST), False
        for i in range(len(scales)):
            f, g = term(table, scales, rows[state, i], i, actions[state, i])
            total, most = add(total, f), maximum(most, g)
            visit |= actions[state, i] != 0
        store(pooled, state * (POOLED + 2), total)
        store(pooled, state * (POOLED + 2) + LANES, most)
        pooled[state, POOLED], pooled[state, POOLED + 1] = 1, visit


@kernel(inline="always")
def _add_product(target: Array, at: int, a: Any, b: Any) -> None:
    store(target, at, multiply_add(a, b, load(target, at)))


@kernel
def _unpool(
    table: Array, scales: Array, rows: Array, actions: Array, pooled: Array, slopes: Array,
    to_table: Array, to_scales: Array,
) -> None:  # fmt: skip
    """The gradient of `_pool`. That of a maximum goes to the first component to attain it."""
    one, steep = splat(np.float32(1)), splat(-LOWEST)
    for state in range(len(rows)):
        start = state * (POOLED + 2)
        of_total, unclaimed = load(slopes, start), load(slopes, start + LANES)
        most = load(pooled, start + LANES)
        for i in range(len(scales)):
            _, g = term(table, scales, rows[state, i], i, actions[state, i])
            attains = maximum(multiply_add(subtract(g, most), steep, one), splat(ZERO))
            claimed = times(unclaimed, attains)
            unclaimed = subtract(unclaimed, claimed)
            at, own = (rows[state, i] * table.shape[1] + actions[state, i]) * POOLED, i * POOLED
            _add_product(to_table, at, of_total, load(scales, own))
            _add_product(to_scales, own, of_total, load(table, at))
            _add_product(to_table, at + LANES, claimed, load(scales, own + LANES))
            _add_product(to_scales, own + LANES, claimed, load(table, at + LANES))
