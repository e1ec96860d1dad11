"""When and how each row of a table of lives or of events ends. Both kinds start from this."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from cbm_envs.core import Array, Floats, Ints
from cbm_envs.errors import CbmError
from cbm_records.cells.blanks import blank, holding, is_summary, is_unknown
from cbm_records.cells.grid import Cells
from cbm_records.cells.names import read_groups, read_names
from cbm_records.cells.numbers import NumberStyle
from cbm_records.cells.table import Table
from cbm_records.cells.times import on_one_clock, read_moment, read_times, spelt
from cbm_records.cells.words import event_in, is_endless, is_yes_or_no, says_gone
from cbm_records.log import Log
from cbm_records.schema.columns import Column, repeats
from cbm_records.schema.flags import Schema, places_of, spell
from cbm_records.tables.units import cells_of, heading_of, read_counts, unit_cells

_LEAST_TIES = 3


@dataclass(frozen=True)
class Endings:
    """For each line of `table`, on one clock that counts days if `dated`.

    Attributes:
        start: When the unit was installed; None if the times are ages already.
        end: The row's time; `until`, when the records end, for one that is `open`.
        kind: The `Event` at that time.
        slack: By how much a start may seem to follow its end, where one is known only as a year.
        calendar: Whether the times are dates or years.
    """

    table: Table
    units: list[str]
    unit: Ints
    groups: list[str]
    group_of: Ints
    start: Floats | None
    end: Floats
    open: Array
    kind: Array
    count: Floats
    until: float
    slack: float
    dated: bool
    calendar: bool
    style: NumberStyle


def read_endings(table: Table, schema: Schema, today: str | None, log: Log) -> Endings:
    """A unit that is still in service has lasted until `today`, or the table's latest time."""
    table, ends, kind, counts = _one_life_a_line(table, schema, log)
    kept = _complete(table, schema, ends, counts, log)
    table, ends, kind = table.only(kept), ends[kept], kind[kept]
    open_ended = still_open(ends, schema)
    _refuse_lost_ends(table, schema, ends, kind, open_ended)
    units, unit = read_names(unit_cells(table, schema), log)
    groups, group_of = read_groups(cells_of(table, schema, "group"), units, unit, log)
    others = [cells_of(table, schema, role) for role in ("installed", "entry", "after")]
    texts = [text for cells in (ends, *others) if cells for text in cells.texts]
    style = NumberStyle.of(texts, table.grid.delimiter, schema.decimal)
    heading, ends = heading_of(table, schema, "age", "time"), ends[~open_ended]
    start, slack = None, 0.0
    if schema.age:
        known, dated = style.read(ends), False
    elif others[0]:
        start, known, dated, slack = on_one_clock(others[0], ends, heading, style, schema, log)
    else:
        known, dated = read_times(ends, heading, style, schema, log)
    count = read_counts(counts[kept], style) if counts else np.ones(len(kind))
    until = max(known.max(), -np.inf if start is None else start.max())
    latest = ends.texts[ends.codes[known.argmax()]]
    if today is not None:
        until = read_moment(today, dated, schema)
        if (np.floor(known.max()) if dated else known.max()) > until:
            raise ends.error(latest, f"comes after --today {today}. Correct one of them.")
    if open_ended.any() and not schema.after:
        source = ", the latest time in the table; see --today" * (today is None)
        log.notes.append(
            f"Lives without an end ({open_ended.sum():,}) are taken to last until "
            f"{spelt(until, dated)}{source}."
        )
    future = dated and today is None and until > date.today().toordinal() + 1
    eventless = (kind[~open_ended] == "failed").all() and not (schema.event or schema.after)
    if eventless and not (schema.suspended or schema.count):
        _doubt_the_latest_end(known, latest, dated, future and until == known.max(), log)
    if future and not (eventless and until == known.max()):
        log.warnings.append(
            f"The records run to {spelt(until, dated)}, in the future, and units count as having "
            "lasted so long. Remove dates that are only planned, or give --today."
        )
    end = np.full(len(kind), until)
    end[~open_ended] = known
    years = 1900 <= known.min() <= known.max() <= 2100 and not (known % 1).any()
    calendar = dated or bool(years and not schema.age)
    return Endings(
        table, units, unit, groups, group_of, start, end, open_ended, kind, count, until, slack,
        dated, calendar, style,
    )  # fmt: skip


