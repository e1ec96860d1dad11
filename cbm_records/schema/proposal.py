"""The one function that proposes a schema, from a table and from what the user has said."""

from collections.abc import Sequence
from typing import Literal

from cbm_envs.errors import CbmError
from cbm_records.cells.numbers import is_number
from cbm_records.cells.table import Table
from cbm_records.cells.words import event_in
from cbm_records.log import Log
from cbm_records.schema import lives
from cbm_records.schema.columns import Column
from cbm_records.schema.draft import ALLOWED, LIKELY, NAMED, SURE, Draft, labels
from cbm_records.schema.events import event_score
from cbm_records.schema.flags import Schema, spell
from cbm_records.schema.inspections import is_key, is_wide, propose_inspections
from cbm_records.schema.registers import propose_ages, propose_conditions

# To fit any model, one of wear or one of lifetimes; or to find today's conditions, or ages.
Purpose = Literal["fit", "wear", "lifetimes", "conditions", "ages"]
_OF_LIVES = (
    "event",
    "failed",
    "left_censored",
    "working",
    "entry",
    "after",
    "suspended",
    "watched_from",
)
_OF_WEAR = ("condition", "repairs", "across")


def propose(
    table: Table, given: Schema, purpose: Purpose, log: Log, reserved: Sequence[str] = ()
) -> Draft:
    """Fill in what `given` leaves open. Where nothing can be proposed, a `CbmError` asks.

    The `reserved` columns are the caller's, and get no role.
    """
    draft = Draft(table, given, log)
    draft.aside += [draft.columns[table.find(name, "a further")] for name in reserved]
    if purpose in ("ages", "conditions"):
        (propose_ages if purpose == "ages" else propose_conditions)(draft)
    elif (told := _told_lives(given, purpose)) or (told is None and _holds_lives(draft)):
        lives.propose_lives(draft)
    elif told is None:
        _inspections_unless_lives(draft)
    else:
        propose_inspections(draft, timed=True)
    log.notes.append(f"Read as: {draft.schema}")
    if unused := [*draft.free, *(c for c in draft.aside if c.name in given.ignore)]:
        more = f" and {len(unused) - 12:,} more" * (len(unused) > 12)
        log.notes.append(f"Columns not used: {labels(unused[:12], ', ')}{more}.")
    return draft


def _told_lives(given: Schema, purpose: Purpose) -> bool | None:
    """Whether the flags say that the rows are lives or events; None if they do not say."""
    flags = given.keywords()
    of_lives, of_wear = ([key for key in keys if key in flags] for keys in (_OF_LIVES, _OF_WEAR))
    if given.rows:
        (of_wear if given.rows == "inspections" else of_lives).append("rows")
    if of_lives and (of_wear or purpose == "wear"):
        flag = spell({of_lives[0]: flags[of_lives[0]]})
        raise CbmError(f"{flag} and the like belong to --model lifetime, and other flags do not.")
    if of_wear and purpose == "lifetimes":
        raise CbmError(f"--{of_wear[0]} is about readings, and lifetimes have none. Leave it out.")
    if of_lives or of_wear or purpose != "fit":
        return bool(of_lives) or purpose == "lifetimes"
    return None


