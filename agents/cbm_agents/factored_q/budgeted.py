"""Q-learning for each component, under a price for the money that they share.

Beside the split and the masks, it is told the `SharedBudget` and each component's cost c. For a
unit of size, Q(x, a) is a component's cost to come, with its later spending charged at the mean
price λ of that budget period (see `prices`):

    Q(xₜ, aₜ) moves to cₜ + γ·minₐ [Q(xₜ₊₁, a) + λ·spend(xₜ₊₁, a)]

A copy's own price would bias this: it decides the action, and also foretells the next price.

The joint action is a knapsack on what each action saves, so nothing is ever refused. One step of
the copies gives thousands of such transitions, and acting has already found their targets. So
there is no replay memory: the gradient steps take a sample of the latest.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter

from cbm_agents.factored_q.inputs import Inputs
from cbm_agents.factored_q.method import Method
from cbm_agents.factored_q.perceptron import Perceptron, drawn
from cbm_agents.factored_q.prices import Prices
from cbm_agents.factored_q.search import first_allowed
from cbm_agents.factored_q.settings import FactoredQSettings
from cbm_baselines import Arrays
from cbm_baselines.solvers import choose
from cbm_envs.core import Array, ComponentSplit, Floats, Ints, Model
from cbm_envs.support import kernel, require_memory

_RAMPS, _TRAITS = 8, 4
_UNIT = 2.0  # of Q, in root mean square costs of a step
_NOISE = 0.0075  # times `exploration`, in units of Q
_TRANSITIONS = 4  # in a gradient step, times `batch_size`
_ROWS_AT_ONCE = 2048  # so that the layers stay in the cache


class OwnValues(Perceptron):
    """A component's Q for each action, as one value plus each action's advantage.

    Attributes:
        traits, meanings: A few numbers for each component, and what each adds to the first layer.
    """

    def __init__(
        self, widths: tuple[int, ...], components: int, actions: int, rng: np.random.Generator
    ) -> None:
        super().__init__((*widths, 1 + actions), rng)
        self.traits = Parameter(torch.zeros(components, _TRAITS))
        self.meanings = drawn(rng, _TRAITS, widths[1], 1)

    def forward(self, features: Array, owners: Array) -> Tensor:
        outputs = self.run(features, owners, self.traits @ self.meanings)
        return outputs[:, :1] + outputs[:, 1:]


class _Choice(NamedTuple):
    """A batch of decisions.

    Attributes:
        seen, owners, rows: As `Inputs.distinct` gives them.
        values: Each component's least Q with its spending priced, as (row, component).
        left: The money after the actions.
    """

    seen: Array
    owners: Array
    rows: Array
    actions: Ints
    values: Array
    steps: Ints
    prices: Floats
    left: Floats


class Budgeted(Method):
    """Learns each component's Q from its own costs, and spends where that saves the most."""

    network: OwnValues

    def __init__(
        self,
        model: Model,
        split: ComponentSplit,
        chosen: FactoredQSettings,
        rng: np.random.Generator,
    ) -> None:
        assert split.budget is not None
        self._budget, self._prices = split.budget, Prices(split.budget)
        self._largest_first = np.argsort(-split.budget.sizes, kind="stable")
        self._shape = (len(split.action_counts), int(split.action_counts.max()))
        self._inputs = Inputs(split, chosen.learned_vectors, always=True, most_ramps=_RAMPS)
        network = OwnValues((self._inputs.size, *chosen.net_arch), *self._shape, rng)
        network.traits.requires_grad_(chosen.learned_vectors)
        super().__init__(model, split, chosen, network, vectors=("traits",))
        self._mean_squares = np.zeros(0)  # of the costs, in each step of the first episode's length

    def start(self, copies: int, seed: int, horizon: int) -> None:
        chosen, (n, actions) = self.settings, self._shape
        batch = _TRANSITIONS * chosen.batch_size
        floats = self._inputs.size + sum(chosen.net_arch) + chosen.gradient_steps
        needed = (
            copies * n * (64 * actions + 32 * self._split.entries.shape[1]) + 24 * batch * floats
        )
        work = f"Learning from {copies:,} copies of {n:,} components"
        require_memory(needed, work, "Lower batch_size or n_envs.")
        super().start(copies, seed, horizon)
        # Each copy cuts its first episode short, so that the copies are out of step.
        self._until_cut = 1 + np.arange(copies) * len(self._budget.lapses) // copies
        self._next: _Choice | None = None

    def step(self, rng: np.random.Generator, share_left: float) -> tuple[Array, Array]:
        noise = _NOISE * self.settings.exploration_at(share_left)
        last = self._next or self._choose(self._observations, noise, rng)
        self._observations, rewards, ended, _, info = self._envs.step(
            self._as_actions(last.actions)
        )
        costs = _with_shared_costs(info["component_costs"], -rewards) / self._budget.sizes
        if len(self._mean_squares) < len(self._budget.lapses):
            self._mean_squares = np.append(self._mean_squares, np.square(costs).mean())
        self._until_cut -= 1
        cut = (self._until_cut == 0) & ~ended
        if (ended | cut).any():
            self._observations = self._envs.reset(options={"reset_mask": ended | cut})[0]

        self._next = self._choose(self._observations, noise, rng)
        discounts = self.model.discount * ~ended
        outcome = last.steps, last.prices, last.left, discounts * self._next.prices
        self._prices.record(*(each[~cut] for each in outcome))
        self._latest = last, costs + discounts[:, None] * self._next.values, ~cut
        return rewards, np.ones(len(rewards))

    def update(self, rng: np.random.Generator, share_left: float) -> float | None:
        """Rare actions are sampled more often: in all, by the square root of their number."""
        last, targets, complete = self._latest
        if not complete.any():
            return None
        actions, size = last.actions.ravel(), _TRANSITIONS * self.settings.batch_size
        weights = (np.bincount(actions) + 20.0) ** -0.5
        edges = np.cumsum(weights[last.actions] * complete[:, None])
        count = size * self.settings.gradient_steps
        picks = np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1])
        rows, targets, loss = last.rows.ravel(), targets.ravel() / self._unit, 0.0
        for some in rng.permutation(picks).reshape(-1, size):
            values = self._values(last.seen[rows[some]], last.owners[rows[some]])
            taken, slopes = (np.arange(size), actions[some]), np.zeros(values.shape, np.float32)
            errors = values.detach().cpu().numpy()[taken] - targets[some]
            slopes[taken], loss = errors / size, loss + float(errors @ errors)
            self._descend(values, slopes, share_left)
        return loss / count

    def act(self, observations: Array) -> Array:
        return self._as_actions(self._choose(observations).actions)

    def get_state(self) -> Arrays:
        return super().get_state() | {
            "mean_squares": self._mean_squares.copy(),
            "prices/by_knot": self._prices.by_knot.copy(),
            "prices/by_period": self._prices.by_period.copy(),
        }

    def set_state(self, state: Arrays) -> None:
        super().set_state(state)
        self._mean_squares = state["mean_squares"].copy()
        self._prices.by_knot[:] = state["prices/by_knot"]
        self._prices.by_period[:] = state["prices/by_period"]

    @property
    def _unit(self) -> float:
        return _UNIT * math.sqrt(self._mean_squares.mean()) if self._mean_squares.any() else 1.0

    def _values(self, seen: Array, owners: Array) -> Tensor:
        return self.network.forward(self._inputs.features(seen), owners)

    def _choose(
        self, observations: Array, noise: float = 0, rng: np.random.Generator | None = None
    ) -> _Choice:
        """To explore, each action's benefit is raised by `noise` / u, with u uniform on (0, 1].

        So its chance is inversely proportional to its loss, and dear actions are seldom tried.
        """
        budget, unit = self._budget, self._unit
        seen, owners, rows = self._inputs.distinct(observations)
        parts = (slice(at, at + _ROWS_AT_ONCE) for at in range(0, len(seen), _ROWS_AT_ONCE))
        with torch.inference_mode():
            table = torch.cat([self._values(seen[x], owners[x]) for x in parts]).cpu().numpy()
        allowed, spends = (
            self._allowed(observations),
            np.ascontiguousarray(budget.spends(observations)),
        )
        steps, money = budget.step_of(observations), budget.money_of(observations)
        idle, scales = first_allowed(allowed)[0], unit * budget.sizes

        benefits, values = np.empty(spends.shape), np.empty(rows.shape)
        # What only the money left rules out still bids, or the last of it would seem worth little.
        ceilings = budget.allowances[steps, None, None]
        bidding = allowed | ((spends > money[:, None, None]) & (spends <= ceilings))
        _benefits(table, rows, bidding, idle, scales, benefits, values)
        prices = self._prices(benefits, spends, money, steps)
        usual, hurdles = self._prices.usual(steps), prices * ~budget.lapses[steps]
        draws = rng.random(spends.shape, np.float32) if rng else np.zeros(spends.shape, np.float32)
        _net_of_prices(
            benefits, spends, allowed, idle, usual, hurdles, noise * scales, draws, values
        )

        actions = choose(benefits, spends, money, self._largest_first)
        actions = np.where(actions, actions, idle)
        left = money - np.take_along_axis(spends, actions[..., None], axis=2).sum(axis=(1, 2))
        return _Choice(seen, owners, rows, actions, values / budget.sizes, steps, prices, left)


