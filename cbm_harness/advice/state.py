"""Read a state file: each component's latest reading, as the observation that agents take."""

import os
import re
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from cbm_envs.core import checks
from cbm_envs.core.checks import Floats, Ints
from cbm_envs.core.model import Array, Model
from cbm_envs.errors import CbmError
from cbm_envs.system_files.scales import Ratings, Scale, Wear
from cbm_harness.records.cells import Cells, folded
from cbm_harness.records.conditions import levels_on
from cbm_harness.records.hints import Hints
from cbm_harness.records.inspections import Inspections, read_inspections
from cbm_harness.records.log import Log

_NAMES_LISTED = 8
_FAILED_WORDS = ("failed", "expired")
_USED_WORDS = {"age", "used", "since", "run", "elapsed", "consumed", "csn", "tsn"}
_LEFT_WORDS = {"remaining", "left", "rul"}


@dataclass(frozen=True)
class State:
    """An observation, with each component's reading as written and whether it has failed."""

    observation: Array
    readings: list[str]
    failed: Array


def read_state(
    path: str | os.PathLike[str],
    model: Any,
    scale: Scale | None,
    hints: Hints,
    log: Log,
    *,
    since_emergency: int | None = None,
    time_left: int | None = None,
) -> State:
    """The two clocks are those of a safety-critical asset, which is taken to be in the shop."""
    _check_clocks(model, since_emergency, time_left)
    entries = _entry_names(model)
    records = read_inspections(path, hints, log, timed=False)
    cells = records.condition[_latest(records, [name for own in entries for name in own], log)]
    written = iter(cells.texts[code] for code in cells.codes)
    readings = [" / ".join(next(written) for _ in own) for own in entries]

    own_words = list(map(folded, scale.labels())) if isinstance(scale, Ratings) else []
    failed = cells.where(lambda t: t.casefold() in _FAILED_WORDS and t.casefold() not in own_words)
    new = cells.where(lambda t: t.casefold() == "new" and "new" not in own_words)
    stated = ~(failed | new)
    if model.family == "safety_critical":
        lives = np.where(failed, 0, model.lifetimes)
        lives[stated] = _lives(records, cells[stated], model.lifetimes[stated], log)
        log.notes.append("The asset is taken to be in the shop now.")
        return State(
            model.observe(lives, True, since_emergency or 0, time_left), readings, lives == 0
        )

    last = model.failed_level
    if model.family == "k_out_of_n" and model.observe != "age" and _is_wear(model, scale, records):
        wear = np.where(failed, model.failure_limit, 0)
        measured = records.style.read(cells[stated])
        if isinstance(scale, Wear):
            log.notes.append(f"{records.quantity!r} is read on the system file's condition scale.")
            measured = scale.wear_at(measured)
            if _heading_words(records) & {"wear", "age"} and scale.wear_at(np.zeros(1))[0] > 0:
                raise CbmError(
                    f"{cells.origin}: this system's readings are measurements that do not start "
                    f"at 0, and {records.quantity!r} looks like something else. Give the "
                    "measurements, under another heading."
                )
        wear[stated] = measured
        _require(cells, wear >= 0, "is negative, and wear cannot be.")
        # Subtracting the new reading must not leave one at the limit a hair short of it.
        reached = np.floor(wear / model.failure_limit * last + 1e-9)
        levels = np.minimum(reached, last).astype(np.int64)
        seen = np.where(levels == last, model.failure_limit, wear)
        return State(seen if model.observe == "wear" else levels, readings, levels == last)

    levels = np.where(failed, last, 0)
    if scale is not None and not isinstance(scale, Wear):
        levels[stated] = levels_on(scale, cells[stated], records.style)
    elif getattr(model, "observe", None) == "age":
        levels[stated] = _ages(cells[stated], records.style.read(cells[stated]), last[stated], log)
    else:
        levels[stated] = _levels(cells[stated], records.style.read(cells[stated]), last[stated])
    broken = model.failed(levels[None])[0] if model.family == "pumps" else levels == last
    observation = model.observations_at(levels) if model.family == "k_out_of_n" else levels
    return State(observation, readings, broken)


def _check_clocks(model: Any, since_emergency: int | None, time_left: int | None) -> None:
    gaps, contract = getattr(model, "emergency_gaps", None), getattr(model, "contract", None)
    clocks = (
        ("--since-emergency", since_emergency, "emergency_gaps", gaps is not None),
        ("--time-left", time_left, "a contract", contract is not None),
    )
    for flag, value, feature, needed in clocks:
        if needed and value is None:
            raise CbmError(f"This system has {feature}, so its state needs {flag}.")
        if value is not None and not needed:
            raise CbmError(f"{flag} is for a safety-critical system with {feature}. Leave it out.")
    if since_emergency is not None:
        checks.integer("--since-emergency", since_emergency, 0, len(model.emergencies.hazard) - 1)
    if time_left is not None:
        checks.integer("--time-left", time_left, 1, contract)


