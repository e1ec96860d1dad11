"""`cbm advise`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from cbm_envs.support import logger, printable
from cbm_harness.advice.moment import Moment
from cbm_harness.cli.options import (
    AgentKwargs,
    Env,
    EnvKwargs,
    Json,
    Overwrite,
    SystemPath,
    TableFlags,
    chosen_source,
    parse_pairs,
)
from cbm_harness.cli.output import print_json, require_one_format
from cbm_records import Schema


def advise(
    *,
    state: Path,
    system: SystemPath = None,
    env: Env = None,
    env_kwargs: EnvKwargs = None,
    agent: Annotated[str | None, Parameter(alias="--algo")] = None,
    agent_kwargs: AgentKwargs = None,
    run: Path | None = None,
    json: Json = False,
    csv: bool = False,
    out: Path | None = None,
    plot: Path | None = None,
    overwrite: Overwrite = False,
    moment: Annotated[Moment | None, Parameter(name="*", group="Today")] = None,
    schema: TableFlags = None,
) -> None:
    """Say what to maintain now, what that costs, and what it saves.

    Args:
        state: A table of each component's name and condition, or whole inspection records.
        agent: The planner. By default the best one that fits.
        run: A run folder whose agent decides. It knows its system.
        csv: Print CSV and nothing else.
        out: Also write the work order to this file: .csv or .xlsx.
        plot: Also draw it: .png, .svg or .pdf.
    """
    require_one_format(json=json, csv=csv)

    from cbm_harness.advice import api

    by_run = run is not None and env is None and system is None
    advice = api.advise(
        None if by_run else chosen_source(env, None, system),
        state,
        agent=agent,
        agent_kwargs=parse_pairs(agent_kwargs),
        run=run,
        env_kwargs=parse_pairs(env_kwargs),
        out=out,
        plot=plot,
        overwrite=overwrite,
        **asdict(moment or Moment()) | asdict(schema or Schema()),
    )
    if json:
        print_json(advice.to_json())
        return
    for line in advice.notes:
        logger.info("%s", printable(line))
    print(advice.to_csv() if csv else advice.summary() + "\n", end="")
