"""Finished cells set against each system's reference, and gathered by agent."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cbm_envs.core import Criterion, Floats
from cbm_envs.scoring import GapMethod, Result, estimate
from cbm_harness.benchmark.cells import Cell, Role, System, Validation
from cbm_harness.benchmark.statistics import Interval, interquartile_mean, median
from cbm_harness.catalog import ENTRIES
from cbm_harness.comparison import percent_below
from cbm_harness.scoreboard import Row

Basis = Literal["optimum", "bound", "best", "none"]

# How a gap is written, for each thing that gives or bounds the optimum.
AT_MOST = "≤{}"
MARKS = {
    "optimum": "{}",
    "discretised optimum": "{}†",
    "bound": AT_MOST,
    "certified floor": AT_MOST,
    "Lagrangian bound": AT_MOST,
}


@dataclass(frozen=True)
class Reference:
    """What a system's gaps are measured from: `exact`, else a bound, else the best cell.

    The basis is "none", and the score 0, while no agent has finished that could stand as the best.

    Attributes:
        result: The episodes behind `score`, which a bound that is a cell of its own lacks.
        validations: The optimum's score on each learner's validation episodes.
        confidence: The chance that a statistical bound holds.
    """

    basis: Basis
    score: float
    result: Result | None
    validations: dict[Validation | None, float]
    confidence: float | None = None

    def method(self, result: Result) -> GapMethod | None:
        """How a gap to the optimum is estimated; None for another basis."""
        return (result.gap_method or "paired") if self.basis == "optimum" else None

    def episode_gaps(self, result: Result) -> Floats | None:
        """Each episode's shortfall in percent; None if the reference's score is 0."""
        if self.method(result) == "regret":
            shortfalls, whole = result.shortfalls, result.optimum
        else:
            level = self.score if self.result is None else self.result.returns
            shortfalls, whole = level - result.returns, self.score
        return shortfalls * (100 / abs(whole)) if whole and shortfalls is not None else None

    def gap(self, result: Result) -> Interval | None:
        """The shortfall in percent, with its interval over episodes; None if the score is 0."""
        gaps = self.episode_gaps(result)
        if gaps is None:
            return None
        found = (result.gap if self.method(result) == "regret" else None) or estimate(gaps)
        return Interval(found.mean, *found.ci95)


@dataclass(frozen=True)
class ScoredCell:
    """One finished cell. `curve` is its gap in percent on its validation episodes, by step."""

    cell: Cell
    row: Row
    gap: Interval | None
    curve: dict[int, float]
    episode_gaps: Floats | None = field(default=None, repr=False, compare=False)
    steps_taken: int | None = None


@dataclass(frozen=True)
class Standing:
    """One agent on one system, over its finished seeds."""

    agent: str
    role: Role
    runs: list[ScoredCell]

    @property
    def gaps(self) -> list[float]:
        return [run.gap.value for run in self.runs if run.gap]

    @property
    def sample(self) -> Floats:
        """The gaps in percent, as seeds × episodes."""
        return np.array([run.episode_gaps for run in self.runs if run.episode_gaps is not None])

    @property
    def gap_method(self) -> str | None:
        """That of its runs, or "mixed" if they differ."""
        methods = {run.row.gap_method for run in self.runs}
        return methods.pop() if len(methods) == 1 else "mixed"

    @property
    def one_seed(self) -> bool:
        """Whether it learns and has one run, so that its interval leaves out the seeds' spread."""
        return self.role == "learner" and len(self.runs) == 1

    @cached_property
    def gap(self) -> Interval | None:
        """The median across seeds, with an interval that covers both seeds and episodes."""
        if len(self.gaps) < 2:
            return self.runs[0].gap
        return _possible(median(self.sample), [self])

    @property
    def score(self) -> float:
        return float(np.median([run.row.result.mean for run in self.runs]))

    @property
    def fit_seconds(self) -> float:
        return float(np.median([run.row.fit_seconds for run in self.runs]))

    @property
    def steps_taken(self) -> int | None:
        """The most environment steps that any seed took; None if they were not counted."""
        return max((r.steps_taken for r in self.runs if r.steps_taken is not None), default=None)


