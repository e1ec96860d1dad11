"""Untidy copies of known tables. One of the flags that each is met with gives the known answer."""

import numpy as np
import pandas as pd
import pytest

from cbm_envs import CbmError
from fitting_cases import fitted, made
from suggested_flags import suggestions

RNG = np.random.default_rng(0)
LEVELS = 1 + made.true_levels(RNG, 12, 12, 0.25)
RATED = made.table(np.arange(12), LEVELS)
QUARTERS = pd.PeriodIndex.from_ordinals(180 + RATED.time, freq="Q").to_timestamp()
MONTHS = pd.PeriodIndex.from_ordinals(600 + RATED.time, freq="M").to_timestamp()
WIDE = pd.DataFrame(LEVELS, columns=list(map(str, range(12))))
LIVES = pd.DataFrame({"life": 1950 + (40 * RNG.weibull(2.5, 40)).round(), "failed": [1, 0] * 20})
CASES = {
    "month and year": (RATED.assign(time=QUARTERS.strftime("%b-%y")), RATED.assign(time=QUARTERS)),
    "run together": (RATED.assign(time=QUARTERS.strftime("%m%y")), RATED.assign(time=QUARTERS)),
    "order of dates": (RATED.assign(time=MONTHS.strftime("%d/%m/%Y")), RATED.assign(time=MONTHS)),
    "odd heading": (WIDE.assign(x5y=1)[[*WIDE.columns[:5], "x5y", *WIDE.columns[5:]]], RATED),
    "two units": (
        pd.DataFrame({"time": range(12), "a": LEVELS[0], "b": LEVELS[2]}),
        RATED[RATED.unit.isin([0, 2])],
    ),
    "names once": (RATED.assign(unit=RATED.unit.where(RATED.time == 0)), RATED),
    "read twice": (pd.concat([RATED, RATED[:1].assign(reading=2)]), RATED),
    "two sites": (
        RATED.assign(site=np.where(RATED.time < 6, "N", "S")),
        RATED.assign(unit=RATED.unit + 12 * (RATED.time < 6)),
    ),
    "counts": (
        RATED.assign(count=1 + (RATED.unit < 3)),
        pd.concat([RATED, RATED[RATED.unit < 3].assign(unit=lambda x: x.unit + 12)]),
    ),
    "ages like years": (LIVES.rename(columns={"life": "year"}), LIVES),
    "decimal comma": (
        LIVES.assign(life=[f"{x / 1000:.3f}".replace(".", ",") for x in LIVES.life]),
        LIVES.assign(life=LIVES.life / 1000),
    ),
}


def life(table, **flags):
    """The mean life if there is a fit, and all that is said against it."""
    try:
        found = fitted(table, **flags)
    except CbmError as error:
        return None, str(error)
    return found["mean_life"], " ".join(found["warnings"])


@pytest.mark.parametrize(("untidy", "tidy"), CASES.values(), ids=CASES)
def test_a_suggested_flag_gives_the_answer_of_the_tidy_table(untidy, tidy):
    right, (first, message) = pytest.approx(life(tidy)[0]), life(untidy)
    assert first != right
    assert right in [life(untidy, **offer)[0] for offer in suggestions(message)]


@pytest.mark.parametrize("form", ["years", "dates", "dated entry"])
def test_every_way_to_say_when_the_records_began_gives_the_same_entry(form):
    built, age = 1900 + np.arange(40) % 20, LIVES.life - 1890
    ages = pd.DataFrame({"age (years)": age, "failed": LIVES.failed})
    start, ends = (pd.to_datetime(pd.Series(x).map("{:.0f}".format)) for x in (built, built + age))
    right = fitted(ages.assign(entry=1950 - built))["shape"]
    if form == "dated entry":
        dated = {"installed": start, "entry": "1950-01-01", "end date": ends}
        found = fitted(pd.DataFrame(dated).assign(failed=LIVES.failed))
    else:
        found = fitted(ages.assign(built=built if form == "years" else start), watched_from="1950")
    assert found["late_entries"] == 40 and found["shape"] == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize(("clock", "likelier"), [("Hours", True), ("Stunden", False)])
def test_units_with_numbers_for_names_are_not_silently_taken_for_times(clock, likelier):
    table = pd.DataFrame(LEVELS.T, columns=np.arange(101, 113))
    table.insert(0, clock, 250 * np.arange(12))
    right, (first, message) = pytest.approx(250 * life(RATED)[0], rel=1e-4), life(table)
    offered = [life(table, **offer)[0] for offer in suggestions(message)]
    assert first == right if likelier else right in offered


def test_a_survey_needs_no_names_and_may_be_tallied():
    survey = pd.DataFrame({"age": RNG.integers(1, 9, 200) * 5})
    survey["rating"] = (RNG.exponential(8, (200, 3)).cumsum(1) <= survey[["age"]].values).sum(1)
    right = pytest.approx(life(survey.assign(unit=range(200)))[0], rel=1e-4)
    for table in (
        survey,
        survey.assign(make=["a", "b"] * 100),
        survey.value_counts().reset_index(),
    ):
        found = fitted(table)
        assert found["mean_life"] == right == fitted(table, **found["schema"])["mean_life"]
