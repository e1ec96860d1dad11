"""Random small fleets, and their explicit matrices written straight from the paper."""

from functools import reduce
from itertools import product

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st


@st.composite
def small_fleets(draw, identical=False):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = draw(st.integers(1, 4 if identical else 3))
    sizes = [draw(st.integers(2, 4)) for _ in range(1 if identical else n)]
    matrices = []
    for size in sizes:
        weights = rng.random((size, size)) * (rng.random((size, size)) < 0.8) + 0.01 * np.eye(size)
        weights = weights if draw(st.integers(0, 4)) == 0 else np.triu(weights)
        matrices.append(weights / weights.sum(axis=1, keepdims=True))
    return gym.make(
        "cbm/Fleet-v0",
        transitions=matrices * (n // len(sizes)),
        preventive_cost=rng.uniform(0, 300, len(sizes)).repeat(n // len(sizes)),
        corrective_cost=rng.uniform(100, 1000, len(sizes)).repeat(n // len(sizes)),
        setup_cost=draw(st.sampled_from([0, 50, 800])),
        discount=draw(st.sampled_from([0.5, 0.95])),
    )


def explicit(model):
    """All states, all actions, rewards (state, action) and transitions (state, action, state)."""
    states = np.array(list(product(*(range(len(matrix)) for matrix in model.transitions))))
    actions = np.array(list(product((0, 1), repeat=model.n_components)))
    rewards = np.zeros((len(states), len(actions)))
    transitions = np.zeros((*rewards.shape, len(states)))
    for (s, state), (a, action) in product(enumerate(states), enumerate(actions)):
        rows, visit = [], False
        for i, matrix in enumerate(model.transitions):
            failed = state[i] == len(matrix) - 1
            if failed or action[i]:
                rewards[s, a] -= model.corrective_cost[i] if failed else model.preventive_cost[i]
                visit = True
            rows.append(matrix[0 if failed or action[i] else state[i]])
        rewards[s, a] -= visit * model.setup_cost
        transitions[s, a] = reduce(np.kron, rows)
    return states, actions, rewards, transitions
