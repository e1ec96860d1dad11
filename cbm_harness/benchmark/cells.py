"""Cells, the units of a benchmark's work, and the names under which they are kept."""

import hashlib
import json
import re
from dataclasses import dataclass, is_dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cbm_envs.core import AnyEnv, fields_of, horizon_of, model_of
from cbm_harness.source import Source

Role = Literal["baseline", "learner", "bound"]
Validation = tuple[int, int]  # a learner's seed, and its number of validation episodes

# Settings that came after the first release, with the values that its cells imply.
_IMPLIED = {"activation": "tanh", "least_weight": None}
# Defaults that have changed since a release, with the values that its cells were run with.
_FORMER_DEFAULTS = {"lookahead": ({"rounds": 8, "sweeps": 4}, {"rounds": 3, "sweeps": 10})}


@dataclass(frozen=True)
class System:
    """One system of a suite, and the episodes that it is scored on.

    Attributes:
        fingerprint: A digest of the model's parameters and the episode length.
        exact_is_quick: Whether policies' exact values are cheap to have.
        optimum: The name of the agent that gaps are measured from.
        optimum_is: What that agent gives: the "optimum", or what stands in for it.
        reference: Where that is not quick, the agent that is run so that "the best" is a good one.
        budget: The steps that the suite, or a trial, gives every learner.
    """

    name: str
    source: Source
    fingerprint: str
    episodes: int
    evaluation_seed: int
    exact_is_quick: bool
    optimum: str
    optimum_is: str = "optimum"
    reference: str | None = None
    budget: int | None = None


@dataclass(frozen=True)
class Cell:
    """One agent with one seed on one system, or the bound on that system's optimum.

    Attributes:
        settings: All of the agent's settings, so that a changed default makes a new cell.
        validations: For `exact`, the learners' validation episodes, on which it is scored too.
        code: For an entrant, a digest of its source.
        step_limit: The environment steps beyond which the cell fails; None for no limit.
        alias: For an earlier entrant, the name that its files have, whatever reports call it.
        earlier_release: Whether it has a former release's defaults, in place of today's.
    """

    system: System
    agent: str
    role: Role
    settings: dict[str, Any]
    seed: int = 0
    validations: tuple[Validation, ...] = ()
    code: str = ""
    step_limit: int | None = None
    alias: str = ""
    earlier_release: bool = False

    @property
    def steps(self) -> int:
        """The environment steps that a learner is to train for."""
        return self.settings.get("steps", 0) if self.role == "learner" else 0

    @property
    def is_optimum(self) -> bool:
        return self.agent == self.system.optimum

    @property
    def sets_a_standard(self) -> bool:
        """Whether gaps may be measured from the best run once this cell is among the runs."""
        return self.agent == self.system.reference or (self.role == "baseline" and not self.code)

    @property
    def validation(self) -> Validation | None:
        """The episodes that this cell's learning curve is measured on."""
        episodes = self.settings.get("validation_episodes")
        return (self.seed, episodes) if self.role == "learner" and episodes else None

    @property
    def run_name(self) -> str:
        """The run folder's name, which changes with whatever training depends on."""
        settings = {k: v for k, v in self.settings.items() if _IMPLIED.get(k, ...) != v}
        agent = self.alias or self.agent
        training = [version("cbm-envs"), self.system.fingerprint, agent, settings]
        training += [self.code] if self.code else []
        words = (re.sub(r"[^A-Za-z0-9-]+", "-", w)[:40] for w in (self.system.name, agent))
        return "_".join([*words, _digest([*training, self.seed, self.system.name])])

    @property
    def file_name(self) -> str:
        """The outcome's name, which also changes with the scored episodes."""
        scoring = _digest([self.system.episodes, self.system.evaluation_seed])
        return f"{self.run_name}_{scoring[:8]}.json"

    def as_stored_in(self, folder: Path) -> "Cell":
        """This cell, or the one that an earlier release's defaults left there in its place."""
        today, former = _FORMER_DEFAULTS.get(self.agent, ({}, {}))
        if not today.items() <= self.settings.items() or (folder / self.file_name).exists():
            return self
        earlier = replace(self, settings=self.settings | former, earlier_release=True)
        return earlier if (folder / earlier.file_name).exists() else self

    def __str__(self) -> str:
        name = f"{self.system.name}, {self.agent}"
        return f"{name}, seed {self.seed}" if self.role == "learner" else name


def fingerprint(env: AnyEnv) -> str:
    model = model_of(env)
    return _digest([model.family, model, horizon_of(env)])


def _digest(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return fields_of(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return repr(value)
