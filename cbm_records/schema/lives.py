"""Propose the columns of a table of lives, or of a log of events."""

from datetime import date
from functools import partial

import numpy as np

from cbm_records.cells.words import event_in, spans_in
from cbm_records.schema.columns import Column
from cbm_records.schema.draft import ALLOWED, HINTED, LIKELY, NAMED, NO, SURE, Draft, labels
from cbm_records.schema.events import codings, event_score, propose_coding, propose_sightings
from cbm_records.schema.flags import Flags, spell

_FEW = 5  # some row of a table with counts stands for no more lives than this
_SHORT = 20  # rows, whose counts may well all differ
_UNLIKELY = 4.5  # in log-likelihood: so long without a failure happens about once in 100


def propose_lives(draft: Draft) -> None:
    """Roles are taken from the surest to the least sure, and then the rest is accounted for."""
    draft.choose("installed", installation_score)
    for role, column in zip(("after", "time"), pair := bounds(draft), strict=False):
        draft.take(role, column)
    if len(draft.roles.get("installed", [])) > 1:
        raise draft.question("installed", draft.roles["installed"])
    draft.take("count", *draft.roles.get("count") or two_counts(draft))
    failures = list(filter(is_failure_time, [*draft.free, *draft.roles.get("time", [])]))
    if len(draft.roles.get("count", [])) < 2:
        draft.choose("event", partial(_event_score, failures))
    draft.take("unit", *unit_columns(draft))
    unit = draft.roles.get("unit", [])
    named = unit and (draft.given.unit or unit[0].role == "unit" or not draft.recurrences(unit))
    draft.choose("count", partial(count_score, named=bool(named)))
    if not (draft["age"] or pair):
        draft.choose("time", time_score, ALLOWED)
    if (time := draft["age"] or draft["time"]) is None:
        commas = " If commas are decimal marks, give --delimiter tab." * draft.table.headless
        raise draft.error(f"cannot tell which column ends each life. Give --time.{commas}")
    draft.choose("suspended", partial(_suspension_score, time))
    for role in ("entry", "after"):
        draft.choose(role, partial(_earlier_score, role, time, bool(draft["installed"])))
    _settle_the_clock(draft, time)
    propose_coding(draft)
    draft.set(rows=draft.given.rows or lives_or_events(draft, time))
    if draft.schema.rows == "events":
        propose_sightings(draft, time)
    draft.account(lambda column: codings(column, draft.given.missing))
    for column in draft.free if time in failures and time.has_gaps and not draft["event"] else ():
        marks = column.cells.where(lambda t: len(t) > 3 and event_in(t) not in (None, "failed"))
        if column.kinds and (marks := marks & ~np.isnan(time.values_at(slice(None)))).any():
            draft.log.warnings.append(
                f"Row {column.cells.rows[marks][0]} counts as a failure, and has "
                f"{column.cells[marks].texts[0]!r} in {column.label} ({marks.sum():,} such rows). "
                "If those units did not fail, life is understated: see --event."
            )


def unit_columns(draft: Draft) -> list[Column]:
    """Those given; or the most varied one that is headed so; or else a first column of names."""
    claims = [c for c in draft.free if c.role == "unit" and not c.fractional]
    claims = sorted(claims, key=lambda column: (-len(column.distinct), -column.sureness))
    first = [c for c in draft.free[:1] if c.index == 0 and not (c.timelike or c.coded)]
    first = [column for column in first if not column.says("time", "event", "mode")]
    if not (draft["event"] or any(map(is_failure_time, draft.columns))):  # it may be the events
        first = [c for c in first if not (event_score(c) and len(c.codes) > 2 * len(c.distinct))]
    return draft.roles.get("unit") or (claims or first)[:1]


