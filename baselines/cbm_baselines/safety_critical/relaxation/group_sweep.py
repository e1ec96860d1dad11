"""The kernels of one sweep of a `Group`.

Lives fall along diagonals, each from a *top* where some part is new. So V is kept only at the tops,
and a sweep passes up each diagonal. It then passes down, to find how often each multiplier is paid.

Costs are whole numbers of a small unit, rounded down. Their low byte says which choice they are of,
so that one vectorised minimum finds both the value and the choice.
"""

from typing import NamedTuple

import numpy as np

from cbm_baselines.simd import (
    LANES,
    add,
    aligned_zeros,
    load,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
)
from cbm_envs.core import Array, Floats, Ints
from cbm_envs.support import kernel

GAPS = 4 * LANES  # classes of a
LONGEST_DEADLINE = 248
_PARTS = 4  # choices below this replace a part; the others are deadlines
CHOICE, RANGE = 255, 2**29
_SHIFT, _ROUNDING = 32, 64  # the bits of a probability, and the most that they put a cost out
_AHEAD = 4  # states, for prefetching


class Lives(NamedTuple):
    """With part j new, V at lives x is in row starts[j] + strides[j]·x."""

    lifetimes: Ints
    wastes: Floats  # of a time unit of each part's life
    tops: Ints
    starts: Ints
    strides: Ints


@kernel
def sweep_group(
    lives: Lives,
    survival: Floats,
    classes: Ints,
    multipliers: Floats,
    unit: float,
    rate: float,
    values: Array,
    before: Array,
    extremes: Array,
    arrived: Floats,
    arrivals: Floats,
    usage: Floats,
) -> tuple[float, int, float]:
    """Returns the time that `_follow` finds, and the least and the mean change of V."""
    lifetimes, _, tops, starts, strides = lives
    n, deadlines, longest = len(lifetimes), len(classes), lifetimes.min() + 1
    whole = aligned_zeros(deadlines * GAPS, values)
    terms, wait = np.empty((deadlines, 4), np.int64), 0.0
    for k in range(deadlines):
        for a in range(GAPS):
            whole[k * GAPS + a] = (
                int(min(max(np.floor(multipliers[k, a] / unit), -RANGE), RANGE)) & ~CHOICE
            )
        wait += survival[k]
        terms[k, 0] = classes[k] - (k + 1) * GAPS
        terms[k, 1] = int(survival[k] * 2.0**_SHIFT)
        terms[k, 2] = int((survival[k] - survival[k + 1]) * 2.0**_SHIFT)
        terms[k, 3] = int(min(max(wait * rate / unit, -4 * RANGE), 4 * RANGE)) + _ROUNDING + 2
    best = aligned_zeros(longest * GAPS, values)
    chances, setting = np.zeros((longest, GAPS)), np.empty(deadlines)
    rows, time = np.empty((longest + _AHEAD, n), np.int64), 0.0
    extremes[0], extremes[1] = 2 * RANGE, -2 * RANGE
    for row in range(len(values)):
        for a in range(GAPS):
            before[row, a] = values[row, a]
    for top in tops:
        last = top.min()
        for j in range(n):
            row, step = starts[j], 0
            for i in range(n):
                row, step = row + strides[j, i] * top[i], step + strides[j, i]
            for x in range(last + 1 + _AHEAD):
                rows[x, j] = row - (last - x) * step
        _climb(lives, top, last, rows, terms, whole, values, best, extremes)
        for j in range(n):
            for a in range(GAPS if top[j] == lifetimes[j] else 0):
                values[rows[last, j], a] = best[last * GAPS + a] & ~CHOICE
        if len(arrived):
            chances[: last + 1] = 0
            for j in range(n):
                if top[j] == lifetimes[j]:
                    chances[last] += arrived[rows[last, j]]
            time += _follow(last, rows, survival, classes, best, chances, setting, arrivals, usage)

    least, total, used = 2 * RANGE, 0, classes[-1] + 1
    origin = values[starts[1] - 1, used - 1]
    for row in range(len(values)):
        for a in range(used):
            change = values[row, a] - before[row, a]
            least, total = min(least, change), total + change
        for a in range(GAPS):
            values[row, a] = min(max(values[row, a] - origin, -RANGE), RANGE)
    return time, least, total / (len(values) * used)


@kernel(_nrt=False)
def _climb(
    lives: Lives,
    top: Ints,
    last: int,
    rows: Ints,
    terms: Ints,
    multipliers: Array,
    values: Array,
    best: Array,
    extremes: Array,
) -> None:
    """Fill `best` with the tagged V along one diagonal, by its shortest life x."""
    u, two, three = np.uint64, 2 * LANES, 3 * LANES
    for x in range(last + 1):
        a = b = c = d = splat(np.int32(RANGE))
        for j in range(len(top)):
            for at in range(0, GAPS, LANES):
                prefetch(values, rows[u(x + _AHEAD), u(j)] * GAPS + at)
            life, at = top[u(j)] - last + x, rows[u(x), u(j)] * GAPS
            if life < lives.lifetimes[u(j)]:
                waste = splat(np.int32(int(lives.wastes[u(j)] * life) & ~CHOICE | j))
                a = minimum(a, add(waste, load(values, at)))
                b = minimum(b, add(waste, load(values, at + LANES)))
                c = minimum(c, add(waste, load(values, at + two)))
                d = minimum(d, add(waste, load(values, at + three)))
        early, here = 0, x * GAPS
        for k in range(min(x, len(terms))):
            value, at = best[u(here + terms[u(k), 0])] & ~CHOICE, k * GAPS
            cost = (early + terms[u(k), 1] * value >> _SHIFT) - terms[u(k), 3]
            early += terms[u(k), 2] * value
            outlook = splat(np.int32(min(max(cost, -RANGE), RANGE) & ~CHOICE | _PARTS + k))
            a = minimum(a, add(outlook, load(multipliers, at)))
            b = minimum(b, add(outlook, load(multipliers, at + LANES)))
            c = minimum(c, add(outlook, load(multipliers, at + two)))
            d = minimum(d, add(outlook, load(multipliers, at + three)))
        for at, lanes in ((0, a), (LANES, b), (2 * LANES, c), (3 * LANES, d)):
            store(best, here + at, lanes)
            store(extremes, at, minimum(load(extremes, at), lanes))
            store(extremes, GAPS + at, maximum(load(extremes, GAPS + at), lanes))


@kernel(_nrt=False, fastmath=True)
def _follow(
    last: int,
    rows: Ints,
    survival: Floats,
    classes: Ints,
    best: Array,
    chances: Floats,
    setting: Floats,
    arrivals: Floats,
    usage: Floats,
) -> float:
    """Pass `chances` down a diagonal. Returns the time until a part is replaced."""
    time = 0.0
    for x in range(last, -1, -1):
        setting[:], waiting = 0, 0.0
        for a in range(GAPS):
            chance, choice = chances[x, a], best[x * GAPS + a] & CHOICE
            if chance and choice < _PARTS:
                arrivals[rows[x, choice], a] += chance
            elif chance:
                usage[choice - _PARTS, a] += chance
                setting[choice - _PARTS] += chance
                waiting += chance
        for k in range(min(x, len(classes)) if waiting else 0):
            time += waiting * survival[k]
            struck = waiting * (survival[k] - survival[k + 1])
            chances[x - 1 - k, classes[k]] += struck + setting[k] * survival[k + 1]
            waiting = max(waiting - setting[k], 0.0)
    return time
