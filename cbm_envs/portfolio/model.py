"""The parameters of a portfolio: assets that deteriorate independently and share a budget.

Each year every asset gets one treatment; 0 is to do nothing.

1. Forced and committed work is imposed. The other requests are funded (see `funding`).
2. The year costs `treatment_cost` plus `condition_cost`, at the level before treatment.
3. The level moves by the treatment's matrix, which includes that year's deterioration.

After `years`, each asset pays `terminal_cost`, discounted as a further year. Under hidden condition
(a POMDP) every cost is its expectation under the belief, so no reward reveals a level.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from numpy.typing import NDArray

from cbm_envs.core import (
    Array,
    Bar,
    Criterion,
    Floats,
    Ints,
    Model,
    Scene,
    SharedBudget,
    checks,
    read_only,
)
from cbm_envs.errors import CbmError
from cbm_envs.portfolio import validation
from cbm_envs.portfolio.dynamics import PortfolioSimulator
from cbm_envs.portfolio.funding import ROUNDING, Funding, fund
from cbm_envs.portfolio.tables import FREE, Tables, tables_of
from cbm_envs.portfolio.traffic import Traffic


@dataclass(frozen=True, eq=False, kw_only=True)
class PortfolioModel(Model):
    """Costs are per unit of size, and level 0 is the best.

    The five tables have an entry for each asset. Assets of one type share theirs.

    Attributes:
        sizes: Each asset's area, length or other measure.
        transitions: Treatments × levels × levels; with `ages`, it may be one such for each age.
        treatment_cost: For each treatment, or treatments × levels.
        condition_cost: For a year that begins at each level. The budget does not pay it.
        terminal_cost: For each level, after the last year.
        start: The distribution of the first level; by default level 0.
        start_levels: Each asset's first level, where it is known; -1 draws it from `start`.
        start_ages: Each asset's years since it was new.
        ages: The ages at which `transitions` hold. They are interpolated linearly in between.
        readings: The probability of each reading, as treatments × new levels × readings. Giving
            it hides the levels. Each asset is also read at the start, as after doing nothing.
        budget: The money for each budget period: one amount, or one each. None is carried over.
        budget_period: The years after which the budget is renewed.
        years: The length of an episode.
        committed: Rows of (asset, year, treatment): work that is done whatever is requested.
        treatments: Their names.
        replacement: The treatment that resets the age; by default the last.
        forced_after: This many worst ratings in a row force a replacement, outside the budget and
            at its price from the worst level. By default nothing does.
        links: For each asset, its source node, target node, free-flow time and capacity. Giving
            them charges for the delays that works cause (see `traffic`), and needs the next three.
        trips: Rows of (origin, destination, volume).
        roadworks: For each treatment: its factors on time and on capacity, and its share of a year.
        delay_price: The cost of one unit of total travel time.
        assignment_steps, assignment_share: The most steps of the traffic assignment, and the share
            by which each moves the volumes.
    """

    family: ClassVar[str] = "portfolio"
    sizes: Floats
    transitions: tuple[Floats, ...]
    treatment_cost: tuple[Floats, ...]
    condition_cost: tuple[Floats, ...] = None  # type: ignore[assignment]
    terminal_cost: tuple[Floats, ...] = None  # type: ignore[assignment]
    start: tuple[Floats, ...] = None  # type: ignore[assignment]
    start_levels: Ints = -1  # type: ignore[assignment]
    start_ages: Ints = 0  # type: ignore[assignment]
    ages: Ints | None = None
    readings: Floats | None = None
    budget: float | Floats
    budget_period: int = 1
    years: int = 20
    discount: float = 0.97
    committed: Ints | None = None
    treatments: tuple[str, ...] = ()
    replacement: int | None = None
    forced_after: int | None = None
    links: Floats | None = None
    trips: Floats | None = None
    roadworks: Floats | None = None
    delay_price: float | None = None
    assignment_steps: int = 5
    assignment_share: float = 0.5

    def __post_init__(self) -> None:
        sizes = checks.numbers("sizes", self.sizes, positive=True)
        if sizes.ndim != 1 or not (n := len(sizes)):
            raise CbmError("A portfolio needs assets. Give a list of their sizes.")
        ages, most = validation.listed_ages(self.ages), validation.MOST_YEARS
        self._store(
            sizes=sizes,
            names=checks.names(self.names, n),
            ages=ages,
            years=checks.integer("years", self.years, high=most),
            budget_period=checks.integer("budget_period", self.budget_period, high=most),
            discount=checks.number("discount", self.discount, high=1, positive=True),
            start_levels=validation.whole_for_each("start_levels", self.start_levels, n, -1, 10**6),
            start_ages=validation.whole_for_each("start_ages", self.start_ages, n, 0, 10**6),
            **validation.asset_tables(self, n, ages),
        )
        count, levels = len(self.treatment_cost[0]), np.array(list(map(len, self.start)))
        if (beyond := self.start_levels >= levels).any():
            i = int(beyond.argmax())
            raise CbmError(
                f"start_levels[{i}] is {self.start_levels[i]}, and that asset has {levels[i]} "
                f"levels. Give one from 0 to {levels[i] - 1}."
            )
        replacement = count - 1 if self.replacement is None else self.replacement
        self._store(
            treatments=validation.treatment_names(self.treatments, count),
            replacement=checks.integer("replacement", replacement, high=count - 1),
            readings=validation.reading_chances(self.readings, count, levels),
            budget=validation.budgets(self.budget, self.n_periods),
            committed=validation.commitments(self.committed, n, self.years, count),
        )
        if self.forced_after is not None:
            self._store(forced_after=checks.integer("forced_after", self.forced_after, high=20))
        self._store(**validation.road_network(self, n, count))
        _ = self.allowances, self.traffic  # refuses commitments beyond the budget, and lost trips

    def with_budget(self, budget: Any) -> Self:
        """The same portfolio under another budget. It shares the tables, so this is quick."""
        other = copy.copy(self)
        other._store(budget=validation.budgets(budget, self.n_periods))
        del vars(other)["allowances"]
        _ = other.allowances
        return other

    @cached_property
    def tables(self) -> Tables:
        return tables_of(self)

    @cached_property
    def traffic(self) -> Traffic | None:
        return None if self.links is None else Traffic(self)

    @property
    def hidden(self) -> bool:
        """Whether levels are known only through readings."""
        return self.readings is not None

    @property
    def n_periods(self) -> int:
        return -(-self.years // self.budget_period)

    @cached_property
    def largest_first(self) -> Ints:
        """The assets in order of size."""
        return np.argsort(-self.sizes, kind="stable")

    @cached_property
    def periods(self) -> Ints:
        """The budget period of each year."""
        return read_only(np.arange(self.years) // self.budget_period)

    @cached_property
    def closes_period(self) -> NDArray[np.bool_]:
        """Whether each year is the last in which its period's money can be spent."""
        return read_only(np.diff(self.periods, append=self.n_periods) > 0)

    @cached_property
    def allowances(self) -> Floats:
        """Each period's budget, once the cost of doing nothing and commitments are set aside.

        Committed work is reserved at its price from the dearest level, unless the level is known.
        """
        tables = self.tables
        upkeep = self.sizes @ tables.treatment_cost[tables.types, 0, 0]
        free = np.maximum(self.budget - upkeep * np.bincount(self.periods), 0)
        if self.committed is None:
            return read_only(free)
        assets, years, treatments = self.committed.T
        prices = tables.extra_cost[tables.types[assets], treatments]
        levels = self.start_levels[assets]
        known = prices[np.arange(len(assets)), levels]
        costs = self.sizes[assets] * np.where((years == 0) & (levels >= 0), known, prices.max(1))
        reserved = np.bincount(self.periods[years], costs, self.n_periods)
        if (beyond := reserved > free * (1 + ROUNDING)).any():
            period = int(beyond.argmax())
            raise CbmError(
                f"The work committed in the budget period from year {period * self.budget_period} "
                f"can cost {reserved[period]:,.10g}, and the budget has {free[period]:,.10g} for "
                "it. Raise the budget, or commit less."
            )
        return read_only(np.maximum(free - reserved, 0))

    @property
    def criterion(self) -> Criterion:
        return "discounted" if self.discount < 1 else "total"

    @property
    def episodes_end_after(self) -> int:
        return self.years

    @property
    def action_names(self) -> tuple[str, ...]:
        return self.treatments

    def assets_of(self, observations: Array) -> Floats:
        """A batch of observations as (row, asset, entry). `Tables` lists the entries."""
        n, width = self.n_components, self.tables.width
        return observations[:, : n * width].reshape(len(observations), n, width)

    def ratings_of(self, observations: Array) -> Ints:
        """Each asset's level, or under hidden condition its last reading."""
        return self.assets_of(observations)[..., 0].astype(np.int64)

    def beliefs_of(self, observations: Array) -> Floats:
        """The probability of each level, as (row, asset, level)."""
        levels = self.tables.start.shape[1]
        if self.hidden:
            return self.assets_of(observations)[..., 1 : 1 + levels]
        return np.eye(levels)[self.ratings_of(observations)]

    def year_of(self, observations: Array) -> Ints:
        """The year, from 0. An episode that has ended counts as in its last."""
        year = observations[:, self.n_components * self.tables.width]
        return np.minimum(year.astype(np.int64), self.years - 1)

    def money_of(self, observations: Array) -> Floats:
        """What is left of this period's allowance."""
        return observations[:, self.n_components * self.tables.width + 1]

    def spending_limit(self, observations: Array) -> Floats:
        """The money left, with a margin for rounding that the simulator's own exceeds."""
        allowance = self.allowances[self.periods[self.year_of(observations)]]
        return self.money_of(observations) + ROUNDING / 2 * allowance

    def imposed(self, observations: Array) -> Array:
        """Each asset's forced or committed treatment; -1 where the agent is free to choose."""
        tables = self.tables
        work = tables.committed[np.minimum(self.year_of(observations), len(tables.committed) - 1)]
        if tables.forced_after:
            streaks = self.assets_of(observations)[..., tables.streak_column]
            work[streaks >= tables.forced_after] = tables.replacement
        return work

    def spends(self, observations: Array) -> Floats:
        """What each treatment would take from the money left, as (row, asset, treatment)."""
        tables = self.tables
        if self.hidden:
            prices = tables.extra_cost[tables.types].transpose(0, 2, 1)
            each = (self.beliefs_of(observations).transpose(1, 0, 2) @ prices).transpose(1, 0, 2)
        else:
            each = tables.extra_cost[tables.types, :, self.ratings_of(observations)]
        return each * (self.sizes * (self.imposed(observations) == FREE))[..., None]

    def shared_budget(self) -> SharedBudget:
        """What `ComponentSplit` tells a learner of the money."""
        allowances, lapses = self.allowances[self.periods], self.closes_period
        return SharedBudget(
            self.sizes, allowances, lapses, self.year_of, self.spending_limit, self.spends
        )

    def funding(self, observations: Array, actions: Array) -> Funding:
        """What becomes of a batch of requests.

        Requests beyond the money left are funded in a random order. A simulator's `known` ends
        with the draw that decides it. For plain observations, one fixed draw stands in.
        """
        size = self.n_components * self.tables.width + 2
        draws = observations[:, size] if observations.shape[1] > size else np.zeros(len(actions))
        return fund(self, observations[:, :size], actions, draws)

    def work_done(self, observations: Array, actions: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(observations)[:-1], np.shape(actions)[:-1])
        rows = (np.broadcast_to(x, (*shape, np.shape(x)[-1])) for x in (observations, actions))
        flat = (x.reshape(-1, x.shape[-1]) for x in rows)
        return self.funding(*flat).work.reshape(*shape, self.n_components)

    def observation_space(self) -> Box:
        tables = self.tables
        high: Array = np.ones((self.n_components, tables.width))
        high[:, tables.age_column] = tables.transitions.shape[1] - 1
        high[:, tables.streak_column] = tables.forced_after
        high[:, 0] = tables.worst_rating[tables.types]
        most = float(np.nextafter(np.float32(self.allowances.max() or 1), np.float32(np.inf)))
        high = np.append(high, [self.years, most])
        return Box(np.zeros_like(high), high, dtype=np.float64)

    def action_space(self) -> MultiDiscrete:
        return MultiDiscrete(np.full(self.n_components, len(self.treatments)))

    def action_masks(self, observations: Array) -> NDArray[np.bool_]:
        """Each treatment that the money left could pay for on its own; or the imposed one."""
        masks = self.spends(observations) <= self.spending_limit(observations)[:, None, None]
        imposed = self.imposed(observations)
        masks[imposed != FREE] = imposed[imposed != FREE, None] == np.arange(masks.shape[2])
        return masks.reshape(len(masks), -1)

    def check(self, name: str, observations: Array) -> None:
        tables, assets = self.tables, self.assets_of(observations)
        counts = assets[..., sorted({0, tables.age_column, tables.streak_column})]
        years = observations[:, -2]
        if (counts != np.floor(counts)).any() or (years != np.floor(years)).any():
            raise CbmError(
                f"The {name} has a fraction for a level, a reading, an age, a streak or the year. "
                "Give whole numbers."
            )
        if self.hidden:
            sums = self.beliefs_of(observations) @ np.ones(tables.start.shape[1])
            if (wrong := np.abs(sums - 1) > 1e-5).any():
                raise CbmError(
                    f"In the {name}, the belief about {self.names[np.argwhere(wrong)[0, 1]]!r} "
                    f"sums to {sums[wrong][0]:.6g}. Its probabilities must sum to 1."
                )

    def simulator(self, copies: int) -> PortfolioSimulator:
        return PortfolioSimulator(self, copies)

    def scene(self, observation: Array) -> Scene:
        """A bar is the level, or its expectation, as a share of the worst."""
        tables, batch = self.tables, observation[None]
        ratings, word = self.ratings_of(batch)[0], "reading" if self.hidden else "level"
        levels = self.beliefs_of(batch)[0] @ np.arange(tables.start.shape[1])
        used = np.minimum(levels / tables.worst[tables.types], 1).tolist()
        worst = (ratings == tables.worst_rating[tables.types]).tolist()
        notes = [f"{word} {rating}" for rating in ratings]
        year = int(observation[self.n_components * tables.width])
        title = f"{self.n_components:,} assets, year {year} of {self.years}"
        bars = list(map(Bar, self.names, used, notes, worst))
        return Scene(f"{title}, {self.money_of(batch)[0]:,.1f} left", bars)
