"""The simulators of `benchmarks/`, and a short way to a fit's JSON."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import cbm_records

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "fitting" / "cases"
COSTS = {"preventive_cost": 20, "corrective_cost": 90, "setup_cost": 40}
made = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "simulated_records.py")))


def fitted(table, **flags):
    return cbm_records.fit(table, **flags).to_json()


def disagreements(found):
    return [warning for warning in found["warnings"] if "disagrees" in warning]