def _entry_names(model: Model) -> list[list[str]]:
    """Each component's rows: its name, or name/1, name/2, ... for several wear processes."""
    if not hasattr(model, "failed_level") and model.family != "safety_critical":
        raise CbmError(f"A state file cannot describe a {model.family} system. Call agent.predict.")
    counts = np.diff(getattr(model, "first_process", np.arange(model.n_components + 1)))
    return [
        [name] if count == 1 else [f"{name}/{i + 1}" for i in range(count)]
        for name, count in zip(model.names, counts, strict=True)
    ]


def _latest(records: Inspections, names: list[str], log: Log) -> Ints:
    """The position of each name's latest reading."""
    origin, last = records.condition.origin, records.last
    place = {_key(unit): i for i, unit in enumerate(records.units)}
    keys = list(map(_key, names))
    if len(set(keys)) < len(keys):
        twin = next(name for i, name in enumerate(names) if keys[i] in keys[:i])
        raise CbmError(
            f"{twin!r} differs from another component only in case or spaces. Rename it."
        )
    others = sorted(set(place.values()) - {place.get(key) for key in keys})
    if absent := [name for name, key in zip(names, keys, strict=True) if key not in place]:
        strangers = [records.units[i] for i in others[:1000]]
        hint = "Add a row with a reading for each."
        if matches := get_close_matches(absent[0], strangers, n=1):
            near = matches[0]
            row = records.condition.rows[last[records.units.index(near)]]
            hint = f"Row {row} has {near!r}: did you mean {absent[0]!r}?"
        listing = ", ".join(map(repr, absent[:_NAMES_LISTED]))
        if len(absent) > _NAMES_LISTED:
            listing += ", ..."
        raise CbmError(f"{origin} has no reading for {listing}. {hint}")
    if others:
        log.skip("units that are not in the system", records.condition.rows[last[others]])
        log.warnings.append(
            f"{origin} has units that are not in the system, such as {records.units[others[0]]!r}."
        )
    chosen = last[[place[key] for key in keys]]
    if len(last) < len(records.unit):
        log.notes.append("Took each component's latest reading.")
        if older := int((records.time[chosen] < records.time[chosen].max()).sum()):
            log.notes.append(f"For {older:,} of them, it is older than the last inspection.")
    return chosen


def _key(name: str) -> str:
    """A name as a spreadsheet may hand it back: a guarding apostrophe is no part of it."""
    return re.sub(r"^'(?=[=+\-@])", "", folded(name))


def _is_wear(model: Any, scale: Scale | None, records: Inspections) -> bool:
    if scale is not None:
        return isinstance(scale, Wear)
    return model.observe == "wear" or "wear" in re.findall(r"\w+", folded(records.quantity))[-1:]


def _levels(cells: Cells, values: Floats, last: Ints) -> Floats:
    _require(
        cells,
        (values % 1 == 0) & (values >= 0) & (values <= last),
        f"is not a level from 0 (new) to {' or '.join(map(str, np.unique(last)))} (failed). To use "
        "your own ratings or measurements, add a [condition] table to the system file.",
    )
    return values


def _ages(cells: Cells, values: Floats, last: Ints, log: Log) -> Floats:
    _require(cells, values >= 0, "is not an age in periods. Write 'failed' for a failed component.")
    if (values >= last).any():
        log.notes.append("Ages beyond those that the model tells apart count as its oldest.")
    return np.minimum(np.floor(values), last - 1)


def _lives(records: Inspections, cells: Cells, lifetimes: Ints, log: Log) -> Floats:
    values = records.style.read(cells)
    _require(cells, (values >= 0) & (values <= lifetimes), "is not from 0 to that part's lifetime.")
    words = _heading_words(records)
    if words & _USED_WORDS and not words & _LEFT_WORDS:
        log.notes.append(f"Remaining life is the lifetime less {records.quantity!r}.")
        return np.floor(lifetimes - values)
    if not words & _LEFT_WORDS:
        log.warnings.append(
            f"{records.quantity!r} is read as remaining life. If it is life used, head it 'age'."
        )
    return np.floor(values)


def _heading_words(records: Inspections) -> set[str]:
    return set(re.findall(r"[a-z]+", folded(records.quantity)))


def _require(cells: Cells, good: Array, problem: str) -> None:
    if not good.all():
        first = cells[np.flatnonzero(~good)[:1]]
        raise first.error(first.texts[0], problem)
