"""Propose the column that says how each life ended, and which of its values are failures."""

import numpy as np

from cbm_envs.errors import unknown
from cbm_records.cells.blanks import holding
from cbm_records.cells.numbers import is_number, rough_value
from cbm_records.cells.words import is_yes_or_no, words_of, yes_is_failure
from cbm_records.schema.columns import Column
from cbm_records.schema.draft import ALLOWED, HINTED, LIKELY, NAMED, NO, SURE, Draft
from cbm_records.schema.flags import Flags, either

_SLIPS = 0.05  # of the rows
_SEVERAL = 5
_SIDES = ("left", "interval")


def event_score(column: Column) -> int:
    """By its heading, and by whether its cells speak for themselves, as "failed" and "S" do."""
    kinds, aside = column.kinds, column.says("derived") or column.role == "condition"
    aside &= not column.has("state")
    spoken = {column.event_in(text) for text in kinds if not is_yes_or_no(text)} - {None}
    if column.coded and column.says_only("event", "suspension"):
        return SURE
    if column.coded and not aside and (column.says("event") or "failed" in spoken):
        return NAMED
    few = len(kinds) + column.has_gaps == 2 or len(kinds) == 2
    if not kinds or column.dated or (column.timelike and not (column.whole and len(kinds) < 5)):
        return NO
    unfailed = {"censored", "alive"} & {*map(column.event_in, kinds)} or column.has_gaps
    if column.says_only("event") or (column.says("mode") and unfailed and not aside):
        return NAMED
    return LIKELY if column.coded and not aside else ALLOWED if few or spoken else NO


def propose_coding(draft: Draft) -> None:
    """Settle what each value of the events means, and their column if only values are given."""
    given = draft.given
    values = (*given.failed, *given.left_censored, *given.working)
    if values and not given.event:
        among = [c for c in (*draft.roles.get("event", []), *draft.free) if c.kinds]
        holders = [column for column in among if holding(column.cells, values[0]).any()]
        if not holders:
            raise draft.error(f"no column of events holds {values[0]!r}. Give --event.")
        draft.take("event", max(holders, key=event_score))
    if (column := draft["event"]) is None:
        return
    for value in (value for value in values if not holding(column.cells, value).any()):
        raise unknown(f"value of {column.label}:", value, column.cells.texts[:30])
    if not given.failed:
        _propose_failures(draft, column)
    failed = (*draft.schema.failed, *given.left_censored)
    kinds = [t for t in failed if {*words_of(t)} <= {*_SIDES, "censored", "censoring", "cens"}]
    censored = [text for text in kinds if column.event_in(text) == "failed"]
    left, inside = (tuple(t for t in censored if side in words_of(t)) for side in _SIDES)
    draft.set(failed=tuple(dict.fromkeys(failed)), left_censored=given.left_censored or left)
    if inside and not draft["after"]:
        raise draft.error(f"{inside[0]!r} needs the start of its interval. Give --after.")


def propose_sightings(draft: Draft, time: Column) -> None:
    """In a log, a plain "no failure" may be a replacement in time, or a unit that was only seen.

    Replacements are likelier, unless there are several failures and nothing ever follows one.
    """
    column, unit, failed = draft["event"], draft["unit"], draft.schema.failed
    if not (column and unit) or draft.given.failed or draft.given.working:
        return
    plain = tuple(text for text in column.kinds if is_yes_or_no(text) and text not in failed)
    if not (plain and failed):
        return
    down = np.any([holding(column.cells, value) for value in failed], axis=0)
    order = np.lexsort((time.values_at(slice(None)), unit.codes))
    followed = order[:-1][np.diff(unit.codes[order]) == 0]
    ways: list[Flags] = [{"failed": failed}, {"working": plain}]
    if down.sum() >= _SEVERAL and not down[followed].any():
        draft.set(**ways[1])
        ways.reverse()
    about = f"{plain[0]} in {column.label} may be a renewal, or a unit that was seen working."
    draft.doubt(about, ways[0], ways[1:])


def _propose_failures(draft: Draft, column: Column) -> None:
    others = (*draft.given.missing, *draft.given.working)
    found = [way for way in codings(column, draft.given.missing) if not {*way} & {*others}]
    if left := draft.given.left_censored:  # a code may then be either of the other two kinds
        codes = [text for text in column.kinds if is_yes_or_no(text) and text not in left]
        worded = [text for text in column.kinds if column.event_in(text) == "failed"]
        sure = (*left, *(text for text in worded if text not in codes))
        found = [sure, *((*sure, code) for code in codes)]
    if not found:
        texts = list(dict.fromkeys(column.sample))
        strange = [text for text in texts if not column.event_in(text)] or texts
        raise column.cells.error(
            strange[0],
            "is no known event. Name each value that is a failure, as in "
            f"{either([{'failed': text} for text in strange[:4]])}; or give --missing with it.",
        )
    draft.set(failed=found[0])
    about = f"It is not certain which values of {column.label} are failures."
    unknown_share = np.mean([not column.event_in(text) for text in column.sample] or [False])
    weight = ALLOWED if not unknown_share or column.has_gaps else LIKELY
    weight = HINTED if 0 < unknown_share < _SLIPS else weight  # too few to change much, yet odd
    draft.doubt(about, {"failed": found[0]}, [{"failed": other} for other in found[1:]], weight)


def codings(column: Column, missing: tuple[str, ...]) -> list[tuple[str, ...]]:
    """The sets of values that could be the failures, the likeliest first."""
    dropped = {t for code in missing for t in column.cells[holding(column.cells, code)].texts}
    kinds = [text for text in column.kinds or sorted({*column.sample}) if text not in dropped]
    said = {text: column.event_in(text) for text in kinds}
    true_or_false = {text.casefold() for text in kinds} == {"t", "f"}
    marks = [text for text in kinds if true_or_false or is_yes_or_no(text)]
    yes = tuple(text for text in marks if said[text] == "failed" and text.casefold() != "f")
    no = tuple(text for text in marks if text not in yes)
    failures = tuple(text for text in kinds if said[text] == "failed" and text not in marks)
    strange = tuple(text for text in kinds if said[text] is None)
    if not (failures or marks or strange) and column.has_gaps:  # only suspensions are written
        return [("",)]
    if not strange:
        meaning, ticks = yes_is_failure(column.heading), yes and column.has_gaps and not no
        both = [failures + yes, failures + (("",) if ticks else no)]
        # Under "censor" or "cens", 1 is a suspension to some authors and a failure to others.
        sure = meaning is not None and not column.has("censor", "cens", "censoring")
        return both[:: -1 if meaning is False else 1][: 1 if sure or not (yes and no) else 2]
    if all(map(is_number, kinds)):  # 1 and 2, or 0 and a number for each failure mode
        modes = tuple(text for text in kinds if rough_value(text))
        ways = [modes] * (1 < len(modes) < len(kinds)) + [(text,) for text in kinds[::-1]]
        return ways * (len(kinds) < 5)
    if failures + yes:
        return [failures + yes, failures + yes + strange] * (len(strange) < 4)
    if {"censored", "alive"} & set(said.values()):  # the other words are failure modes
        return [strange]
    if column.has_gaps:
        return [strange, ("",) if len(strange) == 1 else (*strange, "")]
    return [(text,) for text in kinds] if len(kinds) == 2 else [strange] * column.says("mode")
