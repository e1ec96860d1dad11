"""Every method of `exact` against its default, on generated K-out-of-N systems (cf. Table 1)."""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np

from cbm_harness import make_agent
from timing import report

SETTINGS: list[dict[str, Any]] = [
    {},
    {"extrapolate": False},
    {"damping": 1.0},
    {"damping": 0.7},
    {"start": "above"},
    {"start": "below"},
    {"start": "random"},
    {"start": "multigrid"},
    {"stopping": "supremum"},
    {"method": "modified-policy-iteration"},
    {"method": "policy-iteration"},
    {"update": "gauss-seidel"},
    {"update": "over-relaxed"},
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--components", type=int, default=4)
    parser.add_argument("--instances", type=int, default=8)
    options = parser.parse_args()
    for env_id in ("cbm/KOutOfN-v0", "cbm/KOutOfNAge-v0"):
        print(f"{env_id}: mean sweeps, and mean time against the default")
        seeds, default = range(options.instances), None
        envs = [gym.make(env_id, n_components=options.components, instance_seed=s) for s in seeds]
        for settings in SETTINGS:
            if "Age" in env_id and settings.get("start") == "multigrid":
                continue
            agents = [make_agent("exact", env, **settings).fit() for env in envs]
            again = range(3 * (agents[0].fit_seconds < 0.05 or default is None))
            seconds = np.array(
                [min([a.fit_seconds, *(a.fit().fit_seconds for _ in again)]) for a in agents]
            )
            default = seconds if default is None else default
            sweeps, failed = (
                np.mean([a.sweeps for a in agents]),
                sum(not a.converged for a in agents),
            )
            what = f"  {settings or 'default'}" + f", {failed} did not converge" * (failed > 0)
            report(what, f"{sweeps:.0f} sweeps, {np.mean(seconds / default):.1f}×")


if __name__ == "__main__":
    main()
