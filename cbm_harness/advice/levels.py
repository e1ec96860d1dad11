"""A system seen as one level for each component, from new to failed, as on its policy map."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from cbm_baselines import Agent
from cbm_envs.core import Array, Ints, Model
from cbm_envs.errors import CbmError
from cbm_envs.views import views_of


class Levels:
    """Use `levels_of`, which knows whether a system can be seen so.

    Attributes:
        last: Each component's failed level.
        types: The first component of each type, and each one's type.
        quantity, setting: What the policy map measures, and what it holds fixed.
        continuous: Whether an observation also shows where a component is within its level.
        counts_down: Whether the quantity falls with wear, as a remaining life does.
    """

    def __init__(self, model: Model) -> None:
        self.model, self._views = model, views_of(model)
        self.last = np.array(self._views.map_extent()) - 1
        origin = self._views.map_plane(np.zeros((1, len(self.last)), np.int64))
        self.quantity, self.setting = origin.quantity, origin.condition
        self.continuous = isinstance(model.observation_space(), Box)
        self.counts_down = bool(self._views.failed(origin.observations[0]).all())
        each = np.arange(len(self.last))
        alike = (each[:1], 0 * each) if getattr(model, "identical", False) else (each, each)
        self.types: tuple[Ints, Ints] = getattr(model, "types", alike)

    def observations_at(self, levels: Array) -> Array:
        """For a batch of levels."""
        points = self.last - levels if self.counts_down else levels.copy()
        return self._views.map_plane(points).observations

    def of(self, observation: Array) -> Array:
        """The levels in one observation."""
        points = getattr(self.model, "levels_of", np.asarray)(observation)[: len(self.last)]
        return np.maximum(self.last - points, 0) if self.counts_down else points

    def maintained(self, agent: Agent[Any, Any], observations: Array) -> Array:
        """Which components the agent maintains, in each of a batch of observations."""
        return self._views.maintains(self.model.work_done(observations, agent.act(observations)))


def levels_of(model: Model) -> Levels | None:
    """None unless those levels are the whole state, and to maintain or not is the whole choice."""
    views, n = views_of(model), model.n_components
    try:
        if len(views.map_extent()) != n or views.clocks():
            return None
    except CbmError:
        return None
    origin = views.map_plane(np.zeros((1, n), np.int64)).observations[0]
    idle = ~views.maintains(np.tile(np.arange(len(model.work_names))[:, None], n))
    if origin.shape != model.observation_space().shape or (idle.sum(axis=0) != 1).any():
        return None
    levels = Levels(model)
    return levels if views.failed(levels.observations_at(levels.last[None])[0]).all() else None
