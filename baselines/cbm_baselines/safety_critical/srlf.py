"""What the agents that choose among SRLF actions share."""

from dataclasses import replace

import numpy as np

import cbm_envs
from cbm_envs.core.checks import Ints
from cbm_envs.core.model import Array
from cbm_envs.core.unwrap import AnyEnv, horizon_of, model_of
from cbm_envs.safety_critical import SafetyCriticalModel


def thrifty_actions(model: SafetyCriticalModel, observations: Array, cutoffs: Ints) -> Array:
    """Replace all lives of at most `cutoffs`, except those that will outlast the contract."""
    if model.contract is not None:
        cutoffs = np.minimum(cutoffs, model.time_left(observations) - 1)
    return model.actions_from_cutoffs(observations, cutoffs)


def by_visit(env: AnyEnv, least_horizon: int = 1) -> AnyEnv:
    """The same system with a step per visit, where a policy scores the same in far fewer steps."""
    model = model_of(env)
    assert isinstance(model, SafetyCriticalModel)
    horizon = max(horizon_of(env), least_horizon)
    return cbm_envs.make(replace(model, step="visit"), max_episode_steps=horizon)
