"""When each component's next work is due: the median time until then, as a forecast."""

from typing import Any

import numpy as np

from cbm_baselines import Agent
from cbm_envs.core import Array, Floats, Ints, Model, copy_keys
from cbm_envs.fleet import FleetModel
from cbm_envs.support import progress
from cbm_envs.views import views_of
from cbm_harness.advice.thresholds import Thresholds
from cbm_records import Log

_MOST_DOUBLINGS = 20
_FEWEST_FUTURES, _MOST_FUTURES, _ENTRIES_A_STEP = 101, 1001, 10_000
_MOST_ENTRIES, _MOST_STEPS = 5_000_000, 2000  # entries of observations that the agent is shown


def due_periods(
    agent: Agent[Any, Any],
    model: Model,
    today: Array,
    thresholds: Thresholds | None,
    now: Array,
    log: Log,
) -> tuple[Floats, Floats]:
    """`Job.due_in` and `Job.earliest_in`, with inf for None. `now` marks today's work.

    A fleet's thresholds give both exactly. They serve if they are its whole policy, or if it is
    too large or too slow to simulate.
    """
    if not isinstance(model, FleetModel):
        thresholds = None
    if not (thresholds and thresholds.by_visit):
        due, cut_short = _simulated(agent, model, today)
        undated = int(np.isinf(due[~now]).sum()) * cut_short
        if not (thresholds and undated):
            if undated:
                log.notes.append(
                    f"No due date was found for {undated:,} of the {len(due):,} components: their "
                    "next work lies beyond what was simulated."
                )
            return np.where(now, 0, due), np.full(len(due), np.inf)
    assert isinstance(model, FleetModel)
    due, earliest = (
        periods_until(model, today, x) for x in (thresholds.always, thresholds.earliest)
    )
    soonest = 0 if thresholds.by_visit else 1  # else a visit today need not bring it forward
    return np.where(now, 0, due), np.where(now, 0, np.maximum(earliest, soonest))


def _simulated(agent: Agent[Any, Any], model: Model, today: Array) -> tuple[Floats, bool]:
    """The median time until the agent next maintains or inspects each component.

    Returns those, with inf where it was not reached, and whether the simulation was cut short.
    """
    count = int(np.clip(_ENTRIES_A_STEP // today.size, _FEWEST_FUTURES, _MOST_FUTURES)) | 1
    steps = min(_MOST_ENTRIES // (count * today.size), _MOST_STEPS)
    if steps < 2:
        return np.full(model.n_components, np.inf), True
    views, simulator = views_of(model), model.without_idle_steps().simulator(count)
    simulator.seed(copy_keys(0, count))
    simulator.reset(start=today)
    first = np.full((count, model.n_components), np.inf)
    with progress("Forecasting due dates") as report:
        for step in range(steps):
            report(step / steps)
            actions, live = agent.act(simulator.state), ~simulator.terminated
            work = model.work_done(simulator.state[live], actions[live])
            done = views.maintains(work) | views.inspects(work)
            first[live] = np.minimum(
                first[live], np.where(done, simulator.time[live, None], np.inf)
            )
            simulator.step(actions)
            # Futures can differ in the length of their steps, and all must have reached a median.
            reached = simulator.time[~simulator.terminated].min(initial=np.iinfo(np.int64).max)
            known = 2 * (first <= reached).sum(axis=0) > count
            if finished := known.all() or simulator.terminated.all():
                break
    return np.where(known, np.median(first, axis=0), np.inf), not finished


def periods_until(model: FleetModel, levels: Ints, thresholds: Ints) -> Floats:
    """The exact median time for each to reach its threshold or fail; inf if it never does."""
    periods, (firsts, type_of) = np.zeros(len(levels)), model.types
    order = np.argsort(type_of, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(type_of[order])) + 1)
    for first, members in zip(firsts, groups, strict=True):
        stop = thresholds[first]
        below = members[levels[members] < stop]
        starts, start_of = np.unique(levels[below], return_inverse=True)
        if below.size:
            periods[below] = _median_stay(model.transitions[first][:stop, :stop], starts)[start_of]
    return periods


def _median_stay(moves: Floats, starts: Ints) -> Floats:
    """The first number of steps after which at most half remain, by repeated squaring."""
    powers = [moves]
    while powers[-1][starts].sum(axis=1).max() > 0.5 and len(powers) < _MOST_DOUBLINGS:
        powers.append(powers[-1] @ powers[-1])
    chances, steps = np.eye(len(moves))[starts], np.ones(len(starts))
    for digit in reversed(range(len(powers))):
        later = chances @ powers[digit]
        remain = later.sum(axis=1) > 0.5
        chances[remain], steps = later[remain], steps + remain * 2**digit
    return np.where(steps < 2**_MOST_DOUBLINGS, steps, np.inf)
