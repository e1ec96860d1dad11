"""Value iteration, policy iteration and modified policy iteration, with a certified error.

For any V, with Δ = TV − V, the fixed point of the Bellman operator T lies between
TV + γ/(1−γ)·min Δ and TV + γ/(1−γ)·max Δ (Puterman, section 6.6.3). Whatever the method, a solve
ends with one standard sweep, and returns the middle of that band.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from cbm_baselines.progress import Progress, progress
from cbm_envs.core.checks import Floats
from cbm_envs.core.jit import kernel
from cbm_envs.errors import CbmError

Method = Literal["value-iteration", "policy-iteration", "modified-policy-iteration"]
Update = Literal["standard", "gauss-seidel", "over-relaxed"]
Stopping = Literal["span", "supremum"]

_PATIENCE = 2000  # sweeps without a new least error, after which rounding or divergence has won
_DIVERGED = 1e100


class Swept(NamedTuple):
    """How many sweeps were made, and the range of TV − V as the last of them began."""

    sweeps: int
    low: float
    high: float


Sweeper = Callable[[Floats, int, float], Swept]
"""Updates V in place, once or up to the given number of times until Δ's span is below a goal."""


class Problem(ABC):
    """A discounted decision problem. Only `backup` is needed for value iteration."""

    shape: tuple[int, ...]
    discount: float

    @abstractmethod
    def backup(self, values: Floats, out: Floats) -> None:
        """Fill `out` with TV, leaving `values` as it is."""

    def sweeper(self, damping: float) -> Sweeper:
        """The update V ← V + damping·(TV − V), which owns whatever scratch memory it needs."""
        backed_up = np.empty(self.shape)

        def sweep(values: Floats, most: int, goal: float) -> Swept:
            self.backup(values, backed_up)
            return Swept(1, *_move_towards(values.reshape(-1), backed_up.reshape(-1), damping))

        return sweep

    def ordered_sweeper(self, relaxation: float) -> Sweeper:
        """The Gauss–Seidel update, with each change stretched by `relaxation`."""
        raise CbmError("This problem cannot be updated state by state. Use update='standard'.")

    def following_best(self, values: Floats) -> "Problem":
        """The problem of following the policy that is greedy for `values`."""
        raise CbmError("This problem has no policy to iterate. Use method='value-iteration'.")


@dataclass(frozen=True, eq=False)
class Solution:
    """Values that are within `error_bound` of the true ones in every state."""

    values: Floats
    error_bound: float
    sweeps: int
    converged: bool


def solve(
    problem: Problem,
    *,
    tolerance: float = 1e-3,
    damping: float = 1.0,
    max_sweeps: int = 100_000,
    start: Floats | Callable[[], Floats] | None = None,
    method: Method = "value-iteration",
    update: Update = "standard",
    stopping: Stopping = "span",
    relaxation: float = 1.1,
    evaluation_sweeps: int = 20,
) -> Solution:
    """Iterate until the greedy policy is within `tolerance` of optimal, or warn that it is not.

    Args:
        damping: The share of TV − V that a standard sweep takes. Below 1 helps periodic chains.
        start: The first values, which are copied, or a function that makes them; else zeros.
        relaxation: What an over-relaxed update multiplies each change by (ω).
        evaluation_sweeps: The most that modified policy iteration spends on one policy (m).
    """
    if callable(start):
        values = start()
    else:
        values = np.zeros(problem.shape) if start is None else np.array(start, float, order="C")
    if values.shape != problem.shape:
        raise CbmError(f"start has shape {values.shape}. Give shape {problem.shape}.")
    stretch = {"standard": None, "gauss-seidel": 1.0, "over-relaxed": relaxation}[update]
    # The damped values trail TV by (1 − damping)·Δ, which widens the band around them.
    reach = problem.discount / (1 - problem.discount) + 1 - damping
    with progress(f"Solving {values.size:,} states") as report:
        run = _Run(values, tolerance / reach, stopping, damping, stretch, max_sweeps)
        evaluation = {"value-iteration": 0, "policy-iteration": max_sweeps}
        last = run.optimise(problem, evaluation.get(method, evaluation_sweeps), report)
    error_bound, converged = reach * (last.high - last.low) / 2, run.has_converged(last)
    if not converged:
        mend = "max_sweeps or the tolerance" if run.sweeps >= max_sweeps else "the tolerance"
        mend += ", or lower relaxation" * (update == "over-relaxed")
        warnings.warn(
            f"The solve did not converge in {run.sweeps} sweeps: values are within "
            f"{error_bound:.3g}. Raise {mend}.",
            RuntimeWarning,
            stacklevel=2,
        )
    values += reach * (last.low + last.high) / 2
    return Solution(values, error_bound, run.sweeps, converged)


@dataclass
class _Run:
    """The values under iteration. They have converged when `residual` is below `goal`."""

    values: Floats
    goal: float
    stopping: Stopping
    damping: float
    relaxation: float | None
    max_sweeps: int
    sweeps: int = 0
    _least: float = math.inf
    _least_at: int = 0

    def optimise(self, problem: Problem, evaluation_sweeps: int, report: Progress) -> Swept:
        """Improve and evaluate in turn. The last sweep is a standard one, for the bound."""
        standard = problem.sweeper(self.damping)
        usual = standard if self.relaxation is None else problem.ordered_sweeper(self.relaxation)
        first, closing = None, False
        while True:
            final = self._spare() <= 0
            sweeper = standard if closing or final else usual
            last = self._sweep(sweeper, 1 if evaluation_sweeps or final else self._spare())
            closing = self.has_converged(last)
            if final or (closing and sweeper is standard):
                return last
            if closing:
                continue
            residual = self.residual(last)
            first = first or residual
            done = (math.log(first) - math.log(residual)) / math.log(first / self.goal + 1e-9)
            report(max(done, 0), f"sweep {self.sweeps}, residual {residual:.2g}")
            if evaluation_sweeps and self._spare() > 0:
                self._evaluate(problem.following_best(self.values), evaluation_sweeps)

    def residual(self, last: Swept) -> float:
        return last.high - last.low if self.stopping == "span" else 2 * max(last.high, -last.low)

    def has_converged(self, last: Swept) -> bool:
        return self.residual(last) < self.goal

    def _evaluate(self, policy: Problem, most: int) -> None:
        if self.relaxation is None:
            sweeper = policy.sweeper(self.damping)
        else:
            sweeper = policy.ordered_sweeper(self.relaxation)
        stop = self.sweeps + most
        self._least = math.inf
        while self.sweeps < stop and self._spare() > 0:
            if self.has_converged(self._sweep(sweeper, 1)):
                break
        if self._spare() > 0:
            self._least = math.inf  # the next policy starts from a residual of its own

    def _sweep(self, sweeper: Sweeper, most: int) -> Swept:
        last = sweeper(self.values, most, self.goal)
        self.sweeps += last.sweeps
        if (residual := self.residual(last)) < self._least:
            self._least, self._least_at = residual, self.sweeps
        if not residual < _DIVERGED:
            self._least_at = -_PATIENCE
        return last

    def _spare(self) -> int:
        """The sweeps left before the final one."""
        return min(self.max_sweeps - 1, self._least_at + _PATIENCE) - self.sweeps


@kernel(fastmath=True)
def _move_towards(values: Floats, target: Floats, share: float) -> tuple[float, float]:
    low = high = target[0] - values[0]
    for i in range(len(values)):
        change = target[i] - values[i]
        low, high = min(low, change), max(high, change)
        values[i] += share * change
    return low, high
