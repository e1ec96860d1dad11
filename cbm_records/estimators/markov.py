"""The maximum-likelihood wear matrix for one period, from inspections at any gaps.

If every gap is a whole number of periods, the chain steps once a period and may be any matrix that
never improves. Otherwise it steps thousands of times between inspections, which is a
continuous-time chain to within rounding, and the period's matrix is a power of that.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cbm_envs.core import Floats, Ints
from cbm_records.estimators.chains import life_moments, mean_steps, rounded
from cbm_records.estimators.powers import Powers, Timing
from cbm_records.estimators.search import NEGLIGIBLE_COUNT, Point, Search
from cbm_records.estimators.uncertainty import Figure, chance_intervals, wear_draws

FEW_INTERVALS = 10
_FLAT = 0.1


@dataclass(frozen=True)
class MarkovFit:
    """An estimate with 95% intervals, whose last axis holds the low and the high end.

    Attributes:
        mean_life: The expected time from new to failed, in the records' unit.
        remaining: The mean and the variance of the time to failure from each level.
        whole_periods: Whether the gaps were taken as whole numbers of periods.
        assumed: The levels that the records say nothing about. They wear like a neighbour.
        gaps, observed, expected: For each gap, how many intervals led from level i to level j,
            and how many should have.
    """

    matrix: Floats
    matrix_ci95: Floats
    mean_life: float
    mean_life_ci95: Floats
    remaining: Floats
    log_likelihood: float
    converged: bool
    whole_periods: bool
    assumed: list[int]
    gaps: Floats
    observed: Ints
    expected: Floats

    @property
    def starts(self) -> Ints:
        """How many intervals began at each working level."""
        return self.observed.sum(axis=(0, 2))[:-1]

    @property
    def thin(self) -> list[int]:
        """The working levels that few intervals began at, or that none was seen to leave."""
        stuck = np.diag(self.matrix)[:-1] == 1
        return np.flatnonzero((self.starts < FEW_INTERVALS) | stuck).tolist()

    def estimates(self) -> dict[str, Figure]:
        return {"mean_life": Figure(self.mean_life, *self.mean_life_ci95.tolist())}

    def life(self) -> tuple[float, float]:
        return self.mean_life, float(np.sqrt(self.remaining[1, 0]))

    def life_left(self, room: Floats, levels: Ints) -> tuple[Floats, Floats]:
        return self.remaining[0, levels], self.remaining[1, levels]

    def facts(self) -> dict[str, Any]:
        return {
            "transitions": self.matrix.tolist(),
            "transitions_ci95": self.matrix_ci95.tolist(),
            "log_likelihood": self.log_likelihood,
            "intervals": int(self.starts.sum()),
            "intervals_by_level": self.starts.tolist(),
            "thin_levels": self.thin,
            "assumed_levels": self.assumed,
            "whole_periods": self.whole_periods,
        }


def fit_markov(
    gaps: Floats, before: Ints, after: Ints, levels: int, period: float, **timing: bool
) -> MarkovFit:
    """Fit intervals that start at a working level and do not improve. See `Timing`."""
    powers = Powers(gaps, Timing(period, **timing))
    counts = powers.tally(before, after, levels)

    def objective(point: Point) -> tuple[float, Point]:
        value, gradient = powers.log_likelihood(point.tables[0], counts)
        return value, Point([gradient])

    search = Search(objective, Point([first_guess(powers, (after - before).sum(), levels)]))
    best, value = search.run()
    return summarised(powers, search, best, search.draws(), counts, value)


def first_guess(powers: Powers, moves: float, levels: int) -> Floats:
    """A step matrix under which every worsening is possible, and small ones are likeliest."""
    leaving = min(max(moves / powers.steps[powers.which].sum(dtype=float), 1e-12), 0.5)
    jump = np.arange(levels) - np.arange(levels)[:, None]
    matrix = leaving * np.triu(0.3 ** (abs(jump) - 1), 1)
    matrix = np.tril(matrix, 1) if powers.timing.gradual else matrix
    return matrix + np.diag(1 - matrix.sum(axis=1))


def summarised(
    powers: Powers, search: Search, best: Point, drawn: Point, counts: Ints, log_likelihood: float
) -> MarkovFit:
    """The fit for a period, from a finished search whose first table is the step matrix."""
    step, draws, period = best.tables[0].copy(), drawn.tables[0], powers.timing.period
    least = NEGLIGIBLE_COUNT * np.median(powers.steps[powers.which])
    exposure = search.exposures[0][:-1]
    known = np.flatnonzero((exposure > least) | (exposure == exposure.max()))
    assumed = sorted(set(range(len(exposure))) - set(known.tolist()))
    for level in assumed:
        model = known[abs(known - level).argmin()]
        for matrices in (step, draws):
            matrices[..., level, :] = 0
            matrices[..., level, level] = matrices[..., model, model]
            matrices[..., level, level + 1] = 1 - matrices[..., model, model]

    unrounded = np.linalg.matrix_power(step, powers.finer)
    matrix, tick = rounded(unrounded), period / powers.finer
    steps = wear_draws(step, draws)
    if powers.timing.exact or powers.timing.gradual:  # no inspection ends such a life
        life, lives = (tick * mean_steps(each)[..., 0] for each in (step, steps))
    else:
        each_period = np.linalg.matrix_power(steps, powers.finer)
        life, lives = (period * mean_steps(each)[..., 0] for each in (matrix, each_period))
    if powers.finer > 1:
        draws[1] = step + 1e-3 * (draws[1] - step)
        draws = np.linalg.matrix_power(draws, powers.finer)
        draws[1] = unrounded + (draws[1] - unrounded) / 1e-3

    mean, variance = life_moments(step)
    expected = powers.forward(step)[0]
    if powers.timing.exact:  # the picture can only show the units that survived
        expected[:, :, -1] = 0
        survived = counts[..., :-1].sum(axis=-1, keepdims=True)
        expected *= survived / np.maximum(expected.sum(axis=-1, keepdims=True), 1e-300)
        expected[:, :, -1] = counts[..., -1]
    else:
        expected *= counts.sum(axis=-1, keepdims=True)
    return MarkovFit(
        matrix=matrix,
        matrix_ci95=chance_intervals(matrix, draws),
        mean_life=float(life),
        mean_life_ci95=np.array(Figure.among(float(life), lives)[1:]),
        remaining=np.stack([tick * np.maximum(mean - 0.5, 0), tick**2 * variance]),
        log_likelihood=log_likelihood,
        converged=search.steepness < _FLAT,
        whole_periods=powers.whole,
        assumed=assumed,
        gaps=powers.steps * tick,
        observed=counts,
        expected=expected,
    )
