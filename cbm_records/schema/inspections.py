"""Propose the layout of a table of inspections, and its unit, time and condition."""

from functools import partial
from itertools import permutations

import numpy as np

from cbm_envs.core import Floats
from cbm_envs.errors import CbmError
from cbm_records.cells.grid import HEADINGS_ROW
from cbm_records.cells.numbers import is_number
from cbm_records.cells.table import one_column_error
from cbm_records.cells.words import LONE_NAME, NAME, Role, event_in
from cbm_records.schema.columns import Column, repeats
from cbm_records.schema.draft import ALLOWED, HINTED, NAMED, NO, SURE, Draft, labels, names
from cbm_records.schema.flags import Flags, either, spell
from cbm_records.schema.lives import count_score

_ROLES: tuple[Role, ...] = ("unit", "time", "condition")
_SAMPLED_UNITS, _SAMPLED_LINES, _MOST_COLUMNS = 200, 10_000, 30
_MOST_REPEATED = 0.05  # of the rows, before a guessed unit and time are no key of the table
_CLEARLY_BETTER, _LEAST_FITNESS = 0.2, 0.7
Order = dict[Role, Column]


def propose_inspections(draft: Draft, *, timed: bool) -> None:
    """Unless `timed`, the table may be today's readings, without any times."""
    if draft.table.has_one_column:
        mend = "If these are lives that all ended in failure, give --model lifetime. If not, give"
        raise one_column_error(draft.table.grid, f"{mend} a table" if timed else "Give a table")
    draft.set(rows="inspections")
    if is_wide(draft):
        _wide(draft)
    elif not _units_across(draft, timed):
        if timed:
            _single_inspections(draft)
        _long(draft, timed and not draft["age"])
        if timed:
            _account(draft)


def is_wide(draft: Draft) -> bool:
    if draft.given.across or draft["time"] or draft["condition"] or draft["age"]:
        return draft.given.across == "times"
    return sum(bool(draft.table.time_in(c.index, draft.given)) for c in draft.unclaimed) > 1


def _wide(draft: Draft) -> None:
    """Headings that are numbers are times; or names of units, if the first column is a clock."""
    first = next((c for c in draft.free[:1] if not draft.table.time_in(c.index, draft.given)), None)
    if not first or draft.given.across or draft["unit"] or not _could_be_a_clock(first):
        return _times_across(draft)
    ways: list[Flags] = [{"across": "times"}, {"across": "units", "time": first.name}]
    if first.role == "time":
        draft.take("time", first)
        draft.set(across="units")
        draft.across = draft.unclaimed
        ways.reverse()
    else:
        _times_across(draft)
    draft.doubt(f"{first.label} may hold the times, or name the units.", ways[0], ways[1:])


def _could_be_a_clock(column: Column) -> bool:
    rising = column.timelike and (np.diff(column.numbers) > 0).all()
    return bool(rising and (column.role == "time" or not (column.role or column.counts_rows)))


def _times_across(draft: Draft) -> None:
    times = [c for c in draft.unclaimed if draft.table.time_in(c.index, draft.given)]
    if not times:
        raise draft.error("no heading is a time. Leave out --across, or give --date-format.")
    draft.set(across="times")
    draft.across = times
    if not draft["unit"]:
        named = [column for column in draft.unclaimed if column.role == "unit"]
        parts = named or [column for column in draft.unclaimed if column.index < times[0].index]
        if len(parts) > 1 and not (named and _name_the_same_units(named)):
            raise draft.question("unit", parts, f", or join them with {_unit_flag(parts)}")
        draft.take("unit", *parts[:1])
    for column in draft.unclaimed:
        if times[0].index < column.index < times[-1].index and any(
            map(str.isdigit, column.heading)
        ):
            raise draft.error(
                f"the heading {column.label} stands among times but is not one. Correct it, or "
                f"give {spell({'ignore': column.name})}."
            )
    _check_key(draft)


