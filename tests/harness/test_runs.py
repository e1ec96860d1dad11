import errno
import io
import json
import os
import pickle
import random
import signal
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from cbm_agents import Learner
from cbm_envs import CbmError
from cbm_harness import load_run, resume, train
from cbm_harness.runs.events import read_curve
from cbm_harness.runs.folder import Run
from processes import CBM, run

TINY = {"n_envs": 8, "n_steps": 8, "batch_size": 64, "validations": 4, "validation_episodes": 4}
SMALL = {"n_components": 3, "max_episode_steps": 20}


def train_tiny(out, **options):
    options = {"steps": 512, "references": False} | options
    return train("cbm/Fleet-v0", "ppo", env_kwargs=SMALL, agent_kwargs=TINY, out=out, **options)


def scalars(folder, tag):
    return {e.step: e.value for e in EventAccumulator(str(folder)).Reload().Scalars(tag)}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    return train_tiny(tmp_path / "run")


def test_a_run_from_a_device_that_is_not_here_acts_and_resumes_on_the_cpu(folder, cbm):
    original, config = load_run(folder), Run.open(folder).config
    elsewhere = config.model_copy(update={"settings": config.settings | {"device": "cuda:99"}})
    elsewhere.write(folder / "config.json")
    np.testing.assert_equal(load_run(folder).get_state(), original.get_state())
    with pytest.raises(CbmError, match=r"cannot use device 'cuda:99'.*--resume .* --device cpu"):
        resume(folder, steps=1024)
    assert load_run(resume(folder, steps=1024, device="cpu", references=False)).steps_done == 1024
    assert cbm(f"train --resume {folder} --device cpu -n 1536 --no-references").status == 0
    assert load_run(folder).steps_done == 1536


def test_a_device_is_refused_for_an_agent_that_has_none(quick_folder):
    with pytest.raises(CbmError, match="leave out --device"):
        resume(quick_folder, device="cpu")


def test_a_learner_is_built_once(tmp_path, monkeypatch):
    built, build = [], Learner.__init__
    monkeypatch.setattr(Learner, "__init__", lambda *a, **k: built.append(1) or build(*a, **k))
    train_tiny(tmp_path / "run", steps=64)
    assert built == [1]


def test_a_run_holds_its_config_weights_curves_and_reference_lines(tmp_path):
    folder = train_tiny(tmp_path / "run", seed=5, references=True)
    config = json.loads((folder / "config.json").read_text())
    assert (config["format_version"], config["agent"], config["seed"]) == (1, "ppo", 5)
    assert config["system"]["kwargs"] == SMALL
    assert (config["settings"]["gamma"], config["settings"]["features"]) == (0.95, "counts")
    assert config["versions"]["numpy"] == np.__version__

    curve = scalars(folder, "eval/score")
    assert list(curve) == [128, 256, 384, 512]
    assert read_curve(folder, "eval/score") == curve
    agent = load_run(folder)
    assert agent.validation_score(agent) == pytest.approx(max(curve.values()))
    for name, tag in (("exact", "eval/score"), ("run-to-failure", "reference/score")):
        line = scalars(folder / "baselines" / name, tag)
        assert list(line) == [0, 512]
        assert line[0] == line[512] < 0


def test_an_existing_folder_is_never_overwritten(folder):
    before = contents(folder)
    with pytest.raises(CbmError, match="never overwritten"):
        train_tiny(folder)
    assert contents(folder) == before


def test_runs_started_together_never_share_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def start(out):
        try:
            return train("cbm/Fleet-v0", "run-to-failure", out=out)
        except CbmError:
            return None

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(start, [None] * 8)) - {None}) == 8
        assert list(pool.map(start, ["same"] * 8)).count(Path("same")) == 1


def test_a_run_in_training_cannot_be_resumed_twice(folder):
    with Run.open(folder).exclusive(), pytest.raises(CbmError, match="Another process"):
        resume(folder, steps=1024)


def test_resuming_extends_the_curve_and_supersedes_what_the_checkpoint_missed(folder):
    early = (folder / "checkpoint.npz").read_bytes()
    resume(folder, steps=2048, references=False)
    (folder / "checkpoint.npz").write_bytes(early)
    resume(folder, steps=1024, references=False)
    expected = [128, 256, 384, 512, 768, 1024]
    assert list(scalars(folder, "eval/score")) == list(read_curve(folder, "eval/score")) == expected
    assert load_run(folder).steps_done == 1024


def test_a_failing_write_keeps_the_last_checkpoint(folder, monkeypatch):
    def full(descriptor):
        os.ftruncate(descriptor, 100)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CbmError, match="No space left"):
        resume(folder, steps=1024, references=False)
    assert load_run(folder).steps_done == 512
    assert not list(folder.glob("*.partial"))


