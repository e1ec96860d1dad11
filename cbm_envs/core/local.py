"""A system's split into components: what each one sees, and which actions it has."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete

from cbm_envs.core.model import Array, Model
from cbm_envs.core.spaces import bounds
from cbm_envs.core.unwrap import AnyEnv, model_of
from cbm_envs.errors import CbmError
from cbm_envs.support import family_part, require_memory

NOTHING = -1  # in place of an entry: the component sees a zero


class SharedBudget(NamedTuple):
    """What an owner knows of the money that components compete for. It tells nothing of wear.

    A system that has one gives each component's cost of a step, as `info["component_costs"]`. Its
    episodes have a fixed length, and each component's first allowed action takes none of the money.

    Attributes:
        sizes: Each component's. Its costs are roughly in proportion.
        allowances: For each step of an episode, the money that its budget period began with.
        lapses: For each step, whether the money that it leaves is lost.
        step_of, money_of: From a batch of observations, the step, and the most that it may spend.
        spends: From such a batch, what each action would take, as (row, component, action).
    """

    sizes: Array
    allowances: Array
    lapses: Array
    step_of: Callable[[Array], Array]
    money_of: Callable[[Array], Array]
    spends: Callable[[Array], Array]


class ComponentSplit:
    """A local observation and a mask for each entry of a system's action.

    The local observations are those of `parallel_env`, for whole batches and without PettingZoo.
    They come from the model's own `local_entries()`, if it has that method, or from the function
    of that name in the family's `local.py`. Otherwise a component sees its own entry where there
    is one for each. Where there is no split, each entry of the action sees the whole observation.

    Args:
        system: A single or vector environment, or a model.

    Attributes:
        action_counts: For each entry of the action, how many values it has.
        entries: For each, the places in the flattened observation that it sees. Rows are padded
            to one length with -1, which is seen as a zero.
        budget: The `SharedBudget`, from the model's method `shared_budget()`; None without one.
    """

    def __init__(self, system: AnyEnv | Model) -> None:
        model = system if isinstance(system, Model) else model_of(system)
        self._whole = model.observation_space()
        self.action_counts = model.action_counts
        n, size = len(self.action_counts), int(np.prod(self._whole.shape or ()))
        rows = _entries_of(model, size) if _has_own_actions(model) else [range(size)] * n
        self.entries = _padded(rows, n, size)
        declared = getattr(model, "shared_budget", None)
        self.budget: SharedBudget | None = declared() if declared else None
        self._blank = self.entries == NOTHING
        self._offered = np.arange(self.action_counts.max()) < self.action_counts[:, None]

    def observation_space(self) -> Box | MultiDiscrete:
        """A new space object, wide enough for every component, so that they can share a network."""
        low, high = (self.split(bound[None])[0] for bound in bounds(self._whole))
        if isinstance(self._whole, Box):
            return Box(low.min(axis=0), high.max(axis=0), dtype=low.dtype.type)
        return MultiDiscrete(high.max(axis=0) + 1, dtype=np.result_type(self._whole.dtype).type)

    def split(self, observations: Array) -> Array:
        """A batch of the system's observations as (row, component, entry)."""
        seen = observations.reshape(len(observations), -1).take(self.entries, axis=1)
        seen[:, self._blank] = 0
        return seen

    def split_masks(self, masks: Array) -> Array:
        """A batch of the system's action masks as (row, component, action), padded with False."""
        if self._offered.all():
            return masks.reshape(len(masks), *self._offered.shape)
        padded = np.zeros((len(masks), *self._offered.shape), np.bool_)
        padded[:, self._offered] = masks
        return padded


class LocalView(ComponentSplit):
    """The split of a system in which every component has an agent of its own.

    Attributes:
        agents: The agents' names, in the order of the components.
    """

    def __init__(self, model: Model) -> None:
        require_own_actions(model)
        super().__init__(model)
        self.model = model
        self.agents = [f"component_{i}" for i in range(model.n_components)]

    def require_agents(self, given: Sequence[object], what: str) -> None:
        """Refuse the keys of a dictionary unless they are exactly the agents."""
        named, known = set(given), set(self.agents)
        if named != known:
            strange = [name for name in given if name not in known]
            fault = (
                f"No agent is named {strange[0]!r}"
                if strange
                else f"There is no {what} for {next(x for x in self.agents if x not in named)!r}"
            )
            raise CbmError(
                f"{fault}. Give one {what} for each agent, from {self.agents[0]!r} to "
                f"{self.agents[-1]!r}."
            )


def require_own_actions(model: Model) -> None:
    """Refuse a system whose action is not made of one for each component."""
    if not _has_own_actions(model):
        raise CbmError(
            f"This {model.family} system takes one action for all its components, "
            f"{model.action_space()}, so they cannot have an agent each. "
            "Make it with an action for each component, or use a single agent."
        )


def _has_own_actions(model: Model) -> bool:
    return model.action_space().shape == (model.n_components,)


def _entries_of(model: Model, size: int) -> Sequence[Sequence[int]]:
    if hasattr(model, "local_entries"):
        return model.local_entries()
    if shipped := family_part("cbm_envs", model.family, "local", "local_entries"):
        return shipped(model)
    n = model.n_components
    return [[i] for i in range(n)] if size == n else [range(size)] * n


def _padded(rows: Sequence[Sequence[int]], n: int, size: int) -> Array:
    fault = CbmError(
        f"local_entries() must give {n} lists, one for each component, of places in the "
        f"observation from 0 to {size - 1}."
    )
    if len(rows) != n or not all(np.ndim(row) == 1 and len(row) for row in rows):
        raise fault
    width = max(map(len, rows))
    require_memory(32 * n * width, f"Giving {n:,} agents {width:,} entries each", "Show them less.")
    entries = np.full((n, width), NOTHING)
    for i, row in enumerate(rows):
        entries[i, : len(row)] = row
        if (entries[i, : len(row)] != row).any():
            raise fault
    if entries.min() < NOTHING or entries.max() >= size:
        raise fault
    return entries