def bounds(draft: Draft) -> list[Column]:
    """The two ends of the interval in which each life ended, as "hours from" and "hours to" are."""
    columns = [*draft.free, *draft.roles.get("time", []), *draft.roles.get("after", [])]
    lower, upper = (
        [c for c in columns if c.says(end) and c.says_only(end, "bound", "time") and c.timelike]
        for end in ("lower", "upper")
    )
    if len(lower) != 1 or len(upper) != 1 or (lower[0].values > upper[0].values).mean() > 0.1:
        return []
    aged = bool(draft["installed"]) or not lower[0].calendar
    agrees = draft["after"] in (None, *lower) and draft["time"] in (None, *upper)
    return (lower + upper) * (agrees and aged and not draft["age"])


def is_failure_time(column: Column) -> bool:
    """Whether a column says when a unit failed, or at what age."""
    timed = column.says("time") or column.calendar or (column.timelike and not column.kinds)
    return column.says("failure") and timed and not (column.coded or column.says("derived"))


def is_other_end(column: Column) -> bool:
    """Whether it says when a unit was removed or last seen, and not that it failed."""
    listed = column.says_only("suspension") and column.timelike
    ended = column.says("end") and (column.says("time") or column.calendar)
    return (ended or listed) and not (column.coded or column.says("failure", "derived"))


def installation_score(column: Column) -> int:
    if column.says("installed") and column.role != "condition":
        return NAMED * column.timelike
    return LIKELY * (column.says("start") and column.timelike)


def time_score(column: Column) -> int:
    varied = len(column.distinct) > min(4, len(column.codes) / 2) and not column.counts_rows
    allowed = ALLOWED * (column.timelike and varied and column.numbers.min(initial=0) >= 0)
    if column.says("start", "entry", "installed", "forecast"):
        return NO
    if column.says("derived", "other"):
        return allowed * column.says("time")
    if is_failure_time(column) or column.says("life"):
        return SURE + is_failure_time(column)
    if column.says("time") and (column.timelike or not column.kinds):
        return NAMED
    return HINTED if is_other_end(column) else allowed


def count_score(column: Column, named: bool) -> int:
    """Where rows are `named` units, they hardly stand for several."""
    if not column.whole or column.numbers.max() < 2 or column.says("time", "derived", "mode"):
        return NO
    if column.counts_rows:
        return HINTED * (column.says("count") and column.index > 0)
    if column.says_only("count", "number") or column.heading.casefold().startswith("number in"):
        serial = len(column.distinct) == len(column.codes) > _SHORT
        return HINTED if named or serial else NAMED
    if column.says("count", "failure"):
        return HINTED
    return NO if named or column.role else HINTED if column.numbers.min() <= _FEW else ALLOWED


def two_counts(draft: Draft) -> list[Column]:
    """The columns that count the failures and the suspensions at each time."""
    whole = [c for c in draft.free if c.whole and not c.says("time", "derived")]
    pair: list[Column] = []
    timed = draft["time"] or any(column.says("time") for column in draft.free)
    for meaning in ("failure", "suspension"):
        plain = [column for column in whole if column.says_only(meaning)]
        counts = [c for c in whole if c.says(meaning) and c.says_only(meaning, "count", "number")]
        counts = [column for column in counts if column.says("count", "number")]
        pair, timed = pair + (counts or plain), timed or bool(counts)
    return pair if timed and len(pair) == 2 and not all(c.coded for c in pair) else []


def _event_score(failures: list[Column], column: Column) -> int:
    """Beside times of failure, events must speak for themselves. Gaps there mark the survivors."""
    score = event_score(column)
    if not failures or (score >= NAMED and column.coded):
        return score
    return NO if any(each.has_gaps for each in failures) else min(score, LIKELY)


def _suspension_score(time: Column, column: Column) -> int:
    if not is_failure_time(time) or column.calendar != time.calendar or column.says("forecast"):
        return NO
    stated = ~np.isnan(column.values)
    survivors_only = stated.any() and np.isnan(time.values[stated]).all()
    return NAMED if is_other_end(column) else HINTED * bool(survivors_only)


