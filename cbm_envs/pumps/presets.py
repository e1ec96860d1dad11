"""The system behind `cbm/Pumps-v0`. Each keyword here is a keyword of `gym.make`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from cbm_envs.core import checks
from cbm_envs.errors import CbmError
from cbm_envs.pumps.fatigue import paris_erdogan
from cbm_envs.pumps.model import MultiStateModel
from cbm_envs.pumps.structure import Structure

# The paper prints no matrices. These were fitted to two of its results: the optimal value, and
# the corrective steps when running to failure.
GROWTH_RATES = (0.0538, 0.01407)
_LEVELS = 15


def pumps(
    *,
    n_pumps: int | None = None,
    demand: float | None = None,
    flows: ArrayLike = (10.0, 1.0, 0.0),
    transitions: Any = None,
    growth_rates: Sequence[float] | None = None,
    levels: int | None = None,
    barred_from: ArrayLike | None = None,
    structure: Structure = "parallel",
    income: float = MultiStateModel.income,
    bonus: float = MultiStateModel.bonus,
    shortfall_penalty: float = MultiStateModel.shortfall_penalty,
    shortfall_rate: float = MultiStateModel.shortfall_rate,
    preventive_cost: ArrayLike = MultiStateModel.preventive_cost,
    corrective_cost: ArrayLike = MultiStateModel.corrective_cost,
    preventive_completion: ArrayLike = MultiStateModel.preventive_completion,
    corrective_completion: ArrayLike = MultiStateModel.corrective_completion,
    synergy: float = MultiStateModel.synergy,
    discount: float = MultiStateModel.discount,
    names: Sequence[str] | None = None,
) -> MultiStateModel:
    """Pumps that crack by fatigue (section 4).

    `transitions` is a matrix for each load, or one entry for each pump as in `MultiStateModel`.
    Without it, `growth_rates` and `levels` go to `paris_erdogan`. Without `demand`, it is the
    paper's share of the output at full load, 11 of 20.
    """
    if transitions is None:
        transitions = _fatigue(growth_rates, levels)
    elif growth_rates is not None or levels is not None:
        raise CbmError("growth_rates and levels do not apply to given transitions. Drop either.")
    one_each = checks.depth(transitions) > 3
    each: dict[str, Any] = {
        "preventive_cost": preventive_cost,
        "corrective_cost": corrective_cost,
        "preventive_completion": preventive_completion,
        "corrective_completion": corrective_completion,
    }
    n = checks.component_count(
        n_pumps,
        2,
        "n_pumps",
        transitions=transitions if one_each else None,
        flows=flows if checks.depth(flows) > 1 else None,
        names=names,
        **each,
    )
    model = MultiStateModel(
        transitions=transitions if one_each else (transitions,) * n,
        flows=flows,
        demand=0.0 if demand is None else demand,
        barred_from=barred_from,
        structure=structure,
        income=income,
        bonus=bonus,
        shortfall_penalty=shortfall_penalty,
        shortfall_rate=shortfall_rate,
        synergy=synergy,
        discount=discount,
        names=checks.names(names, n),
        **each,
    )
    return replace(model, demand=_full_output(model) * 11 / 20) if demand is None else model


def _fatigue(growth_rates: Sequence[float] | None, levels: int | None) -> list[Any]:
    rates = checks.numbers("growth_rates", GROWTH_RATES if growth_rates is None else growth_rates)
    if rates.ndim != 1 or rates.size == 0:
        raise CbmError("growth_rates must be a list with a rate for each load, highest load first.")
    return [paris_erdogan(rate, levels=_LEVELS if levels is None else levels) for rate in rates]


def _full_output(model: MultiStateModel) -> float:
    if callable(model.structure):
        return float(model.outputs.flat[0])
    highest = model.flows[:, 0]
    return float(highest.sum() if model.structure == "parallel" else highest.min())
