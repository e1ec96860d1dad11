"""One set of simulated lives, laid out as textbooks and other programs do. SciPy is the judge."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cbm_envs import CbmError
from fitting_cases import fitted
from suggested_flags import suggestions

RNG, N = np.random.default_rng(1), 120
LIFE, SEEN = (1000 * RNG.weibull(2.5, N)).round() + 1, RNG.choice(np.arange(2, 8) * 200, N)
AGE, FAILED = np.minimum(LIFE, SEEN), LIFE <= SEEN
LOW, COUNT = np.unique(np.minimum(LIFE // 200 * 200, 1200), return_counts=True)
HIGH, OPEN = np.where(LOW < 1200, LOW + 200, np.nan), LOW == 1200
END, KIND = np.where(OPEN, LOW, HIGH), np.select([OPEN, LOW == 0], ["Right", "Left"], "Interval")


def by_scipy(**lives):
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(**lives), 2, floc=0, scale=900)
    return pytest.approx((shape, scale), rel=2e-4)


def law(columns, **flags):
    found = fitted(pd.DataFrame(columns), **flags)
    return found["shape"], found["scale"]


RIGHT = by_scipy(uncensored=AGE[FAILED], right=AGE[~FAILED])
GROUPED = by_scipy(interval=np.column_stack([LOW, np.where(OPEN, np.inf, HIGH)]).repeat(COUNT, 0))
ONE_LOOK = by_scipy(left=SEEN[FAILED], right=SEEN[~FAILED])
SURVIVED, SURVIVORS = map(pd.Series, np.unique(AGE[~FAILED], return_counts=True))
TABLES = [
    ({"Lower": LOW, "Upper": END, "Censoring Indicator": KIND, "Count": COUNT}, GROUPED),
    ({"HoursL": np.where(LOW, LOW, END), "HoursU": END, "Status": KIND, "n": COUNT}, GROUPED),
    (
        {"Time Left": np.where(LOW, LOW.astype(str), "*"), "Time Right": HIGH, "Freq": COUNT},
        GROUPED,
    ),
    ({"lower_bound_days": LOW, "upper_bound_days": HIGH, "quantity": COUNT}, GROUPED),
    ({"l": np.where(FAILED, 0, SEEN), "u": np.where(FAILED, SEEN, np.inf)}, ONE_LOOK),
    ({"Hours": SEEN, "Status": np.where(FAILED, "Left", "Right")}, ONE_LOOK),
    ({"Hours": SEEN, "x": np.where(FAILED, "LeftCensored", "RightCensored")}, ONE_LOOK),
    ({"Cycles": AGE, "Runout": np.where(FAILED, "No", "Yes")}, RIGHT),
    ({"life": AGE, "status": np.where(FAILED, "", "censored")}, RIGHT),
    ({"hours": AGE, "days": (AGE / 24).round(1), "failed": FAILED}, RIGHT),
    (
        {
            "failures": pd.Series(AGE[FAILED]),
            "number of failures": pd.Series(np.ones(FAILED.sum())),
            "right censored": SURVIVED,
            "number of right censored": SURVIVORS,
        },
        RIGHT,
    ),
]


@pytest.mark.parametrize(("columns", "right"), TABLES, ids=[",".join(t) for t, _ in TABLES])
def test_it_is_read_without_a_flag(columns, right):
    assert law(columns) == right


@pytest.mark.parametrize(
    ("columns", "flags", "right"),
    [
        ({"Start": LOW, "End": np.where(OPEN, "*", HIGH), "Frequency": COUNT}, {}, GROUPED),
        ({"x": SEEN, "c": np.where(FAILED, -1, 1)}, {"left_censored": -1}, ONE_LOOK),
    ],
)
def test_or_a_question_leads_to_it(columns, flags, right):
    with pytest.raises(CbmError) as question:
        law(columns, **flags)
    answers = []
    for offer in suggestions(str(question.value)):
        try:
            answers.append(law(columns, **flags | offer))
        except CbmError:
            continue
    assert right in answers


def test_left_is_no_kind_of_censoring_where_it_stands_alone():
    status = np.where(FAILED, "failed", np.where(SEEN < 800, "left", "running"))
    assert law({"life": AGE, "status": status}, failed="failed") == RIGHT


def test_intervals_without_their_starts_are_not_taken_as_exact():
    with pytest.raises(CbmError, match=r"'Interval' needs the start.*--after"):
        law({"hours": END, "status": KIND, "count": COUNT})


def looks():
    """A row for each unit every 100 hours, and one at its end."""
    rows = [(u, t, 0) for u, age in enumerate(AGE) for t in range(100, int(age), 100)]
    rows += zip(range(N), AGE, 1 * FAILED, strict=True)
    return pd.DataFrame(rows, columns=["unit", "hours", "failed"])


@pytest.mark.parametrize("flags", [{"model": "lifetime"}, {"rows": "events", "working": 0}])
def test_rows_before_a_final_failure_are_sightings(flags):
    assert law(looks(), **flags) == RIGHT


def test_they_are_renewals_if_units_go_on_after_failures_and_a_warning_says_so():
    log = pd.DataFrame({"unit": np.arange(N) % 10, "age": AGE, "failed": 1 * FAILED})
    log["hours"] = log.pop("age").groupby(log.unit).cumsum()
    found = fitted(log, rows="events")
    assert {"working": ("0",)} in suggestions(found["warnings"][0])
    assert found["mean_life"] < 0.9 * fitted(log, rows="events", working=0)["mean_life"]
    assert not any("--working" in each for each in fitted(log, rows="events", failed=1)["warnings"])


def test_a_mode_of_failure_on_the_left_is_not_left_censored():
    assert law({"life": AGE, "status": np.where(FAILED, "left seal failed", "running")}) == RIGHT


def test_other_numbers_beside_the_bounds_are_no_rival_times():
    load = np.linspace(5.1, 7.3, len(LOW))
    assert law({"load": load, "lower": LOW, "upper": HIGH, "count": COUNT}) == GROUPED


def test_left_and_right_beside_a_clock_are_two_units_with_a_warning():
    wear = np.random.default_rng(0).gamma(2, 0.25, (2, 30)).cumsum(axis=1).round(2)
    table = pd.DataFrame({"month": range(30), "left": wear[0], "right": wear[1] + 3})
    found = fitted(table)
    assert found["schema"]["across"] == "units"
    assert {"rows": "lives"} in suggestions(found["warnings"][0])
