"""The price of money: the benefit for each unit spent that an action must bring to be funded.

A step's price λ is the least at which the components ask for no more than there is, and at which
what they leave is worth no more than λ. That worth is the discounted mean of the next step's price,
or nothing where the money lapses. It is learned as a curve of the money left, for each step.
"""

import numpy as np

from cbm_envs.core import Array, Floats, Ints, SharedBudget
from cbm_envs.support import kernel

_KNOTS, _HALVINGS = 33, 16
_FORGETTING = 0.02
_PLACES = np.arange(_KNOTS)
_SMOOTHING = np.exp(-np.abs(_PLACES[:, None] - _PLACES))


class Prices:
    """Finds prices, and learns their means and what money is worth when it is kept.

    Attributes:
        by_knot: The sums of later prices, and their counts, as (2, step, knot). Knots divide the
            allowance evenly, and old entries fade.
        by_period: The sums of prices, and their counts, as (2, budget period).
    """

    def __init__(self, budget: SharedBudget) -> None:
        self._lapses, self._allowances = budget.lapses, np.maximum(budget.allowances, 1e-300)
        self.by_knot = np.zeros((2, len(budget.lapses), _KNOTS))
        self._periods = np.cumsum(budget.lapses) - budget.lapses
        self.by_period = np.zeros((2, self._periods[-1] + 1))

    def __call__(self, benefits: Array, spends: Floats, money: Floats, steps: Ints) -> Floats:
        """Each row's price. `benefits` and `spends` are (row, component, action)."""
        sums, counts = self.by_knot @ _SMOOTHING  # a kernel regression, flat beyond its data
        worth, prices = sums / np.maximum(counts, 1e-300), np.empty(len(money))
        _clear(benefits, spends, money, self._allowances[steps], worth[steps], prices)
        return prices

    def usual(self, steps: Ints) -> Floats:
        """The mean price in each step's budget period."""
        sums, counts = self.by_period[:, self._periods[steps]]
        return sums / np.maximum(counts, 1e-300)

    def record(self, steps: Ints, prices: Floats, left: Floats, later_prices: Floats) -> None:
        """These steps had these prices, left this money, and were followed by those, discounted."""
        knots = np.rint((left / self._allowances[steps]).clip(0, 1) * (_KNOTS - 1)).astype(int)
        for totals, at, values in (
            (self.by_knot, (steps, knots), later_prices * ~self._lapses[steps]),
            (self.by_period, self._periods[steps], prices),
        ):
            totals *= 1 - _FORGETTING
            np.add.at(totals[0], at, values)
            np.add.at(totals[1], at, 1)


@kernel(fastmath={"reassoc", "contract", "nsz"})
def _clear(
    benefits: Array, spends: Floats, money: Floats, allowances: Floats, worth: Floats,
    prices: Floats,
) -> None:  # fmt: skip
    """Bisection on λ / (1 + λ), which lies between 0 and 1."""
    rows, n, actions = benefits.shape
    gains, asks = np.empty((actions, n), np.float32), np.empty((actions, n), np.float32)
    best, asked = np.empty(n, np.float32), np.empty(n, np.float32)
    for row in range(rows):
        for i in range(n):  # so that the loops below run along vectors
            for action in range(actions):
                gains[action, i], asks[action, i] = benefits[row, i, action], spends[row, i, action]
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            price, demand = np.float32(middle / (1 - middle)), np.float32(0)
            for i in range(n):
                best[i] = asked[i] = 0
            for action in range(actions):
                for i in range(n):
                    net, before, ask = (
                        gains[action, i] - price * asks[action, i],
                        asked[i],
                        asks[action, i],
                    )
                    asked[i], best[i] = ask if net > best[i] else before, max(net, best[i])
            for i in range(n):
                demand += asked[i]
            enough = demand <= money[row]
            if enough:
                place = min((money[row] - demand) / allowances[row], 1.0) * (_KNOTS - 1)
                knot = min(int(place), _KNOTS - 2)
                rise = worth[row, knot + 1] - worth[row, knot]
                enough = price >= worth[row, knot] + (place - knot) * rise
            low, high = (low, middle) if enough else (middle, high)
        middle = (low + high) / 2
        prices[row] = middle / (1 - middle)
