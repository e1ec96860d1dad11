"""The Lagrangian dual of the programme, which is a lower bound at any multipliers.

With multipliers y on the equalities A·x = b, and z ≥ 0 on the crew's limit R·x ≤ r,

    q(y, z) = b·y − r·z + Σ over blocks of (the block's mass)·(its least entry of c − Aᵀy + Rᵀz).

The multipliers need not be optimal, so no solver's tolerance enters the bound. HiGHS finds them for
a small programme. For a large one L-BFGS does, with the minimum smoothed less and less.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, linprog, minimize

from cbm_baselines.railway.lp_relaxation.programme import Programme
from cbm_envs.core import Floats
from cbm_envs.support import progress

_SMOOTHING = np.geomspace(1e-2, 1e-5, 7)  # as shares of the dearest variable's cost
_STEPS = 300
# HiGHS's work is limited by size and by iterations, not by time, so that a bound always repeats.
_HIGHS_VARIABLES, _HIGHS_NONZEROS, _HIGHS_ITERATIONS = 10_000, 400_000, 200


def dual_bound(problem: Programme) -> float:
    """A lower bound on the programme's optimum, and close to it."""
    dual = _Dual(problem)
    if len(problem.costs) <= _HIGHS_VARIABLES and problem.laws.nnz <= _HIGHS_NONZEROS:
        limits = (problem.repairs, problem.crew, problem.laws, problem.totals)
        found = linprog(
            problem.costs, *limits, method="highs-ipm", options={"maxiter": _HIGHS_ITERATIONS}
        )
        if found.success:
            on_crew = np.maximum(-found.ineqlin.marginals, 0)
            return dual.value(np.concatenate([found.eqlin.marginals, on_crew]))
    multipliers, best = np.zeros(len(dual.totals)), 0.0
    with progress("Bounding the optimum") as report:
        for done, smoothing in enumerate(_SMOOTHING * (problem.costs.max() or 1), 1):
            multipliers = dual.improved(multipliers, smoothing)
            best = max(best, dual.value(multipliers))
            report(done / len(_SMOOTHING))
    return best


class _Dual:
    """q as a function of the multipliers. The crew's come last, and are never negative."""

    def __init__(self, problem: Programme) -> None:
        self._problem = problem
        self._rows = sparse.vstack([problem.laws, -problem.repairs], format="csr")
        self._columns = self._rows.T.tocsr()
        self.totals = np.concatenate([problem.totals, -problem.crew])
        self._least = np.where(np.arange(len(self.totals)) < len(problem.totals), -np.inf, 0)
        self._sizes = np.diff(problem.starts, append=len(problem.costs))

    def value(self, multipliers: Floats) -> float:
        problem = self._problem
        cheapest = np.minimum.reduceat(problem.costs - self._columns @ multipliers, problem.starts)
        return float(self.totals @ multipliers + problem.masses @ cheapest)

    def improved(self, multipliers: Floats, smoothing: float) -> Floats:
        """Multipliers with a higher smoothed value. Steps are scaled by its curvature."""
        even = (self._problem.masses / self._sizes).repeat(self._sizes)
        curvature = self._rows.power(2) @ (self._smoothed(multipliers, smoothing)[1] + 0.1 * even)
        scale = np.sqrt(smoothing / np.maximum(curvature, 1e-12))

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, frequencies = self._smoothed(scale * scaled, smoothing)
            return -value, scale * (self._rows @ frequencies - self.totals)

        options = {"maxfun": _STEPS, "maxcor": 6, "gtol": 0}
        limits = Bounds(self._least, np.inf)
        found = minimize(
            loss, multipliers / scale, jac=True, method="L-BFGS-B", bounds=limits, options=options
        )
        return np.maximum(scale * found.x, self._least)

    def _smoothed(self, multipliers: Floats, smoothing: float) -> tuple[float, Floats]:
        """The smoothed value, and the frequencies that attain it."""
        problem = self._problem
        costs = problem.costs - self._columns @ multipliers
        cheapest = np.minimum.reduceat(costs, problem.starts)
        weights = np.exp(np.maximum((cheapest.repeat(self._sizes) - costs) / smoothing, -50))
        sums = np.add.reduceat(weights, problem.starts)
        value = self.totals @ multipliers + problem.masses @ (cheapest - smoothing * np.log(sums))
        return float(value), weights * (problem.masses / sums).repeat(self._sizes)
