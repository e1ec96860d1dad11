"""Random small multi-state systems, and their explicit matrices by listing every outcome."""

from itertools import product

import numpy as np

from cbm_envs.pumps import MultiStateModel

# The levels of each wear process of each component.
SHAPES = [[[4]], [[3], [4]], [[3], [3]], [[2, 3], [3]], [[2, 2], [3, 2]], [[2], [3], [2]]]


def two_best(flows):
    return float(np.sort(flows)[-2:].sum() ** 0.9)


def random_model(seed, shape, structure="parallel", alike=False):
    rng = np.random.default_rng(seed)
    n, loads = len(shape), int(rng.integers(1, 4 if len(shape) < 3 else 3))
    each = None if alike else n
    may_heal = rng.random() < 0.3

    def process(levels):
        weights = rng.random((loads, levels, levels)) + 3 * np.eye(levels)
        weights = weights if may_heal else np.triu(weights)
        return weights / weights.sum(axis=-1, keepdims=True)

    transitions = [[process(levels) for levels in component] for component in shape]
    flows = -np.sort(-rng.integers(0, 6, (1 if alike else n, loads)))
    bars = rng.integers(0, 5, loads if alike else (sum(map(len, shape)), loads))
    return MultiStateModel(
        transitions=transitions[:1] * n if alike else transitions,
        flows=flows[0] if alike else flows,
        barred_from=bars if rng.random() < 0.5 else None,
        structure=structure,
        demand=rng.integers(0, flows[:, 0].min() + 2),
        income=rng.uniform(5, 40),
        bonus=rng.uniform(0, 5),
        shortfall_penalty=rng.uniform(0, 10),
        shortfall_rate=rng.uniform(0, 2),
        preventive_cost=rng.uniform(0, 20, each),
        corrective_cost=rng.uniform(10, 60, each),
        preventive_completion=rng.uniform(0.3, 1, each),
        corrective_completion=rng.uniform(0.1, 0.6, each),
        synergy=rng.uniform(0, 10),
        discount=0.9,
    )


def explicit(model):
    """All states and actions, with rewards (state, action) and (state, action, next state)."""
    sizes = [process.shape[-1] for wear in model.transitions for process in wear]
    states = list(product(*map(range, sizes)))
    actions = list(product(range(model.flows.shape[1] + 2), repeat=len(model.transitions)))
    index = {state: i for i, state in enumerate(states)}
    rewards = np.zeros((len(states), len(actions)))
    moves = np.zeros((*rewards.shape, len(states)))
    for (s, state), (a, action) in product(enumerate(states), enumerate(actions)):
        for chance, after, reward in outcomes(model, state, action):
            moves[s, a, index[after]] += chance
            rewards[s, a] += chance * reward
    return np.array(states), np.array(actions), rewards, moves


def outcomes(model, state, action):
    """Each way that a step can go: its probability, the next state and the reward."""
    works, options, start = [], [], 0
    for i, wear in enumerate(model.transitions):
        levels = state[start : start + len(wear)]
        bars = None if model.barred_from is None else model.barred_from[start : start + len(wear)]
        works.append(_work(wear, levels, bars, action[i]))
        options.append(_component_outcomes(model, i, levels, works[-1]))
        start += len(wear)
    flows = [0 if isinstance(w, str) else model.flows[i, w] for i, w in enumerate(works)]
    combine = {"parallel": sum, "series": min}.get(model.structure, model.structure)
    output = combine(np.array(flows, float))
    for joint in product(*options):
        chances, levels, events = zip(*joint, strict=True)
        if output < model.demand:
            reward = -model.shortfall_penalty - model.shortfall_rate * (model.demand - output)
        elif any(event == "fails" and flow for event, flow in zip(events, flows, strict=True)):
            reward = 0
        else:
            reward = model.income + model.bonus * all(work == 0 for work in works)
        ended = [i for i, event in enumerate(events) if event == "ends"]
        reward -= sum(getattr(model, f"{works[i]}_cost")[i] for i in ended)
        if any(works[i] == "preventive" for i in ended):
            reward += model.synergy * (len(ended) - 1)
        yield np.prod(chances), sum(levels, ()), reward


def _broken(wear, levels):
    return any(level == len(process[0]) - 1 for process, level in zip(wear, levels, strict=True))


def _work(wear, levels, bars, action):
    if _broken(wear, levels):
        return "corrective"
    loads = range(action, len(wear[0]))
    return next((j for j in loads if bars is None or all(levels < bars[:, j])), "preventive")


def _component_outcomes(model, i, levels, work):
    wear = model.transitions[i]
    if isinstance(work, str):
        chance = getattr(model, f"{work}_completion")[i]
        return [(chance, (0,) * len(wear), "ends"), (1 - chance, levels, None)]
    found = []
    for after in product(*(range(len(process[0])) for process in wear)):
        chance = np.prod([p[work, a, b] for p, a, b in zip(wear, levels, after, strict=True)])
        if chance:
            found.append((chance, after, "fails" if _broken(wear, after) else None))
    return found
