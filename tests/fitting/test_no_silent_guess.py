"""Known records under random headings, codings, orders and decoys.

Each is read rightly, or a question or a warning offers flags that lead to the right answer.
"""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from cbm_envs import CbmError
from fitting_cases import fitted, made
from suggested_flags import suggestions

RNG, N = np.random.default_rng(0), 40
LIFE, STOP = (900 * RNG.weibull(2.5, N)).round() + 50, RNG.integers(400, 1300, N)
AGE, FAILED = np.minimum(LIFE, STOP), LIFE <= STOP
COUNT, ENTRY = RNG.integers(1, 9, N), (AGE * RNG.uniform(0, 0.8, N)).round() * (RNG.random(N) < 0.7)
HEADINGS = {
    "unit": ["asset", "Serial No", "Kennung", "id"],
    "time": ["time", "hours", "Survival", "miles", "Laufzeit", "x1", "age at end", "T"],
    "count": ["count", "n", "Qty", "Anzahl", "x3", "weight", "Number in group"],
    "entry": ["entry", "Eintritt", "x4", "first seen at"],
}
# A heading, and how failures and suspensions are written under it.
CODINGS = [
    ("failed", 1, 0), ("event", "1.00", "0.00"), ("censored", 0, 1), ("Susp", "no", "yes"),
    ("status", 1, 0), ("status", 0, 1), ("status", 2, 1), ("cens", 1, 0), ("cens", 0, 1),
    ("x2", 1, 0), ("x2", 0, 1), ("x2", "F", "S"), ("Zustand", "Ausfall", "zensiert"),
    ("mode", "leak", "none"), ("delta", True, False), ("outcome", "seized", "running"),
    ("flag", "x", ""), ("result", "Failure", "Censored"), ("still running", "N", "Y"),
]  # fmt: skip
DECOYS = {
    "Tire age": RNG.integers(300, 1500, N),
    "kW": RNG.integers(40, 400, N),
    "gauge": RNG.normal(1, 0.1, N).round(2),
    "make": RNG.choice(["Acme", "Bolt", "Crux"], N),
    "coated": RNG.integers(0, 2, N),
    "row": np.arange(N) + 1,
    "remark": [f"see sheet {i % 7}" for i in range(N)],
}


def outcome(table, flags, truth, meant):
    """Whether the answer is right; and if it is not, the flags that are offered."""
    try:
        found = fitted(table, **flags)
    except CbmError as error:
        asked = re.findall(r"(?:Give|Check|and|with) --(unit|time|condition)\b", str(error))
        return False, suggestions(str(error)) + [
            {role: meant[role]} for role in asked if role in meant
        ]
    right = all(found.get(name) == pytest.approx(truth[name], rel=0.02) for name in truth)
    return right, suggestions(" ".join(found["warnings"]))


def reaches(table, truth, meant, decoys):
    """Follow the offers that are true, as a user would who knows the table."""

    def is_true(offer):
        ignored = set(offer.get("ignore", ())) <= set(decoys)
        return ignored and all(meant.get(k) == v for k, v in offer.items() if k != "ignore")

    flags = {}
    while not (tried := outcome(table, flags, truth, meant))[0]:
        true = [offer for offer in tried[1] if offer.items() - flags.items() and is_true(offer)]
        assert true, (list(table), flags, tried[1])
        flags |= max(true, key=lambda offer: "ignore" not in offer)


@settings(max_examples=40, phases=[Phase.generate])  # shrinking would take minutes
@given(st.data())
def test_no_table_of_lives_is_silently_wrong(data):
    heading, failure, suspension = data.draw(st.sampled_from(CODINGS))
    roles = data.draw(st.sampled_from([[], ["unit"], ["count"], ["entry"], ["unit", "entry"]]))
    named = {role: data.draw(st.sampled_from(HEADINGS[role])) for role in ["time", *roles]}
    values = {"unit": [f"P{i}" for i in range(N)], "time": AGE, "count": COUNT, "entry": ENTRY}
    columns = {name: values[role] for role, name in named.items()}
    columns[heading] = [failure if each else suspension for each in FAILED]
    decoys = data.draw(st.lists(st.sampled_from(list(DECOYS)), max_size=2, unique=True))
    columns |= {name: DECOYS[name] for name in decoys}
    table = pd.DataFrame(columns)[data.draw(st.permutations(list(columns)))]
    plain = {role: values[role] for role in named} | {"failed": FAILED}
    found = fitted(pd.DataFrame(plain))
    schema = named | {"event": heading, "failed": (str(failure),), "rows": "lives"}
    reaches(
        table, {k: found[k] for k in ("shape", "scale")}, schema | {"model": "lifetime"}, decoys
    )


LEVELS = made.true_levels(RNG, 12, 12, 0.25)
INSPECTED = made.table(2000 + 2 * np.arange(12), LEVELS + 1).assign(unit=lambda x: x.unit + 101)
ROLES = {
    "unit": ["unit", "Structure", "Bridge ID", "Objekt", "a"],
    "time": ["year", "Inspected", "Jahr", "b"],
    "reading": ["rating", "Deck", "Note 1", "c"],
}
BESIDE = {
    "inspector": RNG.choice(["Ann", "Bo", "Cy"], 144),
    "traffic": RNG.integers(100, 9000, 144),
    "span length": np.repeat(RNG.integers(10, 90, 12), 12),
    "hours": RNG.integers(1, 9, 144),
    "coated": np.repeat(RNG.integers(0, 2, 12), 12),
}


@pytest.fixture(scope="module")
def life():
    return fitted(INSPECTED)["mean_life"]


@settings(max_examples=20, phases=[Phase.generate])
@given(data=st.data())
def test_no_table_of_inspections_is_silently_wrong(life, data):
    named = {role: data.draw(st.sampled_from(names)) for role, names in ROLES.items()}
    decoys = data.draw(st.lists(st.sampled_from(list(BESIDE)), max_size=2, unique=True))
    table = INSPECTED.rename(columns=named).assign(**{name: BESIDE[name] for name in decoys})
    table = table[data.draw(st.permutations(list(table)))]
    schema = {"condition": named.pop("reading"), "rows": "inspections"} | named
    reaches(table, {"mean_life": life}, schema, decoys)


NAMES = [f"P{i}" for i in range(N)]
QUESTIONS = [
    {"life": AGE, "x": 1 * FAILED},
    {"life": AGE, "status": 1 + FAILED},
    {"hours": AGE, "miles": DECOYS["Tire age"], "failed": FAILED},
    {"id": NAMES, "start": AGE // 3, "stop": AGE, "event": FAILED},
    {"make": DECOYS["make"], "failure time": AGE},
    {"life": AGE, "event": np.resize(["burst", "sold", "moved"], N)},
    dict(INSPECTED.rename(columns={"reading": "depth"}).assign(length=lambda x: 2 * x.depth)),
    dict(INSPECTED.assign(reading=INSPECTED.reading.astype(str).mask(INSPECTED.index == 5, "tbc"))),
]


@pytest.mark.parametrize("columns", QUESTIONS, ids=lambda columns: " ".join(columns))
def test_every_flag_that_a_question_suggests_gives_a_fit(columns):
    with pytest.raises(CbmError) as question:
        fitted(pd.DataFrame(columns))
    offers = suggestions(str(question.value))
    assert offers
    for offer in offers:
        assert fitted(pd.DataFrame(columns), **offer)["readings"] >= N, offer
