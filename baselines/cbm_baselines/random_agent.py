"""`random`: the floor that every learner should clear."""

from typing import Any

import numpy as np

from cbm_baselines.agent import Agent, Settings
from cbm_envs.core.checks import Ints
from cbm_envs.core.jit import kernel
from cbm_envs.core.model import Array, Model
from cbm_envs.core.noise import Keys, copy_keys, derive_seed, fork, uniform
from cbm_envs.core.unwrap import AnyEnv


class RandomAgent(Agent[Model, Settings]):
    """Draws each entry of the action uniformly from those that the masks allow."""

    stationary = False
    counts_steps = False

    def __init__(self, env: AnyEnv, *, seed: int = 0, **settings: Any) -> None:
        super().__init__(env, seed=seed, **settings)
        self._own_key = copy_keys(derive_seed(seed, "random actions"), 1)
        self._rng = np.random.default_rng(self._own_key)
        self._action_space = self.model.action_space()

    def initial_state(self, keys: Keys) -> Keys:
        """A stream of draws for each episode, apart from the episode's wear noise."""
        return keys ^ self._own_key

    def act(self, observations: Array) -> Array:
        return self.decide(observations, None, None, True)[0]

    def decide(
        self, observations: Array, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Array, Any]:
        rows = len(observations)
        if state is None:
            state = self._rng.integers(2**64, size=rows, dtype=np.uint64)
        keys = np.array(state, np.uint64).reshape(rows)
        masks = self.model.action_masks(observations)
        choices = _draw(masks.reshape(rows, -1, len(self.model.action_names)), keys)
        shape = (rows, *(self._action_space.shape or ()))
        return choices.reshape(shape).astype(self._action_space.dtype), keys


@kernel
def _draw(allowed: Array, keys: Keys) -> Ints:
    """One allowed choice for each row and entry. Moves each key on to its next step."""
    rows, entries, options = allowed.shape
    choices = np.zeros((rows, entries), np.int64)
    for row in range(rows):
        for entry in range(entries):
            count = 0
            for option in range(options):
                count += allowed[row, entry, option]
            skip = int(uniform(keys[row], entry) * count)
            for option in range(options):
                skip -= allowed[row, entry, option]
                choices[row, entry] += skip >= 0 and count > 0
        keys[row] = fork(keys[row], entries)
    return choices
