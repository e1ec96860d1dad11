"""The settings of `factored-q`."""

import math
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from cbm_agents.learner import LearnerSettings
from cbm_envs.core import Model

Share = Annotated[float, Field(ge=0, le=1)]


class FactoredQSettings(LearnerSettings, frozen=True):
    """Settings of `factored-q`. The defaults serve every system.

    Attributes:
        n_envs: Copies of the environment stepped together, between two gradient steps. None
            takes 0.4 times the square root of the planned steps.
        net_arch: The widths of the hidden layers of the network that the components share.
        learning_rate: The first one; it falls linearly to zero over the planned steps. None
            takes less the longer the horizon, over which errors in Q add up.
        buffer_size: The decisions that the replay memory holds, if they fit in 0.8 GB.
        batch_size, run_length: The decisions in a gradient step, and how many are consecutive.
            Where a budget is used, a step takes four single components' decisions for each.
        trace_decay: λ. With 0, targets look one decision ahead.
        exploration, final_exploration: How often an action is not greedy, first and last.
        weight_decay: Draws the components' learned vectors together.
        search_rounds: The most rounds of the prefix search. With 0, components choose alone.
        joint_term, learned_vectors: Turn those parts of Q off, for ablations.
        use_budget: Whether a budget that the split declares is used. Each component then learns
            its own Q, with no replay memory, traces, joint term or prefix search.
        gradient_steps: How many follow each step of the copies, where a budget is used.
        device, threads: Where torch runs, and on how many threads.
    """

    steps: PositiveInt = 2_500_000
    validation_episodes: PositiveInt = 100
    n_envs: PositiveInt | None = None
    net_arch: tuple[Annotated[int, Field(ge=1, le=4096)], ...] = Field((64, 64), min_length=1)
    learning_rate: PositiveFloat | None = None
    buffer_size: PositiveInt = 400_000
    batch_size: PositiveInt = 512
    run_length: int = Field(8, ge=2, le=1024)
    trace_decay: Share = 0.3
    exploration: Share = 0.2
    final_exploration: Share = 0.05
    weight_decay: NonNegativeFloat = 0.05
    search_rounds: NonNegativeInt = 3
    joint_term: bool = True
    learned_vectors: bool = True
    use_budget: bool = True
    gradient_steps: PositiveInt = 8
    device: str = "cpu"
    threads: PositiveInt = 1

    def suited_to(self, model: Model) -> Self:
        per_horizon = max(1 - model.discount, 1 / (model.episodes_end_after or math.inf))
        usual = round(min(max(0.16 * per_horizon, 0.001), 0.008), 6)
        return self.model_copy(update={"learning_rate": self.learning_rate or usual})

    def exploration_at(self, share_left: float) -> float:
        """With this share of the planned steps to come."""
        return self.final_exploration + (self.exploration - self.final_exploration) * share_left**2
