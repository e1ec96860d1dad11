"""Fit a table as it is proposed to be read, and then in each rival way. Speak up if they differ."""

import math
from dataclasses import dataclass, replace

from cbm_envs.errors import CbmError
from cbm_records.analysis.lifetimes import study_lifetimes
from cbm_records.analysis.study import Study
from cbm_records.analysis.wear import study_wear
from cbm_records.cells.table import Table
from cbm_records.log import Log, shown
from cbm_records.options import Choices
from cbm_records.schema.draft import HINTED, LIKELY, Doubt, Draft
from cbm_records.schema.flags import Flags, Schema, either, spell
from cbm_records.schema.proposal import propose
from cbm_records.tables.endings import read_endings
from cbm_records.tables.events import lives_between
from cbm_records.tables.inspections import read_inspections
from cbm_records.tables.lifetimes import read_lifetimes

_MATERIAL = 0.02  # of an estimate
_MOST_REFITS, _MOST_REFITTED_ROWS = 24, 1_000_000  # in all; a row of inspections counts as five


@dataclass(frozen=True)
class Rival:
    """The answer that `flags`, added to those given, would lead to. None if it was not fitted."""

    flags: Flags
    study: Study | None


def study_table(table: Table, given: Schema, choices: Choices, log: Log) -> Study:
    """The study under the proposed schema, whose doubts have become warnings or a question."""
    draft = propose(table, given, choices.purpose(), log)
    cost = len(draft.table.body) * (5 if draft.schema.rows == "inspections" else 1)
    refits = min(_MOST_REFITS, _MOST_REFITTED_ROWS // cost)

    def rivals_in(doubt: Doubt) -> list[Rival]:
        nonlocal refits
        found = []
        for flags in doubt.rivals:
            if (refits := refits - 1) < 0:
                found += [Rival(flags, None)] * (not doubt.evidence)
                continue
            try:
                other = propose(table, replace(given, **flags), choices.purpose(), Log())
                found.append(Rival(flags, _study(other, choices, Log())))
            except CbmError:
                continue  # a reading that leads nowhere is no rival
        return found

    doubts = sorted(draft.doubts, key=lambda doubt: doubt.weight < LIKELY)
    try:
        study = _study(draft, choices, log)
    except CbmError as error:
        if draft["unit"] and not (draft.across or draft.recurrences(draft.roles["unit"])):
            doubts.append(Doubt("", {}, [{"rows": "lives"}]))  # no unit is seen twice
        ways = [rival.flags for doubt in doubts for rival in rivals_in(doubt) if rival.study]
        ways = [*{spell(flags): flags for flags in ways if spell(flags) not in str(error)}.values()]
        more = f" The table can also be read with {either(ways)}." * bool(ways)
        raise type(error)(f"{error}{more}") from None
    warnings = []
    for doubt in doubts:
        if not (
            rivals := [each for each in rivals_in(doubt) if _differs(study, each.study, doubt)]
        ):
            continue
        offers = " ".join(f"With {spell(each.flags)}: {_answer(each.study)}." for each in rivals)
        if doubt.weight >= LIKELY:
            own = f"With {spell(doubt.own)}: {_answer(study)}."
            raise CbmError(f"{table.grid.origin}: {doubt.about} {own} {offers} Give the right one.")
        warnings.append(f"{doubt.about} {offers} To confirm this fit, give {spell(doubt.own)}.")
    log.warnings[:0] = warnings
    return replace(study, schema=draft.schema)


def _study(draft: Draft, choices: Choices, log: Log) -> Study:
    schema = draft.schema
    if schema.rows == "inspections":
        if choices.today is not None:
            raise CbmError("--today belongs to --model lifetime, and these are inspections.")
        return study_wear(read_inspections(draft, log), choices, log)
    ends = read_endings(draft.table, schema, choices.today, log)
    if choices.today is not None and schema.rows == "lives" and not ends.open.any():
        log.notes.append("Every life has an end of its own, so --today changes nothing.")
    read = lives_between if schema.rows == "events" else read_lifetimes
    return study_lifetimes(read(ends, schema, log), choices, log)


def _differs(study: Study, other: Study | None, doubt: Doubt) -> bool:
    if other is None or other.model != study.model or len(other.groups) != len(study.groups):
        return True
    pairs = [(a.fit, b.fit) for a, b in zip(study.groups, other.groups, strict=True)]
    gains = (b.facts()["log_likelihood"] - a.facts()["log_likelihood"] for a, b in pairs)
    if doubt.evidence and sum(gains) < doubt.evidence:
        return False
    figures: list[tuple[float, float]] = []
    for a, b in pairs:
        ours, theirs = a.estimates(), b.estimates()
        figures += [(ours[name].value, theirs[name].value) for name in ours.keys() & theirs.keys()]
    tolerance = 1e-9 if doubt.weight == HINTED else _MATERIAL
    return not all(math.isclose(*each, rel_tol=tolerance) for each in figures)


def _answer(study: Study | None) -> str:
    if study is None:
        return "not fitted, to save time"
    group, rows = study.groups[0], "lives" if study.model == "lifetime" else "readings"
    figures = {name: shown(figure.value, 5) for name, figure in group.fit.estimates().items()}
    law = f"shape {figures['shape']}, scale {figures['scale']}, " if "scale" in figures else ""
    about = f" in {group.name!r}" * bool(group.name)
    return f"{study.readings:,} {rows}, {law}mean life {figures['mean_life']}{about}"
