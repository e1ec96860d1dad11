"""Value iteration with a certified error.

For any V, with Δ = TV − V, the fixed point of the Bellman operator T lies between
TV + γ/(1−γ)·min Δ and TV + γ/(1−γ)·max Δ (Puterman, section 6.6.3). The iteration stops on the
width of that band and returns its midpoint.
"""

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cbm_baselines.progress import progress
from cbm_envs.core.checks import Floats
from cbm_envs.core.jit import kernel


class Problem(ABC):
    """A discounted decision problem, known only through its Bellman operator."""

    shape: tuple[int, ...]
    discount: float

    @abstractmethod
    def backup(self, values: Floats, out: Floats) -> None:
        """Fill `out` with TV, leaving `values` as it is."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Values that are within `error_bound` of the true ones in every state."""

    values: Floats
    error_bound: float
    sweeps: int
    converged: bool


def solve(
    problem: Problem, *, tolerance: float = 1e-3, damping: float = 1.0, max_sweeps: int = 100_000
) -> Solution:
    """Iterate V ← V + damping·(TV − V) until the greedy policy is within `tolerance` of optimal.

    Damping below 1 helps nearly periodic chains. A solve that reaches `max_sweeps` warns.
    """
    values, backed_up = np.zeros(problem.shape), np.empty(problem.shape)
    reach = problem.discount / (1 - problem.discount)
    first_width = None
    with progress(f"Solving {values.size:,} states") as report:
        for sweep in range(1, max_sweeps + 1):  # noqa: B007
            problem.backup(values, backed_up)
            low, high = _move_towards(values.reshape(-1), backed_up.reshape(-1), damping)
            width = reach * (high - low)
            if width < tolerance:
                break
            first_width = first_width or width
            done = math.log(first_width / width) / math.log(first_width / tolerance + 1e-9)
            report(max(done, 0), f"error at most {width / 2:.3g}")
    if width >= tolerance:
        warnings.warn(
            f"The solve did not converge in {sweep} sweeps: values are within {width / 2:.3g}. "
            "Raise max_sweeps or the tolerance.",
            RuntimeWarning,
            stacklevel=2,
        )
    backed_up += reach * (low + high) / 2
    return Solution(backed_up, width / 2, sweep, width < tolerance)


@kernel(fastmath=True)
def _move_towards(values: Floats, target: Floats, share: float) -> tuple[float, float]:
    low = high = target[0] - values[0]
    for i in range(len(values)):
        change = target[i] - values[i]
        low, high = min(low, change), max(high, change)
        values[i] += share * change
    return low, high
