"""`cbm plan`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from cbm_envs.support import logger, printable
from cbm_harness.advice.moment import Moment
from cbm_harness.cli.options import (
    Env,
    EnvKwargs,
    Json,
    Overwrite,
    Several,
    SystemPath,
    TableFlags,
    chosen_source,
    parse_pairs,
)
from cbm_harness.cli.output import print_json, require_one_format
from cbm_records import Schema


def plan(
    *,
    system: SystemPath = None,
    state: Path | None = None,
    budget: Annotated[list[str] | None, Several] = None,
    years: int | None = None,
    downtime_cost: float | None = None,
    size: str | None = None,
    treatments: Path | None = None,
    committed: Path | None = None,
    first_year: int | None = None,
    out: Annotated[list[Path] | None, Several] = None,
    json: Json = False,
    csv: bool = False,
    overwrite: Overwrite = False,
    futures: int | None = None,
    seed: int = 0,
    env: Env = None,
    env_kwargs: EnvKwargs = None,
    moment: Annotated[Moment | None, Parameter(name="*", group="Today")] = None,
    schema: TableFlags = None,
) -> None:
    """Say what to do with this year's money, what follows, and what more money would buy.

    Args:
        state: A table of each asset's name and condition, or whole inspection records.
        budget: The money for a year; or an amount for each year; or a table of year and budget.
        years: How many to plan for. By default those of the budget or the portfolio, or else 10.
        downtime_cost: The cost of each year that a failed asset is left waiting.
        size: The column of --state with sizes. Costs are then for each unit of it.
        treatments: A table of work besides replacement: treatment, cost, from, and to or gain.
        committed: A table of work that is already decided: asset, year and treatment.
        first_year: What this year is called, such as 2027. By default 1.
        out: Also write these files: a report as .html, a workbook as .xlsx, .csv or .json.
        csv: Print a row for each asset as CSV, and nothing else.
        futures: How many to simulate. By default from 2,000 for a small stock to 39 for a large.
        seed: Chooses those futures.
    """
    require_one_format(json=json, csv=csv)

    from cbm_harness.planning import api

    programme = api.plan(
        chosen_source(env, None, system),
        state,
        budget=" ".join(budget) if budget else None,
        years=years,
        downtime_cost=downtime_cost,
        size=size,
        treatments=treatments,
        committed=committed,
        first_year=first_year,
        futures=futures,
        seed=seed,
        env_kwargs=parse_pairs(env_kwargs),
        out=out,
        overwrite=overwrite,
        **asdict(moment or Moment()) | asdict(schema or Schema()),
    )
    if json:
        print_json(programme.to_json())
        return
    for line in (*programme.notes, *programme.assumptions):
        logger.info("%s", printable(line))
    print(programme.to_csv() if csv else programme.summary() + "\n", end="")
    for path in out or ():
        logger.info("Wrote %s.", printable(str(path)))
