"""The maximum-likelihood Weibull law for censored and left-truncated lives.

Without interval censoring, the best scale^shape for a given shape is the exposure
Σ(age^shape − entry^shape) over the number of failures, which leaves a search in the shape. With it,
both are searched from there. Intervals come from the likelihood with a prior flat in both
logarithms. For complete lives those are exact at any sample size.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from cbm_envs.core import Floats
from cbm_envs.errors import CbmError
from cbm_records.estimators.censoring import Spells
from cbm_records.estimators.chains import rounded
from cbm_records.estimators.uncertainty import Figure, curvature

_SHAPES = (0.05, 200.0)
_DRAWS, _SAMPLED, _MOST_TERMS = 20_000, 4000, 1000


@dataclass(frozen=True)
class WeibullFit:
    """A unit survives to age t with probability exp(−(t/scale)^shape).

    Attributes:
        shapes, log_scales: The estimate, and then draws from its uncertainty.
        lognormal: The mean and the sd of log life under the best lognormal law, and its
            log-likelihood.
    """

    shapes: Floats
    log_scales: Floats
    log_likelihood: float
    lognormal: tuple[float, float, float]
    spells: Spells

    def estimates(self) -> dict[str, Figure]:
        return self._figures

    @cached_property
    def _figures(self) -> dict[str, Figure]:
        mean = _figure(self.log_scales + special.gammaln(1 + 1 / self.shapes))
        shape, scale = Figure.among(self.shapes[0], self.shapes[1:]), _figure(self.log_scales)
        return {"shape": shape, "scale": scale, "mean_life": mean, "b10_life": self.quantile(0.1)}

    def facts(self) -> dict[str, Any]:
        spells, (mu, sigma, log_likelihood) = self.spells, self.lognormal
        from_new = spells.between & (spells.lower == spells.entry)
        kinds = {
            "failures": spells.failed,
            "censored": ~spells.failed,
            "left_censored": from_new,
            "interval_censored": spells.between & ~from_new,
            "late_entries": spells.entry > 0,
        }
        counts = {name: float(spells.count[which].sum()) for name, which in kinds.items()}
        lognormal = {"mu": mu, "sigma": sigma, "log_likelihood": log_likelihood}
        lognormal["b10_life"] = math.exp(min(mu + sigma * special.ndtri(0.1), 600))
        lognormal["mean_life"] = math.exp(min(mu + sigma**2 / 2, 600))
        counts = {name: n if n % 1 else int(n) for name, n in counts.items()}
        return {"log_likelihood": self.log_likelihood, **counts, "lognormal": lognormal}

    def quantile(self, share: float) -> Figure:
        """The age by which this share has failed."""
        return _figure(self.log_scales + math.log(-math.log1p(-share)) / self.shapes)

    def hazard(self, ages: Floats) -> Floats:
        """The cumulative hazard."""
        with np.errstate(over="ignore"):
            return np.minimum((ages / np.exp(self.log_scales[0])) ** self.shapes[0], 1e300)

    def matrix(self, ages: int, period: float) -> Floats:
        """Level i is an age of i periods. The oldest lasts as long as all older ones would."""
        hazards = self.hazard(np.linspace(0, period * ages, ages + 1))
        failing = np.where(hazards[:-1] > 500, 1, -np.expm1(-np.diff(hazards)))
        if (oldest := hazards[-2]) < 500:
            beyond = special.gammaincc(1 / self.shapes[0], oldest) * math.exp(oldest)
            failing[-1] = -math.expm1(-period / (self.estimates()["mean_life"].value * beyond))
        matrix, level = np.zeros((ages + 1, ages + 1)), np.arange(ages)
        matrix[level, np.minimum(level + 1, ages - 1)] = 1 - failing
        matrix[:, -1] = np.append(failing, 1)
        return rounded(matrix)

    def failures_by(self, age: float) -> tuple[float, float]:
        """How many failures came by this age, and how many the units' time at risk should give.

        A failure between two ages counts by its probability of having come by then.
        """
        spells, inside = self.spells, self.spells.between
        entry, lower = (self.hazard(np.minimum(ages, age)) for ages in (spells.entry, spells.lower))
        seen, borne = 1.0 * (spells.upper <= age), lower - entry
        low, high = self.hazard(spells.lower[inside]), self.hazard(spells.upper[inside])
        part = np.clip(self.hazard(np.array(age)), low, high) - low
        chance = np.maximum(-np.expm1(low - high), 1e-300)
        seen[inside] = -np.expm1(-part) / chance
        borne[inside] += seen[inside] - part * np.exp(low - high) / chance
        return float(seen @ spells.count), float(borne @ spells.count)


def fit_weibull(
    lower: Floats, upper: Floats, entry: Floats | None = None, count: Floats | None = None
) -> WeibullFit:
    """Fit lives that ended between the ages `lower` and `upper`.

    Args:
        lower, upper: Equal for an exact failure. `upper` is infinite for a right-censored life.
        entry: The age from which each was watched, below its end. By default 0.
        count: How many lives each stands for. By default 1.
    """
    ones = np.ones(len(lower))
    entry, count = 0 * ones if entry is None else entry, ones if count is None else count
    spells = Spells.tallied(lower, upper, entry, count)
    if len(np.unique((spells.lower + spells.upper)[spells.failed])) < 2:
        raise CbmError(
            f"{count[upper < np.inf].sum():,.0f} of the {count.sum():,.0f} lives end in failure, "
            "and a Weibull law needs failures at two ages or more. Check --event, --failed and "
            "--time."
        )
    if spells.lower.max() <= spells.upper.min():
        raise CbmError(
            "One age lies between the bounds of every life, so their scatter cannot be seen. "
            "Check --after and --time, or add records."
        )
    shapes, log_scales = _by_profile(spells)
    if spells.between.any():
        shapes, log_scales = _by_search(spells, log_scales[0], 1 / min(shapes[0], 5))
    if not 1.01 * _SHAPES[0] < shapes[0] < 0.99 * _SHAPES[1]:
        raise CbmError(
            f"No Weibull law with a shape from {_SHAPES[0]} to {_SHAPES[1]:g} fits these lives. "
            "Check --time and --entry, or add records with more failures."
        )
    best = float(spells.log_likelihood("weibull", log_scales[0], 1 / shapes[0]))
    lognormal = spells.maximum("lognormal", log_scales[0] - 0.5 / shapes[0], 1.3 / shapes[0])
    return WeibullFit(shapes, log_scales, best, lognormal, spells)


def _by_profile(spells: Spells) -> tuple[Floats, Floats]:
    """The estimate and the draws, with each failure at the middle of its interval."""
    ages, weights = (spells.lower + spells.last) / 2, spells.count
    failures, oldest = float(weights[spells.failed].sum()), float(ages.max())
    ends, which = np.unique(np.append(ages, spells.entry) / oldest, return_inverse=True)
    signs, logs = np.bincount(which, np.append(weights, -weights))[ends > 0], np.log(ends[ends > 0])
    at_failure = float(np.log(ages[spells.failed] / oldest) @ weights[spells.failed])

    def log_exposure(log_shape: float) -> float:
        return math.log(max(float(signs @ np.exp(math.exp(log_shape) * logs)), 1e-300))

    def profile(log_shape: float) -> float:
        return failures * (log_shape - log_exposure(log_shape)) + math.exp(log_shape) * at_failure

    (low, high), options = np.log(_SHAPES), {"xatol": 1e-10}
    best = optimize.minimize_scalar(lambda x: -profile(x), bounds=(low, high), options=options).x
    bend = (2 * profile(best) - profile(best - 0.01) - profile(best + 0.01)) / 1e-4
    reach = 8 / math.sqrt(max(bend, 1))
    grid = np.linspace(max(best - reach, low), min(best + reach, high), 201)
    odds = np.array([profile(x) for x in grid]) - grid  # flat in log scale, not log scale^shape
    odds = np.exp(odds - odds.max())
    drawn = np.interp(
        (np.arange(_DRAWS) + 0.5) / _DRAWS, (odds.cumsum() - odds / 2) / odds.sum(), grid
    )
    exposures = np.append(log_exposure(best), np.interp(drawn, grid, [*map(log_exposure, grid)]))
    counts = np.append(failures, np.random.default_rng(0).gamma(failures, size=_DRAWS))
    shapes = np.exp(np.append(best, drawn))
    return shapes, math.log(oldest) + (exposures - np.log(counts.clip(1e-300))) / shapes


def _by_search(spells: Spells, location: float, spread: float) -> tuple[Floats, Floats]:
    """The draws are by importance sampling; or normal, where lives are so many that they are."""
    location, spread, _ = spells.maximum("weibull", location, spread)
    best, rng = np.array([0, math.log(spread)]), np.random.default_rng(0)

    def log_likelihood(at: Floats) -> Floats:  # the location counts in units of the spread
        return spells.log_likelihood(
            "weibull", location + spread * at[0], np.exp(at[1].clip(-9, 9))
        )

    bends, axes = np.linalg.eigh(curvature(log_likelihood, best))
    errors, sampled = rng.standard_normal((2, _SAMPLED)), len(spells.count) <= _MOST_TERMS
    errors /= np.sqrt(rng.chisquare(4, _SAMPLED) / 4) if sampled else 1
    drawn = best[:, None] + axes / np.sqrt(np.maximum(bends, 0.01)) @ errors
    if sampled:
        odds = log_likelihood(drawn)
        odds += 3 * np.log1p((errors**2).sum(axis=0) / 4)
        drawn = drawn[:, rng.choice(_SAMPLED, _SAMPLED, p=special.softmax(odds))]
    locations, log_spreads = np.column_stack([best, drawn])
    return np.exp(-log_spreads.clip(-9, 9)), location + spread * locations


def _figure(logs: Floats) -> Figure:
    values = np.exp(logs.clip(-600, 600))
    return Figure.among(values[0], values[1:])