def _units_across(draft: Draft, timed: bool) -> bool:
    """Whether each line is one time and each other column a unit. Two could be a long table."""
    told, time = draft.given.across == "units", draft["time"]
    clocks = [time] if time else [column for column in draft.unclaimed if column.role == "time"]
    if told and len(clocks) != 1:
        raise draft.error("--across units needs the column of times. Give --time.")
    if not told and (len(clocks) != 1 or draft.roles.keys() - {"time", "condition"}):
        return False
    units = [c for c in (*draft.unclaimed, *draft.roles.get("condition", [])) if c not in clocks]
    alone = timed and len(units) == 1 and units[0].role != "unit" and not draft.table.headless
    several = len(units) > 1 and not draft["condition"] and not any(c.role for c in units)
    if not (told or ((alone or several) and not repeats(clocks[0].codes))):
        return False
    if len(units) == 2 and not told:
        numbers = [list(filter(is_number, column.sample)) for column in units]
        if not all(numbers) and not set(units[0].sample) & set(units[1].sample):
            return False
        if not time and any(all(map(str.isdecimal, texts)) for texts in numbers):
            raise draft.error(
                f"{labels(units, ' and ')} could be two units, or a unit and its condition. For "
                f"two units give {spell({'time': clocks[0].name})}; otherwise give --unit."
            )
    draft.take("time", clocks[0])
    draft.set(across="units")
    draft.across = units
    return True


def _single_inspections(draft: Draft) -> None:
    """Where each unit is seen once, wear shows only against its installation or its age."""
    if draft["installed"] or draft["age"] or not draft.free:
        return
    units = draft.roles.get("unit") or [max(draft.free, key=lambda c: c.role == "unit")]
    built = [column for column in draft.free if column.says("installed")]
    ages = [c for c in (*draft.free, *draft.roles.get("time", [])) if c.has("age")]
    named = units[0] not in (*built, *ages) and not repeats(*(column.codes for column in units))
    if not (named or (ages and _is_a_survey(draft, ages[0]))):
        return
    if len(ages) == 1 and not (
        built and any(c.role == "time" for c in draft.free if c not in ages)
    ):
        draft.take("time", *(c for c in draft.roles.get("time", []) if c not in ages))
        draft.take("age", ages[0])
    elif len(built) == 1:
        draft.take("installed", built[0])


def _is_a_survey(draft: Draft, age: Column) -> bool:
    """Whether ages recur beside readings, and no column tells units apart: then each row is one."""
    rest = [column for column in draft.free if column is not age]
    others = [column for column in rest if column.role != "condition"]
    headed, rows = draft["condition"] or len(others) < len(rest), len(age.codes)
    if draft["unit"] or not headed or 2 * repeats(age.codes) < rows:
        return False
    others = [column for column in others if count_score(column, named=False) < NAMED]
    return all(not c.role and repeats(c.codes, age.codes) > _MOST_REPEATED * rows for c in others)


def _long(draft: Draft, timed: bool) -> None:
    """Roles go by heading; then by what the remaining columns hold."""
    shown = [*draft.free, *(column for role in _ROLES if (column := draft[role]))]
    ties = [(role, tied) for role in _ROLES if len(tied := _by_heading(draft, role)) > 1]
    if not draft["unit"] and (time := draft["time"]) and len(draft.free) > 1:
        keys = [
            c for c in draft.free if is_key(c, time) and not c.timelike and c.role != "condition"
        ]
        draft.take("unit", *keys * (len(keys) == 1))
    for role, tied in ties:
        joined = f", or join them with {_unit_flag(tied)}" * (role == "unit")
        raise draft.question(role, tied, joined)
    left, time = draft.free, draft["time"]
    if not timed and not draft["condition"] and not left and (time or draft["age"]):
        clock = "time" if time else "age"  # such as an age, for a system that goes by age
        draft.take("condition", *draft.roles[clock])
        draft.take(clock)
    wanted = [role for role in _ROLES if not draft[role]]
    if not timed and "time" in wanted and (len(left) != len(wanted) or len(wanted) == 1):
        wanted.remove("time")
    age = draft["age"]
    if age and "unit" in wanted and (len(left) < len(wanted) or _is_a_survey(draft, age)):
        wanted.remove("unit")  # each row is a unit
    known: Order = {role: column for role in _ROLES if (column := draft[role])}
    order = _of_one_unit(known, left) if timed and wanted else None
    if order is None and wanted:
        if len(left) != len(wanted):
            raise _question(draft, wanted, shown)
        orders = [known | dict(zip(wanted, each, strict=True)) for each in permutations(left)]
        order = _likeliest(draft, orders, wanted, shown)
    for role in wanted:
        draft.take(role, *([order[role]] if order and role in order else []))
    _check_key(draft)


