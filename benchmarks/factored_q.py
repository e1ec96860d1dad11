"""What `factored-q` reaches with its one set of settings, and what that costs.

    python benchmarks/factored_q.py [PART...] [--seeds 0 1 2] [--only SYSTEM...] [--folder DIR]

The parts are `challenge`, `others`, `untuned`, `portfolios`, `untuned-portfolios`, `ablation`,
`speed` and `curve`, which draws a figure with `plain-ppo`'s curves from the challenge's results in
`--baseline`. Planners and finished runs are kept in the folder, so delete its `runs.json` after
changing the learner. Times are processor time, and leave out scoring.
"""

import argparse
import json
import resource
import time
import tomllib
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
from matplotlib.figure import Figure

from cbm_envs import evaluate
from cbm_envs.scoring import quickest_form
from cbm_envs.support import plot_style
from cbm_harness import load_run, make_agent
from cbm_harness.benchmark.suite import find_suite
from cbm_harness.runs.events import read_curve
from timing import report

PROTOCOL = tomllib.loads(find_suite("challenge").read_text())
BUDGET = PROTOCOL["steps"]
CURVE_STEPS = [BUDGET // share for share in (100, 50, 20, 10, 5, 2)]
CURVE_EPISODES = 200
SPEED_STEPS = 30_000


@dataclass(eq=False)
class Case:
    """A system, the agent that its gap is measured from, and the most that the gap should be."""

    system: str
    reference: str
    episodes: int
    target: float | None = None
    arguments: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return " ".join([self.system, *(f"{k}={v}" for k, v in self.arguments.items())])

    @cached_property
    def env(self) -> gym.Env[Any, Any]:
        return gym.make(f"cbm/{self.system}-v0", **self.arguments)


CHALLENGE = [
    Case("FleetLarge", "exact", 1000, 0.3),
    Case("FleetMixed", "exact", 1000, 0.3),
    Case("FleetHeterogeneous", "lookahead", 2000, 0.5),
    Case("RailwayLarge", "fvi", 2000, 0.5),
    Case("SafetyCritical", "td-lambda", 100, 2),
    Case("Inspected", "belief-grid", 2000, 2, {"k": 1}),
    Case("FatigueLarge", "priced", 1000, 8),
]
OTHERS = [
    Case("Pumps", "exact", 200, 1),
    Case("KOutOfN", "exact", 2000, 1),
    Case("KOutOfNAge", "exact", 2000, 1),
    Case("SafetyCriticalSmall", "exact", 30, 1),
    Case("Railway", "exact", 1000, 1),
    Case("Fleet", "exact", 500, 1),
    Case("FleetHomogeneous", "exact", 200, 1),
]
UNTUNED = [
    Case("Fleet", "exact", 500, None, {"n_components": 35, "setup_cost": 3000, "discount": 0.98}),
    Case("Railway", "exact", 1000, None, {"n_components": 10, "crew": 2, "layout": "line"}),
    Case("SafetyCritical", "threshold", 100, None, {"visit_cost": 30, "emergency_prob": 0.03}),
]
PORTFOLIOS = [Case("Roads", "priced", 2000, 5), Case("Portfolio", "priced", 1000, 5)]
UNTUNED_PORTFOLIOS = [
    Case("RoadsLarge", "priced", 500),
    Case("Roads", "priced", 2000, None, {"map": "toy"}),
    Case("Portfolio", "priced", 1000, None, {"n_components": 50, "budget_period": 4, "years": 30}),
    Case("Roads", "priced", 1000, None, {"traffic": True}),
]
ABLATIONS = {
    "whole": {},
    "without the joint term": {"joint_term": False},
    "without the prefix search": {"search_rounds": 0},
    "without the learned vectors": {"learned_vectors": False},
}


@cache
def reference(case: Case) -> Any:
    agent = make_agent(case.reference, case.env)
    path = OPTIONS.folder / f"{case.name} {case.reference}.npz"
    if path.exists():
        agent.load(path)
    else:
        agent.fit().save(path)
    return agent


@cache
def yardstick(case: Case, episodes: int) -> Any:
    """The reference if it gives regrets, and otherwise its result on these episodes."""
    agent = reference(case)
    if getattr(agent, "judges", False):
        return agent
    return evaluate(agent, quickest_form(case.env, [agent]), episodes)


@cache
def own_regrets(case: Case, episodes: int) -> Any:
    """The reference, scored against its own bound."""
    return evaluate(reference(case), case.env, episodes, against=reference(case))


def gap(agent: Any, case: Case, episodes: int) -> tuple[float, float]:
    """In percent, with half the width of its 95% interval."""
    env = quickest_form(case.env, [agent])
    result = evaluate(agent, env, episodes, against=yardstick(case, episodes))
    found = result.gap
    if case.reference == "priced" and result.gap_method == "regret":  # that is from its bound
        found = result.gap_percent(own_regrets(case, episodes))
    assert found is not None
    return found.mean, found.ci95[1] - found.mean


def train(case: Case, seed: int, settings: dict[str, Any]) -> dict[str, Any]:
    agent = make_agent("factored-q", case.env, seed=seed, validation_episodes=1, **settings)
    drawn = case in CHALLENGE[:4] and seed == 0 and settings["steps"] == BUDGET
    due, curve, scoring = list(CURVE_STEPS), [], 0.0

    def watch(progress: Any) -> None:
        nonlocal scoring
        if due and progress.steps >= due[0]:
            due.pop(0)
            began = time.process_time()
            curve.append((progress.steps, gap(agent, case, CURVE_EPISODES)[0]))
            scoring += time.process_time() - began

    began = time.process_time()
    agent.fit(watcher=watch if drawn else None)
    seconds = time.process_time() - began - scoring
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    mean, margin = gap(agent, case, case.episodes)
    curve.append((agent.steps_done, mean))
    return {"gap": mean, "margin": margin, "seconds": seconds, "peak": peak, "curve": curve}


def run(case: Case, seed: int, **settings: Any) -> dict[str, Any]:
    """One run's figures, from the folder if it has them."""
    settings = {"steps": OPTIONS.steps} | settings
    path, key = OPTIONS.folder / "runs.json", f"{case.name} factored-q {seed} {settings}"
    runs = json.loads(path.read_text()) if path.exists() else {}
    if key not in runs:
        runs[key] = train(case, seed, settings)
        path.write_text(json.dumps(runs))
    return runs[key]


def chosen(cases: list[Case]) -> list[Case]:
    return [case for case in cases if not OPTIONS.only or case.system in OPTIONS.only]


def table(cases: list[Case], note: str = "", **settings: Any) -> None:
    for case in chosen(cases):
        runs = [run(case, seed, **settings) for seed in OPTIONS.seeds]
        each = ", ".join(f"{x['gap']:.2f} ± {x['margin']:.2f}" for x in runs)
        cost = f"{max(x['seconds'] for x in runs):.0f} s, {max(x['peak'] for x in runs):.1f} GB"
        figures = f"{median(x['gap'] for x in runs):.2f}% ({each}); at most {cost}"
        target = f"{case.target}%" if case.target and not note else ""
        report(f"{case.name}, behind {case.reference}{note}", figures, target)


def ablation() -> None:
    for name, settings in ABLATIONS.items():
        table(CHALLENGE[1:3], f", {name}", steps=BUDGET // 10, **settings)


def baseline_curve(case: Case) -> list[tuple[int, float]]:
    """The gaps of `plain-ppo`, seed 0, on its validation episodes in a run of the challenge."""
    for folder in sorted(OPTIONS.baseline.glob(f"runs/{case.system}_plain-ppo_*")):
        agent = load_run(folder)
        if agent.seed == 0 and agent.steps_done >= BUDGET:
            if gaps := read_curve(folder, "eval/gap_percent"):
                return list(gaps.items())
            level, scores = (
                agent.validation_score(reference(case)),
                read_curve(folder, "eval/score"),
            )
            return [(steps, 100 * (level - x) / abs(level)) for steps, x in scores.items()]
    raise SystemExit(f"First run: cbm benchmark challenge --seeds 0 --out {OPTIONS.baseline}")


def curve() -> None:
    figure = Figure(figsize=(11, 3), layout="constrained")
    cases = chosen(CHALLENGE[:4])
    for axes, case in zip(figure.subplots(1, len(cases), squeeze=False)[0], cases, strict=True):
        ours, theirs = run(case, 0, steps=BUDGET)["curve"], baseline_curve(case)
        lines = {"factored-q": ours, "plain-ppo": theirs}
        for (name, points), colour in zip(lines.items(), plot_style.COLOURS, strict=False):
            axes.plot(*zip(*points, strict=True), ".-", color=colour, label=name)
        final = theirs[-1][1]
        axes.axhline(final, color=plot_style.COLOURS[1], linestyle=":", linewidth=1)
        axes.set_xscale("log")
        axes.set_yscale("symlog", linthresh=1)
        axes.set_yticks([0, 1, 10, 100], ["0", "1", "10", "100"])
        axes.set_ylim(-0.2, 300)
        plot_style.dress(axes, case.system, "environment steps", f"% behind {case.reference}")
        steps = [steps for steps, gap in ours if gap <= final]
        what = f"{case.name}: steps to plain-ppo's final {final:.1f}%"
        report(what, f"{steps[0]:,}" if steps else "never", f"{BUDGET // 10:,}")
    figure.axes[0].legend(frameon=False)
    plot_style.save(figure, OPTIONS.folder / "factored-q.png")


def speed() -> None:
    for case in chosen(CHALLENGE):
        speeds = []
        for name in ("factored-q", "plain-ppo"):
            settings = PROTOCOL["settings"].get(name, {})
            agent = make_agent(name, case.env, steps=BUDGET, **settings)
            agent.learn(SPEED_STEPS)  # compiles, and starts the gradient steps
            before, began = agent.steps_done, time.process_time()
            agent.learn(SPEED_STEPS)
            speeds.append(f"{(agent.steps_done - before) / (time.process_time() - began):,.0f}")
        report(f"{case.name}: steps a second, factored-q and plain-ppo", " and ".join(speeds))


PARTS = {
    "challenge": lambda: table(CHALLENGE),
    "others": lambda: table(OTHERS),
    "untuned": lambda: table(UNTUNED),
    "portfolios": lambda: table(PORTFOLIOS),
    "untuned-portfolios": lambda: table(UNTUNED_PORTFOLIOS),
    "ablation": ablation,
    "curve": curve,
    "speed": speed,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--seeds", nargs="+", type=int, default=PROTOCOL["seeds"])
    parser.add_argument("--only", nargs="+", metavar="SYSTEM")
    parser.add_argument("--steps", type=int, default=BUDGET)
    parser.add_argument("--folder", type=Path, default=Path("results/factored-q"))
    parser.add_argument("--baseline", type=Path, default=Path("results/challenge"))
    OPTIONS = parser.parse_args()
    OPTIONS.folder.mkdir(parents=True, exist_ok=True)
    for part in OPTIONS.parts or PARTS:
        PARTS[part]()
