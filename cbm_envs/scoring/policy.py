"""Bring agents, Stable-Baselines3 models and plain functions to one calling form."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from cbm_envs.core.model import Array, Model
from cbm_envs.core.noise import Keys
from cbm_envs.errors import CbmError


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`, which takes a batch of observations."""

    @property
    def predict(self) -> Callable[..., tuple[Any, Any]]: ...


Policy = Predictor | Callable[[Array], Any]
Actor = Callable[[Array], Any]


def start_episodes(policy: Policy, model: Model, keys: Keys, batched: bool = False) -> Actor:
    """A function from a batch of observations to actions, for episodes that begin now.

    It carries the policy's `state` from step to step. A policy that draws at random can offer
    `initial_state(keys)` to tie its draws to the episodes, whatever batches they run in.
    """
    if not hasattr(policy, "predict"):
        if not callable(policy):
            raise CbmError(
                f"Cannot score {policy!r}. Give an object with predict(), or a function of the "
                "observation."
            )
        return policy if batched else lambda batch: [policy(row) for row in batch]

    accepted = inspect.signature(policy.predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    state = policy.initial_state(keys) if hasattr(policy, "initial_state") else None
    first = True

    def act(observations: Array) -> Any:
        nonlocal state, first
        offered = {
            "state": state,
            "episode_start": np.full(len(observations), first),
            "deterministic": True,
        }
        options = {name: value for name, value in offered.items() if takes_any or name in accepted}
        if "action_masks" in accepted:
            options["action_masks"] = model.action_masks(observations)
        answer = policy.predict(observations, **options)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise CbmError("predict() must return a pair, (actions, state). The state may be None.")
        actions, state = answer
        first = False
        return actions

    return act
