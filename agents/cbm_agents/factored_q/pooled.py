"""Q(λ) from a replay memory, on an action value that is pooled from the components.

It is told the split into components, the masks, and the discount or the durations. Each step of the
copies is followed by one gradient step on runs of consecutive decisions. With R, Γ and T the
reward, discount and time up to the next decision,

    δₜ = (R − ρ·W) / σ + Γ·maxₐ Q(sₜ₊₁, a) − Q(sₜ, aₜ)
    Q(sₜ, aₜ) moves by Δₜ = δₜ + λ·Γ·Δₜ₊₁

which is the Q*(λ) of Harutyunyan et al. (2016). σ is the spread of the rewards. ρ follows the mean
of δ, so the network need only learn differences between states. Under the average criterion W = T,
and ρ is the reward per time unit. Otherwise W = 1 − Γ, and ρ is a constant taken off every value.
"""

import math

import numpy as np
import torch

from cbm_agents.factored_q.inputs import Inputs
from cbm_agents.factored_q.method import Method
from cbm_agents.factored_q.network import POOLED, FactoredNetwork, Terms
from cbm_agents.factored_q.replay import Replay
from cbm_agents.factored_q.search import ACTION, Search, change_some, first_allowed
from cbm_agents.factored_q.settings import FactoredQSettings
from cbm_baselines import Arrays
from cbm_envs.core import Array, ComponentSplit, Model
from cbm_envs.support import require_memory

_LONGEST_WAIT = 200  # steps without a choice, after which one counts as a decision all the same
_OFFSET_RATE, _SPREAD_RATE = 0.1, 0.02
_PULL_TO_ZERO = 0.1
# Times `exploration`: the chance of another prefix, and of changes with a visit or without.
_PREFIX, _VISIT, _IDLE = 0.5, 2.0, 0.25


