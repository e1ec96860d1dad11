"""Registers that leave a doubt, and installations beside readings."""

import numpy as np
import pandas as pd
import pytest

import cbm_harness
import cbm_records
from cbm_envs import CbmError
from fitting_cases import COSTS, made
from suggested_flags import suggestions

RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def aged():
    lives = pd.DataFrame({"life": 900 * RNG.weibull(2.5, 40)})
    return cbm_records.fit(lives, components=2, period=50, discount=0.9, **COSTS).env()


@pytest.fixture(scope="module")
def rated():
    records = made.table(np.arange(12), made.true_levels(RNG, 12, 12, 0.25))
    records["time"] = pd.to_datetime((2000 + records.time).astype(str))
    return cbm_records.fit(records.assign(unit=records.unit + 1), components=2, **COSTS).env()


def advised(env, columns, **flags):
    return cbm_harness.advise(env, pd.DataFrame({"unit": [1, 2]} | columns), **flags)


def chances(env, columns, **flags):
    return pytest.approx(advised(env, columns, **flags).to_frame().failure_chance.tolist())


@pytest.mark.parametrize(
    ("columns", "flags", "meant"),
    [
        ({"built": [2010, 2020], "age": [300, 900]}, {}, [300, 900]),
        ({"age": [300, 900], "status": [1, 0]}, {}, ["failed", 900]),
        ({"age": [300, 900], "failure date": ["2020-01-01", None]}, {}, [300, 900]),
        ({"x": ["2020-03-06", "2018-07-15"]}, {"period": "50d", "today": "2020-12-31"}, [300, 900]),
        (
            {"built": ["1999-01-01", "2018-07-15"], "replaced": ["2020-03-06", None]},
            {"period": "50d", "today": "2020-12-31"},
            [300, 900],
        ),
    ],
)
def test_a_suggested_flag_gives_the_ages_that_were_meant(aged, columns, flags, meant):
    with pytest.raises(CbmError) as question:
        advised(aged, columns, **flags)
    offers = [o for o in suggestions(str(question.value)) if o != {"installed": "built"}]
    found = [chances(aged, columns, **flags | offer) for offer in offers]
    assert advised(aged, {"age": meant}).to_frame().failure_chance.tolist() in found


@pytest.mark.parametrize("heading", ["failure time", "age at failure"])
def test_failures_beside_installations_on_a_plain_clock_are_not_passed_over(aged, heading):
    columns = {"installed": [100, 700], heading: [600, None]}
    order = advised(aged, columns, today="1000", installed="installed")
    assert "units that are down" in order.warnings[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"built": [2010, 2020], "date": ["2021-01-01", "2020-02-01"]},
        {"built": ["2010-01-01", "2020-10-01"], "year": [2021, 2020]},
    ],
)
def test_a_reading_in_the_year_of_an_installation_is_of_the_new_unit(rated, columns):
    order = advised(rated, columns | {"reading": [1, 2]}, installed="built")
    assert order.to_frame().condition.tolist() == ["1", "2"]


def test_installations_alone_are_carried_forward_by_the_wear_matrix(rated):
    wear = rated.unwrapped.model.transitions[0]
    order = advised(rated, {"installed": ["2021-01-01", "2020-01-01"]}, today="2021-01-01")
    assert order.to_frame().failure_chance.tolist() == pytest.approx(
        [wear[0, -1], (wear @ wear)[0, -1]]
    )
