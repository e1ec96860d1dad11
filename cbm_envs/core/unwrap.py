"""Read the model and the episode length from an environment, however it is wrapped."""

import math
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from cbm_envs.core.model import Model
from cbm_envs.errors import CbmError

AnyEnv = gym.Env[Any, Any] | VectorEnv[Any, Any, Any]


def model_of(env: AnyEnv) -> Model:
    """The model of a single or vector environment whose wrappers leave its spaces alone."""
    env = _one_of(env)
    core: Any = getattr(env, "unwrapped", None)
    if not isinstance(getattr(core, "model", None), Model):
        raise CbmError(
            f"Cannot read a cbm-envs model from {env!r}. "
            "Pass the plain environment, such as gym.make('cbm/Fleet-v0')."
        )
    if env.observation_space != core.observation_space or env.action_space != core.action_space:
        raise CbmError(
            "A wrapper changes this environment's observations or actions, and would be bypassed. "
            "Pass the plain environment, and apply the change inside your policy."
        )
    return core.model


def horizon_of(env: AnyEnv) -> int:
    """The episode length. Without a step limit, the time for the discount to fall to 1e-4."""
    env = _one_of(env)
    layer: Any = env
    while isinstance(layer, gym.Wrapper):
        if isinstance(layer, gym.wrappers.TimeLimit):
            return int(layer._max_episode_steps)
        layer = layer.env
    if limit := getattr(env.unwrapped, "max_episode_steps", None):
        return int(limit)
    discount = model_of(env).discount
    return math.ceil(math.log(1e-4, discount)) if discount < 1 else 10_000


def _one_of(env: Any) -> AnyEnv:
    """What stands for Gymnasium's or Stable-Baselines3's bundle of environments."""
    if isinstance(env, gym.vector.AsyncVectorEnv):
        return env.env_fns[0]()
    inner = getattr(env, "__dict__", {}).get("envs", env)
    inner = inner[0] if isinstance(inner, list) else inner
    return inner