def _by_heading(draft: Draft, role: Role) -> list[Column]:
    """Take the column whose heading names the role best. Returns all that do so equally well."""
    claims = [] if draft[role] else [column for column in draft.free if column.role == role]
    if role == "unit":  # a "bridge health index" names no bridge
        claims = [c for c in claims if c.sureness >= NAME or not c.fractional]
    best = [c for c in claims if c.sureness == LONE_NAME]
    best = best or [c for c in claims if c.sureness == NAME] or claims
    if len(best) == 1 or (best and role == "unit" and _name_the_same_units(best)):
        draft.take(role, best[0])
        return best[:1]
    return best


def is_key(unit: Column, time: Column) -> bool:
    """Whether names recur in a column, and never at one time."""
    recurring = unit.could_name_units and 2 * repeats(unit.codes) >= len(unit.codes)
    return recurring and repeats(time.codes) > repeats(unit.codes, time.codes) == 0


def _name_the_same_units(columns: list[Column]) -> bool:
    """Whether any one of these columns would do, as an ID and a name would."""
    codes = [column.codes for column in columns]
    return bool(codes[0].all()) and set(map(repeats, codes)) == {repeats(*codes)}


def _of_one_unit(known: Order, left: list[Column]) -> Order | None:
    """The time and the condition, if times only rise and no column could name units."""
    wanted = [role for role in _ROLES[1:] if role not in known]
    naming = (c.could_name_units and 2 * len(set(c.sample)) > len(c.sample) for c in left)
    if "unit" in known or (len(left) != len(wanted) if wanted else any(naming)):
        return None
    orders = [known | dict(zip(wanted, each, strict=False)) for each in permutations(left[:2])]
    rising = [each for each in orders if (np.diff(each["time"].numbers) > 0).all()]
    rising = [each for each in rising if each["time"].timelike]
    if len(wanted) == 2:
        rising = [each for each in rising if _evenness(np.diff(each["time"].numbers)) > 0.5]
        return rising[0] if len(rising) == 1 else None
    return rising[0] if rising else None


def _likeliest(draft: Draft, orders: list[Order], wanted: list[Role], shown: list[Column]) -> Order:
    """The first order is that of position. It stands unless the cells speak against it."""
    possible = [order for order in orders if _possible(order, wanted)]
    if not possible and len(orders) == 1 and wanted != ["unit"]:
        return orders[0]  # reading it will name the cell that is wrong
    if not possible:
        raise _question(draft, wanted, shown)
    first = possible[0]
    if possible == orders[:1] or not {"time", "unit"} <= first.keys():
        return first
    scores = [_fitness(order) for order in possible]
    if first != orders[0] and max(scores) < _LEAST_FITNESS:
        raise _question(draft, wanted, shown)
    if max(scores) - scores[0] > _CLEARLY_BETTER:
        best = possible[int(np.argmax(scores))]
        raise _question(draft, wanted, shown, [{role: best[role].name for role in wanted}])
    rivals = [
        {"time": order["time"].name}
        for order, score in zip(possible[1:], scores[1:], strict=True)
        if order["unit"] == first["unit"] and scores[0] - score <= _CLEARLY_BETTER
    ]
    about = f"Only their order says that {first['time'].label} is the time."
    draft.doubt(about, {"time": first["time"].name}, rivals)
    return first


def _possible(order: Order, guessed: list[Role]) -> bool:
    if not all(order[role].suits(role) for role in guessed):
        return False
    key = [order[role].codes for role in _ROLES[:2] if role in order]
    if guessed == ["condition"] or not (filled := np.all(key, axis=0)).any():
        return True
    key = [codes[filled] for codes in key]
    conflicts = repeats(*key) - repeats(*key, order["condition"].codes[filled])
    return conflicts <= max(_MOST_REPEATED * filled.sum(), 1)


def _fitness(order: Order) -> float:
    """From 0 to 2: a unit's times come in even steps, and its condition moves one way."""
    units = order["unit"].codes
    lines = np.flatnonzero(np.isin(units, units[:_SAMPLED_UNITS]))[:_SAMPLED_LINES]
    time, condition = (order[role].values_at(lines) for role in _ROLES[1:])
    ranked = np.lexsort((time, units[lines]))
    within = np.diff(units[lines][ranked]) == 0
    moves = np.sign(np.nan_to_num(np.diff(condition[ranked])[within]))
    return _evenness(np.diff(time[ranked])[within]) + abs(moves.sum()) / max(abs(moves).sum(), 1)


