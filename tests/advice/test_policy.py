"""What a work order says of its policy, of due dates, and of many alike components."""

import itertools
import math
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from gymnasium.spaces import MultiBinary, MultiDiscrete
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gamma

import cbm_envs
from cbm_baselines import Agent
from cbm_envs.hidden import INSPECT
from cbm_envs.inspected import InspectedModel
from cbm_envs.k_out_of_n import KOutOfNModel
from cbm_envs.safety_critical import SafetyCriticalModel
from cbm_envs.system_files import Cuts, SystemFile, Wear
from cbm_harness import advise, make_agent
from cbm_harness.advice.due_dates import periods_until
from planning_cases import NAMES, WEAR, fleet, rated, today
from records_cases import EXAMPLES


def by_age(ages=20, count=4):
    """A level for each thousand miles, with a small risk of failing."""
    matrix = 0.99 * np.eye(ages + 1, k=1)
    matrix[-2, -2], matrix[:, -1] = 0.99, [0.01] * ages + [1]
    scale = Cuts((*range(1000, 1000 * ages, 1000), math.inf), "higher")
    return SystemFile(fleet(NAMES[:count], matrix), scale, period=1000, records={"time": "Miles"})


def test_a_rule_is_stated_in_the_owners_units_with_due_dates():
    miles = pd.DataFrame({"unit": NAMES[:4], "age": [0, 4000, 12_000, 14_500]})
    rule = {"agent": "two-threshold", "agent_kwargs": {"thresholds": [11, 15]}}
    order = advise(by_age().make(), miles, **rule)
    assert order.policy == "Replace at 15,000 miles, or from 11,000 miles during a visit."
    assert order.to_frame().due_in.tolist() == [15, 11, 3, 1]
    assert order.to_frame().earliest_in.tolist() == [11, 7, 0, 0]
    assert order.policy in order.summary()
    assert order.to_csv().splitlines()[1].endswith(",15,11")


def test_due_dates_are_on_the_calendar():
    state = today([0, 1, 2], date="2026-01-01")
    file = rated(fleet(NAMES[:3]), period=30, period_unit="days")
    order = advise(file.make(), state, agent="two-threshold", agent_kwargs={"thresholds": [2, 2]})
    assert order.policy == "Replace at poor."
    days = [30 * median(level, 2) for level in range(3)]
    assert order.to_frame().due.tolist() == [str(date(2026, 1, 1) + timedelta(x)) for x in days]


def median(level, threshold):
    reached = (np.linalg.matrix_power(WEAR, t)[level, threshold:].sum() for t in range(99))
    return next(t for t, chance in enumerate(reached) if chance >= 0.5)


@given(st.lists(st.integers(0, 3), min_size=6, max_size=6), st.integers(1, 3))
def test_the_time_to_a_threshold_is_its_median(levels, threshold):
    found = periods_until(fleet(), np.array(levels), np.full(6, threshold))
    assert found.tolist() == [median(level, threshold) for level in levels]


class Pairs(Agent):
    """Replaces fair components when there are exactly two, and poor ones always."""

    def act(self, seen):
        return 1 * ((seen >= 2) | (seen == 1) & ((seen == 1).sum(axis=1, keepdims=True) == 2))


class Odd(Agent):
    """Replaces a poor component unless its neighbour is fair."""

    def act(self, seen):
        return 1 * ((seen >= 2) & (np.roll(seen, 1, axis=1) != 1))


@pytest.mark.parametrize("count", [4, 40])
def test_no_sentence_is_given_that_is_not_true(count):
    names = tuple(map(str, range(count)))
    env, state = rated(fleet(names)).make(), today([0] * count, names)
    sampled = " That held in all 5,000 states that were tried." * (count == 40)
    three = make_agent("three-threshold", env, thresholds=[1, 2, 3]).fit()
    assert [advise(env, state, agent=x).policy for x in (three, Pairs(env), Odd(env))] == [
        "Replace on failure, or from fair during a visit. Several worn components can also call a "
        f"visit together.{sampled}",
        f"Replace at poor, or from fair depending on the others.{sampled}",
        f"Replace on failure, or from poor depending on the others.{sampled}",
    ]


def test_a_fleet_without_a_plain_rule_is_dated_by_its_joint_chain():
    env = rated(fleet(NAMES[:2])).make()
    states = np.array(list(itertools.product(range(4), repeat=2)))
    replaced = Pairs(env).act(states) | (states == 3)
    left = (states * (1 - replaced)) @ [4, 1]
    order = advise(env, today([0, 1]), agent=Pairs(env)).to_frame()
    for i, due in enumerate(order.due_in):
        moves = np.kron(WEAR, WEAR)[left] * (1 - replaced[:, [i]])
        before, after = (np.linalg.matrix_power(moves, t)[1].sum() for t in (due, due + 1))
        assert before > 0.45 and after < 0.55  # the chances of still waiting, to 3 standard errors
    assert order.earliest_in.isna().all()


class Parity(Agent):
    """Replaces one worn component, chosen by the sum of the levels."""

    def act(self, seen):
        return (seen > 0) * (np.arange(4) == seen.sum(axis=1, keepdims=True) % 4)


def test_no_sentence_is_given_that_says_nothing():
    env = rated(fleet(NAMES[:4])).make()
    assert advise(env, today([0] * 4), agent=Parity(env)).policy is None


