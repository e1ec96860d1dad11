"""How fast `fvi` plans and acts, against enumerating the crew's choices."""

import time
from itertools import combinations

import gymnasium as gym
import numpy as np

from cbm_harness import make_agent
from timing import best_seconds, in_fresh_process, report


def plan(n: int, alike: bool) -> tuple[float, float]:
    """The seconds that planning takes on the clock, and on all cores together."""
    prices = 2.0 if alike else np.linspace(1.5, 2.5, n)
    env = gym.make("cbm/RailwayLarge-v0", n_components=n, preventive_cost=prices)
    agent, began = make_agent("fvi", env), time.process_time()
    return agent.fit().fit_seconds, time.process_time() - began


def main() -> None:
    plan(8, True)  # fills the kernel cache
    for n, target in [(30, "2 s"), (1000, "60 s")]:
        for alike in (True, False):
            (seconds, work), gigabytes = in_fresh_process(plan, n, alike)
            kind = "identical" if alike else "different"
            figures = f"{seconds:.2f} s, {work:.2f} s, {gigabytes:.2f} GB"
            report(f"fvi, {n:,} {kind} sections: time, processor time, memory", figures, target)

    for n in (30, 300, 3000):
        agent = make_agent(
            "fvi", gym.make("cbm/RailwayLarge-v0", n_components=n), samples=100
        ).fit()
        states = np.random.default_rng(0).integers(3, size=(30_000 // n, n))
        [seconds] = best_seconds(lambda agent=agent, states=states: agent.predict(states))
        report(
            f"the best action, {n:,} sections", f"{seconds / states.size * 1e9:.0f} ns a section"
        )

    agent = make_agent("fvi", gym.make("cbm/RailwayLarge-v0")).fit()
    state = np.random.default_rng(0).integers(3, size=30)
    worn = np.flatnonzero(state == 1)
    subsets = np.array([np.isin(range(30), s) for k in range(6) for s in combinations(worn, k)])
    ours, listed = best_seconds(
        lambda: agent.predict(state), lambda: agent.action_values(state, subsets).argmax(), calls=20
    )
    report(
        f"  against valuing all {len(subsets)} choices in one state of 30", f"{listed / ours:.0f}×"
    )


if __name__ == "__main__":
    main()
