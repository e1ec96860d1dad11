"""The one vocabulary: what headings and cells say. It only proposes; flags have the last word."""

import re
from functools import lru_cache
from typing import Literal

from cbm_records.cells.dates import DAYS, is_date
from cbm_records.cells.grid import folded
from cbm_records.cells.numbers import is_number, rough_value

Role = Literal["unit", "time", "condition"]
Event = Literal["failed", "renewed", "installed", "censored", "alive"]
# How surely a heading tells a role: by a word that hints at it or names it, among others or alone.
HINT, LONE_HINT, NAME, LONE_NAME = range(4)

_SPANS = "t h hr hrs hour hours d day days week weeks month months year years cycle cycles km"
_CLOCKS = "age period mileage kilocycles kcycles megacycles minutes seconds miles odometer yr yrs"
_LIFE = "life lives lifetime lifetimes lifespan duration ttf survival"
_FAILURE = "failed failure failures fail fault breakdown dead died death"
_SUSPENSION = "censor censored censoring cens suspended suspension suspensions susp runout"
_UP = "working running operating ok"
_ALIVE = f"{_UP} survived survivors alive service active"
_FORECAST = "remaining left residual rul next due planned scheduled warranty predicted expected"
# For each role, the words that name it outright, and those that only suggest it.
_ROLES: dict[Role, tuple[str, str]] = {
    "unit": (
        "unit component asset specimen serial equipment",
        "id name item part tag machine device sample bearing pump section bridge turbine laser",
    ),
    "time": ("time date datetime timestamp inspected datum", f"{_SPANS} {_CLOCKS}"),
    "condition": (
        "condition rating level wear degradation measurement",
        "state grade reading value score depth length thickness crack remaining life",
    ),
}
_MEANINGS = {
    "time": f"time times date datetime timestamp datum exit end removed {_SPANS} {_CLOCKS} {_LIFE}",
    "life": _LIFE,
    "length": f"age {_LIFE}",
    "usage": "km miles mileage cycles starts",
    "failure": f"{_FAILURE} ttf",
    "suspension": f"{_SUSPENSION} {_ALIVE}",
    "event": f"event events status observed outcome action {_FAILURE} {_SUSPENSION}",
    "mode": "mode cause mechanism",
    "end": "end ended exit removed removal retired retirement replaced replacement renewed renewal "
    f"overhauled overhaul rebuilt refurbished decommissioned scrapped sold current {_SUSPENSION}",
    "repair": "repair repaired repairs replaced replacement renewed maintained maintenance",
    "installed": "built installed installation install commissioned commissioning constructed "
    "construction laid erected",
    "entry": "entry entered truncation truncated",
    "start": "start begin",
    "lower": "lower left lo low from l",
    "upper": "upper right hi high to r u",
    "bound": "bound bounds limit",
    "count": "count counts qty quantity frequency freq n",
    "number": "number num no nr units of items",
    "place": "site plant farm station line",
    "forecast": f"{_FORECAST} design rated",
    "derived": f"{_FORECAST} design rated mean rate per since last previous",
    "other": "type group class kind cost price note notes comment by",
}
_EVENTS: dict[Event, str] = {
    "failed": f"1 yes y true t f {_FAILURE} broken corrective cm",
    "renewed": "replaced replacement replace renewed renewal preventive preventative planned pm "
    "overhaul overhauled",
    "installed": "installed installation install commissioned new start",
    "censored": f"0 no n false s c none end removed retired {_SUSPENSION}",
    "alive": f"{_ALIVE} inspected inspection",
}
_FILLERS = (
    "is has in not still now current currently operational flag indicator unit asset equipment "
    "component right y n yes no f s or 0 1"
)
_SHORT_SPANS = {
    "hours": "h hr hrs", "days": "d", "weeks": "wk wks", "months": "mo", "years": "y yr yrs",
}  # fmt: skip
_YES_OR_NO = {"yes", "no", "y", "n", "true", "false"}
_NEGATIONS = {"not", "no", "non"}
_SPAN = "|".join([*_SPANS.split(), "time", "age"])
_LABELLED_TIME = re.compile(rf"(?:(?:{_SPAN})[ _=]*)?([\d.,]+)[ _]?(?:{_SPAN})?")


