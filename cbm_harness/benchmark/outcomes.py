"""What a cell found, and the JSON file that keeps it."""

import json
import logging
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pydantic

from cbm_envs.core import Criterion
from cbm_envs.errors import CbmError, newer_format
from cbm_envs.scoring import Coverage, GapMethod, Result
from cbm_envs.support import write_text
from cbm_harness.benchmark.cells import Cell

logger = logging.getLogger("cbm")

# Defaults stand in for what earlier versions lack: in 2 the steps, their speed, `score_seconds`,
# `sources` and `notes`; in 1 also the regrets and `gap_curve`.
FORMAT_VERSION = 3

Stored = TypeVar("Stored", bound=pydantic.BaseModel)


class Scores(pydantic.BaseModel, frozen=True):
    """A `Result` as plain data. Each episode's return is kept, so that gaps can be paired later."""

    criterion: Criterion
    seed: int
    horizon: int
    warmup: int
    returns: list[float]
    costs: dict[str, float]
    incomes: dict[str, float]
    counts: dict[str, float]
    action_frequencies: dict[str, float]
    availability: list[float] | None
    shortfalls: list[float] | None = None
    optimum: float | None = None
    gap_method: GapMethod | None = None
    coverage: Coverage | None = None
    notes: tuple[str, ...] = ()

    @pydantic.model_validator(mode="after")
    def _check_regrets(self) -> "Scores":
        if self.gap_method == "regret" and len(self.shortfalls or ()) != len(self.returns):
            raise ValueError("An episode has no regret")
        return self

    @classmethod
    def of(cls, result: Result) -> "Scores":
        return cls(**{name: getattr(result, name) for name in cls.model_fields})

    def result(self) -> Result:
        arrays: dict[str, Any] = {k: np.array(v) for k, v in self if isinstance(v, list)}
        return Result(**dict(self) | arrays)


class Outcome(pydantic.BaseModel, frozen=True):
    """An agent's scores, a bound, or an error.

    Attributes:
        curve: A learner's score on its validation episodes, by environment step.
        gap_curve: Its gap in percent there, at the steps at which the optimum was at hand.
        validations: For `exact`: a learner's seed, its validation episodes, and the score on them.
        confidence: The chance that a statistical `bound` holds.
        steps_taken: A learner's environment steps, with any that chose its checkpoint.
        sources: Digests of the files that an entrant imported without an import statement.
    """

    format_version: int = FORMAT_VERSION
    scores: Scores | None = None
    exact_value: float | None = None
    fit_seconds: float = 0.0
    score_seconds: float = 0.0
    steps_taken: int | None = None
    steps_per_second: float | None = None
    sources: dict[str, str] = {}
    curve: dict[int, float] = {}
    gap_curve: dict[int, float] = {}
    validations: list[tuple[int, int, float]] = []
    bound: float | None = None
    confidence: float | None = None
    error: str | None = None
    traceback: str | None = None

    @property
    def is_withdrawn(self) -> bool:
        """Before format 3, a confidence rested on a normal law, which rare costly events break."""
        return self.confidence is not None and self.format_version < 3

    def finishes(self, cell: Cell) -> bool:
        """Whether nothing is left to do for this cell."""
        covered = {(seed, episodes) for seed, episodes, _ in self.validations}
        return self.error is None and not self.is_withdrawn and covered >= set(cell.validations)


def write_outcome(path: Path, outcome: Outcome) -> None:
    write_text(path, json.dumps(outcome.model_dump()) + "\n")


def read_outcome(path: Path) -> Outcome | None:
    """None if the file is missing or damaged, so that its cell is run again."""
    return read_versioned(path, Outcome, FORMAT_VERSION, "Its cell counts as missing.")


def read_versioned(path: Path, kind: type[Stored], version: int, if_damaged: str) -> Stored | None:
    """A JSON file of a results folder; None if it is missing, or with a warning if damaged."""
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] <= version:
            return kind(**content)
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, RecursionError):
        logger.warning("%s is damaged. %s", path, if_damaged)
        return None
    newer = newer_format(path, content["format_version"], version)
    raise CbmError(f"{newer} Or choose another --out.")
