"""How `priced` allows for traffic.

It measures the delay of each treatment on each segment alone, and takes delays to add up. A year's
delays are charged for as long as its longest works last, so short works are dear in a year with a
replacement. The planner solves one knapsack for each such duration, and keeps the best.
"""

import numpy as np

from cbm_baselines.solvers.knapsack import choose
from cbm_envs.core import Array, Floats, Ints
from cbm_envs.portfolio import FREE, PortfolioModel


class Delays:
    """The additive model of a portfolio's traffic.

    Attributes:
        surcharges: What each treatment costs in delays on its own, per unit of size.
    """

    def __init__(self, model: PortfolioModel) -> None:
        assert model.traffic is not None
        n, self._durations = model.n_components, model.traffic.durations
        self._yearly = np.zeros((n, len(model.treatments)))
        idle = model.traffic.delays(np.zeros((1, n), np.int64))
        for treatment in range(1, len(model.treatments)):
            alone = model.traffic.delays(treatment * np.eye(n, dtype=np.int64))
            self._yearly[:, treatment] = np.maximum(alone - idle, 0)
        self._sizes = model.sizes[:, None]
        self.surcharges = self._yearly * self._durations / self._sizes

    def surcharges_given(self, imposed: Array) -> Floats:
        """The same, as (row, asset, treatment), in a year with this imposed work."""
        lasting = np.maximum(self._longest(imposed)[:, None], self._durations)
        return self._yearly / self._sizes * lasting[:, None]

    def choose(
        self, benefits: Floats, spends: Floats, money: Floats, order: Ints, imposed: Array
    ) -> Ints:
        """As the knapsack's `choose`, for benefits that are net of `surcharges_given`."""
        free, assets = (imposed == FREE)[..., None], np.arange(imposed.shape[1])
        gross = benefits + free * self.surcharges_given(imposed) * self._sizes
        fixed = self._yearly[assets, np.maximum(imposed, 0)].sum(axis=1)
        chosen, most = np.zeros(imposed.shape, np.int64), np.full(len(money), -np.inf)
        for duration in np.unique(self._durations):
            if not len(rows := np.flatnonzero(self._longest(imposed) <= duration)):
                continue
            net = (
                (gross[rows] - duration * self._yearly) * free[rows] * (self._durations <= duration)
            )
            picked = choose(net, spends[rows], money[rows], order)
            worth = np.take_along_axis(net, picked[..., None], axis=2).sum(axis=(1, 2))
            worth -= duration * fixed[rows]
            better = worth > most[rows]
            chosen[rows[better]], most[rows[better]] = picked[better], worth[better]
        return chosen

    def _longest(self, imposed: Array) -> Floats:
        return self._durations[np.maximum(imposed, 0)].max(axis=1)
