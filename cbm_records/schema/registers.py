"""Propose the schema of a table of today's state: conditions, ages, a register or a log."""

from cbm_records.cells.words import event_in, is_yes_or_no, yes_is_failure
from cbm_records.schema.columns import Column
from cbm_records.schema.draft import HINTED, NAMED, NO, Draft, labels, names
from cbm_records.schema.events import codings
from cbm_records.schema.flags import either, spell
from cbm_records.schema.inspections import propose_inspections
from cbm_records.schema.lives import (
    installation_score,
    is_failure_time,
    lives_or_events,
    time_score,
    unit_columns,
)


def propose_conditions(draft: Draft) -> None:
    """Readings, with installations if those are named or are all that the table has."""
    built = [column for column in draft.free if installation_score(column) >= NAMED]
    if built and not draft["installed"] and len(draft.free) + len(draft.roles) == 2:
        draft.take("installed", built[0])
    elif built and not draft["installed"]:
        draft.aside += built
        draft.log.notes.append(
            f"{built[0].label} is not used. {spell({'installed': built[0].name})} takes each unit "
            "as new then, which tells of wear that is hidden or was never read."
        )
    if draft["installed"] and not draft["condition"] and len(draft.free) <= (not draft["unit"]):
        _take_unit(draft)
        draft.set(rows="lives")
    else:
        propose_inspections(draft, timed=False)


def propose_ages(draft: Draft) -> None:
    """Each unit's age; or when it was new; or a log of what happened to it."""
    built, time = [c for c in draft.free if installation_score(c) >= NAMED], draft["time"]
    ages = [c for c in draft.free if c.says("length") and not c.says("forecast")]
    if not (draft.roles.keys() & {"installed", "condition", "age"} or (time and not time.calendar)):
        if built and len(built + ages) > 1:
            ways = [{"installed": c.name} for c in built] + [{"age": c.name} for c in ages]
            raise draft.error(f"ages could come from {labels(built + ages)}. Give {either(ways)}.")
        draft.take("installed", *built)
    draft.aside += built
    if draft["installed"] and (marks := draft["condition"]):
        draft.take("condition")
        draft.take("event", marks)
    if len(draft.table.filled) > 2:
        _propose_state(draft)
    times = [time] if time else [c for c in draft.free if time_score(c) >= NAMED and c.timelike]
    ends = [c for c in times if is_failure_time(c) or draft["event"]][:1]
    work = draft["event"] and any(event_in(t) == "renewed" for t in draft.roles["event"][0].kinds)
    if ends and (ends[0].calendar or work or draft.given.rows) and not draft["condition"]:
        _take_unit(draft)
        if (draft.given.rows or lives_or_events(draft, ends[0])) == "events":
            draft.take("time", *ends)
            return draft.set(rows="events")
    if draft["installed"] and not draft["age"]:
        return _register(draft, [c for c in ends if c.calendar and (time or not draft["event"])])
    return _table_of_ages(draft, ages)


def _take_unit(draft: Draft) -> None:
    lone = [column for column in draft.free if column.index == 0 and len(draft.free) == 1]
    if not (found := unit_columns(draft) or lone):
        raise draft.error("cannot tell which column holds the unit. Give --unit.")
    draft.take("unit", *found)


def _propose_state(draft: Draft) -> None:
    """The column that says which units are down. A wrong guess would condemn or spare them."""

    def score(column: Column) -> int:
        headed = column.says_only("event", "suspension") or column.has("status", "state")
        worded = "failed" in map(str.casefold, column.kinds) and not column.timelike
        if column.says("time") or not (worded or (headed and not column.timelike) or column.coded):
            return NO
        if headed and (column.coded or worded):
            return NAMED + column.coded
        return HINTED * (headed or worded)

    draft.choose("event", score)
    worded = [c for c in draft.free if score(c) and "failed" in map(str.casefold, c.kinds)]
    if worded and not draft["event"] and (draft["installed"] or worded[0].says("event")):
        draft.take("event", worded[0])
        draft.log.warnings.append(
            f"Units count as down where {worded[0].label} says failed. If they still work, give "
            f"{spell({'ignore': worded[0].name})}."
        )
    draft.account()
    if (event := draft["event"]) is None or draft.given.failed:
        return
    marks = [text for text in event.kinds if is_yes_or_no(text) and event_in(text) == "failed"]
    if marks and yes_is_failure(event.heading) is None:
        raise draft.error(
            f"{marks[0]} under {event.label} could be a unit that works, or one that is down. "
            f"Say which value is down: {either([{'failed': text} for text in event.kinds])}."
        )
    ways = codings(event, draft.given.missing) or [()]
    draft.set(failed=tuple(text for text in ways[0] if event_in(text) or not text))


def _register(draft: Draft, ends: list[Column]) -> None:
    if draft["repairs"]:
        raise draft.error(
            "ages count from --installed, so --repairs has no part. For dates of replacement, name "
            "both columns, as in --installed built,replaced."
        )
    draft.set(rows="lives")
    draft.take("time", *ends)
    _take_unit(draft)
    if failures := list(filter(is_failure_time, draft.free)) * (not (ends or draft["event"])):
        draft.log.warnings.append(_may_be_down(failures[0], "installation"))
    for column in [*draft.free, *draft.roles.get("suspended", [])]:
        ended = column.says("end") and not column.says("forecast")
        if ended and column.calendar and column.timelike:
            both = spell({"installed": names(*draft.roles["installed"], column)})
            doubt = (
                f"{column.label} may be when units were renewed or removed. If renewed, give "
                f"{both}. If removed, leave out their rows."
            )
            if not draft.given.installed:
                raise draft.error(f"{doubt} If neither, give {spell({'ignore': column.name})}.")
            draft.log.warnings.append(doubt)


def _may_be_down(failures: Column, cell: str) -> str:
    return (
        f"{failures.label} may tell of units that are down. Write the word failed for their "
        f"{cell}, and give {spell({'ignore': failures.name})}."
    )


def _table_of_ages(draft: Draft, ages: list[Column]) -> None:
    """The age is read as a condition, since it may be "new" or "failed", and have a time."""
    role = "time" if draft.given.rows == "lives" and not draft["age"] else "age"
    age = draft.roles.get("condition") or draft.roles.get(role, [])
    age = age or ages * (len(ages) == 1 and not draft["time"])
    rest = [column for column in draft.free if column.index and column.timelike]
    if rest and not (age or ages or draft["time"]) and all(column.calendar for column in rest):
        raise draft.error(
            f"this system needs ages, and {rest[0].label} holds dates or years. If each unit was "
            f"new then, give {spell({'installed': rest[0].name})}. Or name the ages with --age."
        )
    failures = [c for c in draft.free if is_failure_time(c) and len(draft.table.filled) > 2]
    if failures and not draft.roles.keys() & {"event", "condition", role}:
        raise draft.error(_may_be_down(failures[0], "age"))
    draft.take(role)
    draft.take("installed")
    draft.take("condition", *age)
    if draft["event"]:
        _take_unit(draft)
    propose_inspections(draft, timed=False)
    for column in draft.roles.get("condition", []):
        marks = [text for text in column.kinds if text.casefold() not in ("new", "failed")]
        coded = marks and all(map(event_in, marks)) and not column.says("time")
        wrong = {
            "says when each unit was new, which is for --installed": column.says("installed"),
            "looks ahead": column.says("forecast"),
            "marks failures": coded and column.says("event"),
        }
        for problem in filter(wrong.get, wrong):
            raise draft.error(
                f"{column.label} {problem}, and this system needs ages. Give each unit's name and "
                "age, with the word failed for the age of one that is down."
            )
