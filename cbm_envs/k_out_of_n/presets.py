"""The systems behind the two IDs. Each keyword here is a keyword of `gym.make`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cbm_envs.core import checks
from cbm_envs.k_out_of_n.model import DEFAULT_SAMPLES, KOutOfNModel

_DEFAULT_SIZE = 4


class _Preset:
    """Parameters left at None take their default, or the value that `instance_seed` draws."""

    def __init__(self, observe: str) -> None:
        self._observe = observe

    def __call__(
        self,
        *,
        n_components: int | None = None,
        k: int | None = None,
        shape: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        failure_limit: ArrayLike = 1.0,
        preventive_cost: ArrayLike | None = None,
        corrective_cost: ArrayLike | None = None,
        setup_cost: float | None = None,
        failure_cost: float | None = None,
        observe: str | None = None,
        levels: int | None = None,
        theta: float = 0.0,
        dynamics: str = "gamma",
        samples: int = DEFAULT_SAMPLES,
        discount: float = 0.99,
        instance_seed: int | None = None,
        names: Sequence[str] | None = None,
    ) -> KOutOfNModel:
        each: dict[str, Any] = {
            "shape": shape,
            "rate": rate,
            "failure_limit": failure_limit,
            "preventive_cost": preventive_cost,
            "corrective_cost": corrective_cost,
        }
        n = checks.component_count(n_components, _DEFAULT_SIZE, names=names, **each)
        k = None if k is None else checks.integer("k", k, high=n)
        fields = (
            default_instance(n) if instance_seed is None else random_instance(n, instance_seed, k)
        )
        given = each | {"k": k, "setup_cost": setup_cost, "failure_cost": failure_cost}
        fields |= {name: value for name, value in given.items() if value is not None}
        fields |= {"observe": self._observe if observe is None else observe, "dynamics": dynamics}
        return KOutOfNModel(
            levels=levels,
            theta=theta,
            samples=samples,
            discount=discount,
            names=checks.names(names, n),
            **fields,
        )


condition = _Preset("level")
age = _Preset("age")


def default_instance(n: int) -> dict[str, Any]:
    """Identical components from the middle of the paper's ranges, with one to spare."""
    return {
        "k": max(n - 1, 1),
        "shape": 1.75,
        "rate": 7.5,
        "preventive_cost": 25.0,
        "corrective_cost": 50.0,
        "setup_cost": 30.0,
        "failure_cost": 1000.0,
    }


def random_instance(n: int, seed: int, k: int | None = None) -> dict[str, Any]:
    """An instance of section 4. The setup and failure costs follow `k`, drawn or given."""
    rng = np.random.default_rng(checks.integer("instance_seed", seed, low=0))
    drawn_k = int(rng.integers(1, n, endpoint=True))
    spare = n - (k or drawn_k)
    shape, rate = rng.uniform(13 / 8, 15 / 8, n), rng.uniform(25 / 4, 35 / 4, n)
    return {
        "k": n - spare,
        "shape": shape,
        "rate": rate,
        "preventive_cost": np.maximum(rng.normal(6 * rate / shape, 5), 0),
        "corrective_cost": np.maximum(rng.normal(12 * rate / shape, 5), 0),
        "setup_cost": 25.0 + 5 * spare,
        "failure_cost": 500.0 + 500 * spare,
    }
