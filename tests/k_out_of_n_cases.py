"""Random small K-out-of-N systems, and their explicit matrices written straight from the paper."""

from functools import reduce
from itertools import product

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st
from scipy.stats import gamma

CONDITION, AGE = "cbm/KOutOfN-v0", "cbm/KOutOfNAge-v0"


@st.composite
def small_systems(draw, ids=(CONDITION, AGE), theta=0.0):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = int(rng.integers(1, 4))
    env_id = draw(st.sampled_from(ids))
    own_ages = env_id == AGE and n < 3 and rng.random() < 0.5
    return gym.make(
        env_id,
        k=int(rng.integers(1, n + 1)),
        shape=rng.uniform(1.5, 3, n),
        rate=rng.uniform(2, 5, n),
        failure_limit=rng.uniform(0.7, 1.5, n),
        preventive_cost=rng.uniform(0, 60, n),
        corrective_cost=rng.uniform(10, 100, n),
        setup_cost=draw(st.sampled_from([30, 0, 200])),
        failure_cost=draw(st.sampled_from([1000, 40])),
        levels=None if own_ages else int(rng.integers(1, 10 - 2 * n + 1)),
        discount=draw(st.sampled_from([0.9, 0.5])),
        theta=theta,
        samples=500,
    )


def component_matrix(model, i):
    """Equation 2 for levels, and equation 4 for ages."""
    last, limit = model.failed_level[i], model.failure_limit[i]
    matrix = np.zeros((last + 1, last + 1))

    def below(wear, periods=1):
        return gamma.cdf(wear, periods * model.shape[i], scale=1 / model.rate[i]) if periods else 1

    for s in range(last):
        if model.observe != "age":
            matrix[s, s:last] = np.diff(below(np.arange(last - s + 1) * limit / last))
        elif s < last - 1:
            matrix[s, s + 1] = below(limit, s + 1) / below(limit, s)
    matrix[:, last] = 1 - matrix.sum(axis=1)
    return matrix


def wear_matrix(model, states):
    """Equation 3, or else equations 10 and 15 on the model's estimated tables."""
    n, last = model.n_components, model.failed_level
    if not model.theta:
        return reduce(np.kron, [component_matrix(model, i) for i in range(n)])
    index = {tuple(state): s for s, state in enumerate(states)}
    wear = np.zeros((len(states), len(states)))
    for s, state in enumerate(states):
        if model.observe == "age":
            steps = [
                [last[i] if failing >> i & 1 else 1 for i in range(n)] for failing in range(2**n)
            ]
            chances = model.joint_table[s]
        else:
            steps, chances = states, model.joint_table.ravel()
        for following, chance in zip(np.minimum(state + steps, last), chances, strict=True):
            wear[s, index[tuple(following)]] += chance
    return wear


def explicit(model):
    """All states, all actions, rewards (state, action) and transitions (state, action, state)."""
    states = np.array(list(product(*(range(last + 1) for last in model.failed_level))))
    actions = np.array(list(product((0, 1), repeat=model.n_components)))
    index, wear = {tuple(state): s for s, state in enumerate(states)}, wear_matrix(model, states)
    rewards = np.zeros((len(states), len(actions)))
    transitions = np.zeros((*rewards.shape, len(states)))
    for (s, state), (a, action) in product(enumerate(states), enumerate(actions)):
        works = state < model.failed_level
        rewards[s, a] -= action @ np.where(works, model.preventive_cost, model.corrective_cost)
        rewards[s, a] -= model.setup_cost * action.any()
        rewards[s, a] -= model.failure_cost * (works.sum() < model.k)
        transitions[s, a] = wear[index[tuple(state * (1 - action))]]
    return states, actions, rewards, transitions
