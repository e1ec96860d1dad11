"""Scores with their uncertainty."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from cbm_envs.core.checks import Floats
from cbm_envs.core.model import Criterion
from cbm_envs.errors import CbmError


class Estimate(NamedTuple):
    """A mean and its 95% interval."""

    mean: float
    ci95: tuple[float, float]


def estimate(samples: Floats) -> Estimate:
    """Student's t interval for independent samples; unbounded if there is only one."""
    n, mean = len(samples), float(np.mean(samples))
    half = float(stdtrit(n - 1, 0.975) * np.std(samples, ddof=1) / n**0.5) if n > 1 else math.inf
    return Estimate(mean, (mean - half, mean + half))


@dataclass(frozen=True, eq=False)
class Result:
    """What `evaluate` found. Higher scores are better.

    Attributes:
        criterion: "discounted" return, "average" reward per time unit, or a contract's "total".
        seed, horizon, warmup: Which episodes were run. Results that agree on these are paired.
        returns: The score of each episode.
        costs, incomes: The parts of the score, in its units: `mean` is incomes less costs.
        counts: Events per episode, such as `replacements` and `failures`; not discounted.
        action_frequencies: The share of decisions that each kind of action took.
        availability: The mean availability at each step, for systems that have one.
    """

    criterion: Criterion
    seed: int
    horizon: int
    warmup: int
    returns: Floats = field(repr=False)
    costs: dict[str, float]
    incomes: dict[str, float]
    counts: dict[str, float]
    action_frequencies: dict[str, float]
    availability: Floats | None = field(repr=False)

    @property
    def episodes(self) -> int:
        return len(self.returns)

    @property
    def mean(self) -> float:
        return float(self.returns.mean())

    @property
    def ci95(self) -> tuple[float, float]:
        return estimate(self.returns).ci95

    @property
    def std(self) -> float:
        """The standard deviation of the episodes' scores, not of their mean."""
        return float(self.returns.std(ddof=1)) if self.episodes > 1 else 0.0

    @property
    def mean_availability(self) -> float | None:
        return None if self.availability is None else float(self.availability.mean())

    def difference(self, other: "Result") -> Estimate:
        """This score less the other's, episode by episode. Shared noise narrows the interval."""
        for name in ("criterion", "seed", "episodes", "horizon", "warmup"):
            if getattr(self, name) != getattr(other, name):
                raise CbmError(
                    f"These results are not paired: their {name} differs. "
                    "Evaluate both with the same arguments."
                )
        return estimate(self.returns - other.returns)

    def gap_percent(self, reference: "Result") -> Estimate | None:
        """The paired shortfall against `reference`, in percent of its score; None if that is 0."""
        shortfall, (low, high) = reference.difference(self)
        if reference.mean == 0:
            return None
        scale = 100 / abs(reference.mean)
        return Estimate(shortfall * scale, (low * scale, high * scale))

    def __str__(self) -> str:
        low, high = self.ci95
        return f"{self.mean:.6g} (95% interval {low:.6g} to {high:.6g}, {self.episodes} episodes)"
