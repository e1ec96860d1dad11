"""The simulator of portfolios.

Under hidden condition no cost depends on a true level, so none is kept: each reading is drawn from
its distribution under the belief. That gives the same process, and leaves nothing to leak.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from cbm_envs.core import Array, Copies, Floats, Ints, Keys, Simulator, fork, fork_each, uniform
from cbm_envs.hidden.beliefs import condition, draw
from cbm_envs.portfolio.funding import ROUNDING, settle
from cbm_envs.portfolio.products import multiply
from cbm_envs.portfolio.tables import Tables
from cbm_envs.support import kernel, require_memory, run_in_chunks

if TYPE_CHECKING:
    from cbm_envs.portfolio.model import PortfolioModel

_TREATMENT, _FORCED, _CONDITION, _TERMINAL, _TRAFFIC = range(5)
_REPLACEMENTS, _FAILURES, _TREATMENTS, _REFUSED, _AVAILABILITY = range(5, 10)
_ASSETS_A_THREAD = 20_000


class PortfolioSimulator(Simulator["PortfolioModel"]):
    """After the last year a copy stays as it is, at no cost, until it is reset.

    A failure is a move into the worst level, and availability the share of size outside it.
    """

    costs = ("treatment_cost", "forced_cost", "condition_cost", "terminal_cost", "traffic_cost")
    events = ("replacements", "failures", "treatments", "refused")
    gauges = ("availability",)

    def __init__(self, model: "PortfolioModel", copies: int) -> None:
        work = f"Simulating {copies:,} copies of {model.n_components:,} assets"
        entries = model.n_components * (model.tables.width + 3)
        require_memory(24 * copies * entries, work, "Lower num_envs.")
        super().__init__(model, copies)
        self._work = np.zeros((copies, model.n_components), np.int64)
        self._costs = np.zeros(self._work.shape)
        self._spent = np.zeros(copies)
        allowances = model.allowances[model.periods]
        self._margins = ROUNDING * allowances
        renewed = model.closes_period & (np.arange(model.years) < model.years - 1)
        self._lengths = [(0,) * count for count in model.tables.readings.shape[1:]]
        self._renewals = np.where(renewed, np.roll(allowances, -1), -1.0)

    @property
    def known(self) -> Array:
        """The observation, then this year's draw for the order of funding, which no agent sees.

        A scorer needs it to tell which requests will be funded.
        """
        return np.column_stack([self.state, self._funding_draws()])

    def restart(self, copies: Copies, start: Array | None) -> None:
        if start is not None:
            self.state[copies] = start
            return
        model, rows = self.model, np.arange(len(self.state))[copies]
        _begin(self.state, rows, self.keys, model.tables, model.start_levels, model.start_ages,
               model.allowances[0])  # fmt: skip

    def advance(self, actions: Array) -> None:
        model, ledger = self.model, self.ledger
        self._work[:] = actions
        settle(self.state, self._funding_draws(), self._margins, model.tables, self._work,
               self._spent, ledger[_REFUSED])  # fmt: skip
        if model.traffic is not None:
            running = self.state[:, -2] < model.years
            ledger[_TRAFFIC] = model.traffic.costs(self._work) * running

        def some(first: int, stop: int) -> None:
            _advance(first, stop, self.state, self._work, self._spent, self.keys, self.time,
                     self.terminated, self.rewards, ledger, self._costs, model.tables,
                     self._renewals, model.discount, *self._lengths)  # fmt: skip

        run_in_chunks(some, len(actions), grain=max(_ASSETS_A_THREAD // model.n_components, 1))

    def details(self) -> dict[str, Array]:
        return {"work": self._work, "component_costs": self._costs}

    def _funding_draws(self) -> Array:
        bits = fork_each(fork_each(self.keys, self.time), np.zeros_like(self.time))
        return (bits >> np.uint64(12)) * 2.0**-52


@kernel
def _begin(
    state: Floats, rows: Ints, keys: Keys, tables: Tables, levels: Ints, ages: Ints, money: float
) -> None:
    start, readings, width = tables.start, tables.readings, tables.width
    n, believed = len(levels), readings.shape[1]
    for row in rows:
        key = fork(keys[row], -1)
        for i in range(n):
            kind, place, rating = tables.types[i], i * width, levels[i]
            if rating < 0:
                rating = draw(start[kind], uniform(key, 2 * i))
            if believed:
                rating = draw(readings[0, rating], uniform(key, 2 * i + 1))
                belief = state[row, place + 1 : place + 1 + believed]
                for level in range(believed):
                    belief[level] = start[kind, level] if levels[i] < 0 else level == levels[i]
                condition(belief, readings[0, :, rating])
            state[row, place + tables.age_column] = min(ages[i], tables.transitions.shape[1] - 1)
            state[row, place + tables.streak_column] = rating == tables.worst_rating[kind]
            state[row, place] = rating  # last, since a column that is left out has place 0
        state[row, n * width], state[row, n * width + 1] = 0.0, money


@kernel(fastmath={"contract", "nnan", "nsz"})
def _advance(
    first_copy: int,
    stop: int,
    state: Floats,
    work: Ints,
    spent: Floats,
    keys: Keys,
    time: Ints,
    terminated: Array,
    rewards: Floats,
    ledger: Floats,
    costs: Floats,
    tables: Tables,
    renewals: Floats,
    discount: float,
    believed: tuple[int, ...],
    readable: tuple[int, ...],
) -> None:
    """The last two are as long as a belief and the readings, so the compiler unrolls those.

    A copy's year is several short loops over its assets, as the processor overlaps their turns.
    """
    # Unsigned indices spare numba its check for negative ones, and flat arrays have fixed strides.
    u: Any = np.uint64
    types, sizes = tables.types, tables.sizes
    worsts, worst_ratings = tables.worst, tables.worst_rating
    flat, moves = state.reshape(-1), tables.transitions.reshape(-1)
    prices, readings = tables.treatment_cost.reshape(-1), tables.readings.reshape(-1)
    condition_cost = tables.condition_cost.reshape(-1)
    terminal_cost = tables.terminal_cost.reshape(-1)
    n, width, oldest = u(len(sizes)), u(tables.width), tables.transitions.shape[1] - 1
    age_column, streak_column = u(tables.age_column), u(tables.streak_column)
    ages, choices = u(oldest + 1), u(tables.transitions.shape[2])
    levels = u(len(believed)) if len(believed) else u(tables.transitions.shape[3])
    outcomes, forced_after, replacement = u(len(readable)), tables.forced_after, tables.replacement
    worn, evidence = np.empty(n * u(len(believed))), np.empty(n * outcomes)
    draws, paid, suffered, ratings = np.empty(n), np.empty(n), np.empty(n), np.empty(n, np.uint64)
    whole = 0.0
    for i in range(n):
        whole += sizes[i]

    for copy in range(u(first_copy), u(stop)):
        row = copy * u(state.shape[1])
        period, year = fork(keys[copy], time[copy]), int(flat[row + n * width])
        running, last = year < len(renewals), year == len(renewals) - 1
        live = n if running else u(0)
        treating = forcing = suffering = ending = failures = down = 0.0
        replacements = treatments = 0
        for i in range(live):
            draws[i] = uniform(period, i + u(1))

        for i in range(live):  # the year's prices, and the wear
            place, kind, treatment = row + i * width, u(types[i]), u(work[copy, i])
            age = u(int(flat[place + age_column])) if age_column else u(0)
            matrix = ((kind * ages + age) * choices + treatment) * levels * levels
            own, worst = (kind * choices + treatment) * levels, u(worsts[kind])
            if len(believed):
                first, price, burden = place + u(1), 0.0, 0.0
                for level in range(levels):
                    price += flat[first + level] * prices[own + level]
                    burden += flat[first + level] * condition_cost[kind * levels + level]
                multiply(flat, first, moves, matrix, believed, believed, worn, i * levels)
                stays = moves[matrix + worst * levels + worst]
                failures += worn[i * levels + worst] - flat[first + worst] * stays
            else:
                level, rating, total = u(flat[place]), u(0), 0.0
                price, burden = prices[own + level], condition_cost[kind * levels + level]
                for after in range(levels):
                    chance = moves[matrix + level * levels + after]
                    rating = after if (total <= draws[i]) & (chance > 0) else rating
                    total += chance
                ratings[i] = rating
                failures += (rating == worst) & (level != worst)
                down += sizes[i] * (rating == worst)
            paid[i], suffered[i] = price, burden

        if len(believed):
            for i in range(live):  # the chance of each reading
                likelihood, to = u(work[copy, i]) * levels * outcomes, i * outcomes
                multiply(worn, i * levels, readings, likelihood, believed, readable, evidence, to)
            for i in range(live):  # the reading
                rating, total = u(0), 0.0
                for reading in range(outcomes):
                    chance = evidence[i * outcomes + reading]
                    rating = reading if (total <= draws[i]) & (chance > 0) else rating
                    total += chance
                ratings[i] = rating
            for i in range(live):  # Bayes' rule
                first, scale = row + i * width + u(1), 1 / evidence[i * outcomes + ratings[i]]
                likelihood = u(work[copy, i]) * levels * outcomes + ratings[i]
                for level in range(levels):
                    chance = worn[i * levels + level] * readings[likelihood + level * outcomes]
                    flat[first + level] = min(chance * scale, 1.0)
                down += sizes[i] * flat[first + u(worsts[u(types[i])])]

        for i in range(live):  # the bill, the age and the streak
            place, kind, treatment, size = row + i * width, u(types[i]), work[copy, i], sizes[i]
            price, streak = paid[i], flat[place + streak_column] if streak_column else 0.0
            if 0 < forced_after <= streak:
                price = prices[(kind * choices + u(treatment)) * levels + u(worsts[kind])]
                forcing, streak = forcing + size * price, 0.0
            else:
                treating += size * price
            suffering += size * suffered[i]
            costs[copy, i] = size * (price + suffered[i])
            replacements += treatment == replacement
            treatments += treatment > 0
            age = min(int(flat[place + age_column]) + 1, oldest)
            flat[place + age_column] = 0 if treatment == replacement else age
            flat[place + streak_column] = (streak + 1) * (ratings[i] == u(worst_ratings[kind]))
            flat[place] = np.int64(ratings[i])  # last, since a column that is left out has place 0

        for i in range(n if last else u(0)):  # the terminal cost
            first, owed = row + i * width + u(1), u(types[i]) * levels
            for level in range(levels):
                chance = flat[first + level] if len(believed) else 1.0 * (level == ratings[i])
                ending += sizes[i] * chance * terminal_cost[owed + level]
                costs[copy, i] += discount * sizes[i] * chance * terminal_cost[owed + level]
        for i in range(live, n):
            costs[copy, i] = 0.0

        if running:
            left = max(flat[row + n * width + u(1)] - spent[copy], 0.0)
            flat[row + n * width + u(1)] = left if renewals[year] < 0 else renewals[year]
            flat[row + n * width] = year + 1
        terminated[copy] = last or not running
        time[copy] += 1
        ending *= discount
        rewards[copy] = 0.0 - treating - forcing - suffering - ending - ledger[_TRAFFIC, copy]
        ledger[_TREATMENT, copy] = treating
        ledger[_FORCED, copy] = forcing
        ledger[_CONDITION, copy] = suffering
        ledger[_TERMINAL, copy] = ending
        ledger[_REPLACEMENTS, copy] = replacements
        ledger[_FAILURES, copy] = failures
        ledger[_TREATMENTS, copy] = treatments
        ledger[_AVAILABILITY, copy] = 1 - down / whole
