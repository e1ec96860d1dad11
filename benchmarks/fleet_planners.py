"""The exact optimum of 150 bearings against plain NumPy, and how cw-mdp scales."""

import time

import gymnasium as gym
import numpy as np
from scipy.stats import binom

from cbm_harness import make_agent
from timing import best_seconds, in_fresh_process, report


def solve_bearings(n: int) -> tuple[float, float]:
    env = gym.make("cbm/Fleet-v0", n_components=n)
    began = time.perf_counter()
    return make_agent("exact", env).fit().exact_value(), time.perf_counter() - began


def solve_with_numpy(n: int) -> tuple[float, float]:
    """The same method on a dense cube of the counts at levels 1, 2 and 3."""
    began = time.perf_counter()
    a, b, c = np.ogrid[: n + 1, : n + 1, : n + 1]
    valid, k = a + b + c <= n, np.arange(n + 1)
    slow, fast = (binom.pmf(k, k[:, None], p) for p in (0.1429, 0.2))
    values = np.zeros(valid.shape)
    while True:
        first, second, keep = (np.zeros(valid.shape) for _ in range(3))
        new = np.maximum(n - a - b - c, 0)
        for m in range(n + 1):
            first[: n + 1 - m] += slow[new[: n + 1 - m], m] * values[m:]
        for m in range(n + 1):
            second[m:, : n + 1 - m] += slow[m:, m, None, None] * first[: n + 1 - m, m:]
        for m in range(n + 1):
            keep[:, m:, 0] += 0.95 * fast[m:, m] * second[:, : n + 1 - m, m]
        keep = keep[:, :, :1]
        price = 200 * (a + b)
        visit = np.maximum.accumulate(np.maximum.accumulate(keep + price, 0), 1) - price - 800
        backed_up = np.where(c > 0, visit - 1000 * c, np.maximum(keep, visit)) * valid
        change, values = (backed_up - values)[valid], backed_up
        if 19 * np.ptp(change) < 1e-3:
            return values[0, 0, 0] + 9.5 * (
                change.min() + change.max()
            ), time.perf_counter() - began


def main() -> None:
    solve_bearings(3)  # fills the kernel cache
    (value, seconds), gigabytes = in_fresh_process(solve_bearings, 150)
    report(
        f"exact, 150 bearings ({value:.3f})", f"{seconds:.1f} s, {gigabytes:.2f} GB", "10 s, 1 GB"
    )
    peer_value, peer_seconds = solve_with_numpy(150)
    report(f"  against plain NumPy ({peer_value:.3f})", f"{peer_seconds / seconds:.0f}×")

    for n in (100, 1000, 10_000):
        env = gym.make("cbm/FleetHeterogeneous-v0", n_components=n)
        agent, levels = make_agent("cw-mdp", env), env.observation_space.sample()
        plan, act = best_seconds(agent.fit, lambda agent=agent, x=levels: agent.predict(x))
        report(f"cw-mdp, {n:,} components: plan; act", f"{plan * 1e3:.2f} ms; {act * 1e3:.3f} ms")


if __name__ == "__main__":
    main()
