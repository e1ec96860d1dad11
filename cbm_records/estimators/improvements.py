"""Noise or repair? A comparison of two models of the improvements in a measurement.

Under the first, every improvement is a repair: a renewal, which takes off over a third of the way
from new to failed, or a partial one on a scale of at least a tenth. A repair lasts, so the next
interval wears like any other. Under the second, some improvements are noise. Noise may be of any
scale, and the next interval gives half of it back. That shifts the normal score z of that
interval's wear by some δ, for a likelihood ratio of exp(δz − δ²/2). Sizes of either kind are a
mixture of a normal law and of a Lomax law, whose tail allows for such things as a battery's
recovery after a rest. Noise of that kind is given back over three intervals.

Both are fitted by EM. They share the law of all other intervals, which therefore cancels. Noise
may improve any share of the intervals, but partial repairs are rare: their share has a beta prior.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special, stats

from cbm_envs.core import Array, Floats
from cbm_records.estimators.intervals import Intervals
from cbm_records.estimators.kalman import fit_drift

LEAST_INTERVALS = 4
PENALTY = 3.0  # in log-likelihood: what a model must gain over a simpler one
_LARGE, _LEAST_REPAIR, _LEAST_NOISE = 1 / 3, 0.1, 0.005  # of the way from new to failed
_RARITY = 20  # intervals for each partial repair, before any are seen
_SAMPLE, _EM_STEPS = 100_000, 50
_NORMAL = np.array([[True], [False]] * 2)
_WINDOWS = (2, 4, 8)


@dataclass(frozen=True)
class Evidence:
    """What a model with noise gains in log-likelihood over one with only repairs.

    Attributes:
        improved: Which intervals improve.
        explained: Which of those it puts down to noise.
    """

    gain: float
    improved: Array
    explained: Array


def noise_evidence(intervals: Intervals, readings: Floats, span: float) -> Evidence:
    """For readings that grow with wear, by about `span` in a life."""
    change = intervals.change(readings)
    improved, explained = change < 0, np.zeros(len(change), bool)
    if not improved.any() or (~improved).sum() < LEAST_INTERVALS or span <= 0:
        return Evidence(0.0, improved, explained)
    surplus, sizes = _surplus(intervals, change), -change[improved] / span
    ordered, later = np.sort(surplus), np.array([intervals.beside(i)[improved] for i in (1, 2, 3)])

    def score(values: Floats) -> Floats:
        ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
        return special.ndtri((ranks + 1) / (2 * len(ordered) + 2))

    shift = np.clip(score(span * sizes / 2) - score(np.zeros(1)), 0, 1)
    scores = (score(surplus[later]) * (later >= 0)).cumsum(axis=0)
    seen = (later >= 0).cumsum(axis=0)
    undone = np.exp(shift * scores / np.sqrt(seen.clip(1)) - shift**2 / 2 * (seen > 0))[[0, -1]]
    small = sizes < _LARGE

    def fitted(*present: int) -> tuple[float, Floats]:
        """With or without renewals; normal and heavy-tailed repairs; and noise of those kinds."""
        least = np.repeat([_LEAST_REPAIR, _LEAST_NOISE], 2)[:, None]
        shares, scales = np.array(present) / sum(present), np.median(sizes) + 0 * least
        for _ in range(_EM_STEPS):
            x = sizes / (scales := np.maximum(scales, least))
            laws = np.where(_NORMAL, 0.8 * np.exp(-(x**2) / 2), 2 / (1 + x) ** 3 * small) / scales
            odds = shares[:, None] * [~small / (1 - _LARGE), *laws[:2], *laws[2:] * undone]
            odds /= (total := odds.sum(axis=0) + 1e-300)
            shares, pulls = odds.mean(axis=1), odds[1:] * np.where(_NORMAL, x**2, 3 * x / (1 + x))
            scales *= np.sqrt(pulls.mean(axis=1) / (shares[1:] + 1e-300))[:, None]
        return float(np.log(total).sum()), odds[3:].sum(axis=0)

    exact, plain = fitted(1, 1, 1, 0, 0)[0], fitted(1, 0, 0, 1, 1)
    rich, odds = fitted(1, 1, 1, 1, 1)  # partial repairs beside noise must earn their place
    noisy, odds = (rich, odds) if rich > plain[0] + PENALTY else plain
    explained[improved] = odds > 0.5
    prior = (_RARITY - 1) * math.log1p(-explained.mean())
    return Evidence(noisy - exact - prior, improved, explained)


def repairs_under_noise(intervals: Intervals, readings: Floats, span: float, noise: Array) -> Array:
    """The intervals whose drop stands out from the noise, and is not known to be `noise`."""
    change = intervals.change(readings)
    factor = math.sqrt(2) * max(4, math.sqrt(2 * math.log(len(change))) + 0.7)
    scatter = stats.median_abs_deviation(_surplus(intervals, change), scale="normal")
    sd = most = max(scatter / math.sqrt(2), abs(change[change != 0]).min(initial=span) / 3)
    for _ in range(2):
        repaired = _drops(intervals, readings, noise, sd * factor, span)
        if not (small := (change < 0) & ~repaired).any():
            break
        drift = fit_drift(intervals[~repaired].sample(_SAMPLE), readings)
        sd = min(most, max(drift.sd, -float(np.median(change[small]))))
    return _drops(intervals, readings, noise, sd * factor, span)


def _surplus(intervals: Intervals, change: Floats) -> Floats:
    return change - np.median(change / intervals.gap) * intervals.gap


def _drops(
    intervals: Intervals, readings: Floats, noise: Array, threshold: float, span: float
) -> Array:
    change = intervals.change(readings)
    repaired = (change < -threshold) & ~(noise & (change > -_LARGE * span))
    for side in (-1, 1):  # one wild reading, with its neighbours in agreement
        beside = intervals.beside(side)
        wild = (beside >= 0) & (change[beside] > threshold)
        repaired &= ~(wild & (abs(change + change[beside]) < np.minimum(threshold, -change / 2)))
    # Heavy noise can hide a repair in one interval, but not in the means before and after it.
    totals = np.append(0, (readings - readings.mean()).cumsum())
    usual = max(float(change[~repaired].mean()), 0) if not repaired.all() else 0
    for width in _WINDOWS:
        whole = intervals[~repaired]
        if not len(whole):
            break
        at, firsts = whole.start + 1, whole.start[whole.run_starts]
        ends = firsts + np.diff(whole.run_starts, append=len(whole)) + 1
        back, on = (np.minimum(x, width) for x in (at - firsts[whole.run], ends[whole.run] - at))
        step = (totals[at + on] - totals[at]) / on - (totals[at] - totals[at - back]) / back
        score = (step - usual * (back + on) / 2) / np.sqrt((1 / back + 1 / on) / 2)
        lowest = score == ndimage.minimum_filter1d(score, 2 * width + 1)
        lasting = (np.minimum(back, on) > 1) | (abs(whole.change(readings)) < threshold)
        repaired[~repaired] = lowest & lasting & (score < -threshold) & (step < -_LARGE * span)
    return repaired