def rewritten(path, **members):
    """Replace arrays in an archive, keeping its checksums right."""
    with np.load(path) as archive:
        arrays = dict(archive) | members
    np.savez(path, **arrays)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def flip_a_weight(path):
    data = bytearray(path.read_bytes())
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        largest = max(archive.infolist(), key=lambda member: member.file_size)
    data[largest.header_offset + largest.file_size // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "name, damage, message",
    [
        ("config.json", lambda p: os.truncate(p, 90), "damaged"),
        ("config.json", lambda p: p.write_text("[]"), "damaged"),
        ("config.json", lambda p: edit(p, '"seed": 0', '"seed": 1'), "edited"),
        ("config.json", lambda p: edit(p, 'version": 1', 'version": 3'), "Upgrade"),
        ("checkpoint.npz", lambda p: os.truncate(p, 5000), "damaged"),
        ("checkpoint.npz", flip_a_weight, "damaged"),
        ("checkpoint.npz", lambda p: rewritten(p, __header__='{"format_version": 2}'), "Upgrade"),
        ("checkpoint.npz", lambda p: rewritten(p, steps=np.array([{}])), "damaged"),
        ("checkpoint.npz", lambda p: rewritten(p, steps=[1, 2]), "edited"),
        ("checkpoint.npz", Path.unlink, "--resume"),
    ],
)
def test_a_damaged_run_gets_a_clear_error(folder, name, damage, message):
    damage(folder / name)
    with pytest.raises(CbmError, match=message):
        load_run(folder)


def test_loading_unpickles_nothing(folder, monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(pickle, name, None)
    assert load_run(folder).steps_done == 512


def test_the_same_seed_gives_the_same_weights_in_a_new_process(folder, tmp_path):
    pairs = [[f"{name}={value}" for name, value in each.items()] for each in (SMALL, TINY)]
    run([*CBM, "train", "--env", "cbm/Fleet-v0", "--env-kwargs", *pairs[0], "--agent", "ppo",
         "--agent-kwargs", *pairs[1], "-n", 512, "--no-references",
         "--out", tmp_path / "again"])  # fmt: skip
    state = load_run(folder).get_state()
    np.testing.assert_equal(load_run(tmp_path / "again").get_state(), state)
    other = load_run(train_tiny(tmp_path / "other", seed=1)).get_state()
    assert (other["weights/action_net.weight"] != state["weights/action_net.weight"]).any()


def start_resuming(folder):
    """A process that is well into training, and checkpoints after every slice."""
    code = (
        "import sys, cbm_harness.runs.training as t, cbm_agents, cbm_harness;"
        "t._SECONDS_BETWEEN_CHECKPOINTS = 0; cbm_agents.Learner.longest_slice = 1;"
        "sys.exit(cbm_harness.main())"
    )
    before = (folder / "checkpoint.npz").read_bytes()
    arguments = ["train", "--resume", str(folder), "--steps", "1e12", "--no-references"]
    process = subprocess.Popen([sys.executable, "-c", code, *arguments], stderr=subprocess.PIPE)
    deadline = time.monotonic() + 120
    while (folder / "checkpoint.npz").read_bytes() == before and time.monotonic() < deadline:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    return process


@pytest.fixture
def quick_folder(tmp_path):
    """A learner that starts without torch, as these tests start many processes."""
    return train("cbm/SafetyCriticalSmall-v0", "td-lambda", env_kwargs={"max_episode_steps": 50},
                 agent_kwargs={"validation_episodes": 1}, steps=100, out=tmp_path / "run",
                 references=False)  # fmt: skip


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_signal_saves_and_exits_cleanly(quick_folder, number):
    process = start_resuming(quick_folder)
    process.send_signal(number)
    message = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 128 + number
    assert "Traceback" not in message
    steps = load_run(quick_folder).steps_done
    assert f"saved at step {steps:,}. Continue with: cbm train --resume" in message


def test_the_last_checkpoint_survives_kills_at_random_moments(quick_folder):
    rng, reached = random.Random(0), [100]
    for _ in range(4):
        process = start_resuming(quick_folder)
        time.sleep(rng.uniform(0, 0.2))
        process.kill()
        process.communicate()
        reached.append(load_run(quick_folder).steps_done)
    assert reached == sorted(set(reached))
    resume(quick_folder, steps=reached[-1] + 50, references=False)
    steps = list(scalars(quick_folder, "train/reward"))
    assert steps == sorted(steps)
    assert set(reached) <= set(steps)
    assert not list(quick_folder.glob("*.partial"))
