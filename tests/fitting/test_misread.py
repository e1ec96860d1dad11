"""Simulated tables, each after a public file that was once misread.

The Weibull laws are from an independent likelihood.
"""

import re
import shlex
from datetime import date
from pathlib import Path

import openpyxl
import pytest

import cbm_records
from cbm_envs import CbmError
from cbm_harness import main
from fitting_cases import ROOT, fitted
from suggested_flags import suggestions

MISREAD = ROOT / "tests" / "fitting" / "misread"
LIFETIME, COUNTED, CONTROL = {"model": "lifetime"}, (1.9899, 9717.1), (3.2836, 4807.6)
LAWS = [
    ("counts/float", {}, COUNTED),
    ("counts/n", {}, COUNTED),
    ("counts/quantity", {}, COUNTED),
    ("counts/xcn", {}, COUNTED),
    ("counts/weibullpp", {}, COUNTED),
    ("counts/weibullpp", LIFETIME | {"event": 2}, COUNTED),
    ("susp-heading/records", LIFETIME | {"event": 2}, (1.9411, 991.1)),
    ("age-covariate/records", {}, (6.6972, 1239.3)),
    ("repeated-name/control", LIFETIME, CONTROL),
    ("repeated-name/records", LIFETIME, CONTROL),
    ("component-as-unit/records", LIFETIME, CONTROL),
    ("interval/bounds", {}, (1.5093, 31.221)),
    ("interval/records", LIFETIME | {"time": "End time"}, (1.5093, 31.221)),
    ("decimal-events/records", LIFETIME, (1.5608, 119.43)),
    ("lives-unrecognised/miles", {}, (2.8649, 25985.5)),
    ("lives-unrecognised/two_lists", {}, (2.8649, 25985.5)),
]
LATE = ("late-records/records", LIFETIME | {"time": "failure_date"})


def case(name, **flags):
    return fitted(MISREAD / f"{name}.csv", **flags)


@pytest.mark.parametrize(("name", "flags", "law"), LAWS)
def test_lives_give_the_reference_law_and_so_do_the_flags_that_are_printed(
    name, flags, law, capsys
):
    result = cbm_records.fit(MISREAD / f"{name}.csv", **flags)
    found = result.to_json()
    assert (found["shape"], found["scale"]) == pytest.approx(law, rel=5e-5)
    assert found["readings"] == 400 or law != COUNTED
    assert f"Read as: {result.schema}" in found["notes"]
    assert main(["fit", str(MISREAD / f"{name}.csv"), *shlex.split(str(result.schema))]) == 0
    assert capsys.readouterr().out == result.summary() + "\n"


@pytest.mark.parametrize("heading", ["Susp", "suspension", "censored"])
def test_suspensions_are_not_failures(heading, tmp_path):
    text = (MISREAD / "susp-heading/records.csv").read_text()
    (tmp_path / "r.csv").write_text(text.replace("Susp", heading))
    assert fitted(tmp_path / "r.csv", event=2)["failures"] == 48


def test_old_pipes_without_early_failures_were_watched_late():
    warning = case(LATE[0], **LATE[1])["warnings"][0]
    found = case(LATE[0], **LATE[1], **suggestions(warning)[0])
    assert (found["shape"], found["scale"]) == pytest.approx((1.815, 26033), rel=1e-4)
    assert found["shape"] == case(LATE[0], watched_from=1997)["shape"]


@pytest.mark.parametrize(("name", "flags"), [LATE, *(each[:2] for each in LAWS[7:11])])
def test_every_flag_that_a_warning_suggests_gives_the_answer_that_it_states(name, flags):
    first = case(name, **flags)
    for warning in (each for each in first["warnings"] if "To confirm" in each):
        *rivals, own = suggestions(warning)
        for rival, stated in zip(rivals, re.findall(r"shape ([\d.]+),", warning), strict=True):
            assert case(name, **flags | rival)["shape"] == pytest.approx(float(stated), rel=1e-4)
        confirmed = case(name, **flags | own)
        assert confirmed["shape"] == first["shape"] and warning not in confirmed["warnings"]


def test_failures_that_end_histories_are_believed():
    found = case("sudden-failure/records")
    at_inspections = case("sudden-failure/records", exact_failures=False)
    assert at_inspections["lives"]["failures"] >= found["lives"]["failures"] == 124
    assert found["mean_life_ci95"][0] < 10.88 < found["mean_life_ci95"][1]


def test_an_old_fleets_usual_reading_is_not_new():
    found = case("old-stock/records", limit=60)
    assert found["mean_life"] == pytest.approx(60, rel=0.12) and "--new" in found["warnings"][0]
    assert case("old-stock/records", limit=60, new=100)["mean_life"] == pytest.approx(68, abs=0.5)


def test_short_recoveries_are_not_repairs():
    found = case("recovery/records", limit=1.4, model="gamma")
    assert found["repairs"] == 0 and 139 < found["mean_life"] < 164


def test_a_fit_that_contradicts_the_lives_seen_does_not_win(monkeypatch):
    monkeypatch.setattr("cbm_records.analysis.wear.PENALTY", 1000)  # so that repairs are preferred
    found = case("recovery/records", limit=1.4, model="gamma")
    assert "contradicts the lives seen" in found["noise_reason"] and found["mean_life"] > 139


@pytest.mark.parametrize("flags", [{}, {"age": "pipe_age"}])
def test_an_age_and_one_rating_give_the_life_and_its_picture(flags):
    result = cbm_records.fit(MISREAD / "age-only/records.csv", **flags)
    low, high = result.to_json()["mean_life_ci95"]
    assert low < 60 < high < 1.25 * low
    finer = case("age-only/records", period=1, **flags)
    assert finer["mean_life"] == pytest.approx(result.to_json()["mean_life"], rel=1e-3)
    assert result.plot().axes[0].get_title("left") == "Condition against age"


def test_measurements_are_not_offered_as_the_unit():
    with pytest.raises(CbmError, match="holds the condition") as question:
        case("unit-offer/records")
    offers = suggestions(str(question.value))
    assert len(offers) == 2
    for offer in offers:
        assert case("unit-offer/records", **offer)["schema"]["unit"] == "STRUCTURE_NUMBER_008"


def test_a_log_is_advised_on_as_it_was_fitted(cbm):
    log = MISREAD / "log-to-advise/records.csv"
    costs = "--preventive-cost 20 --corrective-cost 90 --setup-cost 40"
    assert cbm(f"fit {log} --out log.toml --no-plot {costs}").status == 0
    order = cbm(
        f"advise --system log.toml --state {log} --agent cw-mdp --json --out order.xlsx"
    ).json
    assert len(order["components"]) == 8 and not any(job["failed"] for job in order["components"])
    last = dict(line.split(",")[:2] for line in sorted(log.read_text().splitlines()[1:]))
    days = {
        name: (date.fromisoformat(order["today"]) - date.fromisoformat(last[name])).days
        for name in last
    }
    assert {job["name"]: job["condition"] for job in order["components"]} == {
        name: f"{age} days" for name, age in days.items()
    }
    rows = list(openpyxl.load_workbook(Path("order.xlsx"))["Work order"].values)
    assert [row[0] for row in rows] == ["component", *last] and rows[1][4] in (0, 20)