def example(name, **arguments):
    path = EXAMPLES / "systems" / name
    return advise(path.with_suffix(".toml"), path.with_suffix(".csv"), **arguments)


def test_the_optimum_of_life_limited_parts_is_stated_as_a_search_of_all_states_finds_it():
    lives = [9, 7, 6]
    model = SafetyCriticalModel(
        lifetimes=lives, prices=[3, 2, 1], visit_cost=5, emergency_prob=0.1, names=NAMES[:3]
    )
    agent = make_agent("exact", cbm_envs.make(model)).fit()
    states = np.array(list(itertools.product(*map(range, lives))))
    replaced = agent.predict(model.observe(states))[0] == 1
    state = pd.DataFrame({"part": NAMES[:3], "remaining life": [5, 4, 3]})
    always = [states[~replaced[:, i], i].min() - 1 for i in range(3)]
    sometimes = [states[replaced[:, i], i].max() for i in range(3)]
    assert (always, sometimes) == ([2, 2, 2], [4, 4, lives[2] - 1])
    assert advise(model, state, agent=agent).policy == (
        "In the shop, replace A and 1 like it at a remaining life of 2, or from a remaining life "
        "of 4 depending on the others; C at a remaining life of 2, or in any condition depending "
        "on the others."
    )


def pipes(**changes):
    values = {"k": 2, "shape": [2, 2], "rate": 10, "failure_limit": 4, "levels": 8}
    costs = {"preventive_cost": 1, "corrective_cost": 5, "setup_cost": 2, "failure_cost": 9}
    return KOutOfNModel(names=NAMES[:2], **values | costs | changes)


def test_gamma_wear_is_due_when_its_distribution_says():
    env = SystemFile(pipes(observe="wear"), Wear(12, "lower")).make()
    state = pd.DataFrame({"pipe": NAMES[:2], "thickness": [11.9, 10.1]})
    order = advise(env, state, agent="two-threshold", agent_kwargs={"thresholds": [6, 6]})
    assert order.policy.startswith("Replace at a reading of 9. That held in all 5,000 states")
    below = gamma.cdf([[2.9], [1.1]], 2 * np.arange(1, 40), scale=0.1)
    assert order.to_frame().due_in.tolist() == (1 + (below > 0.5).sum(axis=1)).tolist()


class Fussy(Agent):
    """Its threshold lies within a level."""

    def act(self, seen):
        return 1 * (seen >= 2.75)


def test_a_sentence_holds_between_the_levels_too():
    env, state = cbm_envs.make(pipes(observe="wear")), pd.DataFrame({"pipe": ["A", "B"], "wear": 0})
    said = advise(env, state, agent=Fussy(env)).policy
    assert said.startswith("Replace at a wear of 3, or from a wear of 2.5 in some states.")


def test_a_component_that_is_never_replaced_is_said_to_be_and_has_no_date():
    order = example("k-out-of-n")
    assert order.policy.endswith("; South at no level.")
    assert order.to_frame().due_in.isna().tolist() == [False, False, True]
    assert any("No due date was found for 1 of the 3" in note for note in order.notes)


def test_hidden_wear_is_due_when_its_belief_next_calls_for_an_inspection():
    class Wary(Agent):
        def act(self, seen):
            return INSPECT * (self.model.beliefs_of(seen)[..., 0] < 0.3)

    model = InspectedModel(
        k=1, transitions=(WEAR,), readings=(np.eye(4),), start=(np.eye(4)[0],), names=("A",),
        replacement_cost=20, inspection_cost=1, monitoring="none",
    )  # fmt: skip
    env, state = cbm_envs.make(model), pd.DataFrame({"unit": ["A"], "reading": ["new"]})
    order = advise(env, state, agent=Wary(env))
    assert order.policy is None
    assert order.to_frame().due_in.tolist() == [math.ceil(math.log(0.3, WEAR[0, 0]))]


def test_a_defined_system_is_followed_until_it_ends():
    class Timed(Agent):
        def act(self, seen):
            return 1 * (seen == [3, 9])

    def step(state, action, chance):
        return state + 1, 1.0

    spaces = MultiDiscrete([10, 10]), MultiBinary(2)
    model = cbm_envs.define(step, *spaces, terminal=lambda state: state[0] == 6)
    state = pd.DataFrame({"unit": model.state_layout.names, "level": [1, 1]})
    order = advise(model, state, agent=Timed(cbm_envs.make(model)))
    assert order.policy is None
    assert order.to_frame().due_in.tolist() == [2, pd.NA]


def test_a_life_limit_is_due_in_time_units_though_steps_run_from_visit_to_visit():
    model = SafetyCriticalModel(lifetimes=[90_000, 50], prices=1, visit_cost=5, emergency_prob=0.1)
    state = pd.DataFrame({"part": model.names, "remaining life": [3000, 37]})
    order = advise(model, state, agent="run-to-failure")
    assert order.policy.startswith("In the shop, replace on expiry.")
    assert order.to_frame().due_in.tolist() == [3000, 37]


def test_equal_bars_do_not_fill_the_chart():
    names = tuple(f"B{i}" for i in range(200))
    levels = pd.DataFrame({"unit": names, "level": [3] * 141 + [2] * 50 + [1] * 8 + [0]})
    axes = advise(cbm_envs.make(fleet(names)), levels, agent="run-to-failure").plot().axes[0]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([1, 0.4, 0.1, 0])
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == ["B0 and 140 more", "B141 and 49 more", "B191 and 7 more", "B199"]
