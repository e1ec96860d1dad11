"""The Lagrangian bound with each part alone, and supergradient ascent on its multipliers.

Each part sets deadlines m within its own remaining life, and pays λ_i(m) for each. Any real policy
costs what its parts would pay by copying its deadlines, so their optimal costs g_i sum to a bound.

One part's problem renews at each replacement. With T the time to the next visit, τ(m) its mean,
and U(lifetime) taken as 0, it is solved by one pass up the remaining lives x for each trial g:

    U(x) = min over m ≤ x of [λ(m) − g·τ(m) + E V(x − T)],    V(x) = min(U(x), price),  V(0) = price

The multipliers are then raised where a part uses a deadline more than the others do, which is
ascent along a supergradient. Any multipliers give a valid bound, so it may stop at any point.
"""

from typing import NamedTuple

import numpy as np

from cbm_envs.core import Floats, Ints
from cbm_envs.safety_critical import SafetyCriticalModel
from cbm_envs.support import kernel

_WORK = 250_000_000  # pairs of a remaining life and a deadline, over all rounds
_LEAST_ROUNDS, _MOST_ROUNDS = 20, 1000
_FIRST_STEP, _MOMENTUM = 0.1, 0.8
_MOST_TRIALS, _SETTLED = 50, 1e-10


class LinearBound(NamedTuple):
    """Any stretch of t time units is expected to cost at least `rate`·t − `slack`."""

    rate: float
    slack: float

    def over(self, length: float) -> float:
        return self.rate * length - self.slack


def relax(model: SafetyCriticalModel) -> tuple[LinearBound, Floats] | None:
    """The best bound found, and the last multipliers by part and deadline.

    None if the risk is not constant or the lifetimes are too long.
    """
    law, shortest = model.emergencies, int(model.lifetimes.min())
    rounds = min(_WORK // (int(model.lifetimes.sum()) * shortest), _MOST_ROUNDS)
    if not law.memoryless or rounds < _LEAST_ROUNDS:
        return None
    first = model.lifetimes == shortest
    multipliers = np.outer(first / first.sum(), np.full(shortest, model.visit_cost))
    rates, spans = np.zeros(model.n_components), np.zeros(model.n_components)
    usage, velocity = np.zeros_like(multipliers), np.zeros_like(multipliers)
    longest_wait = law.survival[:shortest].sum()
    best = LinearBound(0.0, 0.0)
    for done in np.arange(rounds) / rounds:
        _solve_parts(model.lifetimes, model.prices, law.survival, multipliers, rates, spans, usage)
        if rates.sum() > best.rate:
            # Relative costs at the two ends of a stretch differ by the spans and the time waited.
            slack = spans.sum() + max(rates.sum() * longest_wait, model.visit_cost)
            best = LinearBound(float(rates.sum()), float(slack))
        velocity = _MOMENTUM * velocity + usage - usage.mean(axis=0)
        size = np.sqrt((velocity**2).mean(axis=0))
        step = _FIRST_STEP * model.visit_cost / model.n_components * (1 - done) ** 2
        multipliers += step * velocity / np.maximum(size, 1e-12)
        drift = multipliers.sum(axis=0) - model.visit_cost  # from rounding
        multipliers -= drift / model.n_components
    return best, multipliers


@kernel
def _solve_parts(
    lifetimes: Ints,
    prices: Floats,
    survival: Floats,
    multipliers: Floats,
    rates: Floats,
    spans: Floats,
    usage: Floats,
) -> None:
    """Fill in each part's g, the span of its V, and how often it sets each deadline.

    `rates` holds first guesses. Newton's method on U(lifetime) = 0 improves them.
    """
    for i in range(len(lifetimes)):
        shop, deadlines = np.empty(lifetimes[i] + 1), np.zeros(lifetimes[i] + 1, np.int64)
        surplus = 0.0
        for _ in range(_MOST_TRIALS):
            surplus = _plan_part(prices[i], survival, multipliers[i], rates[i], shop, deadlines)
            rates[i] += surplus / _follow_plan(survival, deadlines, usage[i])
            if abs(surplus) <= _SETTLED * (prices[i] + abs(multipliers[i, -1]) + abs(rates[i])):
                break
        rates[i] -= 2 * abs(surplus)  # errs on the safe side of what is left unsettled
        spans[i] = prices[i] - shop.min()


@kernel(fastmath={"contract"})
def _plan_part(
    price: float, survival: Floats, multipliers: Floats, rate: float, shop: Floats, deadlines: Ints
) -> float:
    """Fill in V and the best deadlines, 0 where the part is replaced. Returns U(lifetime)."""
    shop[0] = least = price
    for life in range(1, len(shop)):
        least, earlier = np.inf, 0.0
        for k in range(min(life, len(multipliers))):
            value = shop[life - 1 - k]
            total = multipliers[k] + earlier + survival[k] * (value - rate)
            earlier += (survival[k] - survival[k + 1]) * value - survival[k] * rate
            if total < least:
                least, deadlines[life] = total, k + 1
        shop[life] = min(least, price)
        if least > price and life < len(shop) - 1:
            deadlines[life] = 0
    return least


@kernel(fastmath={"contract", "reassoc"})
def _follow_plan(survival: Floats, deadlines: Ints, usage: Floats) -> float:
    """Fill in each deadline's uses per time unit. Returns the mean time between replacements."""
    chances, time = np.zeros(len(deadlines)), 0.0
    chances[-1] = 1
    usage[:] = 0
    for life in range(len(deadlines) - 1, 0, -1):
        chance, deadline = chances[life], deadlines[life]
        if deadline:
            usage[deadline - 1] += chance
            for k in range(deadline):
                time += chance * survival[k]
                chances[life - 1 - k] += chance * (survival[k] - survival[k + 1])
            chances[life - deadline] += chance * survival[deadline]
    for k in range(len(usage)):
        usage[k] /= time
    return time
