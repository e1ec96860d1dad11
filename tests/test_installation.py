"""The built package works outside the checkout, beside other people's packages."""

import json
import socket
import subprocess
import sys
import sysconfig
import time
import urllib.request
import venv
from pathlib import Path

from cbm_harness import train
from cbm_harness.runs.events import read_curve
from processes import run

ROOT = Path(__file__).parents[1]
SHIPPED = ["pyproject.toml", "README.md", "LICENSE", ".gitignore",
           "cbm_envs", "baselines", "agents", "cbm_records", "cbm_harness"]  # fmt: skip
SMALL = ["--env", "cbm/Fleet-v0", "--env-kwargs", "n_components=3"]


def from_wheel(scratch):
    run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", scratch, ROOT])
    return next(scratch.glob("*.whl"))


def from_git(scratch):
    git = ["git", f"--git-dir={scratch / 'repo.git'}"]
    run([*git, "init", "--bare"])
    git += [f"--work-tree={ROOT}", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run([*git, "add", *SHIPPED], ROOT)
    run([*git, "commit", "--no-gpg-sign", "--message", "Snapshot"], ROOT)
    return f"git+{(scratch / 'repo.git').as_uri()}"


def install(requirement, folder):
    """A new environment that borrows this one's libraries, but not its link to the checkout."""
    venv.create(folder)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run([folder / "bin/python", "-m", "pip", "install", "--no-deps", "--no-index",
         "--no-build-isolation", "--ignore-installed", requirement])  # fmt: skip
    return packages


def files_in(packages):
    return {path.relative_to(packages) for path in packages.glob("cbm_*/**/*") if
            not path.match("*.dist-info/*") and "__pycache__" not in path.parts}  # fmt: skip


def test_an_installed_package_trains_and_evaluates_with_no_cache(tmp_path):
    packages = install(from_wheel(tmp_path), tmp_path / "venv")
    assert files_in(install(from_git(tmp_path), tmp_path / "from-git")) == files_in(packages)
    project = tmp_path / "project"
    for name in ("agents", "baselines"):
        (project / name).mkdir(parents=True)
        (project / name / "__init__.py").write_text("raise ImportError('not ours')")
        assert not (packages / name).exists()

    # A file where each cache folder would go makes it unwritable, even for root.
    for cache in list(packages.glob("cbm_*/**/__pycache__")):
        cache.rename(cache.with_name("unused"))
        cache.touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    cbm, python = tmp_path / "venv/bin/cbm", tmp_path / "venv/bin/python"
    where = run([python, "-c", "import cbm_harness; print(cbm_harness.__file__)"], project)
    assert Path(where.strip()).is_relative_to(packages)

    options = ["--agent", "ppo", "-n", 1, "--no-references", "--out", "run"]
    run([cbm, "train", *SMALL, *options], project, PYTHONPATH=str(project), **blocked)
    scoring = [python, "-m", "cbm_harness", "evaluate", "--run", "run", "--json"]
    [row] = json.loads(run(scoring, project, **blocked))["results"]
    assert row["agent"] == "ppo"
    assert row["exact_value"] < -2695
    assert not list(packages.rglob("*.kernel"))


def test_a_real_tensorboard_serves_the_curves(tmp_path):
    folder = train("cbm/SafetyCriticalSmall-v0", "td-lambda", steps=2000, out=tmp_path / "run",
                   agent_kwargs={"validations": 4, "validation_episodes": 2})  # fmt: skip
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--logdir", str(tmp_path), "--host", "127.0.0.1", "--port", str(port)]
    server = subprocess.Popen([sys.executable, "-m", "tensorboard.main", *options])
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def served(name):
        url = f"http://127.0.0.1:{port}/data/plugin/scalars/scalars?tag=eval/score&run={name}"
        for _ in range(300):
            try:
                with direct.open(url, timeout=10) as response:
                    return {step: value for _, step, value in json.load(response)}
            except OSError:
                assert server.poll() is None
                time.sleep(0.2)
        raise TimeoutError(url)

    try:
        assert served("run") == read_curve(folder, "eval/score") != {}
        assert list(served("run/baselines/exact")) == [0, 2000]
    finally:
        server.terminate()
        server.wait()
