"""Events: what happened to each unit, and when. The lives lie between them."""

from dataclasses import dataclass

import numpy as np

from cbm_envs.core import Array, Floats, Ints
from cbm_envs.errors import CbmError
from cbm_records.cells.blanks import blank, is_summary
from cbm_records.cells.grid import Cells
from cbm_records.cells.names import read_names
from cbm_records.cells.numbers import NumberStyle
from cbm_records.cells.table import Table
from cbm_records.cells.times import HALF_A_YEAR, are_years, midyear, read_installations, read_times
from cbm_records.cells.words import event_in, says_gone
from cbm_records.log import Log
from cbm_records.schema.flags import Schema, places_of, spell
from cbm_records.tables.endings import Endings, kinds_of, lost, still_open
from cbm_records.tables.lifetimes import Lifetimes, start_of_records, watched
from cbm_records.tables.units import cells_of, heading_of, last_of_each, unit_cells

_DOWNTIME_SHARE = 0.9


@dataclass(frozen=True)
class Events:
    """Event i happened to `units[unit[i]]`. They are sorted by unit and then by time.

    Attributes:
        origin: The file that they came from, and `rows` the row of each, for messages.
        time: In days if `dated`. NaN for a failure that is only known to have come by now.
        kind: "installed", "renewed", "failed", "censored" (taken out), or "alive" (seen working).
        failures_renew: Whether a unit is new again at once after a failure.
        slack: How far off a time may be, as some are known only as years.
    """

    origin: str
    units: list[str]
    unit: Ints
    time: Floats
    kind: Array
    rows: Ints
    dated: bool
    failures_renew: bool = False
    slack: float = 0.0


def read_log(ends: Endings, schema: Schema, log: Log) -> tuple[Events, Ints]:
    """The events of a log with its units' installations, and the line of `ends` for each."""
    if schema.count or schema.after or schema.entry or schema.left_censored:
        raise CbmError("--count, --after, --entry and --left-censored are for --rows lives.")
    lines, time, kind = np.arange(len(ends.end)), ends.end, ends.kind
    firsts = np.lexsort((kind != "installed", time, ends.unit))
    firsts = firsts[np.diff(ends.unit[firsts], prepend=-1) != 0]
    firsts = firsts[kind[firsts] != "installed"]
    start = np.zeros(len(time)) if ends.start is None else ends.start
    if ends.start is None and len(firsts):
        log.notes.append(
            "Each unit's first life has no known start; see --installed."
            if ends.calendar
            else "Units whose installation is not in the log are taken to be new at time 0."
        )
        firsts = firsts[:0] if ends.calendar else firsts
    start = np.where(start - time < ends.slack, np.minimum(start, time), start)
    lines, time = np.append(firsts, lines), np.append(start[firsts], time)
    kind = np.append(np.full(len(firsts), "installed"), kind)
    order = np.lexsort(
        (kind != "failed", np.arange(len(time)) >= len(firsts), time, ends.unit[lines])
    )
    lines, time, kind = lines[order], time[order], kind[order]
    unit, work = ends.unit[lines], kind != "alive"
    follows = (kind[work][:-1] == "failed") & (np.diff(unit[work]) == 0)
    mended = follows & np.isin(kind[work][1:], ["renewed", "installed"])
    waits = bool(mended.any() and mended.sum() >= _DOWNTIME_SHARE * follows.sum())
    log.notes.append(
        "A replacement follows each failure, and the wait for it is no life."
        if waits
        else "Each failure is taken to renew its unit."
    )
    origin, rows = ends.table.grid.origin, ends.table.rows[lines]
    return Events(origin, ends.units, unit, time, kind, rows, ends.dated, not waits), lines


