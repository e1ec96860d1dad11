"""What a worker does with one cell."""

import shutil
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cbm_agents.learner import validation_score
from cbm_baselines import Agent
from cbm_envs.core.unwrap import model_of
from cbm_envs.errors import CbmError
from cbm_envs.scoring.rollout import evaluate, quickest_form
from cbm_harness.benchmark.cells import Cell
from cbm_harness.benchmark.outcomes import Outcome, Scores
from cbm_harness.catalog import optimum_bound
from cbm_harness.comparison import compare
from cbm_harness.runs.events import read_curve
from cbm_harness.runs.folder import load_run
from cbm_harness.runs.training import resume, train


def run_cell(cell: Cell, runs: Path, prepare: Callable[[], object] | None = None) -> Outcome:
    """Train in a folder under `runs`, or carry on there, and score. An error is an outcome too."""
    try:
        if prepare is not None:
            prepare()
        return _bound(cell) if cell.role == "bound" else _scored(cell, runs / cell.run_name)
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    message = str(error) if isinstance(error, CbmError) else f"{type(error).__name__}: {error}"
    return Outcome(
        error=message.strip().partition("\n")[0],
        traceback="".join(traceback.format_exception(error)),
    )


def _bound(cell: Cell) -> Outcome:
    env = cell.system.source.make()
    bound_of = optimum_bound(model_of(env).family)
    assert bound_of is not None
    return Outcome(bound=bound_of(env))


def _scored(cell: Cell, folder: Path) -> Outcome:
    system, agent = cell.system, _trained(cell, folder)
    env, episodes, seed = agent.env, system.episodes, system.evaluation_seed
    if system.exact_is_quick:  # otherwise `compare` would work the bound out for every cell
        [row] = compare(env, {cell.agent: agent}, episodes=episodes, seed=seed).rows
        result, exact_value = row.result, row.exact_value
    else:
        result = evaluate(agent, quickest_form(env, [agent]), episodes, seed)
        exact_value = agent.exact_value()
    return Outcome(
        scores=Scores.of(result),
        exact_value=exact_value,
        fit_seconds=agent.fit_seconds,
        curve=read_curve(folder, "eval/score"),
        validations=[
            (run, count, validation_score(agent, env, run, count))
            for run, count in cell.validations
        ],
    )


def _trained(cell: Cell, folder: Path) -> Agent[Any, Any]:
    if (folder / "config.json").exists():
        return load_run(resume(folder, references=False))
    shutil.rmtree(folder, ignore_errors=True)  # a run that was killed while being set up
    source, settings = cell.system.source, cell.settings
    train(source, cell.agent, agent_kwargs=settings, seed=cell.seed, out=folder, references=False)
    return load_run(folder)
