"""A schema while it is being proposed: the columns that are still free, and the doubts so far.

Each role has a function that scores how well a column suits it. The best column is taken if it
scores enough. In the end, each column that is left over and has a score becomes a rival reading.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from cbm_envs.errors import CbmError
from cbm_records.cells.table import Table
from cbm_records.log import Log
from cbm_records.schema.columns import Column, repeats, same_clock
from cbm_records.schema.flags import ROLES, Flags, Schema, either, places_of

# An unused column is warned of if it would change the answer materially, or at all; or it is asked
# about. One with a higher score is taken.
NO, ALLOWED, HINTED, LIKELY, NAMED, SURE = range(6)
_MOST_RIVALS = 4
_MEANINGS = {
    "time": "hold the times",
    "condition": "hold the readings",
    "event": "say which lives ended in failure",
    "count": "be a number of lives or of units",
    "entry": "be the age from which each unit was watched",
    "after": "be when each unit was last seen working",
    "installed": "be when each unit was new",
    "suspended": "end the lives that did not fail",
    "repairs": "mark repairs",
}


@dataclass(frozen=True)
class Doubt:
    """Other ways to read a table than the one proposed.

    Attributes:
        about: What is in doubt, as a sentence.
        own: The flags that confirm the proposal.
        rivals: For each other reading, the flags to add to those that were given.
        weight: From ALLOWED to LIKELY, what follows if the answers differ.
        evidence: If above 0, the gain in log-likelihood that a rival must show.
    """

    about: str
    own: Flags
    rivals: list[Flags]
    weight: int = ALLOWED
    evidence: float = 0.0


class Draft:
    """Starts from what the user gave. `draft["time"]` is the column with that role, or None.

    Attributes:
        table: The rows that --where leaves.
        finer_key: What to give, should a unit turn out to have two readings at one time.
    """

    def __init__(self, table: Table, given: Schema, log: Log) -> None:
        self.table = table = table.filtered(given.where, given, log)
        self.given, self.schema, self.log, self.finer_key = given, given, log, ""
        self.doubts: list[Doubt] = []
        self.columns = [Column(table, i) for i in range(len(table.headings))]
        self.roles: dict[str, list[Column]] = {}
        self._scores: dict[str, Callable[[Column], int]] = {}
        for role in ROLES:
            self.take(role, *(self.columns[i] for i in places_of(table, given, role)))
        used = [c for role, some in self.roles.items() if role != "group" for c in some]
        if len(set(used)) < len(used):
            flags = ", ".join(f"--{role}" for role in self.roles if role != "group")
            raise CbmError(f"{flags} must name different columns.")
        self.aside = [self.columns[table.find(name, "--ignore")] for name in given.ignore]
        filters = (self.columns[table.filter_of(clause)[0]] for clause in given.where)
        self.aside += [column for column in filters if len(column.kinds) < 2]
        self.across: list[Column] = []  # the columns of readings in a wide table

    def __getitem__(self, role: str) -> Column | None:
        return self.roles[role][0] if role in self.roles else None

    @property
    def unclaimed(self) -> list[Column]:
        """The columns without a role, even if they hold nothing below their heading."""
        taken = {*self.aside, *self.across, *(c for some in self.roles.values() for c in some)}
        return [c for c in self.columns if (c.heading or c.filled) and c not in taken]

    @property
    def free(self) -> list[Column]:
        return [column for column in self.unclaimed if column.filled]

    def recurrences(self, unit: list[Column], *more: Column) -> int:
        """How many rows repeat a unit, and its values in more columns, without being duplicates."""
        again = repeats(*(column.codes for column in (*unit, *more))) if unit else 0
        return again and again - repeats(*(column.codes for column in self.columns))

    def take(self, role: str, *columns: Column) -> None:
        """Give these columns a role; or without any, leave the role empty."""
        self.roles = {r: some for r, some in (self.roles | {role: [*columns]}).items() if some}
        self.set(**{role: names(*columns) or None})

    def set(self, **fields: Any) -> None:
        self.schema = replace(self.schema, **fields)

    def choose(self, role: str, score: Callable[[Column], int], least: int = NAMED) -> None:
        """Unless the role is given, take the best column for it, if that scores at `least`."""
        if not getattr(self.given, role):
            self._scores[role], best = score, max(self.unclaimed, key=score, default=None)
            if best and not self[role] and score(best) >= least:
                self.take(role, best)

    def account(self, codings: Callable[[Column], list[tuple[str, ...]]] | None = None) -> None:
        """Doubt each choice for which a free column has a score. Events come in `codings`."""
        for role, score in self._scores.items():
            chosen, least = self[role], ALLOWED
            if chosen:  # nearly any number could be a time, unless a heading is sure to name that
                least = HINTED if score(chosen) >= SURE else ALLOWED
                least = least if role in ("time", "condition") else NAMED
            others = sorted((c for c in self.free if score(c) >= least), key=score, reverse=True)
            if chosen and role == "time":
                ages = self.schema.rows == "lives" and not chosen.calendar
                others = [c for c in others if not same_clock(chosen, c, self["unit"], ages)]
            if not (others := others[:_MOST_RIVALS]):
                continue
            rivals: list[Flags] = [{role: column.name} for column in others]
            if role == "event" and codings:
                rivals = [{role: c.name, "failed": way} for c in others for way in codings(c)]
            if chosen:
                about = f"{labels([chosen, *others])} may {_MEANINGS[role]}."
                weight = LIKELY if score(others[0]) >= score(chosen) else ALLOWED
                self.doubt(about, {role: chosen.name}, rivals, weight)
            else:
                about = f"{labels(others)} is not used, and may {_MEANINGS[role]}."
                own = {"ignore": (*self.given.ignore, *(column.name for column in others))}
                self.doubt(about, own, rivals, score(others[0]))

    def doubt(self, about: str, own: Flags, rivals: list[Flags], *kind: Any) -> None:
        """Doubts that the same flags would settle are put together, as the weightiest of them."""
        new = Doubt(about, own, rivals, *kind)
        for same in [doubt for doubt in self.doubts if doubt.own == own and rivals]:
            self.doubts.remove(same)
            unused = f"{same.about[:-1]}, or {about.rpartition(' and may ')[2]}"
            about = unused if "ignore" in own else f"{same.about} {about}"
            new = Doubt(about, own, same.rivals + rivals, max(same.weight, new.weight))
        self.doubts += [new] * bool(rivals)

    def error(self, problem: str) -> CbmError:
        return CbmError(f"{self.table.place}: {problem}")

    def question(self, role: str, among: list[Column], more: str = "") -> CbmError:
        options = either([{role: column.name} for column in among[:8]])
        return self.error(f"the {role} could be {labels(among[:8])}. Give {options}{more}.")


def names(*columns: Column) -> str:
    return ",".join(column.name for column in columns)


def labels(columns: list[Column], joint: str = " or ") -> str:
    return joint.join(column.label for column in columns)
