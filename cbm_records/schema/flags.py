"""The schema, and the flags that spell it."""

from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, Literal

from cbm_envs.support import command_line
from cbm_records.cells.format import Format

if TYPE_CHECKING:
    from cbm_records.cells.table import Table

# The fields that name columns. Those in `SEVERAL` may name more than one, with commas between.
ROLES = (
    "unit", "time", "age", "condition", "event", "after", "suspended", "entry", "installed",
    "count", "repairs", "group",
)  # fmt: skip
SEVERAL = ("unit", "installed", "count")
Flags = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Schema(Format):
    """What a row of a table is, what each column means, and how events are coded.

    Each field is also a flag of `cbm fit` and `cbm advise`, and `str` gives those flags. A column
    is named by its heading or its number. What is not given is proposed from the table.

    Attributes:
        rows: What one row is.
        across: Inspections in a wide table: what its headings are.
        unit: The column that names the unit; or several, as in site,pump.
        time: The column of times or dates: of an inspection, an event, or the end of a life.
        age: The column with a unit's age at its inspection, or at the end of its life.
        condition: The column of ratings or measurements.
        event: The column that says how a life ended.
        failed: A value of --event that is a failure. Any other is a suspension. Repeatable.
        left_censored: A value of --event for a failure that had come by --time. Repeatable.
        working: A value of --event in a log that ends no life: the unit was only seen. Repeatable.
        after: The column with the age after which the failure came, and by --time. 0 is
            left-censored; an empty or infinite --time is right-censored at this age.
        suspended: The column of times at which lives were suspended, if --time has only failures.
        entry: The column with the age at which a unit came under observation (left truncation).
        watched_from: The date before which failures were not recorded (left truncation).
        installed: The column with the year or date when each unit was new. For `advise` also
            several, as in built,replaced, of which the latest counts.
        count: The column that says how many units a row stands for; or two, as in
            failures,suspensions.
        repairs: The column that marks repairs. Other improvements are then noise.
        group: Fit one model for each value in this column.
        where: Use only the rows with this COLUMN=VALUE. Repeatable.
        ignore: A column that has no role, whatever it seems to be. Repeatable.
        duplicates: What counts when a unit has several readings at one time.
    """

    rows: Literal["inspections", "lives", "events"] | None = None
    across: Literal["times", "units"] | None = None
    unit: str | None = None
    time: str | None = None
    age: str | None = None
    condition: str | None = None
    event: str | None = None
    failed: tuple[str, ...] = ()
    left_censored: tuple[str, ...] = ()
    working: tuple[str, ...] = ()
    after: str | None = None
    suspended: str | None = None
    entry: str | None = None
    watched_from: str | None = None
    installed: str | None = None
    count: str | None = None
    repairs: str | None = None
    group: str | None = None
    where: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    duplicates: Literal["first", "last", "mean"] | None = None

    def keywords(self) -> Flags:
        """The fields that are set, as keywords for `fit` or `advise`."""
        values, first = asdict(self), len(fields(Format))
        names = [*list(values)[first:], *list(values)[:first]]
        return {name: values[name] for name in names if values[name] not in (None, (), False)}

    def named_columns(self) -> list[str]:
        """The columns of times, readings and events that are named."""
        named = [name for name in (self.time, self.age, self.condition, self.event) if name]
        return named + ([self.unit] if self.unit and not self.unit.isdecimal() else [])

    def __str__(self) -> str:
        return spell(self.keywords())


def places_of(table: "Table", schema: Schema, role: str) -> list[int]:
    """The columns that have a role."""
    if not (name := getattr(schema, role)):
        return []
    flag = f"--{role}"
    return table.find_several(name, flag) if role in SEVERAL else [table.find(name, flag)]


def spell(flags: Flags) -> str:
    """Keywords as they are typed on the command line."""
    words: list[Any] = []
    for name, values in flags.items():
        flag = f"--{name.replace('_', '-')}"
        for value in values if isinstance(values, tuple) else (values,):
            joined = str(value).startswith("-")
            words += [flag] if value is True else [f"{flag}={value}"] if joined else [flag, value]
    return command_line(*map(str, words))


def either(options: list[Flags]) -> str:
    return " or ".join(map(spell, options))
