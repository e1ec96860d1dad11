"""The asset's Bellman operators, on the grid of all remaining lives.

Values are costs, in arrays of shape (cell of the grid, time since the last emergency). With U the
cost-to-go once any replacement is done, V the cost-to-go on entering the shop, and h the
probability of an emergency:

    V(x, a) = visit cost + min over choices of [prices + U(x after the choice, a)]
    U(x, a) = h(a)·V(x − 1, 0) + (1 − h(a))·(V if x − 1 has an expired part, else U)(x − 1, a + 1)
"""

import math

import numpy as np

from cbm_envs.core import Array, Floats, Ints
from cbm_envs.safety_critical import SafetyCriticalModel
from cbm_envs.support import kernel, run_in_chunks

_CELLS_PER_THREAD = 20_000


def count_states(model: SafetyCriticalModel) -> int:
    """The size of one array of values."""
    return math.prod((model.lifetimes + 1).tolist()) * len(model.emergencies.hazard)


class Bellman:
    """The operators for one asset, choosing among SRLF actions or among all subsets.

    Attributes:
        shape: The shape of an array of values. The last cell is the all-new one.
        running: Whether a cell has no expired part. U has a meaning only there.
    """

    def __init__(self, model: SafetyCriticalModel, srlf: bool) -> None:
        self.model, self.srlf = model, srlf
        self._sizes = tuple((model.lifetimes + 1).tolist())
        self.strides = np.array([math.prod(self._sizes[i + 1 :]) for i in range(len(self._sizes))])
        self.shape = (math.prod(self._sizes), len(model.emergencies.hazard))
        running = np.zeros(self._sizes, np.bool_)
        running[(slice(1, None),) * len(self._sizes)] = True
        self.running = running.ravel()

    def lives_at(self, cells: Ints) -> Ints:
        return cells[:, None] // self.strides % self._sizes

    def enter_shop(self, after: Floats, out: Floats) -> None:
        """Fill `out` with V, given U."""
        model = self.model
        parts = (model.lifetimes, model.prices, self.strides, self.srlf)
        run_in_chunks(
            lambda start, stop: _enter_shop(*parts, model.visit_cost, after, out, start, stop),
            len(out),
            _CELLS_PER_THREAD,
        )

    def operate(self, shop: Floats, later: Floats, out: Floats, rate: float = 0.0) -> None:
        """Fill `out` with U, given V and U one time unit `later`, and a cost `rate` per time unit.

        If `later` is `out` itself, one pass carries the expectation on to the next visit.
        """
        hazard, diagonal = self.model.emergencies.hazard, int(self.strides.sum())
        _operate(self.running, diagonal, hazard, rate, shop, later, out)

    def choose(self, after: Floats, layers: Ints, lives: Ints, clocks: Ints, srlf: bool) -> Array:
        """The parts to replace for each row of lives, where row i's U is `after[layers[i]]`."""
        model = self.model
        parts = (model.lifetimes, model.prices, self.strides, srlf)
        return _choose(*parts, after, layers, lives, clocks)


@kernel(inline="always")
def _is_replaced(lives: Ints, part: int, choice: int, srlf: bool) -> bool:
    """SRLF choice j > 0 takes part j − 1 and all shorter lives. A subset is a pattern of bits."""
    if srlf:
        return lives[part] <= (lives[choice - 1] if choice else 0)
    return (lives[part] == 0) | ((choice >> part) & 1 == 1)


@kernel(inline="always")
def _outcome(
    lifetimes: Ints, prices: Floats, strides: Ints, lives: Ints, choice: int, srlf: bool
) -> tuple[int, float]:
    """The cell after a choice, and the parts' cost."""
    cell, cost = 0, 0.0
    for i in range(len(lives)):
        replaced = _is_replaced(lives, i, choice, srlf)
        cell += strides[i] * (lifetimes[i] if replaced else lives[i])
        cost += replaced * prices[i]
    return cell, cost


@kernel
def _enter_shop(
    lifetimes: Ints,
    prices: Floats,
    strides: Ints,
    srlf: bool,
    visit_cost: float,
    after: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    n = len(lifetimes)
    lives = np.empty(n, np.int64)
    for i in range(n):
        lives[i] = start // strides[i] % (lifetimes[i] + 1)
    for cell in range(start, stop):
        for choice in range(n + 1 if srlf else 1 << n):
            target, cost = _outcome(lifetimes, prices, strides, lives, choice, srlf)
            for clock in range(out.shape[1]):
                total = visit_cost + cost + after[target, clock]
                out[cell, clock] = min(out[cell, clock], total) if choice else total
        for i in range(n - 1, -1, -1):  # count on to the next cell's lives
            lives[i] = 0 if lives[i] == lifetimes[i] else lives[i] + 1
            if lives[i]:
                break


@kernel
def _operate(
    running: Array,
    diagonal: int,
    hazard: Floats,
    rate: float,
    shop: Floats,
    later: Floats,
    out: Floats,
) -> None:
    last = len(hazard) - 1
    for cell in range(len(running)):
        if running[cell]:
            older = cell - diagonal
            for clock in range(last + 1):
                tick, risk = min(clock + 1, last), hazard[clock]
                calm = later[older, tick] if running[older] else shop[older, tick]
                out[cell, clock] = rate + risk * shop[older, 0] + (1 - risk) * calm


@kernel
def _choose(
    lifetimes: Ints,
    prices: Floats,
    strides: Ints,
    srlf: bool,
    after: Floats,
    layers: Ints,
    lives: Ints,
    clocks: Ints,
) -> Array:
    rows, n = lives.shape
    replaced = np.zeros((rows, n), np.int8)
    for row in range(rows):
        best, least = 0, np.inf
        for choice in range(n + 1 if srlf else 1 << n):
            target, cost = _outcome(lifetimes, prices, strides, lives[row], choice, srlf)
            cost += after[layers[row], target, clocks[row]]
            if cost < least:
                best, least = choice, cost
        for i in range(n):
            replaced[row, i] = _is_replaced(lives[row], i, best, srlf)
    return replaced
