"""The railway paper's studies, as Markdown tables. Name some of: errors, samples, groups."""

import sys
from collections.abc import Iterable, Iterator

import gymnasium as gym
import numpy as np

from cbm_envs import evaluate
from cbm_harness import make_agent

PAPER = {"basis": "paper", "sampling": "uniform", "samples": 3**10}
METHODS = {
    "default": {},
    "paper's basis": PAPER,
    "paper's basis and projection": PAPER | {"projection": "paper"},
}
Rows = Iterator[Iterable[object]]


def errors() -> Rows:
    """Figure 1. Each cell has the value error, the policy's loss from all new, and the time."""
    yield "Sections", "`exact`", *METHODS, "default at γ = 0.95"
    make_agent("fvi", gym.make("cbm/Railway-v0")).fit()  # loads the kernels
    make_agent("exact", gym.make("cbm/Railway-v0")).fit()
    for n in range(4, 11):
        states = np.indices((3,) * n).reshape(n, -1).T
        cells = []
        for discount, methods in [(0.8, list(METHODS.values())), (0.95, [{}])]:
            env = gym.make("cbm/Railway-v0", n_components=n, discount=discount)
            exact = make_agent("exact", env, tolerance=1e-6).fit()
            cells = cells or [f"{exact.fit_seconds * 1e3:.0f} ms"]
            optimal = exact.state_values(states)
            for settings in methods:
                agent = make_agent("fvi", env, **settings).fit()
                error = np.abs(agent.state_values(states) - optimal).max() / np.abs(optimal).max()
                loss = abs(exact.policy_value(agent) / exact.exact_value() - 1)
                cells.append(f"{error:.1%}, {loss:.3%}, {agent.fit_seconds * 1e3:.0f} ms")
        yield n, *cells


def samples() -> Rows:
    """Figure 2a: the data that `fmbie` has used once 90% of the radii are right, over 3 seeds."""
    yield "Sections", "Steps", "Samples used", "Samples a section"
    for n in (10, 20, 30, 60):
        env, used = gym.make("cbm/RailwayLarge-v0", n_components=n), []
        for seed in range(3):
            agent = make_agent("fmbie", env, seed=seed, replan_every=1000)
            share = 0.0
            while share < 0.9:
                share = agent.learn(500)["agent/true_radius_share"]
            used.append((agent.steps_done, agent.samples_used))
        steps, counted = np.mean(used, axis=0)
        yield n, f"{steps:,.0f}", f"{counted:,.0f}", f"{counted / n:,.0f}"


def groups() -> Rows:
    """Table 3: a period's work on 30 sections, as learnt in 20,000 steps and as planned."""
    yield "`group_cost`", "`fmbie` groups", "`fmbie` repairs", "`fvi` groups", "`fvi` repairs"
    for group_cost in (0, 1, 2, 3, 4, 5, 6, 8, 10, 15):
        env = gym.make("cbm/RailwayLarge-v0", group_cost=group_cost)
        agents = [make_agent("fmbie", env, steps=20_000), make_agent("fvi", env)]
        counts = [evaluate(agent.fit(), env, 20, horizon=1000).counts for agent in agents]
        yield group_cost, *(f"{c[key] / 1000:.2f}" for c in counts for key in ("groups", "repairs"))


def main() -> None:
    studies = {study.__name__: study for study in (errors, samples, groups)}
    if unknown := set(sys.argv[1:]) - studies.keys():
        sys.exit(f"Unknown study {unknown.pop()!r}. Choose from: {', '.join(studies)}.")
    for name in sys.argv[1:] or studies:
        print(f"\n{studies[name].__doc__}\n")
        for number, row in enumerate(studies[name]()):
            cells = list(map(str, row))
            print(f"| {' | '.join(cells)} |", flush=True)
            if number == 0:
                print("| --- " * len(cells) + "|")


if __name__ == "__main__":
    main()
