"""Set finished cells against each system's reference, and gather them by agent."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from cbm_envs.core.model import Criterion
from cbm_envs.scoring.result import Estimate, Result
from cbm_harness.benchmark.cells import Cell, Role, System, Validation
from cbm_harness.benchmark.outcomes import Outcome
from cbm_harness.benchmark.plan import Plan
from cbm_harness.benchmark.statistics import Interval, interquartile_mean, median
from cbm_harness.catalog import ENTRIES
from cbm_harness.comparison import Row, percent_below

Basis = Literal["optimum", "bound", "best"]


@dataclass(frozen=True)
class Reference:
    """What a system's gaps are measured from: `exact`, else a bound, else the best cell.

    Attributes:
        result: The episodes behind `score`, which a bound does not have.
        validations: The optimum's score on each learner's validation episodes.
    """

    basis: Basis
    score: float
    result: Result | None
    validations: dict[Validation | None, float]

    def gap(self, result: Result) -> Interval | None:
        """The shortfall in percent, with its interval over episodes; None if the score is 0."""
        if self.result is not None:
            paired = result.gap_percent(self.result)
            return paired and Interval(paired.mean, *paired.ci95)
        low, high = result.ci95
        return Interval(*(percent_below(self.score, x) for x in (result.mean, high, low)))


@dataclass(frozen=True)
class ScoredCell:
    """One finished cell. `curve` is its gap in percent on its validation episodes, by step."""

    cell: Cell
    row: Row
    gap: Interval | None
    curve: dict[int, float]


@dataclass(frozen=True)
class Standing:
    """One agent on one system, over its finished seeds."""

    agent: str
    role: Role
    runs: list[ScoredCell]

    @property
    def gaps(self) -> list[float]:
        return [run.gap.value for run in self.runs if run.gap]

    @cached_property
    def gap(self) -> Interval | None:
        """The median. Its interval is across seeds, or across episodes if there is one run."""
        return median(self.gaps) if len(self.gaps) > 1 else self.runs[0].gap

    @property
    def score(self) -> float:
        return float(np.median([run.row.result.mean for run in self.runs]))

    @property
    def fit_seconds(self) -> float:
        return float(np.median([run.row.fit_seconds for run in self.runs]))


@dataclass(frozen=True)
class Board:
    """One system's standings, by agent and best first."""

    system: System
    reference: Reference
    standings: dict[str, Standing]

    @property
    def criterion(self) -> Criterion:
        return next(iter(self.standings.values())).runs[0].row.result.criterion


@dataclass(frozen=True)
class Overall:
    """An agent's interquartile mean gap over those of its systems whose optimum is known."""

    agent: str
    systems: int
    gap: Interval


@dataclass(frozen=True)
class Summary:
    """All that is known of a suite.

    Attributes:
        unfinished: Each such cell with its error, or with None if it has not been run.
        failed: The cells that failed just now, as opposed to in an earlier run.
        left_out: Why an agent cannot serve a system, by system and agent.
    """

    name: str
    folder: Path
    boards: list[Board]
    unfinished: list[tuple[Cell, str | None]]
    failed: list[Cell]
    left_out: dict[tuple[str, str], str]

    @cached_property
    def agents(self) -> list[str]:
        """Those with a finished cell, in the order of `cbm list`."""
        return [name for name in ENTRIES if any(name in board.standings for board in self.boards)]

    @cached_property
    def overall(self) -> list[Overall]:
        """Agents that cover the most systems come first: only equal coverage can be compared."""
        groups = defaultdict(list)
        for board in self.boards:
            for standing in board.standings.values():
                if board.reference.basis == "optimum" and standing.gaps:
                    groups[standing.agent].append(standing.gaps)
        groups.pop("exact", None)
        rows = [Overall(name, len(g), interquartile_mean(g)) for name, g in groups.items()]
        return sorted(rows, key=lambda row: (-row.systems, row.gap.value))


def summarise(
    name: str, folder: Path, plan: Plan, outcomes: Mapping[str, Outcome | None], tried: list[Cell]
) -> Summary:
    """`outcomes` are keyed by the cells' file names."""
    finished, unfinished = defaultdict(list), []
    for cell in plan.cells:
        outcome = outcomes[cell.file_name]
        if outcome is None or outcome.error is not None:
            unfinished.append((cell, outcome.error if outcome else None))
        else:
            finished[cell.system.name].append((cell, outcome))
    boards = [_board(pairs) for pairs in finished.values() if any(o.scores for _, o in pairs)]
    failed = [cell for cell, error in unfinished if error and cell in tried]
    return Summary(name, folder, boards, unfinished, failed, plan.left_out)


def _board(finished: list[tuple[Cell, Outcome]]) -> Board:
    scored = [(cell, o, o.scores.result()) for cell, o in finished if o.scores]
    reference = _reference(scored, next((o.bound for _, o in finished if o.bound), None))
    runs = defaultdict(list)
    for cell, outcome, result in scored:
        runs[cell.agent, cell.role].append(_run(cell, outcome, result, reference))
    standings = sorted((Standing(*key, each) for key, each in runs.items()), key=lambda s: -s.score)
    return Board(scored[0][0].system, reference, {s.agent: s for s in standings})


def _reference(scored: list[tuple[Cell, Outcome, Result]], bound: float | None) -> Reference:
    for cell, outcome, result in scored:
        if cell.agent == "exact":
            levels = outcome.validations
            return Reference("optimum", result.mean, result, {(s, n): x for s, n, x in levels})
    if bound is not None:
        return Reference("bound", bound, None, {})
    best = max((result for *_, result in scored), key=lambda result: result.mean)
    return Reference("best", best.mean, best, {})


def _run(cell: Cell, outcome: Outcome, result: Result, reference: Reference) -> ScoredCell:
    gap = reference.gap(result)
    paired = Estimate(gap.value, (gap.low, gap.high)) if gap else None
    row = Row(
        agent=cell.agent,
        result=result,
        exact_value=outcome.exact_value,
        gap=paired if reference.basis == "optimum" else None,
        gap_at_most=gap.value if gap and reference.basis == "bound" else None,
        fit_seconds=outcome.fit_seconds,
    )
    level = reference.validations.get(cell.validation, reference.score)
    curve = {step: percent_below(level, x) for step, x in outcome.curve.items()} if level else {}
    return ScoredCell(cell, row, gap, curve)
