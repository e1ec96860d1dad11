"""Time and memory of `cbm fit` on large records, and their growth with the number of rows."""

import contextlib
import io
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cbm_harness import main
from timing import in_fresh_process, report

INSPECTIONS = 50
GAMMA = "--model gamma --limit 100"


def write_records(path: Path, rows: int, measured: bool) -> None:
    """Shuffled rows in which nearly every time and every measurement is distinct."""
    rng = np.random.default_rng(0)
    gaps = rng.uniform(5, 60, (rows // INSPECTIONS, INSPECTIONS))
    wear = rng.gamma(0.1 * gaps, 0.5).cumsum(axis=1)
    readings = wear.round(5) if measured else np.minimum(wear // 8, 9).astype(int)
    stamps = np.datetime64("2015-01-01") + (86_400 * gaps.cumsum(axis=1)).astype("timedelta64[s]")
    order = rng.permutation(rows)
    units = [f"unit {i}" for i in order // INSPECTIONS]
    table = zip(
        units, stamps.ravel()[order].tolist(), readings.ravel()[order].tolist(), strict=True
    )
    if path.suffix == ".csv":
        path.write_text("unit,date,wear\n" + "".join(f"{u},{t},{x}\n" for u, t, x in table))
        return
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (("unit", "date", "wear"), *table):
        sheet.append(row)
    book.save(path)


def fit_seconds(path: Path, flags: str, rows: int) -> float:
    """The processor time of the whole command, with its imports, its picture and its file."""
    line = ["fit", str(path), "--out", str(path.with_suffix(".toml")), "--overwrite", "--json"]
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        main(line + flags.split())
    assert json.loads(out.getvalue())["readings"] == rows
    return time.process_time()


def measure(path: Path, flags: str, rows: int) -> tuple[float, float]:
    in_fresh_process(write_records, path, rows, flags == GAMMA)
    return in_fresh_process(fit_seconds, path, flags, rows)


if __name__ == "__main__":
    cases = [("markov, 10 levels", "--period 30", "csv"), ("gamma", GAMMA, "csv")]
    if "--xlsx" in sys.argv:  # writing the workbooks takes minutes
        cases = [("gamma", GAMMA, "xlsx")]
    with tempfile.TemporaryDirectory() as folder:
        for name, flags, suffix in cases:
            path = Path(folder, f"records.{suffix}")
            quarter, _ = measure(path, flags, 250_000)
            seconds, memory = measure(path, flags, 1_000_000)
            what = f"{name}, {suffix}, a million rows"
            report(what, f"{seconds:.1f} s, {memory:.2f} GB", "30 s, 1 GB")
            report(f"{what} against a quarter of them", f"{seconds / quarter:.1f}x", "at most 4x")
