"""Which system a command or a run is about, in a form that can be stored as JSON."""

from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from cbm_envs.errors import CbmError
from cbm_envs.registry import find_system


@dataclass(frozen=True)
class Source:
    """A registered ID with its keyword arguments."""

    name: str
    kwargs: dict[str, Any] = field(default_factory=dict)

    def make(self) -> gym.Env[Any, Any]:
        # Gymnasium would import a module named in an ID or in `model`; stored files run no code.
        if "model" in self.kwargs:
            raise CbmError("`model` cannot be set here. Choose the system by its ID.")
        kwargs = dict(self.kwargs)
        if "max_episode_steps" in kwargs:
            from cbm_envs.core import checks

            limit = checks.integer("max_episode_steps", kwargs["max_episode_steps"])
            kwargs["max_episode_steps"] = limit
        return gym.make(find_system(self.name).id, **kwargs)
