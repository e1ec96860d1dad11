"""`factored-q`: Q-learning on a system's split into components. It knows no family.

Where the split declares a budget, each component learns its own Q under a price for money
(`budgeted`). Otherwise one Q is pooled from the components, and learns what they share (`pooled`).
"""

import math
from typing import Any

import numpy as np

from cbm_agents.factored_q.budgeted import Budgeted
from cbm_agents.factored_q.method import Method
from cbm_agents.factored_q.pooled import Pooled
from cbm_agents.factored_q.settings import FactoredQSettings
from cbm_agents.learner import Learner
from cbm_agents.torch_support import torch_threads
from cbm_baselines import Arrays
from cbm_envs.core import AnyEnv, Array, ComponentSplit, Model, derive_seed, horizon_of
from cbm_envs.errors import CbmError

_STEPS_BEFORE_LEARNING = 32  # of each copy
_LOCAL_OBSERVATIONS_AT_ONCE = 2**16


class FactoredQ(Learner[Model, FactoredQSettings]):
    """Learns on any system's own observations and actions, from its split into components."""

    settings_type = FactoredQSettings
    longest_slice = 25_000

    def __init__(self, env: AnyEnv, *, seed: int = 0, **settings: Any) -> None:
        super().__init__(env, seed=seed, **settings)
        self._split = ComponentSplit(self.model)
        self._use(Budgeted if self._split.budget and self.settings.use_budget else Pooled)

    def learn(self, steps: int) -> dict[str, float]:
        if not self._started:
            self._start()
        rng, until = np.random.default_rng(self.training_seed()), self.steps_done + steps
        earned, elapsed, losses = 0.0, 0.0, []
        with torch_threads(self.settings.threads):
            while self.steps_done < until:
                rewards, durations = self._method.step(rng, self._share_left)
                earned, elapsed = earned + rewards.sum(), elapsed + durations.sum()
                self.steps_done += len(rewards)
                learning = self.steps_done >= self._learning_starts
                if learning and (loss := self._method.update(rng, self._share_left)) is not None:
                    if not math.isfinite(loss):
                        raise CbmError(
                            "Training has diverged. Lower learning_rate, and start a new run."
                        )
                    losses.append(loss)
        exploration = self.settings.exploration_at(self._share_left)
        scalars = {"train/reward": earned / (elapsed or 1), "agent/exploration": exploration}
        return scalars | ({"agent/loss": float(np.mean(losses))} if losses else {})

    def act(self, observations: Array) -> Array:
        size = math.ceil(_LOCAL_OBSERVATIONS_AT_ONCE / len(self._split.action_counts))
        batches = np.split(observations, range(size, len(observations), size))
        with torch_threads(self.settings.threads):
            return np.concatenate([self._method.act(batch) for batch in batches])

    def get_state(self) -> Arrays:
        return self._method.get_state()

    def set_state(self, state: Arrays) -> None:
        if "weights/joint" in state and not isinstance(self._method, Pooled):
            self._use(Pooled)  # it was trained without the budget
        self._method.set_state(state)

    def _use(self, method: type[Pooled | Budgeted]) -> None:
        rng = np.random.default_rng(derive_seed(self.seed, "weights"))
        self._method: Method = method(self.model, self._split, self.settings, rng)
        self._started = False

    def _start(self) -> None:
        copies = self.settings.n_envs or math.ceil(0.4 * math.sqrt(self.steps_planned))
        self._method.start(copies, self.training_seed(), horizon_of(self.env))
        to_come = self.steps_planned - self.steps_done
        self._learning_starts = self.steps_done + min(
            _STEPS_BEFORE_LEARNING * copies, to_come // 10
        )
        self._started = True

    @property
    def _share_left(self) -> float:
        return max(1 - self.steps_done / self.steps_planned, 0.0)
