"""The tables that a programme takes, and the errors that it gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cbm_envs
import cbm_harness
import cbm_records
from cbm_envs.errors import CbmError
from cbm_envs.portfolio import portfolio
from planning_cases import SEAL, fleet, planned, rated, today, write_inputs
from records_cases import EXAMPLES

TREATMENTS = "--budget 70 --treatments t.csv", "treatment,from,to,gain,cost\n"
COMMITTED = "--budget 70 --years 3 --committed t.csv", "asset,year,treatment\n"
BUDGETS = "--budget t.csv", "year,budget\n"
SIZES = "--budget 70 --size area", "asset,rating,area\n" + "".join(f"{x},good,1\n" for x in "ABCDE")


@pytest.mark.parametrize(
    ("case", "rows", "message"),
    [
        (SIZES, "", "no reading for 'F'"),
        (SIZES, "F,good,-2", "row 7: '-2' is not a size"),
        (SIZES, "F,good,", "row 7: '' is not a size"),
        (COMMITTED, "G,1,replace", "row 2: 'G' is not among the plan's assets"),
        (COMMITTED, "A,1,replac", "Did you mean 'replace'?"),
        (COMMITTED, "A,2027,replace", "change --first-year"),
        (COMMITTED, "A,1,replace\na,1,nothing", "row 3: 'a' is committed twice"),
        (COMMITTED, "A,1,replace\nF,1,replace", "year 1 needs 100.00, and the budget is 70.00"),
        (COMMITTED, "D,3,replace\nE,3,replace", "year 3 needs 100.00, at its price from the dear"),
        (TREATMENTS, "seal,fair,good,1,4", "needs one effect"),
        (TREATMENTS, "seal,fair,poor,,4", "improves none"),
        (TREATMENTS, "seal,fiar,good,,4", "'fiar' is no condition"),
        (TREATMENTS, "seal,fair,good,,-4", "'-4' is negative"),
        (TREATMENTS, "seal,fair,good,,4k", "'4k' is no cost"),
        (TREATMENTS, "seal,,good,,4\nseal,poor,good,,5", "row 3: 'seal' has an earlier row"),
        (
            ("--budget 70 --treatments t.csv", "work,to\n"),
            "seal,good",
            "no column is headed 'cost'",
        ),
        (BUDGETS, "2027,5\n2029,5", "Add the missing years"),
        (BUDGETS, "2027,5\n2027,5", "listed twice"),
        (("--budget 5 6 --years 3", ""), "", "covers 2 years, and the plan has 3"),
        (("--budget 500,600", ""), "", "could be one amount or several"),
        (("--budget 1 500 000", ""), "", "could be one amount or several"),
        (("--budget 12,50,000", ""), "", "could be one amount or several"),
        (("--budget 5k", ""), "", "neither a number nor a file"),
        (("--budget=-5", ""), "", "--budget must be"),
        (("--budget 5 --years 0", ""), "", "--years must be"),
        (("", ""), "", "Give --budget"),
        (("--budget 5 --out b.pdf", ""), "", "End the name in .html"),
        (("--budget t.csv --out t.csv", "year,budget\n"), "1,5", "t.csv is an input"),
    ],
)
def test_bad_input_is_named_and_nothing_is_overwritten(cbm, tmp_path, case, rows, message):
    line = f"{write_inputs(tmp_path)} {case[0]} --out old.html --overwrite"
    Path("today.csv" if case is SIZES else "t.csv").write_text(case[1] + rows)
    Path("old.html").write_text("last year's")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = cbm(line)
    assert done.status == 1
    assert message in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_existing_file_stops_all_writing(cbm, tmp_path):
    Path("old.xlsx").write_text("last year's")
    done = cbm(f"{write_inputs(tmp_path)} --budget 70 --out new.html old.xlsx")
    assert "old.xlsx already exists" in done.err
    assert not Path("new.html").exists()


def test_tables_as_a_spreadsheet_saves_them(cbm, tmp_path):
    Path("t.csv").write_text(
        "Prices;;;\nWork;Applies to;Gain;Cost\nPatch;Fair to POOR;1;2,5 €\npatch;failed;2;9 €\n",
        "utf-16",
    )
    with pd.ExcelWriter("money.xlsx") as book:
        pd.DataFrame(
            {"Unit": [" d", "B"], "Year": [2028, 2027], "Work": ["replace", "nothing"]}
        ).to_excel(book, sheet_name="Committed", index=False)
        pd.DataFrame({"Year": [2028, 2027], "Budget": [200, 300.5]}).to_excel(
            book, sheet_name="Budget", index=False
        )
    flags = "--size area --treatments t.csv --budget money.xlsx --committed money.xlsx --json"
    found = cbm(f"{write_inputs(tmp_path)} {flags}").json
    assert [(year["year"], year["budget"]) for year in found["years"]] == [
        (2027, 300.5),
        (2028, 200),
    ]
    lines = {line["asset"]: line for line in found["assets"]}
    assert [(lines[x]["treatment"], lines[x]["cost"]) for x in "AC"] == [
        ("Patch", 9),
        ("Patch", 2.5),
    ]
    assert lines["B"]["status"] == "held"
    assert found["years"][1]["spend_low"] >= 3 * 20


@pytest.mark.parametrize("text", ["90,000 1,200,500", "90,000, 1200500", "90000,1200500"])
def test_commas_in_a_list_of_budgets_mark_thousands_or_years(text):
    years = planned(budget=text, years=None, futures=19).to_frame("years")
    assert years.budget.tolist() == [90_000, 1_200_500]


def test_a_plan_that_costs_more_than_a_smaller_budget_would_says_so():
    dear, cheap = (planned(rated(fleet(setup_cost=x)), budget=x + 50) for x in (500, 1))
    assert dear.cost > dear.to_frame("funding_curve").cost[0]
    assert "pays the setup cost for too little work" in " ".join(dear.warnings)
    assert "too little work" not in " ".join(cheap.warnings)


def test_commitments_come_first_and_may_take_the_whole_budget():
    committed = pd.DataFrame({"asset": ["E", "D"], "year": [1, 2]})
    programme = planned(rated(fleet(setup_cost=5)), budget=[25, 55, 0], committed=committed)
    assert (programme.work, programme.spend) == (["E"], 25)
    assert sorted(programme.backlog) == list("ABCF")
    line = programme.to_frame().set_index("asset").loc["D"]
    assert (line.year, line.basis, line.chance) == (2, "decided", 1)
    assert any("setup cost of 5 is set aside" in line for line in programme.assumptions)
    with pytest.raises(CbmError, match="does not apply to its condition, good"):
        planned(treatments=SEAL, committed=pd.DataFrame({"asset": ["E"], "treatment": ["seal"]}))


def test_what_is_left_undone_is_said():
    warnings = " ".join(planned(budget=30).warnings)
    assert "2 assets in the backlog costs more than any year has free" in warnings
    assert "would not go to 2 assets that failed" in planned(downtime_cost=1).warnings[0]


def test_fits_to_measurements_and_lifetimes_are_planned_for():
    costs = {"preventive_cost": 20, "corrective_cost": 90}
    pipes = EXAMPLES / "tutorial/pipes.csv"
    fit = cbm_records.fit(pipes, cuts="11,10,8.5", period=12, **costs)
    with pytest.warns(UserWarning, match="placeholders"):
        found = cbm_harness.plan(fit.env(), pipes, budget=45, years=2, futures=19).to_json()
    assert found["conditions"] == ["over 11", "11 to 10", "10 to 8.5", "failed"]
    assert found["placeholders"] == ["setup_cost", "discount", "downtime_cost"]
    assert found["setup_cost"] == 0

    start, rng = pd.Timestamp("1990-01-01"), np.random.default_rng(0)
    ends = start + pd.to_timedelta((3000 * rng.weibull(4, 60)).round(), "D")
    lives = pd.DataFrame({"unit": range(60), "installed": start, "failed on": ends})
    env = cbm_records.fit(lives, period="200d", setup_cost=0, **costs).env()
    ages = pd.DataFrame({"unit": ["young", "old"], "age in years": [1, 9]})
    programme = cbm_harness.plan(
        env, ages, budget=100, years=2, downtime_cost=99, units_from_table=True, futures=19
    )
    assert programme.work == ["old"]
    assert programme.to_json()["conditions"][0].endswith(" years")


def test_a_portfolio_takes_a_state_and_a_budget_of_several_years():
    model = portfolio(n_components=3, budget_period=2, forced_after=1, committed=[(0, 9, 1)])
    state = pd.DataFrame({"asset": [1, 2, 3], "level": [0, 2, 4]})
    found = cbm_harness.plan(model, state, budget=900, years=4, futures=19).to_json()
    assert [year["budget"] for year in found["years"]] == [900, 0, 900, 0]
    assert (found["assets"][0]["asset"], found["assets"][0]["status"]) == ("3", "forced")
    with pytest.raises(CbmError, match="no start_level for '1'"):
        cbm_harness.plan(model)
    with pytest.raises(CbmError, match="--downtime-cost is for a fleet"):
        cbm_harness.plan(model, state, downtime_cost=1)
    with pytest.raises(CbmError, match="k_out_of_n family"):
        cbm_harness.plan(cbm_envs.load(EXAMPLES / "systems/k-out-of-n.toml"), today(), budget=1)
