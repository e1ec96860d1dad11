"""The levels from which a policy always maintains a component, and below which it never does.

The policy is probed, so this serves any agent. Bisection finds each type's threshold with all other
components new, and while another has failed. Those two are then moved apart until they hold in
every state if there are few, and else in a sample.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cbm_baselines import Agent
from cbm_envs.core import Array, Ints
from cbm_harness.advice.levels import Levels

# Levels of single components that the policy is shown: in probes, in all states, and in a sample.
_MOST_PROBED, _ALL_WITHIN, _SAMPLED = 4_000_000, 2_000_000, 500_000
_FEWEST_STATES, _MOST_STATES = 4, 5000


@dataclass(frozen=True)
class Thresholds:
    """What held in every state that was tried.

    Attributes:
        always: For each component, the level from which it is maintained whatever the others are.
            It is beyond the last if even a failure may be left.
        earliest: The level below which it never is.
        by_visit: Whether, between those, it is maintained just when any other component is.
        together: Whether components that are all below `always` can be maintained.
        sampled: How many states were tried; None if that was all of them.
    """

    always: Ints
    earliest: Ints
    by_visit: bool
    together: bool
    sampled: int | None


def thresholds_of(agent: Agent[Any, Any], levels: Levels, today: Array) -> Thresholds | None:
    """None if there are too many types to probe."""
    (firsts, type_of), last = levels.types, levels.last
    if 2 * len(firsts) * len(last) * int(last.max()).bit_length() > _MOST_PROBED:
        return None
    alone, beside_failure = _probe(agent, levels)
    states, whole = _states(levels, alone)
    observations = levels.observations_at(states)
    if not whole:
        states[0], observations[0] = levels.of(today), today
    done, states = levels.maintained(agent, observations), states.astype(np.int64)
    highest = np.maximum(alone, beside_failure)[firsts]
    lowest = np.minimum(alone, beside_failure)[firsts]
    np.maximum.at(highest, type_of, np.where(done, 0, states + 1).max(axis=0))
    np.minimum.at(lowest, type_of, np.where(done, states, last + 1).min(axis=0))
    always, earliest, visits = highest[type_of], lowest[type_of], done.any(axis=1)
    return Thresholds(
        always,
        earliest,
        by_visit=bool((done == (states >= earliest))[visits].all()),
        together=bool((visits & (states < always).all(axis=1)).any()),
        sampled=None if whole else len(states),
    )


def _probe(agent: Agent[Any, Any], levels: Levels) -> Ints:
    """Each component's first level of maintenance among new ones, and beside a failed one."""
    (firsts, type_of), last = levels.types, levels.last
    probed = np.tile(firsts, 2)
    states, rows = np.zeros((len(probed), len(last)), np.int64), np.arange(len(probed))
    states[rows[len(firsts) :], firsts - 1] = last[firsts - 1]
    kept, maintained = np.full_like(probed, -1), last[probed] + 1
    while (open_ := rows[maintained - kept > 1]).size:
        middle = states[open_, probed[open_]] = (kept + maintained)[open_] // 2
        done = levels.maintained(agent, levels.observations_at(states[open_]))
        done = done[np.arange(len(open_)), probed[open_]]
        maintained[open_[done]], kept[open_[~done]] = middle[done], middle[~done]
    return maintained.reshape(2, -1)[:, type_of]


def _states(levels: Levels, alone: Ints) -> tuple[Array, bool]:
    """The states to test in, and whether they are all that there are.

    In a sample, each state has its own share of worn components. In half, none is due.
    """
    n, counts = len(alone), levels.last + 1
    if not levels.continuous and np.log(counts).sum() + math.log(n) <= math.log(_ALL_WITHIN):
        return np.ascontiguousarray(np.indices(counts.tolist()).reshape(n, -1).T), True
    rows, rng = min(max(_SAMPLED // n, _FEWEST_STATES), _MOST_STATES), np.random.default_rng(0)
    limits = np.where(np.arange(rows)[:, None] % 2, np.maximum(alone, 1), counts)
    states = rng.integers(limits) * (rng.random((rows, n)) < n ** -rng.random((rows, 1)) * 2)
    if levels.continuous:
        return np.minimum(states + rng.random(states.shape), levels.last), False
    return states, False
