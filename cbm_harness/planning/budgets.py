"""Read the budget: one amount, a list, or a table by year. It also settles the plan's years."""

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from cbm_envs.core import Floats, checks
from cbm_envs.errors import CbmError
from cbm_envs.portfolio import PortfolioModel
from cbm_harness.planning.brief import Brief
from cbm_records import Log, read_small_table

_USUAL_YEARS, _MOST_YEARS, _LAST_YEAR = 10, 200, 9999
_HEADINGS = {"year": ("year", "fiscal year", "fy"), "budget": ("budget", "amount", "funding")}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_GROUPED = re.compile(r"\d{1,3}(?:,\d{3})+(?:\.\d+)?")


@dataclass(frozen=True)
class Budgets:
    """The money for each budget period, the number of years, and what the first is called."""

    amounts: Floats
    years: int
    first_year: int


def read_budgets(brief: Brief, own: PortfolioModel | None, log: Log) -> Budgets:
    """A portfolio has a budget and a number of years of its `own`, which the brief overrides."""
    given: Any = own.budget if own and brief.budget is None else brief.budget
    if given is None:
        raise CbmError("A plan needs a budget. Give --budget with the money for a year.")
    first, period = brief.first_year, own.budget_period if own else 1
    if first is not None:
        first = checks.integer("--first-year", first, 0, _LAST_YEAR)
    if isinstance(given, str) and (typed := _typed(given)) is not None:
        given = typed
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        amounts, first = _from_table(given, brief, first, period, log)
    else:
        single = checks.depth(given) == 1 and len(given) == 1
        amounts = checks.numbers("--budget", given[0] if single else given)
        if amounts.ndim > 1 or not amounts.size:
            raise CbmError("--budget takes one amount, or a list with one for each year.")

    listed = amounts.ndim and brief.budget is not None
    usual = len(amounts) * period if listed else own.years if own else _USUAL_YEARS
    years = usual if brief.years is None else brief.years
    years = checks.integer("--years", years, high=_MOST_YEARS)
    periods = -(-years // period)
    if amounts.ndim and len(amounts) < periods:
        raise CbmError(
            f"The budget covers {len(amounts) * period} years, and the plan has {years}. Give an "
            f"amount for each, or --years {len(amounts) * period}."
        )
    if amounts.size > periods:
        log.notes.append(f"The budget goes on after the plan's {years} years. The rest is unused.")
    return Budgets(np.resize(amounts, periods), years, 1 if first is None else first)


def _typed(text: str) -> list[float] | None:
    """The amounts in a text; None if it must be a path."""
    words = re.split(r",?\s+", text.strip())
    if all(re.fullmatch(f"{_NUMBER}(?:,{_NUMBER})*", word, re.IGNORECASE) for word in words):
        return [amount for word in words for amount in _amounts_in(word, alone=len(words) == 1)]
    if not os.path.exists(text):  # noqa: PTH110 - unlike Path, it takes any text
        raise CbmError(
            f"--budget {text!r} is neither a number nor a file. Write plain numbers, such as "
            "2500000, or name a table with the columns year and budget."
        )
    return None


def _amounts_in(word: str, alone: bool) -> list[float]:
    """Commas mark thousands, or else separate the amounts of a list that has no spaces."""
    parts = word.split(",")
    padded = any(re.match(r"0\d", part) for part in parts)  # as no amount of a list is
    grouped = _GROUPED.fullmatch(word)
    if grouped and (padded or not alone):
        return [float("".join(parts))]
    if grouped or padded or (len(parts) > 1 and not alone):
        raise CbmError(
            f"--budget could be one amount or several at {word!r}. Write each as a plain number, "
            "such as 1500000, with a space between those of different years."
        )
    return list(map(float, parts))


def _from_table(
    source: Any, brief: Brief, first: int | None, period: int, log: Log
) -> tuple[Floats, int]:
    """The amounts from the first year on, and that year."""
    table = read_small_table(source, "budget", _HEADINGS, (), log, brief.decimal, brief.encoding)
    years, amounts = table.whole_numbers("year"), table.amounts("budget")
    order = np.argsort(years, kind="stable")
    steps = np.diff(years[order], prepend=years.min() - period)
    table["year"][order].refuse(steps == 0, "is listed twice. Give each year one row.")
    table["year"][order].refuse(
        steps != period,
        f"is not {period} after the year before it. Add the missing years, with 0 if need be.",
    )
    first = int(years.min()) if first is None else first
    if first not in years:
        raise CbmError(
            f"{table.origin} runs from year {years.min()} to {years.max()}, and has no row for "
            f"--first-year {first}. Number the years alike in both."
        )
    return amounts[order][years[order] >= first], first
