"""The policy of `priced`: one step's lookahead on the relaxation's values, within the budget."""

from typing import NamedTuple

import numpy as np

from cbm_baselines.portfolio.delays import Delays
from cbm_baselines.portfolio.relaxation import Relaxation
from cbm_baselines.portfolio.repricing import Repricing
from cbm_baselines.solvers.knapsack import choose
from cbm_envs.core import Array, Floats, Ints
from cbm_envs.portfolio import FREE, PortfolioModel

_RELUCTANCE = 1e-9  # a benefit below this share of its cost is rounding
_ASSETS_AT_ONCE = 2**13


class Appraisal(NamedTuple):
    """Every treatment of every asset, as (row, asset, treatment), in this year's money.

    Attributes:
        benefit: The expected cost that it saves against doing nothing, net of its own price. Later
            spending counts at what money is then worth. It is 0 where work is imposed.
        spend: What it takes from the money left.
        hurdle: For each row, the benefit for each unit spent below which money is better kept for
            later in the budget period. It is 0 in the period's last year.
    """

    benefit: Floats
    spend: Floats
    hurdle: Floats


class Planner:
    """Under a yearly budget the knapsack itself finds the year's price; else `Repricing` does.

    Args:
        relaxation: The problem.
        present_prices: The price of money in each budget period (μ).
        delays: The model of traffic, if there is traffic.
    """

    def __init__(
        self, relaxation: Relaxation, present_prices: Floats, delays: Delays | None
    ) -> None:
        self._relaxation, self._delays, model = relaxation, delays, relaxation.model
        self._repricing = None
        if model.n_periods < model.years:
            self._repricing = Repricing(relaxation, present_prices)
        else:
            self._solution = relaxation.solve(present_prices)

    def act(self, observations: Array) -> Ints:
        """The treatments to fund, for a batch."""
        model = self._relaxation.model
        actions = np.empty((len(observations), model.n_components), np.int64)
        step = max(_ASSETS_AT_ONCE // model.n_components, 1)
        for first in range(0, len(observations), step):
            some = observations[first : first + step]
            actions[first : first + step] = funded(model, some, self.appraise(some), self._delays)
        return actions

    def appraise(self, observations: Array) -> Appraisal:
        """The benefit and the cost of every treatment, for a batch."""
        relaxation, model = self._relaxation, self._relaxation.model
        costs, spends = relaxation.chains.costs_now(observations), model.spends(observations)
        if self._delays:
            costs += self._delays.surcharges_given(model.imposed(observations))
        if self._repricing:
            future, prices = self._repricing.outlook(observations, costs, spends)
        else:
            future, prices = relaxation.future(self._solution, observations), np.zeros(len(costs))
        return appraisal_of(model, observations, costs + future, spends, prices)


def appraisal_of(
    model: PortfolioModel, observations: Array, costs: Floats, spends: Floats, prices: Floats
) -> Appraisal:
    """From each treatment's cost to go for a unit of size, and each row's price of money."""
    sizes = model.sizes * (model.imposed(observations) == FREE)
    kept = prices * ~model.closes_period[model.year_of(observations)]
    return Appraisal((costs[..., :1] - costs) * sizes[..., None], spends, kept)


def funded(
    model: PortfolioModel, observations: Array, appraisal: Appraisal, delays: Delays | None = None
) -> Ints:
    """The treatments that do the most good within the money left, and those imposed."""
    benefit, spend, hurdle = appraisal
    net = benefit - (hurdle[:, None, None] + _RELUCTANCE) * spend
    problem = net, spend, model.spending_limit(observations), model.largest_first
    imposed = model.imposed(observations)
    chosen = delays.choose(*problem, imposed) if delays else choose(*problem)
    return np.where(imposed == FREE, chosen, imposed)