def lives_between(ends: Endings, schema: Schema, log: Log) -> Lifetimes:
    """The lives in a log. Every event but a sighting renews the unit."""
    events, lines = read_log(ends, schema, log)
    sighted = (events.kind == "alive") & ~last_of_each(events.unit)
    log.skip("sightings before a later event", events.rows[sighted])
    unit, time, kind, lines = (x[~sighted] for x in (events.unit, events.time, events.kind, lines))
    first, last, failed = np.diff(unit, prepend=-1) != 0, last_of_each(unit), kind == "failed"
    begun = np.append(np.nan, time[:-1])
    waited = np.append(False, failed[:-1]) & (kind == "renewed") & (not events.failures_renew)
    known = ~first & ~waited & (kind != "installed")
    log.skip("lives without a known start", ends.table.rows[lines[first & (kind != "installed")]])
    ended = np.isin(kind, ["alive", "censored"])
    going = last & ~ended & (~failed | events.failures_renew) & (time < ends.until)
    if schema.event and (last & (ended if schema.installed else kind == "alive")).any():
        going[:] = False  # each unit has an end of its own
    if going.any():
        log.notes.append("Units are taken to stay in service until the log ends; see --today.")
    starts = np.append(begun[known], time[going])
    ages = np.append(time[known], np.full(going.sum(), ends.until)) - starts
    upper = np.where(np.append(failed[known], np.zeros(going.sum(), bool)), ages, np.inf)
    since = start_of_records(ends, schema, ends.dated) if schema.watched_from else -np.inf
    lines, clock = np.append(lines[known], lines[going]), heading_of(ends.table, schema, "time")
    return watched(ends, clock or "time", lines, ages, upper, (since - starts).clip(0), log)


def read_register(table: Table, schema: Schema, in_days: bool, log: Log) -> Events:
    """The installations in an asset register, and the failures that it marks."""
    names = unit_cells(table, schema)
    reasons = {
        "totals and averages": names.where(is_summary),
        "rows without a unit": ~names.where(bool),
    }
    if not (kept := log.keep(names.rows, reasons)).any():
        raise CbmError(f"{table.place}: no row names a unit. Give --unit.")
    table, (units, unit) = table.only(kept), read_names(names[kept], log)
    built = [table.joined([i], schema) for i in places_of(table, schema, "installed")]
    ends, marks = cells_of(table, schema, "time"), cells_of(table, schema, "event")
    style = NumberStyle.of(
        [t for each in built for t in each.texts], table.grid.delimiter, schema.decimal
    )
    down, found = np.zeros(len(unit), bool), []
    for cells in built:
        down |= (failed := cells.where(lambda text: text.casefold() == "failed"))
        if (given := ~blank(cells, schema.missing) & ~failed).any():
            times = read_installations(cells[given], in_days, style, schema, log)
            found.append(
                ("renewed" if len(built) > 1 else "installed", given, cells[given], *times)
            )
    if not found:
        raise CbmError(f"{table.place}: there is nothing under --installed {schema.installed}.")
    if marks:
        down |= marked_down(marks, schema, log)
    if ends and schema.rows == "lives":
        if (unknown := lost(ends, schema) & (marks is None)).any():
            flag = spell({"missing": (text := ends[unknown].texts[0])})
            raise ends.error(
                text, f"may be a failure. Write failed; or if it is none, give {flag}."
            )
        down |= (failed := ends.where(lambda text: text.casefold() == "failed"))
        if (given := ~still_open(ends, schema) & ~failed & (down | (marks is None))).any():
            heading = heading_of(table, schema, "time")
            times = read_times(ends[given], heading, style, schema, log)
            found.append(("failed", given, ends[given], *times))
            down &= ~given
    years = [not dated and are_years(cells.texts) for *_, cells, _, dated in found]
    dated = any(each[-1] for each in found) or (in_days and any(years))
    time = [t if own == dated else midyear(t, cells) for *_, cells, t, own in found]
    lines = np.concatenate([*(np.flatnonzero(each[1]) for each in found), np.flatnonzero(down)])
    kind = np.repeat([*(each[0] for each in found), "failed"], [*map(len, time), down.sum()])
    when = np.concatenate([*time, np.full(down.sum(), np.nan)])
    order = np.lexsort((when, unit[lines]))
    return Events(
        table.grid.origin, units, unit[lines][order], when[order], kind[order],
        table.rows[lines][order], dated, slack=HALF_A_YEAR * (dated and any(years)),
    )  # fmt: skip


def marked_down(marks: Cells, schema: Schema, log: Log) -> Array:
    """Which units are down. Words that may say so too, such as other modes, get a warning."""
    kinds, stated = kinds_of(marks, schema), ~blank(marks, schema.missing)
    if gone := list(filter(says_gone, marks.texts)):
        log.warnings.append(
            f"Units that are {gone[0]!r} count as in service, and no younger for it. If they are "
            "gone, remove their rows and give --units-from-table."
        )
    if (other := stated & (kinds == "renewed") & marks.where(_is_unclear)).any():
        text = marks[other].texts[0]
        log.warnings.append(
            f"Units that are {text!r} count as working. If they are down, add "
            f"{spell({'failed': (*schema.failed, text)})}."
        )
    return kinds == "failed"


def _is_unclear(text: str) -> bool:
    return event_in(text) in (None, "failed") and len(text) > 1
