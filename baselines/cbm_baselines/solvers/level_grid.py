"""The product of the components' levels as flat states, and policies over it as bits."""

from dataclasses import dataclass

import numpy as np

from cbm_envs.core.checks import Ints
from cbm_envs.core.model import Array


@dataclass(eq=False)
class LevelGrid:
    """States in row-major order. `grid` counts each component's levels, the failed one too."""

    grid: tuple[int, ...]

    def index_of(self, levels: Ints) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(levels.T), self.grid))

    def levels_at(self, indices: Ints) -> Ints:
        return np.stack(np.unravel_index(indices, self.grid), axis=-1)

    def actions_towards(self, levels: Ints, policy: Array) -> Array:
        """What a policy does at each row of levels. Its bit i replaces component i."""
        bits = policy[self.index_of(levels), None] >> np.arange(len(self.grid), dtype=policy.dtype)
        return (bits & 1).astype(np.int8)


def policy_type(n_components: int) -> np.dtype[np.unsignedinteger]:
    """The narrowest integer with a bit for each component."""
    return np.min_scalar_type(2 ** min(n_components, 64) - 1)
