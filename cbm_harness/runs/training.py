"""Train an agent into a run folder, with checkpoints and TensorBoard curves."""

import logging
import os
import time
from pathlib import Path
from typing import Any

from cbm_agents import Learner, Report
from cbm_baselines import Agent
from cbm_envs.errors import CbmError
from cbm_harness.catalog import make_agent
from cbm_harness.comparison import fitted_baselines
from cbm_harness.runs.config import RunConfig
from cbm_harness.runs.events import EventLog, read_curve
from cbm_harness.runs.folder import Run
from cbm_harness.runs.signals import Interrupted, deferred_signals
from cbm_harness.source import Source

logger = logging.getLogger("cbm")

_SECONDS_BETWEEN_CHECKPOINTS = 5.0


def train(
    env: str | Source,
    agent: str,
    *,
    env_kwargs: dict[str, Any] | None = None,
    agent_kwargs: dict[str, Any] | None = None,
    steps: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    references: bool = True,
    command: list[str] | None = None,
) -> Path:
    """Train or plan, as `cbm train` does, and return the run folder.

    Args:
        env: An environment ID.
        references: Whether to log the baselines' scores beside a learner's curve.
        command: The command line to record in the config.
    """
    source = Source(env, env_kwargs or {}) if isinstance(env, str) else env
    settings = dict(agent_kwargs or {})
    if "seed" in settings:
        raise CbmError("The seed is not an agent setting. Give it with --seed.")
    system = source.make()
    built = make_agent(agent, system, seed=seed, **settings)
    if steps is not None and isinstance(built, Learner):
        built = make_agent(agent, system, seed=seed, **settings | {"steps": steps})
    elif steps is not None:
        logger.info("%s plans from the model, so the number of steps has no effect.", agent)
    config = RunConfig(
        system=source, agent=agent, settings=dict(built.settings), seed=seed, command=command
    )
    run = Run.create(config, None if out is None else Path(out))
    with run.exclusive():
        _fit(run, built, None, references)
    return run.path


def resume(
    path: str | os.PathLike[str], *, steps: int | None = None, references: bool = True
) -> Path:
    """Continue a run from its last checkpoint, to its planned length or to `steps` in all."""
    run = Run.open(path)
    with run.exclusive():
        started = run.checkpoint.exists()
        agent = run.load_agent(on_cpu=False) if started else run.new_agent()
        if started and not isinstance(agent, Learner):
            logger.info("%s is already planned.", run.path)
        else:
            _fit(run, agent, steps, references)
    return run.path


def _fit(run: Run, agent: Agent[Any, Any], steps: int | None, references: bool) -> None:
    if not isinstance(agent, Learner):
        agent.fit().save(run.checkpoint)
        return
    planned = agent.steps_planned if steps is None else steps
    if 0 < planned <= agent.steps_done:
        logger.info("%s has already taken %d steps. Ask for more.", run.path, agent.steps_done)
        return
    log = EventLog(run.path, first_step=agent.steps_done + 1)
    last_saved = -_SECONDS_BETWEEN_CHECKPOINTS

    def watch(report: Report) -> None:
        nonlocal last_saved
        log.write(report.steps, report.scalars)
        if received or time.monotonic() - last_saved > _SECONDS_BETWEEN_CHECKPOINTS:
            agent.save(run.checkpoint)
            last_saved = time.monotonic()
        if received:
            advice = f"Continue with: cbm train --resume {run.path}"
            raise Interrupted(received[0], f"Stopped and saved at step {report.steps:,}. {advice}")

    if references:
        _log_references(run, agent, planned)
    with deferred_signals() as received:
        agent.fit(planned, watcher=watch).save(run.checkpoint)


def _log_references(run: Run, learner: Learner[Any, Any], steps: int) -> None:
    """Draw each baseline's score on the learner's validation episodes as a level line."""
    folder = run.path / "baselines"
    scores = {path.name: read_curve(path, "eval/score").get(0) for path in folder.glob("*")}
    if not scores or None in scores.values():
        baselines = fitted_baselines(learner.env, quick=True)
        scores = {name: learner.validation_score(agent) for name, agent in baselines.items()}
    for name, score in scores.items():
        assert score is not None
        log = EventLog(folder / name)
        for step in (0, steps):
            log.write(step, {"eval/score": score})
