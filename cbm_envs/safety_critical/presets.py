"""The assets behind the two IDs. Each keyword here is a keyword of `gym.make`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from cbm_envs.core import checks
from cbm_envs.errors import CbmError
from cbm_envs.safety_critical.model import ActionKind, SafetyCriticalModel, StepKind


@dataclass(frozen=True)
class _Experiment:
    """A preset whose arguments default to one of the paper's experiments."""

    lifetimes: tuple[int, ...]
    prices: tuple[float, ...]
    visit_cost: float
    emergency_prob: float

    def __call__(
        self,
        *,
        n_components: int | None = None,
        lifetimes: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        visit_cost: float | None = None,
        emergency_prob: float | None = None,
        emergency_gaps: Any = None,
        contract: int | None = None,
        step: StepKind = "time",
        actions: ActionKind = "subset",
        names: Sequence[str] | None = None,
    ) -> SafetyCriticalModel:
        if emergency_prob is None and emergency_gaps is None:
            emergency_prob = self.emergency_prob
        n = checks.component_count(
            n_components, len(self.lifetimes), lifetimes=lifetimes, prices=prices, names=names
        )
        lacking = [k for k, v in {"lifetimes": lifetimes, "prices": prices}.items() if v is None]
        if lacking and n != len(self.lifetimes):
            raise CbmError(
                f"The default {' and '.join(lacking)} are for {len(self.lifetimes)} parts, "
                f"not {n}. Give your own: one number for all, or one each."
            )
        lifetimes = self.lifetimes if lifetimes is None else lifetimes
        prices = self.prices if prices is None else prices
        each: Any = checks.per_component("lifetimes", lifetimes, n, positive=True)
        return SafetyCriticalModel(
            lifetimes=each,
            prices=checks.per_component("prices", prices, n),
            visit_cost=self.visit_cost if visit_cost is None else visit_cost,
            emergency_prob=emergency_prob,
            emergency_gaps=emergency_gaps,
            contract=contract,
            step=step,
            actions=actions,
            names=checks.names(names, n),
        )


# Section VI-A of the paper.
small = _Experiment(lifetimes=(10, 15), prices=(1, 2), visit_cost=5, emergency_prob=0.1)

# Section VI-B.
engine = _Experiment(
    lifetimes=(112, 225, 130, 152, 241, 280, 175, 192, 102, 233, 61, 201, 236, 247, 142,
               138, 226, 92, 124, 269, 211, 119, 188, 195, 129, 243, 264, 193, 172, 148),
    prices=(1, 2, 2, 3, 1, 3, 2, 1, 3, 1, 1, 1, 2, 2, 3,
            1, 1, 1, 3, 1, 1, 2, 1, 1, 2, 2, 1, 1, 1, 2),
    visit_cost=10,
    emergency_prob=0.015,
)  # fmt: skip
