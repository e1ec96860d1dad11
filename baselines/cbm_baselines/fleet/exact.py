"""`exact` for the fleet: over counts if the components are identical, else over all levels."""

from functools import cached_property
from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from cbm_baselines.agent import Exact, Settings
from cbm_baselines.archive import Arrays
from cbm_baselines.fleet import counts, product
from cbm_baselines.solvers import solve
from cbm_baselines.solvers.fixed_policy import FixedPolicy, actions_of, state_batches
from cbm_envs.core.checks import Floats
from cbm_envs.core.memory import readable, require_memory
from cbm_envs.core.model import Array
from cbm_envs.core.unwrap import AnyEnv
from cbm_envs.fleet import FleetModel
from cbm_envs.scoring.policy import Policy

_BYTES_PER_STATE = 56
_QUICK_STATES = 1_200_000


class ExactSettings(Settings, frozen=True):
    """`tolerance` bounds the policy's loss against the optimum, in units of cost."""

    tolerance: PositiveFloat = 1e-3
    max_sweeps: PositiveInt = 100_000


class FleetExact(Exact[FleetModel, ExactSettings]):
    """The optimal policy of a fleet."""

    settings_type = ExactSettings
    symmetric = True

    def __init__(self, env: AnyEnv, *, seed: int = 0, **settings: Any) -> None:
        super().__init__(env, seed=seed, **settings)
        self._by_counts = counts.applies_to(self.model)
        self.n_states = (counts if self._by_counts else product).count_states(self.model)
        require_memory(
            _BYTES_PER_STATE * self.n_states + 32 * self._by_counts * self.model.n_components**2,
            f"Solving {readable(self.n_states)} states exactly",
            "Lower n_components or the number of levels.",
        )

    @property
    def slow(self) -> bool:
        return self.n_states > _QUICK_STATES

    def plan(self) -> Arrays:
        solution = solve(self._problem, **self.settings.model_dump())
        targets, keep_values = self._problem.greedy(solution.values)
        optimum = solution.values[self._problem.all_new]
        return {"targets": targets, "keep_values": keep_values, "optimum": np.array(optimum)}

    def act(self, observations: Array) -> Array:
        return self._problem.actions_towards(observations, self.tables["targets"])

    def action_values(self, observation: Array, actions: Array) -> Floats:
        after = self._problem.index_of(self.model.after_replacement(observation, actions))
        return self.tables["keep_values"][after] - self.model.immediate_costs(observation, actions)

    def exact_value(self) -> float:
        return float(self.tables["optimum"])

    def policy_value(self, policy: Policy) -> float | None:
        """A policy that may tell identical components apart needs the product space."""
        model, problem = self.model, self._problem
        if self._by_counts and not getattr(policy, "symmetric", False):
            if product.count_states(model) > _QUICK_STATES:
                return None
            problem = product.ProductProblem(model)
        elif self.slow:
            return None
        rewards, targets = np.empty(problem.shape), np.empty(problem.shape, np.int64)
        for states in state_batches(len(rewards), model):
            levels = problem.levels_at(states)
            actions = actions_of(policy, model, levels)
            rewards[states] = -model.immediate_costs(levels, actions)
            targets[states] = problem.index_of(model.after_replacement(levels, actions))
        fixed = FixedPolicy(rewards, targets, model.discount, problem.expect)
        return float(solve(fixed, **self.settings.model_dump()).values[problem.all_new])

    @cached_property
    def _problem(self) -> counts.CountProblem | product.ProductProblem:
        return (counts.CountProblem if self._by_counts else product.ProductProblem)(self.model)
