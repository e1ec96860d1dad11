"""`priced` on a portfolio: price decomposition of the budget, with the Lagrangian bound.

It is also the yardstick. Any policy's expected cost above the bound is exactly the discounted sum
of each asset's regret under the prices, plus the price of the money that it lets lapse. That sum is
far less noisy than returns are.
"""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveInt

from cbm_baselines.agent import Settings
from cbm_baselines.archive import Arrays
from cbm_baselines.bounds import Bound
from cbm_baselines.portfolio.delays import Delays
from cbm_baselines.portfolio.planner import Appraisal, Planner, appraisal_of, funded
from cbm_baselines.portfolio.prices import best_prices
from cbm_baselines.portfolio.relaxation import Solution
from cbm_baselines.portfolio.resolutions import Resolutions
from cbm_baselines.yardstick import Yardstick
from cbm_envs.core import AnyEnv, Array, Floats, copy_keys, derive_seed
from cbm_envs.errors import CbmError
from cbm_envs.portfolio import PortfolioModel
from cbm_envs.scoring import episode_scores, estimate
from cbm_envs.support import progress

_FEW_ASSETS, _SHARES = 30, (0.75, 0.55, 0.4)
_ASSET_YEARS, _MOST_EPISODES = 300_000, 1000  # simulated for each share
# Within a budget period the price of money varies, and work waits for when it is low. So later
# money costs a little less than its mean price. This share was tuned on `cbm/Roads-v0`.
_SHADING = 0.96


class PricedSettings(Settings, frozen=True):
    """How the plan is made.

    Attributes:
        resolution: Under hidden condition, beliefs on the bound's grid are multiples of one over
            this. By default it is the finest for a fixed amount of work.
        planning_share: The policy values the future as if it had only this share of each budget.
            Among few assets, needs come in lumps, and such a safety margin pays. By default it is
            searched by simulation for up to 30 assets, and is 1 for more. The bound ignores it.
    """

    resolution: PositiveInt | None = None
    planning_share: Annotated[float, Field(gt=0, le=1)] | None = None


class PortfolioPriced(Yardstick[PortfolioModel, PricedSettings]):
    """Funds treatments in order of benefit for their cost, under the relaxation's values."""

    settings_type = PricedSettings

    def __init__(self, env: AnyEnv, *, seed: int = 0, **settings: Any) -> None:
        super().__init__(env, seed=seed, **settings)
        if self.settings.resolution and not self.model.hidden:
            raise CbmError("resolution is for hidden condition, and here it is seen. Leave it out.")
        self._delays = None if self.model.traffic is None else Delays(self.model)
        surcharges = self._delays.surcharges if self._delays else None
        self._relaxed = Resolutions(self.model, self.settings.resolution, surcharges)
        self.basis = "planner, as traffic has no bound" if self._delays else "Lagrangian bound"

    @property
    def bound(self) -> float | None:
        """No policy's expected return is above this. None with traffic, where none is known."""
        self._require_fitted()
        if self._delays:
            return None
        scale = float(np.vdot(self._relaxed.fine.groups.start, self._solution.values[:, 0]))
        return Bound.from_cost(self._solution.bound, scale)

    @property
    def prices(self) -> Floats:
        """For each year, what one more unit of its budget saves, in that year's money."""
        self._require_fitted()
        return self._relaxed.medium.yearly(self.tables["prices"])

    @property
    def optimum(self) -> float:
        if (bound := self.bound) is None:
            raise CbmError("No bound is known with traffic. Compare policies by paired returns.")
        return bound

    @property
    def judges(self) -> bool:
        return bool(self.bound)

    @property
    def slow(self) -> bool:
        few = self.model.n_components <= _FEW_ASSETS and self.settings.planning_share is None
        return self.model.hidden and (few or bool(self._delays))

    def bound_over(self, horizon: int) -> float | None:
        whole = horizon >= self.model.years or self.model.criterion == "total"
        return self.bound if whole else None

    def plan(self) -> Arrays:
        prices, share = self._relaxed.best_prices(), self.settings.planning_share
        if share is None and self.model.n_components <= _FEW_ASSETS:
            planning = self._searched(prices)
        elif share is None:
            planning = prices * (_SHADING if self.model.n_periods < self.model.years else 1)
        else:
            planning = prices if share == 1 else self._prices_with(share)
        self.restore({"prices": prices, "planning_prices": planning})
        _ = self._planner, self._delays or self._solution
        return self.tables

    def restore(self, arrays: Arrays) -> None:
        if {arrays[x].shape for x in ("prices", "planning_prices")} != {(self.model.n_periods,)}:
            raise ValueError("its prices are for other budget periods")
        super().restore(arrays)
        for derived in ("_solution", "_planner"):
            vars(self).pop(derived, None)

    def act(self, observations: Array) -> Array:
        return self._planner.act(observations)

    def appraise(self, observations: Array) -> Appraisal:
        """The benefit and the cost of every treatment, for a batch of observations."""
        self._require_fitted()
        return self._planner.appraise(observations)

    def regrets(self, observations: Array, actions: Array) -> tuple[Floats, Array]:
        """Bellman residuals of the relaxed values, whose sum is a policy's cost above the bound."""
        model, costs = self.model, self._costs_to_go(observations)
        prices = self._solution.prices[model.year_of(observations)]
        appraisal = appraisal_of(model, observations, costs, model.spends(observations), prices)
        return self._residuals(observations, actions, costs), funded(model, observations, appraisal)

    def regrets_alone(self, observations: Array, actions: Array) -> Floats:
        return self._residuals(observations, actions, self._costs_to_go(observations))

    def _costs_to_go(self, observations: Array) -> Floats:
        fine = self._relaxed.fine
        return fine.chains.costs_now(observations) + fine.future(self._solution, observations)

    def _residuals(self, observations: Array, actions: Array, costs: Floats) -> Floats:
        model, years = self.model, self.model.year_of(observations)
        work, spent, _ = model.funding(observations, actions)
        values = self._relaxed.fine.present(self._solution, observations)
        if (off_grid := np.isnan(values)).any():
            values[off_grid] = costs[off_grid].min(axis=1)
        residuals = np.take_along_axis(costs, work[..., None], axis=2)[..., 0] - values
        gone = np.where(model.closes_period[years], model.money_of(observations), spent)
        return residuals @ model.sizes + self._solution.prices[years] * gone

    def _prices_with(self, share: float) -> Floats:
        return best_prices(self._relaxed.coarse.with_share(share))

    def _searched(self, prices: Floats) -> Floats:
        """The prices of the share that does best on common episodes, if it clearly beats 1."""
        model = self.model
        episodes = min(_ASSET_YEARS // (model.n_components * model.years) + 2, _MOST_EPISODES)
        keys = copy_keys(derive_seed(self.seed, "planning share"), episodes)

        def scores(candidate: Floats) -> Floats:
            planner = Planner(self._relaxed.medium, candidate, self._delays)
            return episode_scores(lambda _: planner.act, model, model.years, keys)

        usual, best, most = scores(prices), prices, 0.0
        with progress("Searching the safety margin") as report:
            for number, share in enumerate(_SHARES):
                report(number / len(_SHARES))
                gain = estimate(scores(candidate := self._prices_with(share)) - usual)
                if gain.mean < most:
                    break
                if gain.ci95[0] > 0:
                    best, most = candidate, gain.mean
        return best

    @cached_property
    def _solution(self) -> Solution:
        return self._relaxed.fine.solve(self.tables["prices"])

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._relaxed.medium, self.tables["planning_prices"], self._delays)