def still_open(ends: Cells, schema: Schema) -> Array:
    """Which cells give no end: blanks, infinity, and words such as "in service"."""
    words = ends.where(lambda t: is_endless(t) or (t[:1].isalpha() and event_in(t) == "alive"))
    return blank(ends, schema.missing) | words


def lost(cells: Cells, schema: Schema) -> Array:
    """Which cells say that their value is not known, unless --missing makes them empty."""
    return cells.where(lambda text: is_unknown(text) and text not in schema.missing)


def kinds_of(cells: Cells, schema: Schema) -> Array:
    """The `Event` of each cell. A failure that --failed does not name still ends a life."""

    def other(text: str) -> str:
        if len(text) < 2 or is_yes_or_no(text):
            return "censored"
        return "renewed" if (event := event_in(text)) is None or event == "failed" else event

    kinds = np.array([other(text) for text in cells.texts], "U9")[cells.codes]
    for kind, values in (("alive", schema.working), ("failed", schema.failed)):
        for value in values:
            kinds[holding(cells, value)] = kind
    return kinds


def _one_life_a_line(
    table: Table, schema: Schema, log: Log
) -> tuple[Table, Cells, Array, Cells | None]:
    """The table, with each line's end, kind and count. A row with two lives gets two lines."""
    time = (places_of(table, schema, "age") or places_of(table, schema, "time"))[0]
    counts, other = places_of(table, schema, "count"), places_of(table, schema, "suspended")
    lines, times = np.arange(len(table.body)), table.column(time)
    second = still_open(times, schema) & ~lost(times, schema) & (len(counts) < 2)
    both = ~second & ~still_open(table.column(*other), schema) if other else second & False
    twice = lines if len(counts) > 1 else lines[:0]
    both &= len(counts) < 2
    if both.any() and not (schema.unit or schema.installed or schema.event):
        twice = lines[both]
        (log.warnings if both.all() else log.notes).append(
            f"{table.label(time)} and {table.label(other[0])} are read as two lists, so a row "
            "holds two lives. If each row is one unit, leave only its earlier time."
        )
    elif both.any() and (early := _earlier(table.only(both), other[0], time)):
        log.warnings.append(
            f"In {early:,} rows {table.label(other[0])} comes before {table.label(time)}, and is "
            "not used. If those units were renewed then, life is overstated: give each life a row."
        )
    second = np.append(second, np.ones(len(twice), bool))
    table, each = table.only(np.append(lines, twice)), 2 * np.arange(len(second)) + second
    ends = table.column(time, *other or [time])[each]
    kind = np.select([~second, still_open(ends, schema)], ["failed", "alive"], "censored")
    if events := cells_of(table, schema, "event"):
        kind = kinds_of(events, schema)
    elif not (second.any() or schema.after):
        log.notes.append(
            f"No column marks failures, so every time in {table.label(time)} is taken as one. If "
            "some units had not failed by then, life is understated; see --event."
        )
    return table, ends, kind, table.column(counts[0], counts[-1])[each] if counts else None


def _earlier(table: Table, one: int, other: int) -> int:
    """Those cells are not needed, so they need not be readable."""
    return int((Column(table, one).values < Column(table, other).values).sum())


