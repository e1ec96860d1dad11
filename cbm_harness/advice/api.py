"""`cbm advise` as a function."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from cbm_baselines import Agent
from cbm_envs import make
from cbm_envs.core import AnyEnv, Model, horizon_of, model_of
from cbm_envs.errors import CbmError
from cbm_envs.scoring import Policy
from cbm_envs.support import logger, printable
from cbm_envs.system_files import SystemFile
from cbm_envs.views import views_of
from cbm_harness.advice.arguments import FilePath, check_outputs, system_of
from cbm_harness.advice.moment import Moment
from cbm_harness.advice.planner import best_planner
from cbm_harness.advice.result import Advice
from cbm_harness.advice.state import read_state
from cbm_harness.advice.work_order import work_order
from cbm_harness.catalog import make_agent
from cbm_harness.runs.folder import Run
from cbm_harness.source import Source
from cbm_records import Log, Schema, TableSource, from_keywords


def advise(
    env: "AnyEnv | Model | Source | FilePath | None",
    state: TableSource,
    *,
    agent: str | Policy | None = None,
    agent_kwargs: dict[str, Any] | None = None,
    run: FilePath | None = None,
    env_kwargs: dict[str, Any] | None = None,
    out: FilePath | None = None,
    plot: FilePath | None = None,
    overwrite: bool = False,
    **flags: Any,
) -> Advice:
    """Say what to maintain now, what that costs, and what it saves.

    Args:
        env: An environment, an ID, or the path of a system file. None for the system of `run`.
        state: A DataFrame or a table's path: each component's condition, or whole records.
        agent: Who decides: a name, a fitted agent or any policy. By default the best planner.
        agent_kwargs: The settings of an agent that is given by name.
        run: A run folder whose agent decides.
        env_kwargs: Arguments to lay over an ID or a system file.
        out: A file to write the order to: a workbook if it ends in .xlsx, and else CSV.
        plot: A picture to write.
        overwrite: Replace files that exist.
        **flags: Any other flag of `cbm advise`, such as `today="2025-03-01"` or `unit="tag"`.
    """
    (moment, schema), log = from_keywords(flags, Moment, Schema), Log()
    if agent is not None and run is not None:
        raise CbmError("--agent and --run each choose who decides. Give one of them.")
    if agent_kwargs and not isinstance(agent, str):
        raise CbmError("--agent-kwargs sets up one agent. Name it with --agent.")
    _check_formats(out, plot)
    check_outputs([("--out", out), ("--plot", plot)], [state, env], overwrite)

    stored = None if run is None else Run.open(run)
    env = stored.config.system if stored and env is None else env
    name, environment = system_of(env, env_kwargs)
    given = model_of(environment)
    model = views_of(given).advised_model()
    file = replace(SystemFile.of(environment) or SystemFile(model), model=model)
    if model is not given:
        if stored or not isinstance(agent, str | None):
            raise CbmError(
                "This agent acts on a stream of readings, and a work order rests on beliefs. Name "
                "a planner with --agent, or use an agent made with observe='belief'."
            )
        environment = make(model, max_episode_steps=horizon_of(environment))
    now = read_state(state, file, schema, moment, log)
    if moment.units_from_table:
        if stored or not isinstance(agent, str | None):
            raise CbmError(
                "This agent was made for the system's own components. Name a planner with --agent, "
                "or leave out --units-from-table."
            )
        file, model = now.file, now.file.model
        environment = make(model, max_episode_steps=horizon_of(environment))

    if model.criterion == "discounted":
        log.notes.append(_discount_in_words(file))

    policy: Policy
    if stored is not None:
        decider, policy = stored.config.agent, stored.load_agent_for(environment)
    elif isinstance(agent, str):
        decider, policy = agent, make_agent(agent, environment, **agent_kwargs or {}).fit()
    elif agent is None:
        decider, policy = best_planner(environment, log)
    else:
        decider, policy = getattr(agent, "__name__", type(agent).__name__), agent
    if isinstance(policy, Agent):
        if not policy.model.same_as(model):
            log.warnings.append(
                f"{run or decider} was trained on other parameters than this system has."
            )
        if not policy.stationary:
            log.warnings.append(
                f"{decider} follows a clock or chance, which a state file does not hold."
            )

    order = work_order(policy, environment, now, log)
    advice = Advice(order, file, name, decider, now.today, log)
    if out is not None:
        advice.save(out, overwrite=overwrite)
    if plot is not None:
        advice.plot(plot)
    for warning in advice.warnings:
        logger.warning("Warning: %s", printable(warning))
    return advice


def _discount_in_words(file: SystemFile) -> str:
    discount = file.model.discount
    if not (file.period and file.period_unit == "days"):
        return f"The discount is {discount:.6g} a period."
    yearly = discount ** (365.25 / file.period)
    interest = f"{1 / yearly - 1:.1%}" if yearly > 0.01 else "over 10,000%"
    return f"The discount is {discount:.6g} a period of {file.period:.6g} days: {interest} a year."


def _check_formats(out: FilePath | None, plot: FilePath | None) -> None:
    if plot is not None:
        from cbm_envs.support import check_picture_path

        check_picture_path(plot)
    if Path(out or "").suffix.lower() in (".xls", ".xlsm", ".ods"):
        raise CbmError(f"Cannot write {out}. End the name in .xlsx or .csv.")