class Pooled(Method):
    """Learns what components share from the system's one reward.

    Attributes:
        network: Q, in units of `spread` and less any `offset`.
        offset, spread: ρ and σ.
    """

    network: FactoredNetwork

    def __init__(
        self,
        model: Model,
        split: ComponentSplit,
        chosen: FactoredQSettings,
        rng: np.random.Generator,
    ) -> None:
        self._shape = (len(split.action_counts), int(split.action_counts.max()))
        self._inputs = Inputs(split, identify=chosen.learned_vectors)
        self._search = Search(split.action_counts, chosen.search_rounds)
        widths = (self._inputs.size, *chosen.net_arch)
        network = FactoredNetwork(widths, *self._shape, chosen.joint_term, rng)
        network.differences.requires_grad_(chosen.learned_vectors)
        super().__init__(model, split, chosen, network, vectors=("differences", "embeddings"))
        self.offset = self.spread = 0.0

    def start(self, copies: int, seed: int, horizon: int) -> None:
        chosen, model = self.settings, self.model
        seen = max(copies, chosen.batch_size) * self._shape[0]
        floats = self._inputs.size + sum(chosen.net_arch) + self._shape[1] * POOLED
        needed = 12 * floats * min(seen, self._inputs.most_rows) + 64 * seen
        work = f"A gradient step on {seen:,} local observations"
        require_memory(int(needed), work, "Lower batch_size or n_envs.")
        self._replay = Replay(chosen.buffer_size, copies, model.observation_space(), self._shape)
        super().start(copies, seed, horizon)
        self._waited = np.zeros(copies, np.int64)
        # Episodes that do not end by themselves get a geometric length, which dwells on the steps
        # that the discount gives weight to, and keeps the copies out of step with each other.
        geometric = min(math.sqrt(model.discount), 1 - 1 / horizon)
        self._survival = 1.0 if model.episodes_end_after else geometric
        # With no prefixes to try, changes are the only way to start a visit, so they are made more
        # often. But some copies hardly make any, and so reach states that take long to wear into.
        graded = _VISIT * np.linspace(1, 0, copies, endpoint=False) ** 3
        self._restlessness = graded if self._search.enumerates else np.full(copies, _IDLE)

    def step(self, rng: np.random.Generator, share_left: float) -> tuple[Array, Array]:
        """Step every copy. A step in which the masks leave no choice is not a decision."""
        observations, allowed = self._observations, self._allowed(self._observations)
        actions, has_choice = first_allowed(allowed)
        deciding = restarting = np.flatnonzero(has_choice | (self._waited >= _LONGEST_WAIT))
        if len(deciding):
            seen, open_to = observations[deciding], allowed[deciding]
            actions[deciding] = self._explore(deciding, seen, open_to, rng, share_left)
            self._replay.add_decisions(deciding, seen, open_to, actions[deciding])
            survives = rng.random(len(deciding)) < self._survival ** self._waited[deciding]
            restarting = deciding[~survives]
            self._replay.abandon(restarting)
            self._waited[deciding] = 0
        self._waited += 1

        self._observations, rewards, ended, _, info = self._envs.step(self._as_actions(actions))
        durations = info.get("duration", np.ones(len(rewards)))
        self._replay.add_step(rewards, self.model.discount * ~ended, durations)
        ended[restarting] = True
        if ended.any():
            self._observations = self._envs.reset(options={"reset_mask": ended})[0]
            self._waited[ended] = 0
        return rewards, durations

    def _explore(
        self,
        copies: Array,
        observations: Array,
        allowed: Array,
        rng: np.random.Generator,
        share_left: float,
    ) -> Array:
        """Mostly greedy actions. Some take another prefix, and some have a few entries changed."""
        count, rate = len(copies), self.settings.exploration_at(share_left)
        shares = np.where(rng.random(count) < _PREFIX * rate, rng.random(count) ** 3, -1)
        actions, _ = self._search(self._terms(observations), allowed, shares)
        # Where there may be a setup cost, changes cost least and teach most during a visit.
        chances = rate * np.where(actions.any(axis=1), _VISIT, self._restlessness[copies])
        changes = 1 + rng.poisson(0.3 * math.sqrt(self._shape[0]), count)
        changes[rng.random(count) >= chances] = 0
        change_some(actions, allowed, changes, rng.random(changes.sum()))
        return actions

    def update(self, rng: np.random.Generator, share_left: float) -> float | None:
        """One gradient step. One pass of the network gives both Q and its targets."""
        length = self.settings.run_length
        batch = self._replay.sample(math.ceil(self.settings.batch_size / length), length, rng)
        if not batch.complete.any():
            return None
        terms = self.network.terms(*self._inputs(batch.observations))
        values = self.network.values(terms, batch.actions.astype(ACTION))
        taken = values.detach().cpu().numpy().reshape(batch.rewards.shape)
        best = self._search(terms.arrays(), batch.allowed)[1].reshape(taken.shape)

        rate = _SPREAD_RATE * share_left if self.spread else 1
        self.spread += rate * (float(batch.rewards[batch.complete].std()) - self.spread)
        unit = self.spread or 1.0
        average = self.model.criterion == "average"
        exposures = (batch.durations if average else 1 - batch.discounts) * batch.complete
        errors = (batch.rewards - self.offset * exposures) / unit - taken
        errors[:, :-1] += batch.discounts[:, :-1] * best[:, 1:]
        errors *= batch.complete
        if exposures.any():
            self.offset += _OFFSET_RATE * unit * float(errors.sum() / exposures.sum())
        loss = float(np.square(errors).sum() / batch.complete.sum())

        traces = self.settings.trace_decay * batch.discounts * batch.complete
        for t in reversed(range(errors.shape[1] - 1)):
            errors[:, t] += traces[:, t] * errors[:, t + 1]
        errors -= _PULL_TO_ZERO * taken.mean()  # else Q could drift, with ρ making up for it

        self._descend(values, errors.ravel() / -errors.size, share_left)
        return loss

    def act(self, observations: Array) -> Array:
        allowed = self._allowed(observations)
        actions, has_choice = first_allowed(allowed)
        if has_choice.any():
            terms = self._terms(observations[has_choice])
            actions[has_choice], _ = self._search(terms, allowed[has_choice])
        return self._as_actions(actions)

    def get_state(self) -> Arrays:
        return super().get_state() | {"units": np.array([self.offset, self.spread])}

    def set_state(self, state: Arrays) -> None:
        super().set_state(state)
        self.offset, self.spread = state["units"].tolist()

    def _terms(self, observations: Array) -> Terms:
        with torch.inference_mode():
            return self.network.terms(*self._inputs(observations)).arrays()