def _complete(table: Table, schema: Schema, ends: Cells, counts: Cells | None, log: Log) -> Array:
    """The lines that say all that a life needs, each once."""

    def lacks(role: str) -> Array:
        cells = cells_of(table, schema, role)
        return blank(cells, schema.missing) if cells else np.zeros(len(table.body), bool)

    untimed, unknown = still_open(ends, schema), lost(ends, schema)
    timeless = untimed & (
        lacks("after") if schema.after else not schema.installed or bool(schema.age)
    )
    labelled = [i for i in table.filled if i not in places_of(table, schema, "group")][:2]
    reasons = {
        "totals and averages": np.any(
            [table.column(i).where(is_summary) for i in labelled], axis=0
        ),
        "rows without a time": timeless | unknown,
        "rows without an event": _eventless(table, schema),
        "rows without an installation": lacks("installed"),
        "rows without a unit": lacks("unit"),
        "rows given twice": _given_before(table, schema),
    }
    if counts:
        reasons["rows that count no unit"] = blank(counts) | holding(counts, "0")
    kept = log.keep(table.rows, reasons)
    label = repr(heading_of(table, schema, "age", "time") or "the column of times")
    if (untimed | ~kept).all():
        raise CbmError(
            f"{table.grid.origin} has no complete row with a time in {label}, and a fit needs "
            "failures. Check --time and --event."
        )
    if unknown.any():
        text = ends[unknown].texts[0]
        log.warnings.append(
            f"Rows with {text!r} in {label} ({unknown.sum():,}) were left out. If those units "
            f"failed, life is overstated. If they are in service, give {spell({'missing': text})}."
        )
    elif (gone := timeless & ~reasons["totals and averages"]).any() and not schema.suspended:
        log.warnings.append(
            f"{gone.sum():,} rows have no {label}. If those units still work, life is understated: "
            "give their ages too, with an --event column that marks failures."
        )
    return kept


def _eventless(table: Table, schema: Schema) -> Array:
    """An empty cell is a suspension, unless the column has another way to say that."""
    if not (cells := cells_of(table, schema, "event")):
        return np.zeros(len(table.body), bool)
    empty, kinds = blank(cells), kinds_of(cells, schema)
    coded = blank(cells, schema.missing) & ~empty
    if "" in schema.failed or not np.isin(kinds[~empty & ~coded], ["censored", "alive"]).any():
        return coded | lost(cells, schema)
    if (cells.where(bool) == 0).mean() > 0.2:
        raise CbmError(
            f"{cells.origin}, row {cells.rows[empty][0]} names no event, like many others. Write 0 "
            "for a unit that has not failed, and 1 for one that has."
        )
    return empty | coded | lost(cells, schema)


def _given_before(table: Table, schema: Schema) -> Array:
    """Exact duplicates. Where units recur anyway, two lives of one length are no such thing."""
    again, unit = np.zeros(len(table.body), bool), cells_of(table, schema, "unit")
    if unit is None or schema.count or not (recurring := repeats(unit.codes)):
        return again
    firsts = np.unique(table.grid.codes[table.body], axis=0, return_index=True)[1]
    if schema.rows == "events" or recurring == len(again) - len(firsts) < len(firsts):
        again[:] = True
        again[firsts] = False
    return again


def _refuse_lost_ends(table: Table, schema: Schema, ends: Cells, kind: Array, open_: Array) -> None:
    if (undated := open_ & (kind == "failed")).any():
        raise CbmError(
            f"{ends.origin}, row {ends.rows[undated][0]}: this failure has no time. Add it."
        )
    events = cells_of(table, schema, "event")
    if events and not schema.after and (gone := open_ & events.where(says_gone)).any():
        raise CbmError(
            f"{ends.origin}, row {ends.rows[gone][0]}: this unit was taken out, and no time is "
            "given. Add it, in a column for --suspended if it did not fail."
        )
    if bounds := [text for text in ends.texts if text.endswith("+") or text.startswith(">")]:
        raise ends.error(  # to empty these would leave out the longest lives
            bounds[0], "is a life that had not ended. Write it as a number, and add a column "
            "headed failed, with 0 for such lives and 1 for the others."
        )  # fmt: skip


def _doubt_the_latest_end(times: Floats, latest: str, dated: bool, future: bool, log: Log) -> None:
    """The end of a test, or a date such as 2099-12-31, would be taken for failures."""
    counts = np.unique(times, return_counts=True)[1]
    common = counts[-1] >= max(_LEAST_TIES, 2 * counts[:-1].max(initial=0))
    if common or future:
        mend = f"give {spell({'missing': latest})}, and --today"
        log.warnings.append(
            f"{latest} is {'the end of many lives' if common else 'in the future'}, and counts as "
            f"failure ({counts[-1]:,} in all). If those units still worked, the fit is wrong: "
            f"{mend if dated else 'name a column that marks failures with --event'}."
        )
