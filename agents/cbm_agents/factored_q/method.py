"""What the two methods of `factored-q` share: the copies of the system, and the optimiser."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode

from cbm_agents.factored_q.settings import FactoredQSettings
from cbm_agents.torch_support import checked_device, read_weights, write_weights
from cbm_baselines import Arrays
from cbm_envs.core import Array, ComponentSplit, MaintenanceVectorEnv, Model


class Method(ABC):
    """A form of Q, with its way to act and to learn. `share_left` is of the planned steps.

    Args:
        vectors: The network's parameters that are the components' own, and have weight decay.
    """

    def __init__(
        self,
        model: Model,
        split: ComponentSplit,
        settings: FactoredQSettings,
        network: torch.nn.Module,
        vectors: tuple[str, ...],
    ) -> None:
        self.model, self.settings, self._split = model, settings, split
        self._action_space = model.action_space()
        self.network = network.to(checked_device(settings.device))
        shared = dict(network.named_parameters())
        own = [shared.pop(name) for name in vectors]
        groups: list[dict[str, Any]] = [
            {"params": list(shared.values()), "weight_decay": 0},
            {"params": own, "weight_decay": settings.weight_decay},
        ]
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)

    def start(self, copies: int, seed: int, horizon: int) -> None:
        """Set up the copies, as a resumed run must too. `horizon` is the environment's limit."""
        self._envs = MaintenanceVectorEnv(self.model, copies, autoreset_mode=AutoresetMode.DISABLED)
        self._observations = self._envs.reset(seed=seed)[0]

    @abstractmethod
    def step(self, rng: np.random.Generator, share_left: float) -> tuple[Array, Array]:
        """Step every copy, and return the rewards and durations."""

    @abstractmethod
    def update(self, rng: np.random.Generator, share_left: float) -> float | None:
        """Learn from the steps so far, and return the loss; None if there is nothing to learn."""

    @abstractmethod
    def act(self, observations: Array) -> Array:
        """The greedy actions."""

    def get_state(self) -> Arrays:
        return read_weights(self.network, self._optimiser)

    def set_state(self, state: Arrays) -> None:
        write_weights(self.network, self._optimiser, state)

    def _descend(self, values: torch.Tensor, slopes: Array, share_left: float) -> None:
        """One gradient step, given the loss's slope in each of the network's values."""
        assert self.settings.learning_rate is not None
        for group in self._optimiser.param_groups:
            group["lr"] = self.settings.learning_rate * share_left
        self.network.zero_grad()
        values.backward(torch.from_numpy(slopes).to(values))
        self._optimiser.step()

    def _allowed(self, observations: Array) -> Array:
        masks = self._split.split_masks(self.model.action_masks(observations))
        return np.ascontiguousarray(masks, np.bool_)

    def _as_actions(self, actions: Array) -> Array:
        space = self._action_space
        return actions.reshape(len(actions), *(space.shape or ())).astype(space.dtype)
