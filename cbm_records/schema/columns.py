"""What the heading and the cells of a column allow it to be."""

from functools import cached_property

import numpy as np

from cbm_envs.core import Array, Floats
from cbm_records.cells.blanks import is_blank, is_summary, is_unknown
from cbm_records.cells.dates import is_date, rough_time
from cbm_records.cells.grid import Cells
from cbm_records.cells.numbers import is_number
from cbm_records.cells.table import Table
from cbm_records.cells.times import are_years
from cbm_records.cells.words import (
    Event,
    Role,
    event_in,
    is_endless,
    role_of,
    says,
    says_date,
    says_only,
    words_of,
)

_SAMPLED_LINES, _MOST_CODES, _MOST_MODES = 10_000, 12, 300


class Column:
    """One column of a table. `name` is what a flag calls it, and `label` what a message does."""

    def __init__(self, table: Table, index: int) -> None:
        self._table, self.index, self.heading = table, index, table.headings[index]
        self.name, self.label = table.name(index), table.label(index)
        self.codes, self.sample = table.codes(index), table.sample(index)
        self.filled = bool(self.codes.any())
        claim: tuple[Role | None, int] = role_of(self.heading) or (None, -1)
        self.role, self.sureness = claim

    def says(self, *meanings: str) -> bool:
        return says(self.heading, *meanings)

    def says_only(self, *meanings: str) -> bool:
        return says_only(self.heading, *meanings)

    def has(self, *words: str) -> bool:
        return not set(words).isdisjoint(words_of(self.heading))

    @cached_property
    def cells(self) -> Cells:
        return self._table.column(self.index)

    @cached_property
    def distinct(self) -> Array:
        return np.unique(self.codes)

    @cached_property
    def values(self) -> Floats:
        """The first lines as rough numbers, with dates in days; NaN for anything else."""
        return self.values_at(slice(_SAMPLED_LINES))

    def values_at(self, lines: Array | slice) -> Floats:
        distinct, places = np.unique(self.codes[lines], return_inverse=True)
        return np.array([rough_time(self._table.grid.texts[code]) for code in distinct])[places]

    @cached_property
    def numbers(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def dated(self) -> bool:
        return 2 * sum(is_date(t) and not t.isdecimal() for t in self.sample) > len(self.sample)

    @cached_property
    def timelike(self) -> bool:
        """Whether it holds numbers or dates, apart from words such as "in service"."""
        texts = [t for t in self.sample if is_number(t) or not (event_in(t) or is_endless(t))]
        return 2 * sum(is_number(t.strip("+>")) or is_date(t) for t in texts) > len(texts)

    @cached_property
    def calendar(self) -> bool:
        """Whether it holds dates or years."""
        texts = [text for text in self.sample if not is_number(text)]
        years = are_years([text for text in self.sample if text not in texts])
        dates = self.timelike and any(map(is_date, texts))
        return says_date(self.heading) or self.dated or dates or years

    @cached_property
    def whole(self) -> bool:
        """Whether it holds whole numbers from 0, as a count does."""
        plain = self.timelike and not self.calendar and self.numbers.size > 0
        return bool(plain and (self.numbers >= 0).all() and not (self.numbers % 1).any())

    @cached_property
    def counts_rows(self) -> bool:
        return self.whole and len(self.numbers) > 2 and bool((np.diff(self.numbers) == 1).all())

    @cached_property
    def kinds(self) -> list[str]:
        """Its values if it has only a few, as a column of events or of groups does."""
        most = _MOST_MODES if self.says("mode") and not self.timelike else _MOST_CODES
        if len(self.distinct) > 3 * most:
            return []
        texts = (self._table.grid.texts[code] for code in self.distinct)
        stated = (t for t in texts if not (is_blank(t) or is_unknown(t) or is_summary(t)))
        alike = {rough_time(t) if is_number(t) else t.casefold(): t for t in stated}
        return sorted(alike.values()) if len(alike) <= most else []

    @cached_property
    def has_gaps(self) -> bool:
        return any(is_blank(self._table.grid.texts[code]) for code in self.distinct)

    def event_in(self, text: str) -> Event | None:
        """As the function; but among kinds of censoring, "left" is short for left-censored."""
        sides = {"left", "right", "interval"}.intersection(map(str.casefold, self.kinds))
        short = len(sides) > 1 and text.casefold() in sides and self.says("event")
        return event_in(f"{text} censored" if short else text)

    @cached_property
    def coded(self) -> bool:
        """Whether it holds known events. A few other words may be among them, and few numbers."""
        known = [bool(self.event_in(text)) for text in self.sample] if self.kinds else [False]
        strays = sum(any(map(str.isdigit, t)) and not event_in(t) for t in self.sample)
        return bool(np.mean(known) > 0.7 and strays <= (len(self.codes) > 20))

    @cached_property
    def could_name_units(self) -> bool:
        """Measurements cannot: numbers with fractions that seldom recur. Nor can dates."""
        seldom = 2 * len(set(self.sample)) > len(self.sample)
        return not (self.dated or (self.fractional and seldom))

    @cached_property
    def fractional(self) -> bool:
        return bool(2 * (self.numbers % 1 > 0).sum() > len(self.values))

    def suits(self, role: Role) -> bool:
        if role == "unit":
            return self.could_name_units
        return self.timelike if role == "time" else not self.dated


def repeats(*columns: Array) -> int:
    """How many rows hold the same codes as an earlier one."""
    key = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        key = np.unique(key << 32 | codes, return_inverse=True)[1]
    return len(key) - int(key.max()) - 1


def same_clock(one: Column, other: Column, unit: Column | None, ages: bool) -> bool:
    """Whether two columns differ only in their unit of time; and unless `ages`, in their zero."""
    both = ~np.isnan(one.values + other.values)
    if ages and not other.calendar:
        a, b = one.values[both], other.values[both]
        return bool(a @ b > 0.9995 * np.linalg.norm(a) * np.linalg.norm(b))
    owner = np.zeros(len(both), int) if unit is None else unit.codes[: len(both)]
    order = np.flatnonzero(both)[np.argsort(owner[both], kind="stable")]
    a, b = (np.diff(each.values[order])[np.diff(owner[order]) == 0] for each in (one, other))
    return one.timelike and bool(a @ b > 0.98 * np.linalg.norm(a) * np.linalg.norm(b))
