import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from scipy.stats import trim_mean

from benchmark_cases import suite_text
from cbm_harness import make_agent
from cbm_harness.benchmark import wording

NAME = r"=<i>$\a$|../b"


def test_the_command_writes_reports_that_agree_and_keep_names_as_text(cbm, ran):
    text = suite_text('["raises", "creeper"]', "[0, 1, 2]").replace(
        "{ env", f"{{ name='{NAME}', env"
    )
    Path("suite.toml").write_text(text)
    outcome = cbm("benchmark suite.toml --out out --json")
    assert outcome.status == 1 and "Failed cells: 1" in outcome.err
    results = json.loads(Path("out/results.json").read_text())
    assert json.loads(outcome.out) == results
    assert [(cell["system"], cell["agent"]) for cell in results["failed"]] == [(NAME, "raises")]
    assert all(Path("out", cell["run"]).parent == Path("out/runs") for cell in results["cells"])

    rows = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert [float(row["mean"]) for row in rows] == [cell["mean"] for cell in results["cells"]]
    assert rows[0]["system"] == f"'{NAME}"
    gaps = [float(row["gap_percent"]) for row in rows if row["agent"] == "creeper"]
    [overall] = results["interquartile_means"]
    assert overall["gap_percent"] == pytest.approx(trim_mean(np.repeat(gaps, 4), 0.25))

    markdown = Path("out/gaps.md").read_text()
    assert r"| Agent | =\<i\>\$\\a\$\|../b |" in markdown
    shown = re.search(r"\| creeper \| (\S+) \|", markdown)[1]
    assert float(shown) == pytest.approx(np.median(gaps), abs=0.05)

    page = Path("out/report.html").read_text()
    assert "Failed cells: 1" in page
    assert shown in page and "&lt;i&gt;" in page and "<i>" not in page and "<b>" not in page
    links = re.findall(r'(?:src|href)="([^"]{1,5})', page)
    assert links.count("data:") == 3 and all(link.startswith(("data:", "#")) for link in links)
    with Image.open("out/gaps.png") as image:
        assert len(image.getcolors(2**16)) > 10

    table = Path("out/gaps.tex").read_text()
    assert r"& =\textless{}i\textgreater{}\$\textbackslash{}a\$\textbar{}../b \\" in table
    assert rf"creeper & {shown} \\" in table
    pictures = sorted(path.as_posix() for path in Path("out").rglob("*.pdf"))
    assert pictures == [f"out/figures/1--i-a-b-{x}.pdf" for x in ("costs", "curves")] + [
        "out/gaps.pdf"
    ]
    for path in pictures:
        content = Path(path).read_bytes()
        assert content.startswith(b"%PDF") and b"/Type3" not in content


def test_a_report_with_nothing_finished_lists_what_is_missing(cbm, ran):
    Path("suite.toml").write_text(suite_text())
    outcome = cbm("benchmark suite.toml --report-only")
    assert outcome.status == 0 and "results/suite/report.html" in outcome.out
    page = Path("results/suite/report.html").read_text()
    assert "exact; run-to-failure; creeper (seed 0, 1)" in page


def test_a_system_where_everything_is_free_has_no_gaps(run):
    free = "2, preventive_cost = 0, corrective_cost = 0, setup_cost = 0"
    summary = run(suite_text(n=free))
    assert [standing.gap for standing in summary.boards[0].standings.values()] == [None] * 3


def test_only_failures_are_red_and_a_single_seed_is_marked(run):
    summary = run(suite_text(seeds="[0]"), agents=["creeper"])
    page = (summary.folder / "report.html").read_text()
    assert "a part of the suite" in page and ">run-to-failure<" in page
    assert not re.search(r'class="[^"]*failed', page)
    assert page.count("episodes only (one seed)") == 3 and ">regrets<" in page


def test_two_seeds_give_an_interval_beyond_their_range(run):
    summary = run()
    standing = summary.boards[0].standings["creeper"]
    for gap in (standing.gap, next(o.gap for o in summary.overall if o.agent == "creeper")):
        assert 0 <= gap.low < min(standing.gaps) < max(standing.gaps) < gap.high


def test_a_portfolios_gaps_are_not_passed_off_as_gaps_to_the_optimum(run, no_reports):
    summary = run("""
        format_version = 1
        agents = ["run-to-failure"]
        episodes = 5
        systems = [{ env = "cbm/Portfolio-v0", kwargs = { n_components = 12, years = 3 } }]
    """)
    [board] = summary.boards
    assert wording.gap_text(board, "run-to-failure").startswith("≤")
    assert any("gap to a bound" in note for note in wording.notes(summary))

    traffic = make_agent("priced", gym.make("cbm/Roads-v0", traffic=True)).basis
    board = replace(board, system=replace(board.system, optimum_is=traffic))
    assert wording.gap_text(board, "run-to-failure").startswith("(")
    assert summary.overall and not replace(summary, boards=[board]).overall
