"""Random small assets, and the paper's MDP written out state by state, apart from the product."""

from functools import cache
from itertools import product

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from cbm_envs.safety_critical import SafetyCriticalModel

_GAPS = st.lists(st.integers(0, 3), min_size=1, max_size=4).filter(any)
_LAWS = st.one_of(
    st.sampled_from([0.0, 0.05, 0.3, 1.0]).map(lambda p: {"emergency_prob": p}),
    _GAPS.map(lambda weights: {"emergency_gaps": np.array(weights) / sum(weights)}),
)


@st.composite
def assets(draw, contracts=(None,)):
    n = draw(st.sampled_from([2, 3, 1]))
    each = {"min_size": n, "max_size": n}
    return SafetyCriticalModel(
        lifetimes=draw(st.lists(st.sampled_from([4, 3, 5, 2, 1] + [7, 9] * (n < 3)), **each)),
        prices=draw(st.lists(st.sampled_from([1, 2.5, 0.3, 0]), **each)),
        visit_cost=draw(st.sampled_from([5, 1, 20, 0])),
        contract=draw(st.sampled_from(contracts)),
        **draw(_LAWS),
    )


def all_new(model):
    """A state is (remaining lives, in the shop, time since the last emergency)."""
    return tuple(model.lifetimes.tolist()), False, 0


def choices(model, state):
    lives, in_shop, _ = state
    return product(*([1] if life == 0 else [0, 1] if in_shop else [0] for life in lives))


def outcome(model, state, choice):
    """The cost of one time unit, and the chance of each next state."""
    lives, in_shop, clock = state
    cost = in_shop * model.visit_cost + np.dot(choice, model.prices)
    after = tuple((np.where(choice, model.lifetimes, lives) - 1).tolist())
    if model.emergency_gaps is None:
        risk, later = model.emergency_prob, 0
    else:
        risk, later = model.emergency_gaps[clock] / model.emergency_gaps[clock:].sum(), clock + 1
    following = [((after, True, 0), risk), ((after, 0 in after, later), 1 - risk)]
    return cost, [(target, chance) for target, chance in following if chance > 1e-12]


def least_average_cost(model):
    """The linear programme over the long-run shares of states and choices."""
    states, columns = [all_new(model)], []
    for state in states:
        for choice in choices(model, state):
            cost, following = outcome(model, state, choice)
            columns.append((state, cost, following))
            states += {target for target, _ in following} - set(states)
    row = {state: i for i, state in enumerate(states)}
    balance = np.zeros((len(states) + 1, len(columns)))
    for column, (state, _, following) in enumerate(columns):
        balance[[row[state], -1], column] = 1
        for target, chance in following:
            balance[row[target], column] -= chance
    costs = [cost for _, cost, _ in columns]
    return linprog(costs, A_eq=balance, b_eq=[0] * len(states) + [1]).fun


def least_totals(model):
    """A function of a state and the time left, by plain recursion."""

    @cache
    def total(state, left):
        if left == 0:
            return 0.0
        outcomes = (outcome(model, state, choice) for choice in choices(model, state))
        return min(
            cost + sum(chance * total(target, left - 1) for target, chance in following)
            for cost, following in outcomes
        )

    return total
