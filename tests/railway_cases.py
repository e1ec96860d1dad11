"""Random small railways, and their explicit matrices written straight from the paper."""

from functools import reduce
from itertools import groupby, product

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st


def random_railway(seed, n, levels, largest_radius, **arguments):
    rng = np.random.default_rng(seed)
    shapes = [(levels - 1,) * (2 * r + 1) for r in rng.integers(largest_radius + 1, size=n)]
    tables = [rng.dirichlet(np.full(levels, 0.4), shape) for shape in shapes]
    for table in tables:  # new sections mostly stay new, so that repairs can pay
        new = np.moveaxis(table, table.ndim // 2 - 1, 0)[0]
        new[:] = 0.3 * new + 0.7 * np.eye(levels)[0]
    return gym.make(
        "cbm/Railway-v0",
        law=tables,
        repair_prob=rng.uniform(0.3, 1, n),
        preventive_cost=rng.uniform(0, 2, n),
        corrective_cost=rng.uniform(5, 30, n),
        **arguments,
    )


@st.composite
def small_railways(draw):
    levels = draw(st.sampled_from([3, 3, 4, 2]))
    return random_railway(
        draw(st.integers(0, 10**6)),
        draw(st.sampled_from([3, 2, 1] if levels == 4 else [4, 3, 2, 1])),
        levels,
        draw(st.sampled_from([1, 2, 0])),
        crew=draw(st.sampled_from([2, 9, 1, 3, 0])),
        layout=draw(st.sampled_from(["ring", "line"])),
        group_cost=draw(st.sampled_from([3, 0, 0.5])),
        discount=draw(st.sampled_from([0.8, 0.95])),
    )


def served(model, state, action):
    asked = [k for k, level in enumerate(state) if action[k] and 0 < level < model.levels - 1]
    return asked[: model.crew]


def cost(model, state, action):
    n, repaired = len(state), served(model, state, action)
    runs = [key for key, _ in groupby(k in repaired for k in range(n))]
    groups = sum(runs) - (model.layout == "ring" and len(runs) > 1 and runs[0] and runs[-1])
    failed = [k for k in range(n) if state[k] == model.levels - 1]
    parts = model.preventive_cost[repaired].sum() + model.corrective_cost[failed].sum()
    return parts + groups * model.group_cost


def maintenance_outcomes(model, state, action):
    """Each state just after maintenance, with its probability."""
    repaired = served(model, state, action)
    for successes in product((False, True), repeat=len(repaired)):
        after, chance = [level % (model.levels - 1) for level in state], 1.0
        for k, success in zip(repaired, successes, strict=True):
            after[k] *= not success
            chance *= model.repair_prob[k] if success else 1 - model.repair_prob[k]
        yield tuple(after), chance


def wear_rows(model, after):
    """Each section's distribution of its next level."""
    n, rows = len(after), []
    for k, table in enumerate(model.wear):
        radius = (table.ndim - 2) // 2
        places = range(k - radius, k + radius + 1)
        around = [after[p % n] if model.layout == "ring" or 0 <= p < n else 0 for p in places]
        rows.append(table[tuple(around)])
    return rows


def all_states(model):
    return np.array(list(product(range(model.levels), repeat=model.n_components)))


def explicit(model):
    """All states, all actions, rewards (state, action) and transitions (state, action, state)."""
    n, states = model.n_components, all_states(model)
    actions = np.array(list(product((0, 1), repeat=n)))
    worn = {
        z: reduce(np.kron, wear_rows(model, z)) for z in product(range(model.levels - 1), repeat=n)
    }
    rewards = np.zeros((len(states), len(actions)))
    transitions = np.zeros((*rewards.shape, len(states)))
    for (s, state), (a, action) in product(enumerate(states.tolist()), enumerate(actions.tolist())):
        rewards[s, a] = -cost(model, state, action)
        for after, chance in maintenance_outcomes(model, state, action):
            transitions[s, a] += chance * worn[after]
    return states, actions, rewards, transitions


def action_numbers(actions):
    return actions @ 2 ** np.arange(actions.shape[1])[::-1]
