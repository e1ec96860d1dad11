"""What earlier releases stored must open whole. Add to tests/stored; never regenerate it."""

import json
import shutil
from pathlib import Path

import pytest

import cbm_envs
from cbm_agents import Learner
from cbm_harness import load_run, make_agent, resume
from cbm_harness.runs.events import read_curve

STORED = Path(__file__).parent / "stored"
# For each run and system file: the scores of three short episodes, as its release gave them.
SCORES = json.loads((STORED / "scores.json").read_text())


def scores(agent):
    return cbm_envs.evaluate(agent, agent.env, 3, horizon=60, warmup=0).returns


def test_every_stored_example_has_its_scores():
    assert {path.relative_to(STORED).as_posix() for path in STORED.glob("*/*")} == set(SCORES)


@pytest.mark.parametrize("name", [name for name in SCORES if name.startswith("runs")])
def test_a_stored_run_acts_as_it_did_and_trains_on(name, tmp_path):
    agent = load_run(STORED / name)
    assert scores(agent) == pytest.approx(SCORES[name])
    if isinstance(agent, Learner):
        folder = shutil.copytree(STORED / name, tmp_path / "run")
        earlier = read_curve(folder, "eval/score")
        resume(folder, steps=agent.steps_done + 64, references=False)
        assert load_run(folder).steps_done >= agent.steps_done + 64
        assert {}.items() < earlier.items() < read_curve(folder, "eval/score").items()


@pytest.mark.parametrize("name", [name for name in SCORES if name.startswith("systems")])
def test_a_stored_system_file_describes_the_same_system(name):
    agent = make_agent("random", cbm_envs.load(STORED / name))
    assert scores(agent) == pytest.approx(SCORES[name])