def _holds_lives(draft: Draft) -> bool:
    """Whether a column holds events or lives, none conditions, and units are not revisited."""
    columns = [*draft.free, *draft.roles.get("time", []), *draft.roles.get("age", [])]
    events = [c for c in columns if event_score(c) >= NAMED and (c.coded or len(c.kinds) == 2)]
    others = [c for c in columns if c not in events and lives.count_score(c, False) < NAMED]
    readings = any(column.role == "condition" and not column.says("time") for column in others)
    starts = any(column.says_only("start") and not column.calendar for column in draft.columns)
    tallied = starts and others != columns and not readings  # with events or counts
    pair = lives.bounds(draft)  # beside a clock, left and right may be two units
    bounded = pair and not any(c.role == "time" for c in draft.free if c not in pair)
    if (bounded or tallied) and not draft.recurrences(lives.unit_columns(draft)):
        return True
    if readings or is_wide(draft) or sum(c.heading[:1].isdigit() for c in draft.columns) > 1:
        return False
    ends = [column for column in columns if lives.time_score(column) >= SURE]
    unit = lives.unit_columns(draft) or _revisited(others[:1] * (len(columns) > 2), columns)
    if 5 * draft.recurrences(unit) < len(draft.table.body):
        modes = any(event_score(column) >= NAMED and column.says("mode") for column in columns)
        timed = ends and draft["time"] in (None, *ends)
        return bool(events or modes or timed or lives.two_counts(draft))
    if events:  # then the rows must tell of work that was done
        said = [event_in(text) for text in events[0].sample if not is_number(text)]
        worked = {*said} == {"failed"} or ("failed" in said and {*said} & {"renewed", "installed"})
        worked = worked or (events[0].has("event", "events") and not events[0].timelike)
        if worked and said.count("alive") <= len(set(unit[0].sample)):
            return True
    known = (*ends, *unit, *events, *filter(lives.is_other_end, columns))
    rest = (c for c in columns if c not in known and not c.says("installed", "entry"))
    return bool(ends) and not any(column.timelike for column in rest)


def _revisited(among: list[Column], columns: list[Column]) -> list[Column]:
    """Those that could name units which are seen at several times."""
    return [c for c in among if any(is_key(c, time) for time in columns if time.role == "time")]


def _inspections_unless_lives(draft: Draft) -> None:
    """Where no column is headed as readings, or one may hold events, the rows may yet be lives."""
    columns, wide = [*draft.free, *draft.roles.get("time", [])], is_wide(draft)
    headed = wide or any(column.role == "condition" for column in columns)
    built = [column for column in columns if column.says("installed")]
    rest = [column for column in columns if column not in (*built, *lives.unit_columns(draft))]
    undated = [column for column in rest if not column.calendar]
    ends = (list(filter(lives.is_other_end, rest)) or rest * (not undated)) * bool(built)
    if not headed and (ends := list(filter(lives.is_failure_time, rest)) or ends):
        flags = spell({"model": "lifetime", "time": ends[0].name})
        more = " If the rows are inspections, give --condition." * bool(undated and rest[1:])
        raise draft.error(
            f"{ends[0].label} may be the end of each life. If all of those are failures, give "
            f"{flags}. If only some are, name a column that marks them with --event.{more}"
        )
    events = [c for c in columns if event_score(c) >= (NAMED if headed else ALLOWED)] * (not wide)
    pair, rows = lives.bounds(draft), len(draft.table.body)
    again = bool(events or pair) and 5 * draft.recurrences(lives.unit_columns(draft)) > rows
    kinds = ["events", "lives"] if again and events else ["lives"]
    if pair := pair * (not again):
        about = f"{labels(pair, ' and ')} may be the ages between which each life ended."
        draft.doubt(about, {"rows": "inspections"}, [{"rows": "lives"}])
    try:
        propose_inspections(draft, timed=True)
    except CbmError as error:
        unlikely = not (events or pair) and (headed or _revisited(rest[:9], rest))
        if draft.table.has_one_column or unlikely:
            raise
        log = " If it is an event in a log, give --rows events." * ("events" in kinds)
        raise CbmError(f"{error} If each row is a life, give --rows lives.{log}") from None
    single = not draft.recurrences(draft.roles.get("unit", []))
    if events and (single or ({draft["condition"], draft["unit"]} & {*events} and not headed)):
        about = f"{events[0].label} may say which lives ended in failure."
        weight = LIKELY if single and not headed else ALLOWED
        draft.doubt(about, {"rows": "inspections"}, [{"rows": kind} for kind in kinds], weight)
