"""What an agent would do now, by component, with its cost and its worth."""

import csv
import io
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cbm_baselines import Agent
from cbm_envs.core.checks import Floats
from cbm_envs.core.escaping import spreadsheet_cell
from cbm_envs.core.model import Array
from cbm_envs.core.unwrap import AnyEnv, model_of
from cbm_envs.pumps import MultiStateModel
from cbm_harness.advice.state import State
from cbm_harness.catalog import make_agent

_COSTS_OF_COMPONENTS = ("preventive_cost", "corrective_cost", "parts_cost")


@dataclass(frozen=True)
class Job:
    """One component's line. `maintain` is false for keeping it, or for running it at some load."""

    name: str
    condition: str
    failed: bool
    work: str
    maintain: bool
    forced: bool
    cost: float


@dataclass(frozen=True)
class WorkOrder:
    """Today's work.

    Attributes:
        shared_costs: What today costs beyond the components' own work, such as the setup.
        forced_cost: Today's cost if only forced work were done.
        expected_saving: By the agent's own values, what this order gains over doing only forced
            work today, if the agent is followed afterwards either way. None without values.
    """

    jobs: list[Job]
    shared_costs: dict[str, float]
    forced_cost: float
    expected_saving: float | None

    @property
    def cost(self) -> float:
        return sum(job.cost for job in self.jobs) + sum(self.shared_costs.values())

    def to_json(self) -> dict[str, Any]:
        return {
            "maintain": [job.name for job in self.jobs if job.maintain],
            "cost_today": self.cost,
            "forced_cost_today": self.forced_cost,
            "expected_saving": self.expected_saving,
            "shared_costs": self.shared_costs,
            "components": list(map(asdict, self.jobs)),
        }

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["component", "condition", "work", "forced", "cost"])
        for job in self.jobs:
            forced = "yes" if job.forced else "no"
            name, condition = spreadsheet_cell(job.name), spreadsheet_cell(job.condition)
            writer.writerow([name, condition, job.work, forced, job.cost])
        return text.getvalue()


def work_order(agent: Agent[Any, Any], env: AnyEnv, state: State) -> WorkOrder:
    """Costs are those of `env`. An agent that was fitted to another model has no values for it."""
    model, seen = model_of(env), state.observation
    actors = (agent, make_agent("run-to-failure", env).fit())
    actions = np.stack([actor.predict(seen)[0] for actor in actors])
    work = model.work_done(np.stack([seen, seen]), actions)
    first_job = model.preventive if isinstance(model, MultiStateModel) else 1  # after the loads
    maintained = work >= first_job
    costs = maintained * _prices(model, state.failed, work)
    shared = _shared_costs(model, seen, actions)
    values = agent.action_values(seen, actions) if agent.model.same_as(model) else None
    jobs = [
        Job(
            name=name,
            condition=state.readings[i],
            failed=bool(state.failed[i]),
            work=model.work_names[work[0, i]],
            maintain=bool(maintained[0, i]),
            forced=bool(maintained[:, i].all()),
            cost=float(costs[0, i]),
        )
        for i, name in enumerate(model.names)
    ]
    return WorkOrder(
        jobs,
        {name: float(both[0]) for name, both in shared.items() if both[0]},
        float(costs[1].sum() + sum(both[1] for both in shared.values())),
        None if values is None else float(values[0] - values[1]),
    )


def _prices(model: Any, failed: Array, work: Array) -> Floats:
    if model.family == "safety_critical":
        return model.prices
    corrective = work == model.corrective if model.family == "pumps" else failed
    return np.where(corrective, model.corrective_cost, model.preventive_cost)


def _shared_costs(model: Any, observation: Array, actions: Array) -> dict[str, Floats]:
    """Read from the simulator's ledger. None of them depends on the step's chance."""
    simulator = model.simulator(len(actions))
    simulator.reset(start=observation)
    simulator.step(actions)
    booked = dict(zip(simulator.entries, simulator.ledger, strict=True))
    return {name: booked[name] for name in simulator.costs if name not in _COSTS_OF_COMPONENTS}
