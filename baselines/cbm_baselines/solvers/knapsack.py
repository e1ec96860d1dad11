"""Choose at most one treatment for each asset within a budget: a multiple-choice knapsack.

The greedy method (Sinha and Zoltners, 1979) is incremental benefit-cost analysis. Each asset's
treatments are reduced to the upper convex hull of (spend, benefit), and the steps along all hulls
are funded in order of benefit for their cost, skipping what does not fit. The steps around
the first that does not fit, the core, are then tried in other orders, to waste less of the rest.
"""

import numpy as np

from cbm_envs.core import Floats, Ints
from cbm_envs.support import kernel

_CORE = 12  # steps on each side


def choose(benefits: Floats, spends: Floats, money: Floats, order: Ints) -> Ints:
    """Each asset's treatment, as (row, asset).

    Args:
        benefits: What each treatment saves against treatment 0, as (row, asset, treatment).
        spends: What it takes from the money.
        money: Each row's.
        order: The assets, in the order that breaks ties. Largest first leaves the least unspent.
    """
    rows, n, treatments = benefits.shape
    benefits, spends = np.ascontiguousarray(benefits), np.ascontiguousarray(spends)
    ratios = np.zeros((rows, n * (treatments - 1)), np.float32)  # so that equal ones tie
    steps = np.empty(ratios.shape, np.int64)
    most = _hull_steps(benefits, spends, money, order, ratios, steps)
    ranked = np.argsort(ratios[:, :most], axis=1, kind="stable")
    chosen = np.zeros((rows, n), np.int64)
    _fill(benefits, spends, money, ratios, steps, ranked, chosen)
    return chosen


@kernel
def _hull_steps(
    benefits: Floats, spends: Floats, money: Floats, order: Ints, ratios: Floats, steps: Ints
) -> int:
    """List each step as asset × treatments + treatment, with minus its benefit for its cost."""
    treatments, most = benefits.shape[2], 0
    for row in range(len(benefits)):
        count = 0
        for i in order:
            at = 0
            while True:
                best, steepest = at, 0.0
                for to in range(1, treatments):
                    gain = benefits[row, i, to] - benefits[row, i, at]
                    if gain > 0 and spends[row, i, to] <= money[row]:
                        ratio = gain / max(spends[row, i, to] - spends[row, i, at], 1e-30 * gain)
                        if ratio > steepest:
                            best, steepest = to, ratio
                if best == at:
                    break
                ratios[row, count], steps[row, count] = -steepest, i * treatments + best
                at, count = best, count + 1
        most = max(most, count)
    return most


@kernel
def _fill(
    benefits: Floats,
    spends: Floats,
    money: Floats,
    ratios: Floats,
    steps: Ints,
    ranked: Ints,
    chosen: Ints,
) -> None:
    rows, n, treatments = benefits.shape
    most_steps = ranked.shape[1]
    assets, targets = np.empty(most_steps, np.int64), np.empty(most_steps, np.int64)
    before = np.empty(most_steps, np.int64)
    for row in range(rows):
        count, critical, left = 0, -1, money[row]
        while count < ranked.shape[1] and ratios[row, ranked[row, count]] < 0:
            assets[count], targets[count] = divmod(steps[row, ranked[row, count]], treatments)
            i, to = assets[count], targets[count]
            more = spends[row, i, to] - spends[row, i, chosen[row, i]]
            if critical < 0 and more <= left:
                before[count], chosen[row, i], left = chosen[row, i], to, left - more
            elif critical < 0:
                critical = count
            count += 1
        if critical < 0:
            continue
        first = max(critical - _CORE, 0)
        for step in range(critical - 1, first - 1, -1):
            i = assets[step]
            left += spends[row, i, chosen[row, i]] - spends[row, i, before[step]]
            chosen[row, i] = before[step]

        # Each trial moves one step of the core: to the end if it fitted, else to the front.
        trials, best, most, kept = min(critical + _CORE, count), first - 1, -1.0, left
        for trial in range(first - 1, trials + 1):
            moved = best if trial == trials else trial
            stop = count if trial == trials else min(count, critical + 20 * _CORE)
            left, gained, taken = kept, 0.0, 0
            for turn in range(first - 1, stop + 1):
                step = moved if turn == first - 1 or turn == stop else turn
                place = first - 1 if moved >= critical else stop
                if step < first or (step == moved and turn != place):
                    continue
                i, to = assets[step], targets[step]
                more = spends[row, i, to] - spends[row, i, chosen[row, i]]
                gain = benefits[row, i, to] - benefits[row, i, chosen[row, i]]
                if more <= left and gain > 0:
                    before[taken] = i * treatments + chosen[row, i]
                    chosen[row, i], left, gained, taken = to, left - more, gained + gain, taken + 1
            if trial < trials:
                if gained > most * (1 + 1e-9):
                    best, most = trial, gained
                for undone in range(taken - 1, -1, -1):
                    chosen[row, before[undone] // treatments] = before[undone] % treatments

        for i in range(n):  # a treatment below the hull may fit where the step above it did not
            for to in range(1, treatments):
                more = spends[row, i, to] - spends[row, i, chosen[row, i]]
                if more <= left and benefits[row, i, to] > benefits[row, i, chosen[row, i]]:
                    chosen[row, i], left = to, left - more