def _with_shared_costs(own: Floats, totals: Floats) -> Floats:
    """What no component is charged, such as delays to traffic, is shared as their own costs are."""
    weights = np.abs(own) + 1e-100
    return own + weights * ((totals - own.sum(axis=1)) / weights.sum(axis=1))[:, None]


@kernel
def _benefits(
    table: Array, rows: Array, bidding: Array, idle: Array, scales: Floats, benefits: Floats,
    values: Floats,
) -> None:  # fmt: skip
    """Fill in the cost to come of each component's idle action, and what the others save on it."""
    for row in range(len(rows)):
        for i in range(len(scales)):
            own = rows[row, i]
            values[row, i] = scales[i] * table[own, idle[row, i]]
            for action in range(table.shape[1]):
                saved = scales[i] * (table[own, idle[row, i]] - table[own, action])
                benefits[row, i, action] = saved if bidding[row, i, action] else 0.0


@kernel
def _net_of_prices(
    benefits: Floats, spends: Floats, allowed: Array, idle: Array, usual: Floats, hurdles: Floats,
    noises: Floats, draws: Array, values: Floats,
) -> None:  # fmt: skip
    """Take the best gain at the usual price off `values`. Give `benefits` hurdles and noise."""
    for row in range(len(usual)):
        for i in range(len(noises)):
            best, handicap = 0.0, 1 / (1 - draws[row, i, idle[row, i]])
            for action in range(benefits.shape[2]):
                benefit, spend = benefits[row, i, action], spends[row, i, action]
                best = max(best, benefit - usual[row] * spend)
                luck = noises[i] * (1 / (1 - draws[row, i, action]) - handicap)
                net = benefit - hurdles[row] * spend + luck
                benefits[row, i, action] = net if allowed[row, i, action] else 0.0
            values[row, i] -= best
