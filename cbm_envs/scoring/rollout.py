"""Run a policy on many episodes at once and add up what happens."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from cbm_envs.core import checks
from cbm_envs.core.checks import Floats, Ints
from cbm_envs.core.jit import kernel
from cbm_envs.core.memory import require_memory
from cbm_envs.core.model import Array, Model
from cbm_envs.core.noise import Keys, copy_keys
from cbm_envs.core.simulator import Simulator
from cbm_envs.core.unwrap import AnyEnv, horizon_of, model_of
from cbm_envs.core.vector import MaintenanceVectorEnv
from cbm_envs.scoring.policy import Actor, Policy, start_episodes
from cbm_envs.scoring.result import Result

_COMPONENTS_PER_BATCH = 2**15  # keeps a batch's states within the processor's cache


def evaluate(
    policy: Policy,
    env: AnyEnv,
    episodes: int = 1000,
    seed: int = 0,
    *,
    horizon: int | None = None,
    warmup: int | None = None,
    batch_size: int | None = None,
    batched: bool = False,
) -> Result:
    """Score a policy on episodes that start all new. Policies under one seed meet the same noise.

    Args:
        policy: An object with Stable-Baselines3's `predict`, or a function of one observation.
        env: A single or vector environment. Only its model and episode length are read.
        episodes: How many episodes to run.
        seed: Chooses the episodes. Episode i is copy i of a vector environment with this seed.
        horizon: Time units scored per episode; by default the environment's episode length.
            A finite contract always runs to its end.
        warmup: Under the average criterion, each episode first discards from this many time
            units to twice as many.
        batch_size: Episodes simulated together. It changes the speed, never the result.
        batched: Whether a plain function takes a whole batch of observations, which is faster.
    """
    model = model_of(env)
    episodes = checks.integer("episodes", episodes)
    seed = checks.integer("seed", seed, low=0)
    horizon = horizon_of(env) if horizon is None else checks.integer("horizon", horizon)
    warmup = model.warmup if warmup is None else checks.integer("warmup", warmup, low=0)
    if batch_size is not None:
        batch_size = checks.integer("batch_size", batch_size)

    tally = _Tally(model, episodes, horizon, warmup)
    for rows, simulator in _batches(model, copy_keys(seed, episodes), batch_size):
        tally.run(simulator, start_episodes(policy, model, simulator.keys, batched), rows.start)
    return tally.result(seed)


def quickest_form(env: AnyEnv, policies: Iterable[Policy] = ()) -> AnyEnv:
    """`env` without its idle steps, if every policy says that it does not count steps."""
    if any(getattr(policy, "counts_steps", True) for policy in policies):
        return env
    return MaintenanceVectorEnv(model_of(env).without_idle_steps(), 1, horizon_of(env))


def episode_scores(actor_for: Callable[[slice], Actor], env: AnyEnv, keys: Keys) -> Floats:
    """The score of one episode for each copy key. `actor_for(rows)` acts for those episodes.

    Keys may repeat, so a search can run many candidates on the same noise in one batch.
    """
    model = model_of(env)
    tally = _Tally(model, len(keys), horizon_of(env), model.warmup)
    for rows, simulator in _batches(model, keys, None):
        tally.run(simulator, actor_for(rows), rows.start)
    return tally.result(seed=0).returns


def _batches(model: Model, keys: Keys, size: int | None) -> Iterator[tuple[slice, Simulator[Any]]]:
    size = size or max(_COMPONENTS_PER_BATCH // model.n_components, 16)
    for first in range(0, len(keys), size):
        rows = slice(first, min(first + size, len(keys)))
        simulator = model.simulator(rows.stop - first)
        simulator.seed(keys[rows])
        simulator.reset()
        yield rows, simulator


class _Tally:
    """Sums per episode. A step counts if it begins after the warm-up and before the end."""

    def __init__(self, model: Model, episodes: int, horizon: int, warmup: int) -> None:
        self.model, self.horizon = model, horizon
        self.warmup = warmup if model.criterion == "average" else 0
        self.layout = model.simulator(1)
        rows = len(self.layout.entries)
        require_memory(
            8 * (episodes * (rows + 2) + horizon),
            f"Scoring {episodes:,} episodes of {horizon:,} steps",
            "Lower episodes or the episode length.",
        )
        self.returns = np.zeros(episodes)
        self.sums = np.zeros((rows, episodes))
        self.choices = np.zeros(len(model.action_names), np.int64)
        follows = "availability" in self.layout.gauges and model.criterion == "discounted"
        self.availability = np.zeros(horizon) if follows else None

    def run(self, simulator: Simulator[Any], act: Actor, first: int) -> None:
        n_parts = len(simulator.costs + simulator.incomes)
        # Episodes open at different times, so that a periodic policy is seen in every phase.
        opens = self.warmup + (simulator.keys % np.uint64(max(self.warmup, 1))).astype(np.int64)
        closes = opens + (math.inf if self.model.criterion == "total" else self.horizon)
        step, running = 0, True
        while running:
            began = np.where(simulator.terminated, -1, simulator.time)
            simulator.step(act(simulator.state.copy()))
            counted = (began >= opens) & (began < closes)
            weight = self.model.discount**step
            _add_step(simulator.rewards, simulator.ledger, counted, weight, n_parts, first,
                      self.returns, self.sums)  # fmt: skip
            _add_choices(simulator.actions.values.reshape(len(began), -1), counted, self.choices)
            if self.availability is not None:
                row = simulator.ledger[simulator.entries.index("availability")]
                self.availability[step] += row.sum()
            step += 1
            running = bool(((simulator.time < closes) & ~simulator.terminated).any())

    def result(self, seed: int) -> Result:
        time_units = self.horizon if self.model.criterion == "average" else 1
        means = dict(zip(self.layout.entries, self.sums.mean(axis=1).tolist(), strict=True))
        shares = (self.choices / max(self.choices.sum(), 1)).tolist()
        episodes = len(self.returns)
        return Result(
            criterion=self.model.criterion,
            seed=seed,
            horizon=self.horizon,
            warmup=self.warmup,
            returns=self.returns / time_units,
            costs={name: means[name] / time_units for name in self.layout.costs},
            incomes={name: means[name] / time_units for name in self.layout.incomes},
            counts={name: means[name] for name in self.layout.events},
            action_frequencies=dict(zip(self.model.action_names, shares, strict=True)),
            availability=None if self.availability is None else self.availability / episodes,
        )


@kernel
def _add_step(
    rewards: Floats,
    ledger: Floats,
    counted: Array,
    weight: float,
    n_parts: int,
    first: int,
    returns: Floats,
    sums: Floats,
) -> None:
    for copy in range(len(rewards)):
        returns[first + copy] += weight * rewards[copy] * counted[copy]
    for row in range(len(ledger)):
        scale = weight if row < n_parts else 1.0
        for copy in range(len(rewards)):
            sums[row, first + copy] += scale * ledger[row, copy] * counted[copy]


@kernel
def _add_choices(actions: Array, counted: Array, choices: Ints) -> None:
    for copy in range(len(actions)):
        if counted[copy]:
            for action in actions[copy]:
                choices[action] += 1
