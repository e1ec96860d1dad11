"""Lifetimes: for each life, the ages between which it ended and from which it was watched."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from cbm_envs.core import Floats, Ints
from cbm_envs.errors import CbmError
from cbm_records.cells.blanks import blank, holding
from cbm_records.cells.dates import DAYS, is_date
from cbm_records.cells.times import (
    age_at,
    are_years,
    midyear,
    on_one_clock,
    read_installations,
    read_moment,
    read_times,
)
from cbm_records.cells.words import spans_in
from cbm_records.log import Log
from cbm_records.schema.flags import Schema, places_of, spell
from cbm_records.tables.endings import Endings
from cbm_records.tables.units import cells_of, heading_of


@dataclass(frozen=True)
class Lifetimes:
    """Life i is that of `units[unit[i]]`, and stands for `count[i]` lives.

    Attributes:
        origin: The file that they came from, for messages.
        lower, upper: It ended between these ages, in days if `dated`. They are equal for a failure
            at a known age, and `upper` is infinite for a right-censored life.
        entry: The age from which it was watched; above 0 if it is left-truncated.
        groups: The groups' names, if any were asked for. `group_of` holds each unit's.
        clock: What to call the time.
    """

    origin: str
    units: list[str]
    unit: Ints
    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats
    groups: list[str]
    group_of: Ints
    dated: bool
    clock: str


def read_lifetimes(ends: Endings, schema: Schema, log: Log) -> Lifetimes:
    """From a table with a row for each life."""
    table, clock = ends.table, heading_of(ends.table, schema, "age", "time") or "time"
    if ends.calendar and ends.start is None:
        ages = f" If they are ages, give {spell({'age': schema.time})} in place of --time."
        raise CbmError(
            f"{table.grid.origin}: {clock!r} holds dates or years, not ages. Name the column of "
            f"each unit's installation with --installed.{ages * (not ends.dated)}"
        )
    age = ends.end if ends.start is None else age_at(ends.end, ends.start, ends.slack)
    entry, after = (_ages_in(role, ends, age, schema, log) for role in ("entry", "after"))
    failed, entry, lower = ends.kind == "failed", np.nan_to_num(entry), age
    if schema.after:  # without one, a failure is exact beside an event, and else left-censored
        if empty := int((np.isnan(after) & failed).sum()):
            taken = "exact" if schema.event else "left-censored"
            log.notes.append(f"Failures with nothing in --after ({empty:,}) are taken as {taken}.")
        after = np.where(np.isnan(after), age if schema.event else 0, after)
        lower = np.where(failed | ends.open, after, age)
    for value in schema.left_censored:
        lower = np.where(holding(table.column(*places_of(table, schema, "event")), value), 0, lower)
    upper = np.where(failed, age, np.inf)
    wrong = (np.where(ends.open, lower, age) < entry) | (entry < 0) | (lower > upper) | (lower < 0)
    if wrong.any():
        i = wrong.argmax()
        problem, flag = f"is watched from the age of {entry[i]:g} to {age[i]:g}", "--entry"
        if age[i] < 0 and ends.start is None:
            problem, flag = f"ends at the negative age {age[i]:g}", "--event"
        elif age[i] < 0:
            problem, flag = "ends before its installation", "--installed"
        elif schema.after and not 0 <= lower[i] <= upper[i]:
            problem, flag = f"ends after the age of {lower[i]:g} and by {age[i]:g}", "--after"
        raise CbmError(
            f"{table.grid.origin}, row {table.rows[i]}: this life {problem}. Correct it, or check "
            f"--time and {flag}."
        )
    if schema.watched_from:
        entry = np.maximum(entry, _age_when_watched(ends, clock, schema, log))
    return watched(ends, clock, np.arange(len(age)), lower, upper, entry, log)


def watched(
    ends: Endings, clock: str, lines: Ints, lower: Floats, upper: Floats, entry: Floats, log: Log
) -> Lifetimes:
    """The lives that were in view for some time. Each ends at one of the `lines` of `ends`."""
    last, origin = np.where(upper < np.inf, upper, lower), ends.table.grid.origin
    reasons = {
        "lives that ended before --watched-from": last < entry,
        "lives that were watched for no time": last == entry,
    }
    kept = log.keep(ends.table.rows[lines], reasons)
    if lost := int((upper == entry).sum()):
        log.warnings.append(f"Failures at the very age of entry ({lost:,}) were left out.")
    if not kept.any():
        flag = "Give --installed, or check" if ends.calendar and ends.start is None else "Check"
        raise CbmError(f"{origin} holds no life of a known length. {flag} --time and --event.")
    return Lifetimes(
        origin, ends.units, ends.unit[lines][kept], np.maximum(lower, entry)[kept], upper[kept],
        entry[kept], ends.count[lines][kept], ends.groups, ends.group_of, ends.dated, clock,
    )  # fmt: skip


def start_of_records(ends: Endings, schema: Schema, dated: bool) -> float:
    """The value of --watched-from. A year begins in January, and a failure right then counts."""
    text = schema.watched_from or ""
    if dated and are_years([text]):
        text = f"{text[:4]}-01-01"
    if not dated and is_date(text):  # beside years
        day = date.fromordinal(int(read_moment(text, True, schema, "--watched-from")))
        text = f"{day.year + (day.timetuple().tm_yday - 1) / 366:.4f}"
    time = read_moment(text, dated, schema, "--watched-from")
    return time - 0.5 * bool((ends.end[ends.kind == "failed"] == time).any())


def _age_when_watched(ends: Endings, clock: str, schema: Schema, log: Log) -> Floats:
    if ends.start is not None:
        return start_of_records(ends, schema, ends.dated) - ends.start
    built, spans = cells_of(ends.table, schema, "installed"), spans_in(clock)
    if built is None or len(spans) != 1:
        raise CbmError(
            "--watched-from needs each unit's installation (--installed), and ends that are dates "
            "or are headed with their unit, as in 'age (years)'. Or give the ages with --entry."
        )
    start, dated = read_installations(built, False, ends.style, schema, log)
    if not dated and spans == ["years"]:
        return start_of_records(ends, schema, False) - start
    days = start_of_records(ends, schema, True) - (start if dated else midyear(start, built))
    return days / DAYS[spans[0]]


def _ages_in(role: str, ends: Endings, age: Floats, schema: Schema, log: Log) -> Floats:
    """A column of ages, or of times on the clock of the installations; NaN where it is empty."""
    ages, cells = np.full(len(age), np.nan), cells_of(ends.table, schema, role)
    if cells and (given := ~blank(cells, (*schema.missing, "-inf", "*"))).any():
        ages[given], dated = read_times(cells[given], "", ends.style, schema, log, f"--{role}")
        built = cells_of(ends.table, schema, "installed")
        if built and ends.start is not None and (dated or (ages > age)[given].mean() > 0.5):
            start, times, *_ = on_one_clock(built[given], cells[given], "", ends.style, schema, log)
            ages[given] = (times - start).clip(0)
        elif dated:
            raise cells.error(cells[given].texts[0], f"is a date, so --{role} needs --installed.")
    return ages