def _earlier_score(role: str, time: Column, installed: bool, column: Column) -> int:
    """For an earlier time in a life: its "entry", or the last sighting "after" which it failed."""
    if role == "entry" and column.says("entry"):
        return NAMED * column.timelike
    both = ~np.isnan(column.values + time.values)
    low, high = column.values[both], time.values[both]
    comparable = column.calendar == time.calendar and (installed or not time.calendar)
    if not (comparable and column.timelike and (low <= high).all() and (low < high).any()):
        return NO
    inspected = column.has("last") and column.has("inspected", "inspection", "ok")
    exact = is_failure_time(time) and time.calendar  # such a failure was not found at an inspection
    if role == "after" and inspected and not exact:
        return NAMED
    slight = column.coded or (low >= high / 4).mean() < 0.1
    if slight or column.says("end", "forecast") or low.min() < 0:
        return NO
    return LIKELY if column.says("start") else ALLOWED


def _settle_the_clock(draft: Draft, time: Column) -> None:
    """Whether the times are ages already, or count from each unit's installation."""
    built, given = draft["installed"], draft.given
    ages = [draft[role] for role in ("time", "age", "suspended", "entry", "after")]
    spans = [c for c in ages if c and spans_in(c.heading) and not c.calendar]
    if len({spans_in(column.heading)[0] for column in spans}) > 1:
        raise draft.error(f"{labels(spans, ' and ')} are in different units of time. Use one.")
    subtracted = given.date_format or (given.installed and not time.says("length"))
    if given.age or not (time.dated or (time.calendar and not time.says("length"))):
        if given.age or time.calendar or (built and built.calendar and not subtracted):
            draft.take("time")
            draft.take("age", time)
            draft.take("installed", *[built] if built and given.watched_from else [])
    elif built and time.numbers.size * built.numbers.size and not given.watched_from:
        # Old units with no failure before some year suggest that the records began then.
        oldest, first = _year(built), _year(time)
        about = f"No life ends before {first}, so the records may be left-truncated there."
        start = f"{first}-01-01" if time.dated else str(first)
        rivals: list[Flags] = [{"watched_from": start}] * (oldest < first and not draft["entry"])
        draft.doubt(about, {"watched_from": str(oldest)}, rivals, ALLOWED, _UNLIKELY)


def _year(column: Column) -> int:
    earliest = int(np.nanmin(column.values_at(slice(None))))
    return date.fromordinal(max(earliest, 1)).year if column.dated else earliest


def lives_or_events(draft: Draft, time: Column) -> str:
    """Units that recur have either a clock that runs on, or a row with the length of each life."""
    unit, built, event = draft.roles.get("unit", []), draft["installed"], draft["event"]
    again = draft.recurrences(unit)
    if not again or draft.roles.keys() & {"entry", "after", "count", "age"}:
        return "lives"
    if built or time.calendar:  # a new installation in each row starts each life anew
        return "lives" if built and draft.recurrences(unit, built) < again else "events"
    if time.says("length") or (time.says("failure") and time.has("to", "between")):
        return "lives"
    said = {event_in(text) for text in event.kinds} if event else set()
    if not (draft.given.unit or unit[0].role == "unit" or said & {"renewed", "installed"}):
        ask = [spell({flag: unit[0].name}) for flag in ("unit", "group", "ignore")]
        raise draft.error(
            f"names recur in {unit[0].label}. If each is one unit with several lives, give "
            f"{ask[0]}. If they are kinds of unit, give {ask[1]} or {ask[2]}."
        )
    likely, other = ("events", "lives")[:: 1 if 5 * again > len(time.codes) else -1]
    about = (
        f"Names recur in {labels(unit, ' and ')}, so {time.label} may be the length of each life, "
        "or a clock that runs on through a log of events."
    )
    draft.doubt(about, {"rows": likely}, [{"rows": other}] * ("installed" not in said))
    return likely