def _evenness(gaps: Floats) -> float:
    """The share of the gaps that are the usual one, give or take the lengths of months."""
    usual = np.median(np.nan_to_num(gaps)) if len(gaps) else 0
    slack = 3 if 28 <= usual <= 366 and usual % 1 == 0 else 0.01 * usual
    return float((np.abs(gaps - usual) <= slack).mean()) if usual > 0 else 0.0


def _question(
    draft: Draft, wanted: list[Role], among: list[Column], offers: list[Flags] | None = None
) -> CbmError:
    if len(among) == 2 and len(wanted) > 1:  # too few for a column of units
        wanted = [role for role in wanted if role != "unit"]
    if len(wanted) == 1 and not draft.table.headless:
        offers = [{str(wanted[0]): c.name} for c in draft.free if _varies(c, wanted[0])][:8]
    listing = labels(sorted(among, key=lambda column: column.index)[:_MOST_COLUMNS], ", ")
    mend = " and ".join(f"--{role}" for role in wanted)
    if offers:
        mend += f": the cells suggest {either(offers)}"
    elif draft.table.headless:
        listing, mend = f"its {len(draft.columns)} columns", f"{mend} by number"
    elif draft.table.grid.rows[0] != HEADINGS_ROW:
        mend += ", or --header-row or --no-header if these are not the headings"
    roles = " and the ".join(wanted)
    return draft.error(f"cannot tell which column holds the {roles}, among {listing}. Give {mend}.")


def _varies(column: Column, role: Role) -> bool:
    constant = len(column.distinct) == 1 < len(column.codes)
    return column.suits(role) and not constant and not (role != "time" and column.says("installed"))


def _unit_flag(parts: list[Column]) -> str:
    return spell({"unit": names(*sorted(parts, key=lambda column: column.index))})


def _check_key(draft: Draft) -> None:
    """Notice that a further column belongs to the name of a unit, or is its time."""
    parts, time = draft.roles.get("unit", []), draft["time"] or draft["age"]
    if not (parts and draft.free):
        return
    unit, clock = [column.codes for column in parts], [time.codes] if time else []
    clashes = repeats(*unit, *clock)
    for column in draft.free[:_MOST_COLUMNS]:
        flag, codes = _unit_flag([column, *parts]), column.codes
        if not clashes and column.says("place") and not column.fractional and codes.all():
            if repeats(*unit, codes) < repeats(*unit):
                doubt = f"Some units appear under more than one {column.label}."
                draft.log.warnings.append(f"{doubt} If those are different units, give {flag}.")
        elif clashes and not draft.finer_key and repeats(*unit, *clock, codes) <= clashes // 20:
            # A column that only counts the rows would make each reading a unit of its own.
            recurring = not time or 2 * repeats(*unit, codes) >= len(codes)
            if not time and column.dated and not draft.across:
                draft.finer_key = (
                    f"If {column.label} is the time, give {spell({'time': column.name})}"
                )
            elif recurring and codes.all() and column.could_name_units:
                draft.finer_key = f"If {column.label} tells different units apart, give {flag}"


def _account(draft: Draft) -> None:
    """An unused column may be the time or the condition, mark repairs, or count units."""
    order: Order = {role: column for role in _ROLES if (column := draft[role])}

    def in_place_of(role: Role, column: Column) -> int:
        if column is order[role] or len(order) < 3:
            return SURE * (column is order[role])
        other, headed = order | {role: column}, column.role == role == "time"
        if not (headed or order[role].sureness < NAME) or column.says("installed"):
            return NO
        usable = column.timelike and _possible(other, ["unit", role])
        return HINTED * (usable and (headed or _fitness(other) >= _fitness(order)))

    def as_repairs(column: Column) -> int:
        work = any(event_in(text) == "renewed" for text in column.kinds)
        return ALLOWED * (work or (bool(column.kinds) and column.says("repair")))

    for role in (role for role in _ROLES[1:] if role in order):
        draft.choose(role, partial(in_place_of, role))
    draft.choose("repairs", as_repairs)
    draft.choose("count", partial(count_score, named=bool(draft["unit"] or not draft["age"])))
    draft.account()
