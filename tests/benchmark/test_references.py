"""What gaps are measured from, when a folder's cells were run at different times."""

from dataclasses import replace
from pathlib import Path

import pytest

from cbm_harness.benchmark import runner, tables, wording
from cbm_harness.benchmark.outcomes import Outcome, write_outcome
from cbm_harness.benchmark.plan import plan_suite
from cbm_harness.benchmark.suite import read_suite
from cbm_harness.catalog import make_agent

pytestmark = pytest.mark.usefixtures("no_reports")

FLEET = """
    format_version = 3
    agents = ["{}"]
    episodes = 5
    systems = [{{ env = "cbm/FleetHeterogeneous-v0" }}]
"""


def cells_of(text):
    Path("suite.toml").write_text(text)
    Path("results/suite/cells").mkdir(parents=True)
    return {cell.agent: cell for cell in plan_suite(read_suite(Path("suite.toml")), Path()).cells}


def store(cell, outcome):
    write_outcome(Path("results/suite/cells", cell.file_name), outcome)


def test_a_cell_that_ran_before_a_slow_planner_is_still_measured_from_its_bound(run):
    text = """
        format_version = 3
        agents = ["priced", "periodic"]
        episodes = 50
        settings.priced = { planning_share = 1, resolution = 4 }
        systems = [{ env = "cbm/Roads-v0", kwargs = { map = "toy", years = 10 } }]
    """
    cells = cells_of(text)
    store(cells["bound"], Outcome())
    store(cells["periodic"], runner.run_cell(cells["periodic"], Path("runs")))
    [board] = run(text, agents=["priced"]).boards
    env = board.system.source.make()
    bound = make_agent("priced", env, planning_share=1, resolution=4).fit().bound
    rule, planner = board.standings["periodic"], board.standings["priced"]
    assert (rule.gap_method, board.reference.score) == ("paired", pytest.approx(bound))
    assert planner.gap.value > 1
    assert rule.gap.value - planner.gap.value == pytest.approx(
        100 * (planner.score - rule.score) / -bound
    )


def test_a_withdrawn_bound_is_not_reported(run):
    text = FLEET.format("run-to-failure")
    cells = cells_of(text)
    store(cells["run-to-failure"], runner.run_cell(cells["run-to-failure"], Path("runs")))
    for version, basis, missing in ((3, "bound", []), (2, "best", ["bound"])):
        store(cells["bound"], Outcome(format_version=version, bound=-100, confidence=0.99))
        summary = run(text, report_only=True)
        assert summary.boards[0].reference.basis == basis
        assert [cell.agent for cell in summary.not_run] == missing


def test_an_earlier_releases_defaults_are_marked(run):
    text = FLEET.format("lookahead")
    today = cells_of(text)["lookahead"]
    outcome = runner.run_cell(replace(today, agent="run-to-failure", settings={}), Path("runs"))
    former = replace(today, settings=today.settings | {"rounds": 3, "sweeps": 10})
    for cell, marked in ((former, True), (today, False)):
        store(cell, outcome)
        summary = run(text, report_only=True)
        [row] = tables.to_json(summary)["cells"]
        assert (row["earlier_release"], row["settings"]) == (marked, cell.settings)
        assert any("earlier release" in note for note in wording.notes(summary)) == marked
