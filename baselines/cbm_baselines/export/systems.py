"""Each family's period as explicit matrices: maintenance, then wear."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, kron

from cbm_baselines.pumps.factors import factor_bytes, factorise
from cbm_baselines.railway.problem import repair_outcomes
from cbm_baselines.railway.wear_step import laid_along_track
from cbm_envs.core.checks import Floats, Ints
from cbm_envs.core.memory import readable, require_memory
from cbm_envs.core.model import Array
from cbm_envs.errors import CbmError
from cbm_envs.fleet import FleetModel
from cbm_envs.k_out_of_n import KOutOfNModel
from cbm_envs.pumps import MultiStateModel
from cbm_envs.railway import RailwayModel
from cbm_envs.safety_critical import SafetyCriticalModel

BYTES_PER_ENTRY = 24
_BYTES_PER_BUILT_ENTRY = 64


class Step(NamedTuple):
    """For a batch of state-action pairs, whose transitions are `maintenance @ wear`."""

    rewards: Floats
    maintenance: csr_array  # from each pair to a post-decision state
    wear: csr_array  # from each post-decision state to the next state


def require_room(n_bytes: int, n_states: int) -> None:
    work = f"Spelling out the transitions of {readable(n_states)} states"
    require_memory(n_bytes, work, "Use fewer components or levels, or solve with `exact`.")


def _replacements(model: FleetModel | KOutOfNModel, levels: Ints, actions: Array) -> Step:
    grid = (model.failed_level + 1).tolist()
    if isinstance(model, KOutOfNModel) and model.theta:
        wear = _coupled_wear(model, grid)
    else:
        wear = _independent(model.transitions)
    after = np.ravel_multi_index(tuple(model.after_replacement(levels, actions).T), grid)
    return Step(-model.immediate_costs(levels, actions), _certainly(after, wear.shape[0]), wear)


def _coupled_wear(model: KOutOfNModel, grid: list[int]) -> csr_array:
    n_states, table = math.prod(grid), model.joint_table
    outcomes = table.shape[1] if model.observe == "age" else np.count_nonzero(table)
    require_room(_BYTES_PER_BUILT_ENTRY * n_states * int(outcomes), n_states)
    steps: Sequence[Ints]
    if model.observe == "age":
        steps = [np.where(np.arange(outcomes) >> i & 1, size, 1) for i, size in enumerate(grid)]
        chances = table
    else:
        steps = np.nonzero(table)
        chances = table[steps]
    following = np.zeros((n_states, outcomes), np.int64)
    levels = np.unravel_index(np.arange(n_states), grid)
    for size, level, step in zip(grid, levels, steps, strict=True):
        following *= size
        following += np.minimum(level[:, None] + step, size - 1)
    return _spread(following, chances, n_states)


def _pumps(model: MultiStateModel, levels: Ints, actions: Array) -> Step:
    require_room(factor_bytes(model), math.prod((model.failed_level + 1).tolist()))
    factors, work = factorise(model), model.work_done(levels, actions)
    flat = np.ravel_multi_index(tuple(levels.T), model.failed_level + 1)
    states, survival = np.unravel_index(flat, factors.sizes), np.ones(len(levels))
    matrices, rows = [], np.zeros(len(levels), np.int64)
    for i, size in enumerate(factors.sizes):
        survival *= factors.survival[i, work[:, i], states[i]]
        matrices.append(factors.matrices[i, :, :size, :size].reshape(-1, size))
        rows = rows * len(matrices[i]) + work[:, i] * size + states[i]
    wear = _independent(matrices)
    rewards = factors.settled[tuple(work.T)] + factors.prize[tuple(work.T)] * survival
    return Step(rewards, _certainly(rows, wear.shape[0]), wear)


def _railway(model: RailwayModel, levels: Ints, actions: Array) -> Step:
    n, working = model.n_components, model.levels - 1
    require_room(_BYTES_PER_BUILT_ENTRY * (working * model.levels) ** n, model.levels**n)
    wear = np.ones((working,) * n + (1,))
    for table in laid_along_track(model):
        wear = (wear[..., None] * np.moveaxis(table, 0, -1)[..., None, :]).reshape(
            *wear.shape[:n], -1
        )
    return Step(
        -model.immediate_costs(levels, actions),
        repair_outcomes(model, levels, actions),
        csr_array(wear.reshape(working**n, -1)),
    )


def _safety_critical(model: SafetyCriticalModel, observations: Ints, actions: Array) -> Step:
    """The end of a contract is a state that never changes and costs nothing."""
    if model.step != "time":
        raise CbmError("Steps from visit to visit differ in length. Export with step='time'.")
    replaced, time_left = model.work_done(observations, actions), model.time_left(observations)
    lives = np.where(replaced, model.lifetimes, model.remaining_lives(observations)) - 1
    clock, hazard = model.since_emergency(observations), model.emergencies.hazard
    calm = model.observe(lives, lives.min(axis=1) == 0, (clock + 1) % len(hazard), time_left - 1)
    struck = model.observe(lives, True, 0, time_left - 1)
    grid, running = model.observation_space().nvec, time_left > 0
    following = [
        np.ravel_multi_index(tuple(np.where(running[:, None], outcome, observations).T), grid)
        for outcome in (calm, struck)
    ]
    chances = np.column_stack([1 - hazard[clock], hazard[clock]])
    costs = replaced @ model.prices + model.in_shop(observations) * model.visit_cost
    wear = _spread(np.column_stack(following), chances, int(grid.prod()))
    return Step(-costs * running, _certainly(np.arange(len(lives)), len(lives)), wear)


def _independent(matrices: Sequence[Floats]) -> csr_array:
    entries = math.prod(int(np.count_nonzero(matrix)) for matrix in matrices)
    require_room(_BYTES_PER_BUILT_ENTRY * entries, math.prod(m.shape[1] for m in matrices))
    return reduce(lambda a, b: kron(a, b, "csr"), map(csr_array, matrices))


def _certainly(columns: Array, width: int) -> csr_array:
    return _spread(columns[:, None], np.ones(1), width)


def _spread(columns: Ints, chances: Floats, width: int) -> csr_array:
    """A row for each row of `columns`, with the chances of equal columns added up."""
    kind = np.int32 if max(width, columns.size) < 2**31 else np.int64
    firsts = np.arange(0, columns.size + 1, columns.shape[1], dtype=kind)
    entries = np.broadcast_to(chances, columns.shape).flatten()
    matrix = csr_array((entries, columns.ravel().astype(kind), firsts), (len(columns), width))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


STEPS: dict[str, Callable[[Any, Ints, Array], Step]] = {
    "fleet": _replacements,
    "k_out_of_n": _replacements,
    "pumps": _pumps,
    "safety_critical": _safety_critical,
    "railway": _railway,
}
