"""The units' histories: the intervals between their readings, and what else the records mark."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from cbm_envs.core import Array, Floats, Ints
from cbm_envs.errors import CbmError
from cbm_envs.system_files import Direction
from cbm_records.estimators.intervals import Intervals
from cbm_records.log import Log
from cbm_records.tables.inspections import Inspections, repair_side

_SURE, _MOST_RANK, _LEAST_PEERS = 3.0, 0.4, 5


@dataclass(frozen=True)
class Histories:
    """Where ages are known, they are the `time`, and each life starts with a reading at age 0.

    Attributes:
        born: Which readings were added so. They stand for new.
    """

    records: Inspections
    time: Floats
    born: Array
    intervals: Intervals

    @classmethod
    def of(cls, records: Inspections, log: Log) -> "Histories":
        time, first = records.time, np.diff(records.unit, prepend=-1) > 0
        born = np.zeros(len(time), bool)
        if (age := records.age) is not None:
            step = np.diff(age, prepend=-1)
            kept = log.keep(
                records.condition.rows, {"further readings at one age": ~first & (step == 0)}
            )
            first |= step < 0  # it was renewed
            taken = np.arange(len(age)).repeat(kept * (1 + (first & (age > 0))))
            born = np.append(np.diff(taken) == 0, False)
            records, time = records[taken], np.where(born, 0, age[taken])
            first = first[taken] & ~np.append(False, born[:-1])
        start = np.flatnonzero(~first[1:])
        if not start.size:
            raise CbmError(
                f"No unit in {records.origin} has two inspections, so no wear can be seen. Check "
                "--unit and --time. If a column gives each unit's age, or when it was new, name "
                "it with --age or --installed."
            )
        alone = first & np.append(first[1:], True)
        log.skip("units with only one reading", records.condition.rows[alone])
        return cls(records, time, born, Intervals(start, np.diff(time)[start]))

    @cached_property
    def inspected(self) -> Intervals:
        """The intervals between two real readings."""
        return self.intervals[~self.born[self.intervals.start]]

    def final_failures(self, down: Array) -> Array:
        """Which readings that are `down` end their history, as the end of the records would not."""
        last, time = np.diff(self.records.unit, append=-1) != 0, self.records.time
        at_the_end = time == time.max()
        return down & last & ~(at_the_end & (at_the_end & ~down).any())

    def logged_repairs(self, severity: Floats, log: Log) -> Array | None:
        """The intervals that hold a marked repair, if a column marks repairs."""
        if (marked := self.records.repaired) is None:
            return None
        start, gains = self.intervals.start, np.zeros(len(marked) - 1)
        gains[start] = np.maximum(-self.intervals.change(severity), 0)
        if not marked.any():
            log.warnings.append("The column of --repairs marks no repair.")
            return marked[start]
        if not (side := repair_side(marked, gains)):
            log.notes.append(
                "A repair may come before or after its row's reading, so both sides go."
            )
            return marked[start] | marked[start + 1]
        log.notes.append(
            f"Each repair comes {'after' if side > 0 else 'before'} its row's reading."
        )
        return marked[start + (side < 0)]


def worse_with_age(ages: Floats, values: Floats) -> Direction:
    """The way that old units differ from young ones."""
    ages, values = ages[ages > 0], values[ages > 0]
    if np.ptp(ages) and np.ptp(values):
        trend = stats.spearmanr(ages, values).statistic
        if abs(trend) * math.sqrt(len(ages)) > 2:
            return "higher" if trend > 0 else "lower"
    raise CbmError(
        "Old units read much like young ones, so either way could be wear. Give --worse higher or "
        "--worse lower, and check --installed or --age."
    )


def failures_look_exact(gaps: Floats, before: Ints, failed: Array) -> bool:
    """Whether gaps that end in failure are off the schedule, or cut short.

    Found by inspection, they would be gaps like the others, and rather longer.
    """
    planned, counts = np.unique(gaps[~failed].round(9), return_counts=True)
    if failed.sum() >= _LEAST_PEERS and counts[counts > 1].sum() > 0.9 * counts.sum() > 0:
        reach = [np.searchsorted(planned, gaps[failed] * factor) for factor in (0.98, 1.02)]
        if (reach[0] == reach[1]).mean() > 0.5:
            return True
    ranks = []
    for level in np.unique(before[failed]):
        peers = gaps[~failed & (before == level)]
        peers = np.sort(peers if len(peers) >= _LEAST_PEERS else gaps[~failed])
        own = gaps[failed & (before == level)]
        if len(peers):
            ranks += list(
                sum(np.searchsorted(peers, own * f) for f in (0.95, 1.05)) / 2 / len(peers)
            )
    if not ranks:
        return False
    error = math.sqrt((1 / len(ranks) + 1 / (~failed).sum()) / 12)
    return bool(np.mean(ranks) < min(_MOST_RANK, 0.5 - _SURE * error))