@dataclass(frozen=True)
class Board:
    """One system's standings, by agent and best first."""

    system: System
    reference: Reference
    standings: dict[str, Standing]

    @property
    def criterion(self) -> Criterion:
        return next(iter(self.standings.values())).runs[0].row.result.criterion

    @property
    def best_agent(self) -> str | None:
        """The agent with the best run, where gaps are measured from that run."""
        standings = self.standings.values()
        measurable = any(standing.runs[0].cell.sets_a_standard for standing in standings)
        if self.reference.basis == "optimum" or not measurable:
            return None
        return max(standings, key=lambda s: max(run.row.result.mean for run in s.runs)).agent

    def gap_to_best(self, agent: str, only: ScoredCell | None = None) -> float | None:
        """Without an optimum: the gap to the best run, of an agent's median or of one run."""
        if self.best_agent is None:
            return None
        best = max(run.row.result.mean for run in self.standings[self.best_agent].runs)
        score = self.standings[agent].score if only is None else only.row.result.mean
        return percent_below(best, score) if best else None


@dataclass(frozen=True)
class Overall:
    """An agent's interquartile mean gap over those of its systems whose optimum is known."""

    agent: str
    systems: int
    gap: Interval
    one_seed: bool = False


@dataclass(frozen=True)
class Summary:
    """All that is known of a suite.

    Attributes:
        unfinished: Each such cell with its error, or with None if it has not been run.
        failed: The cells that failed just now, as opposed to in an earlier run.
        left_out: Why an agent cannot serve a system, by system and agent.
        off_protocol: For a trial, its "steps" and "seeds", where they differ from the suite's.
        protocol_seconds: For a trial, how long each learner would take without it, on one core.
        edited: The earlier entrants whose source has changed since they were run.
    """

    name: str
    folder: Path
    boards: list[Board]
    unfinished: list[tuple[Cell, str | None]]
    failed: list[Cell]
    left_out: dict[tuple[str, str], str]
    off_protocol: dict[str, Any] = field(default_factory=dict)
    protocol_seconds: dict[str, float] = field(default_factory=dict)
    edited: list[str] = field(default_factory=list)

    @property
    def errors(self) -> list[tuple[Cell, str]]:
        """The cells that failed, now or earlier."""
        return [(cell, error) for cell, error in self.unfinished if error]

    @property
    def not_run(self) -> list[Cell]:
        return [cell for cell, error in self.unfinished if not error]

    @cached_property
    def agents(self) -> list[str]:
        """Those with a finished cell, in the order of `cbm list`, and then entrants."""
        found = dict.fromkeys(name for board in self.boards for name in board.standings)
        return [name for name in ENTRIES if name in found] + [n for n in found if n not in ENTRIES]

    @cached_property
    def overall(self) -> list[Overall]:
        """Agents that cover the most systems come first: only equal coverage can be compared."""
        groups = defaultdict(list)
        for board in self.boards:
            known = board.reference.basis == "optimum" and board.system.optimum_is in MARKS
            for standing in board.standings.values():
                if known and standing.gaps and not standing.runs[0].cell.is_optimum:
                    groups[standing.agent].append(standing)
        rows = [_overall(name, standings) for name, standings in groups.items()]
        return sorted(rows, key=lambda row: (-row.systems, row.gap.value))


def _overall(agent: str, standings: list[Standing]) -> Overall:
    gap = _possible(interquartile_mean([s.sample for s in standings]), standings)
    return Overall(agent, len(standings), gap, any(s.one_seed for s in standings))


def _possible(gap: Interval, standings: list[Standing]) -> Interval:
    """Regrets are never negative, though Student's interval around them may be."""
    return gap.at_least(0.0) if all(s.gap_method == "regret" for s in standings) else gap
