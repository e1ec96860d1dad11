"""What an agent would do now, by component, with its cost and its worth."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from cbm_baselines import Agent
from cbm_envs.core import ActionBuffer, AnyEnv, Array, Floats, copy_keys, model_of
from cbm_envs.errors import CbmError
from cbm_envs.scoring import Policy, start_episodes, takes_batches
from cbm_envs.views import views_of
from cbm_harness.advice.due_dates import due_periods
from cbm_harness.advice.levels import levels_of
from cbm_harness.advice.policy_words import policy_in_words
from cbm_harness.advice.rollout import Rollout
from cbm_harness.advice.state import State
from cbm_harness.advice.thresholds import thresholds_of
from cbm_harness.catalog import agent_names, make_agent
from cbm_records import Log


@dataclass(frozen=True)
class Job:
    """One component's line.

    Attributes:
        maintain: False for keeping it, for inspecting it, or for running it at some load.
        periods_ago: The age of its latest reading; None if the length of a period is not known.
        failure_chance: Of having failed by the next decision if left alone, where that is known.
        due_in: The median number of periods until its next work. With an `earliest_in`, until it
            is replaced whatever the others' condition.
        earliest_in: In some fleets, the same until it can first be replaced, during a visit.
        due, earliest: Those as dates or times, if the table has any.
    """

    name: str
    condition: str
    failed: bool
    work: str
    maintain: bool
    forced: bool
    cost: float
    inspect: bool
    periods_ago: int | None
    failure_chance: float | None
    due_in: int | None = None
    earliest_in: int | None = None
    due: str | None = None
    earliest: str | None = None

    @property
    def noteworthy(self) -> bool:
        return self.work != "keep" or self.failed


@dataclass(frozen=True)
class WorkOrder:
    """Today's work.

    Attributes:
        shared_costs: What today costs beyond the components' own work, such as the setup.
        forced_cost: Today's cost if only forced work were done.
        expected_saving: By the agent's own values, what this order gains over doing only forced
            work today, if the agent is followed afterwards either way. None without values.
        policy: The agent's policy in a sentence, where one is true.
    """

    jobs: list[Job]
    shared_costs: dict[str, float]
    forced_cost: float
    expected_saving: float | None
    observation: Array
    policy: str | None = None

    @property
    def cost(self) -> float:
        return sum(job.cost for job in self.jobs) + sum(self.shared_costs.values())

    def by_urgency(self) -> list[Job]:
        """Forced work first, then other work, each by the chance of failing and the due date."""
        return sorted(
            self.jobs,
            key=lambda job: (
                not job.forced,
                not job.noteworthy,
                -(job.failure_chance or 0),
                math.inf if job.due_in is None else job.due_in,
            ),
        )


def work_order(policy: Policy, env: AnyEnv, state: State, log: Log) -> WorkOrder:
    """Costs are those of `env`. An agent that was fitted to another model has no values for it."""
    model, seen = model_of(env), state.observation
    views, actions = views_of(model), _chosen_and_idle(policy, env, seen)
    work = model.work_done(np.stack([seen, seen]), actions)
    if np.shape(work) != (2, model.n_components):
        raise CbmError(
            f"An action of this {model.family} system does not name each component's work. "
            "Give its model a work_done that does."
        )
    maintained, inspected = views.maintains(work), views.inspects(work)
    costs = (maintained | inspected) * views.prices(seen, work)
    shared = views.shared_costs(seen, actions)
    values = None
    if isinstance(policy, Agent) and policy.model.same_as(model):
        values = policy.action_values(seen, actions)
    unknown = np.full(model.n_components, None)
    columns: tuple[Array, ...] = (
        state.failed, np.array(model.work_names)[work[0].astype(np.int64)], maintained[0],
        maintained[0] & maintained[1], costs[0].astype(float), inspected[0],
        unknown if state.ago is None else state.ago,
        unknown if state.failure_chances is None else state.failure_chances,
    )  # fmt: skip
    sentence, dates = _policy_and_dates(policy, state, maintained[0] | inspected[0], log)
    lists = (column.tolist() for column in columns)
    jobs = list(map(Job, model.names, state.readings, *lists, *dates))
    return WorkOrder(
        jobs,
        {name: float(both[0]) for name, both in shared.items() if both[0]},
        float(costs[1].sum() + sum(both[1] for both in shared.values())),
        None if values is None else float(values[0] - values[1]),
        seen,
        sentence,
    )


def _policy_and_dates(
    policy: Policy, state: State, now: Array, log: Log
) -> tuple[str | None, list[list[Any]]]:
    """For an agent that needs only the state: a sentence, and `Job`'s last four fields."""
    model, seen = state.file.model, state.observation
    # A rollout would simulate afresh from every state that it is shown.
    if not (isinstance(policy, Agent) and policy.stationary) or isinstance(policy, Rollout):
        return None, []
    levels = levels_of(model)
    found = thresholds_of(policy, levels, seen) if levels else None
    periods = due_periods(policy, model, seen, found, now, log)
    counts = [[int(x) if x < math.inf else None for x in each.tolist()] for each in periods]
    sentence = policy_in_words(found, levels, state.file) if found and levels else None
    return sentence, [*counts, *(_dates(each, state) for each in periods)]


def _dates(periods: Floats, state: State) -> list[str | None]:
    if (timeline := state.timeline) is None or not timeline.period:
        return [None] * len(periods)
    times = (timeline.today + periods * timeline.period).tolist()
    end = date.max.toordinal() if timeline.dated else math.inf
    spelt = {time: timeline.spelt(time) for time in set(times) if time < end}
    return list(map(spelt.get, times))


def _chosen_and_idle(policy: Policy, env: AnyEnv, observation: Array) -> Array:
    """The policy's action, and that of doing only what is forced."""
    model = model_of(env)

    def action_of(actor: Policy) -> Array:
        act = start_episodes(actor, copy_keys(0, 1), model.action_masks)
        return np.asarray(
            act(observation[None])[0] if takes_batches(actor, False) else act(observation)
        )

    checked = ActionBuffer(model.action_space(), 2)
    chosen = action_of(policy)
    idle = np.zeros_like(chosen)
    if "run-to-failure" in agent_names(model.family):
        idle = action_of(make_agent("run-to-failure", env).fit())
    checked.fill([chosen, idle])
    return checked.values
