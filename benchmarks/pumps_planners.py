"""The exact optimum of two pumps against the paper's time and QuantEcon, and of four pumps."""

from functools import reduce
from itertools import product
from typing import Any

import gymnasium as gym
import numpy as np
from quantecon.markov import DiscreteDP
from scipy.sparse import csr_matrix

from cbm_baselines.pumps.factors import factorise
from cbm_harness import make_agent
from timing import best_seconds, report

PAPER_SECONDS = 270
TOLERANCE = 1e-4  # the paper's


def solve(env: gym.Env[Any, Any]) -> float:
    return make_agent("exact", env, tolerance=TOLERANCE).fit().exact_value()


def explicit(env: gym.Env[Any, Any]) -> dict[str, DiscreteDP]:
    """The joint matrix over the possible actions. Building it is not counted against QuantEcon."""
    model = env.unwrapped.model
    factors, pairs = factorise(model), []
    for s, state in enumerate(product(*map(range, factors.sizes))):
        possible = (np.unique(factors.work[i, level]) for i, level in enumerate(state))
        for a, work in enumerate(product(*possible)):
            where = (range(len(state)), work, state)
            reward = factors.settled[work] + factors.prize[work] * factors.survival[where].prod()
            pairs.append((s, a, reward, reduce(np.kron, factors.matrices[where])))
    states, actions, rewards, rows = map(np.array, zip(*pairs, strict=True))
    return {
        form: DiscreteDP(rewards, matrix, model.discount, states, actions)
        for form, matrix in (("dense", rows), ("sparse", csr_matrix(rows)))
    }


def main() -> None:
    env = gym.make("cbm/Pumps-v0")
    peers = {
        f"{method}, {form}": lambda dp=dp, method=method: dp.solve(
            method, epsilon=TOLERANCE, max_iter=10_000
        ).v[0]
        for form, dp in explicit(env).items()
        for method in ("policy_iteration", "modified_policy_iteration")
    }
    ours, *theirs = best_seconds(lambda: solve(env), *peers.values(), rounds=15)
    report(f"exact, 2 pumps ({solve(env):.3f})", f"{ours * 1e3:.1f} ms")
    report("  against the paper's 270 s", f"{PAPER_SECONDS / ours:,.0f}×", "10,000×")
    for (name, peer), seconds in zip(peers.items(), theirs, strict=True):
        report(f"  QuantEcon {name} ({peer():.3f})", f"{seconds / ours:.1f}×", "1×")

    for kind, cost in (("identical", 40), ("different", [40, 41, 42, 43])):
        four = gym.make("cbm/Pumps-v0", n_pumps=4, preventive_cost=cost)
        agent = make_agent("exact", four, tolerance=TOLERANCE).fit()
        report(f"exact, 4 {kind} pumps ({agent.exact_value():.3f})",
               f"{agent.fit_seconds:.1f} s", "10 s")  # fmt: skip


if __name__ == "__main__":
    main()
