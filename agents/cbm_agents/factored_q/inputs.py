"""The network's inputs: a row of features for each distinct local observation in a batch.

Components mostly see what others see too. A batch of 500 states of 60 bearings holds 30,000 local
observations and only four distinct ones, so the network runs on four rows and the rest is look-ups.
"""

import math

import numpy as np
from gymnasium.spaces import Box

from cbm_envs.core import Array, ComponentSplit, Ints, Keys, bounds, copy_keys
from cbm_envs.support import kernel

_MOST_CATEGORIES = 4096
_FEW_COMPONENTS, _FEW_ROWS = 8, 1024
_LEAST_SHARE = 1e-5  # probabilities below this look alike
_LOG_RANGE = -math.log(_LEAST_SHARE)


class Inputs:
    """Encodes each entry of a local observation by what its space says of it.

    | Entry | Features |
    | --- | --- |
    | Whole numbers, or a range wider than 1 | Ramps in a row (a thermometer code) |
    | A range of at most 1, such as a probability | Its square root and its logarithm |
    | The only entry, in whole numbers: a state's index | One-hot, beside the ramps |
    | Without bounds | Its asinh |

    Args:
        identify: Whether components may have rows of their own.
        always: Whether they then have, however many rows that makes.
        most_ramps: For one entry.

    Attributes:
        size: The number of features.
        identifies: Whether each component has rows of its own, so that the network can tell them
            apart. It has where that makes few rows, and where they all see the same.
        most_rows: The most distinct rows that there can be; infinite for a `Box`.
    """

    def __init__(
        self, split: ComponentSplit, identify: bool, always: bool = False, most_ramps: int = 32
    ) -> None:
        self._entries, space = split.entries, split.observation_space()
        n, width = self._entries.shape
        low, high = (bound.astype(np.float64) for bound in bounds(space))
        span, whole = high - low, not isinstance(space, Box)
        bounded = span < 1e30
        is_share = (span > 0) & (span <= 1) & (not whole)
        self._low = np.where(bounded, low, 0).astype(np.float32)
        self._span = np.where(bounded & (span > 0), span, 1).astype(np.float32)
        self._shares, self._unbounded = np.flatnonzero(is_share), np.flatnonzero(~bounded)

        ramps = np.where(bounded & ~is_share, np.clip(np.ceil(span), 1, most_ramps), 0).astype(int)
        self._ramped = np.repeat(np.arange(width), ramps)
        self._slopes = ramps[self._ramped].astype(np.float32)
        self._middles = np.concatenate([np.arange(0.5, count) for count in ramps], dtype=np.float32)

        alike = bool((self._entries == self._entries[0]).all())
        is_index = alike and whole and width == 1 and high[0] < _MOST_CATEGORIES
        self._states = int(high[0]) + 1 if is_index else 0
        values = math.prod((span + 1).tolist()) if whole else math.inf
        few = n <= _FEW_COMPONENTS or n * values <= _FEW_ROWS
        self.identifies = identify and n > 1 and (always or alike or few)
        self.most_rows = values * (n if self.identifies else 1)
        self._multipliers = copy_keys(0, width + 1) | np.uint64(1)
        if not self.identifies:
            self._multipliers[-1] = 0
        self.size = self.features(self._low[None]).shape[1]

    def __call__(self, observations: Array) -> tuple[Array, Array | None, Array]:
        """The distinct rows of features, their owners, and each (state, component)'s row."""
        seen, owners, rows = self.distinct(observations)
        return self.features(seen), owners if self.identifies else None, rows

    def distinct(self, observations: Array) -> tuple[Array, Array, Array]:
        """The distinct local observations, their first owners, and each one's row among them."""
        flat = np.ascontiguousarray(observations.reshape(len(observations), -1), np.float32)
        rows, seen, owners = _distinct(flat.view(np.uint32), self._entries, self._multipliers)
        return seen.view(np.float32), owners, rows

    def features(self, seen: Array) -> Array:
        """A row for each local observation."""
        scaled, parts = (seen - self._low) / self._span, []
        if len(self._ramped):
            ramps = scaled[:, self._ramped] * self._slopes - self._middles
            parts.append(ramps.clip(-0.5, 0.5, out=ramps))
        if len(self._shares):
            shares = np.maximum(scaled[:, self._shares], 0)
            parts += [np.sqrt(shares), np.log(1 + shares / _LEAST_SHARE) / _LOG_RANGE]
        if len(self._unbounded):
            parts.append(np.arcsinh(seen[:, self._unbounded]))
        if self._states:
            parts.append(seen == np.arange(self._states))
        return np.concatenate(parts, axis=1, dtype=np.float32)


@kernel
def _distinct(bits: Array, entries: Ints, multipliers: Keys) -> tuple[Array, Array, Array]:
    """Number the local observations by a 64-bit multilinear hash, whose last term is the owner.

    Returns the numbers, and for each number the local observation and its first owner.
    """
    n, width = entries.shape
    total, shift = len(bits) * n, 63
    while 1 << (64 - shift) < 2 * total:
        shift -= 1
    slots = np.zeros(1 << (64 - shift), np.int32)  # a row's number, from 1
    hashes, owners = np.empty(total, np.uint64), np.empty(total, np.int32)
    seen, rows, count = np.empty((total, width), np.uint32), np.empty((len(bits), n), np.int32), 0
    for state in range(len(bits)):
        for i in range(n):
            hashed = np.uint64(i) * multipliers[width]
            for k in range(width):
                place = entries[i, k]
                value = bits[state, np.uint64(place)] if place >= 0 else np.uint32(0)
                seen[np.uint64(count), k] = value
                hashed += np.uint64(value ^ (value >> np.uint32(16))) * multipliers[k]
            slot = np.int64(hashed >> np.uint64(shift))
            while slots[slot] and hashes[slots[slot] - 1] != hashed:
                slot = (slot + 1) & (len(slots) - 1)
            if not slots[slot]:
                hashes[count], owners[count] = hashed, i
                count += 1
                slots[slot] = count
            rows[state, i] = slots[slot] - 1
    return rows, seen[:count], owners[:count]
