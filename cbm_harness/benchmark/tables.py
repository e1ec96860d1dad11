"""A summary as JSON, CSV and Markdown."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from cbm_envs.support import printable, spreadsheet_cell
from cbm_harness.benchmark.cells import Cell
from cbm_harness.benchmark.standings import Board, Summary
from cbm_harness.benchmark.statistics import Interval
from cbm_harness.benchmark.wording import gap_text, measured_from, notes, seconds_text, steps_text

FORMAT_VERSION = 3


def to_json(summary: Summary) -> dict[str, Any]:
    """Each finished cell has the fields of a result of `cbm evaluate --json`, and more."""
    return {
        "format_version": FORMAT_VERSION,
        "suite": summary.name,
        "on_protocol": not summary.off_protocol,
        "trial": summary.off_protocol,
        "protocol_seconds": summary.protocol_seconds,
        "edited_entrants": summary.edited,
        "systems": [_system(board) for board in summary.boards],
        "interquartile_means": [
            {"agent": row.agent, "systems": row.systems, **_gap(row.gap), "one_seed": row.one_seed}
            for row in summary.overall
        ],
        "cells": [
            _identity(run.cell)
            | replace(run.row, gap_to_best=board.gap_to_best(standing.agent, run)).to_json()
            | {"run": f"runs/{run.cell.run_name}", "settings": run.cell.settings}
            | {"steps_taken": run.steps_taken, "on_protocol": not summary.off_protocol}
            | {"earlier_release": run.cell.earlier_release}
            for board in summary.boards
            for standing in board.standings.values()
            for run in standing.runs
        ],
        "failed": [_identity(cell) | {"error": why} for cell, why in summary.errors],
        "missing": [_identity(cell) for cell in summary.not_run],
        "left_out": [
            {"system": system, "agent": agent, "reason": reason}
            for (system, agent), reason in summary.left_out.items()
        ],
    }


def to_csv(summary: Summary) -> str:
    """A row for each finished cell. Intervals take two columns, and cost parts one each."""
    rows = []
    for cell in to_json(summary)["cells"]:
        row: dict[str, Any] = {"format_version": FORMAT_VERSION}
        for name, value in cell.items():
            if name.endswith("ci95"):
                row[f"{name}_low"], row[f"{name}_high"] = value or (None, None)
            elif name == "settings":
                row[name] = json.dumps(value)
            else:
                row[name] = spreadsheet_cell(value) if isinstance(value, str) else value
        rows.append(row)
    return str(pd.json_normalize(rows).to_csv(index=False, lineterminator="\n"))


def to_markdown(summary: Summary) -> str:
    gaps = "Gap to the optimum in percent, as the median across seeds. Lower is better."
    seconds = "Seconds of planning or training, as the median across seeds."
    steps = "Environment steps taken, with any that chose a checkpoint: the most of any seed."
    parts = [" ".join([gaps, *map(_escaped, notes(summary))]), _table(summary, gap_text)]
    parts += [seconds, _table(summary, seconds_text), steps, _table(summary, steps_text)]
    return "\n\n".join(parts) + "\n"


def _table(summary: Summary, text: Callable[[Board, str], str]) -> str:
    rows = [
        ["Agent", *(_escaped(board.system.name) for board in summary.boards)],
        ["---", *["---:"] * len(summary.boards)],
        *([_escaped(a), *(text(board, a) for board in summary.boards)] for a in summary.agents),
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _system(board: Board) -> dict[str, Any]:
    system = board.system
    return {
        "system": system.name,
        "env": system.source.name,
        "kwargs": system.source.kwargs,
        "criterion": board.criterion,
        "episodes": system.episodes,
        "evaluation_seed": system.evaluation_seed,
        "gaps_from": board.reference.basis,
        "gap_basis": measured_from(board),
        "bound_confidence": board.reference.confidence,
        "reference_score": None if board.reference.basis == "none" else board.reference.score,
        "best_agent": board.best_agent,
        "medians": [
            {"agent": s.agent, "runs": len(s.runs), "score": s.score, **_gap(s.gap)}
            | {"gap_method": s.gap_method, "one_seed": s.one_seed, "fit_seconds": s.fit_seconds}
            | {"gap_to_best_percent": board.gap_to_best(s.agent), "steps_taken": s.steps_taken}
            for s in board.standings.values()
        ],
    }


def _identity(cell: Cell) -> dict[str, Any]:
    return {"system": cell.system.name, "agent": cell.agent, "seed": cell.seed}


def _gap(gap: Interval | None) -> dict[str, Any]:
    return {"gap_percent": gap and gap.value, "gap_ci95": gap and [gap.low, gap.high]}


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_|<>\[\]$&~]", r"\\\g<0>", printable(text))
