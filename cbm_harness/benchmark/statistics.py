"""Summaries over seeds and systems, with bootstrap intervals (after Agarwal et al., 2021)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbm_envs.core.checks import Floats

_RESAMPLES = 4000


class Interval(NamedTuple):
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float


def median(samples: Sequence[float]) -> Interval:
    """With three samples or fewer, the interval is their range."""
    resampled = np.random.default_rng(0).choice(samples, (_RESAMPLES, len(samples)))
    return _interval(np.median(samples), np.median(resampled, axis=1))


def interquartile_mean(groups: Sequence[Sequence[float]]) -> Interval:
    """The mean of the middle half of all samples, with equal weight for each group.

    Each group, such as one system's seeds, is resampled on its own.
    """
    rng = np.random.default_rng(0)
    weights = np.concatenate([np.full(len(g), 1 / (len(g) * len(groups))) for g in groups])
    resampled = np.hstack([rng.choice(group, (_RESAMPLES, len(group))) for group in groups])
    return _interval(
        _middle_mean(np.concatenate(groups), weights), _middle_mean(resampled, weights)
    )


def _middle_mean(samples: Floats, weights: Floats) -> Floats:
    """A sample that straddles a quartile counts with the part of its weight inside."""
    ordered = weights[np.argsort(samples)]
    ends = np.cumsum(ordered, axis=-1)
    inside = np.clip(ends, 0.25, 0.75) - np.clip(ends - ordered, 0.25, 0.75)
    return np.asarray(2 * (inside * np.sort(samples)).sum(axis=-1))


def _interval(value: Floats | np.floating, resampled: Floats) -> Interval:
    return Interval(float(value), *np.percentile(resampled, [2.5, 97.5]).tolist())
