import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from benchmark_cases import register, suite_text
from cbm_envs import CbmError
from cbm_harness.benchmark import run_suite, workers

pytestmark = pytest.mark.usefixtures("no_reports")


def run_on(agents, **options):
    Path("suite.toml").write_text(suite_text(agents))
    return run_suite("suite.toml", prepare=register, **options)


def scores(summary):
    standings = summary.boards[0].standings
    return {name: [run.row.result.mean for run in s.runs] for name, s in standings.items()}


@pytest.fixture
def expected(monkeypatch):
    """The scores when every cell runs in this process."""
    with monkeypatch.context() as patch:
        patch.setattr(
            "cbm_harness.benchmark.runner.on_processes",
            lambda work, cells, count: ((cell, work(cell)) for cell in cells),
        )
        return scores(run_on('["creeper"]', out="here"))


def test_local_workers_have_one_thread_and_outlive_failures(expected):
    summary = run_on('["dies", "raises", "creeper"]', workers=2)
    errors = {cell.agent: error for cell, error in summary.unfinished}
    assert errors.keys() == {"dies", "raises"}
    assert "process died" in errors["dies"]
    assert errors["raises"] == "ZeroDivisionError: <b>1</b> thread"
    assert scores(summary) == expected


def test_a_dask_cluster_gives_the_same_scores(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as cluster:
        summary = run_on('["raises", "creeper"]', scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 4
    assert [cell.agent for cell in summary.failed] == ["raises"]
    assert scores(summary) == expected


def test_a_scheduler_that_does_not_answer_is_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(CbmError, match="Cannot reach a Dask scheduler"):
            run_on('["creeper"]', scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_stop_signal_keeps_finished_cells_and_leaves_no_worker():
    Path("suite.toml").write_text(suite_text('["hangs"]'))
    code = """if True:
        import functools, sys, benchmark_cases, cbm_harness, cbm_harness.benchmark as package
        package.run_suite = functools.partial(package.run_suite, prepare=benchmark_cases.register)
        sys.exit(cbm_harness.main(["benchmark", "suite.toml", "--workers", "1"]))
    """
    variables = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    with subprocess.Popen([sys.executable, "-c", code], env=variables) as process:
        while process.poll() is None and not Path("worker.pid").exists():
            time.sleep(0.05)
        worker = psutil.Process(int(Path("worker.pid").read_text()))
        process.terminate()
        assert process.wait(30) == 143
    assert not worker.is_running()
    assert [path.name[:11] for path in Path("results/suite/cells").iterdir()] == ["Fleet_exact"]