@lru_cache(maxsize=1024)
def words_of(text: str) -> tuple[str, ...]:
    return (*re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))),)


def says(heading: str, *meanings: str) -> bool:
    """Whether a heading has a word for one of these meanings, such as "event" or "installed"."""
    words = set(words_of(heading))
    if words & {"since", "age", "by", "cost", "capacity"}:
        meanings = tuple(each for each in meanings if each != "installed")
    in_service = "installed" in meanings and words >= {"in", "service", "date"}
    return in_service or any(words.intersection(_MEANINGS[each].split()) for each in meanings)


def says_only(heading: str, *meanings: str) -> bool:
    """Whether it says nothing else. "In service" does; "service contract" changes the subject."""
    words = set(words_of(heading)) - set(_FILLERS.split()) or set(words_of(heading))
    return bool(words) and all(says(word, *meanings) for word in words)


def says_date(heading: str) -> bool:
    return re.search(r"(?<!up)date|datum|fecha|timestamp", heading.casefold()) is not None


def role_of(heading: str) -> tuple[Role, int] | None:
    """The role in a table of inspections that a heading names, and how surely."""
    words = words_of(bare := re.sub(r"[(\[].*", "", heading))
    if says(bare, "other") or any(word.isdigit() for word in words):
        return None
    for kind, sureness in enumerate((LONE_NAME, LONE_HINT) if len(words) == 1 else (NAME, HINT)):
        for word in reversed(words):  # "unit condition" is a condition
            for role, vocabulary in _ROLES.items():
                if word in vocabulary[kind].split():
                    return role, sureness
    return None


def spans_in(text: str) -> list[str]:
    """The keys of `DAYS` that a text names, as "age (years)" does."""
    words = set(words_of(text))
    spelt = [name for name in DAYS if words & {name, name[:-1]}]
    return spelt or [name for name in DAYS if words & set(_SHORT_SPANS[name].split())]


def time_in(heading: str) -> str | None:
    """The number or the date in the heading of a wide table's column, as in "250 h"."""
    if is_date(heading):
        return heading
    if labelled := _LABELLED_TIME.fullmatch(folded(heading)):
        return labelled[1] if is_number(labelled[1]) else None
    return heading if is_number(heading) and heading[-1].isdigit() else None


def event_in(text: str) -> Event | None:
    """What a cell says happened. "Replaced after failure" is a failure, and "not failed" is none.

    "Not working" is a failure. "Out of service" may be one or a retirement, and so is unknown.
    """
    words = set(words_of(text := f"{rough_value(text):g}" if is_number(text) else text))
    if words & {"left", "interval"} and words & {"censored", "censoring", "cens"}:
        return "failed"
    negated = len(words) > 1 and bool(words & _NEGATIONS)
    long = {word for word in words if len(word) > 1 and not word.isdigit()} | {folded(text)}
    long -= _NEGATIONS if negated else set()
    event = next((event for event, known in _EVENTS.items() if long & set(known.split())), None)
    if negated:
        if words - _NEGATIONS - {"longer"} <= set(_UP.split()):
            return "failed"
        return "alive" if event in ("failed", "renewed", "censored") else None
    return None if event == "alive" and words & {"out", "off", "from"} else event


def is_endless(text: str) -> bool:
    """Whether a cell stands for the open end of an interval. Minitab writes a star."""
    return text.casefold() in ("inf", "+inf", "infinity", "∞", "*")


def is_yes_or_no(text: str) -> bool:
    """Whether a cell takes its meaning from its heading."""
    return rough_value(text) in (0, 1) or text.casefold() in _YES_OR_NO


def yes_is_failure(heading: str) -> bool | None:
    """What yes or 1 means under this heading; None if it does not say."""
    words = set(words_of(heading))
    negated = bool(words & {"not", "non", "out", "off"})
    if says(heading, "failure") or "event" in words:
        return not (negated or (words & {"no", "censored"} and "yes" not in words))
    return negated if says(heading, "suspension") else None


def says_gone(text: str) -> bool:
    """Whether a cell says that a unit was taken out, as "retired" and "replaced" do."""
    taken_out = event_in(text) in ("renewed", "censored") and says(text, "end")
    return taken_out and not says(text, "suspension") and "end" not in words_of(text)
