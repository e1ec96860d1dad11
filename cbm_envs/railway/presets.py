"""The railways behind the two IDs. Each keyword here is a keyword of `gym.make`."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from cbm_envs.core import checks
from cbm_envs.errors import CbmError
from cbm_envs.railway.laws import USUAL_RADIUS, wear_table
from cbm_envs.railway.model import Layout, RailwayModel


class _Railway:
    """A preset. `law` is the name of a wear law, one table, or a table for each section."""

    def __init__(self, *, size: int, crew: int, law: str) -> None:
        self._size, self._crew, self._law = size, crew, law

    def __call__(
        self,
        *,
        n_components: int | None = None,
        crew: int | None = None,
        law: Any = None,
        radius: int | Sequence[int] | None = None,
        levels: int | None = None,
        layout: Layout = "ring",
        repair_prob: ArrayLike = 0.8,
        preventive_cost: ArrayLike = 2.0,
        corrective_cost: ArrayLike = 10.0,
        group_cost: float = 3.0,
        discount: float = 0.8,
        names: Sequence[str] | None = None,
    ) -> RailwayModel:
        law = self._law if law is None else law
        one_each = checks.depth(law) % 2 == 1  # one table has an even number of axes
        each: dict[str, Any] = {
            "repair_prob": repair_prob,
            "preventive_cost": preventive_cost,
            "corrective_cost": corrective_cost,
            "names": names,
        }
        n = checks.component_count(
            n_components, self._size, law=law if one_each else None, radius=radius, **each
        )
        if checks.depth(law) == 0:
            wear = _named_wear(law, radius, 3 if levels is None else levels, n)
        elif radius is None and levels is None:
            wear = tuple(law) if one_each else (law,) * n
        else:
            raise CbmError("Your tables' shape sets radius and levels. Leave those two out.")
        return RailwayModel(
            wear=wear,
            repair_prob=checks.per_component("repair_prob", repair_prob, n, high=1),
            preventive_cost=checks.per_component("preventive_cost", preventive_cost, n),
            corrective_cost=checks.per_component("corrective_cost", corrective_cost, n),
            group_cost=group_cost,
            crew=self._crew if crew is None else crew,
            layout=layout,
            discount=discount,
            names=checks.names(names, n),
        )


ring = _Railway(size=8, crew=3, law="tables")
large = _Railway(size=30, crew=5, law="load")


def _named_wear(law: Any, radius: Any, levels: int, n: int) -> tuple[checks.Floats, ...]:
    law = checks.choice("law", law, tuple(USUAL_RADIUS))
    levels = checks.integer("levels", levels, low=2)
    radius = USUAL_RADIUS[law] if radius is None else radius
    given = radius if checks.depth(radius) else [radius] * n
    radii = [checks.integer("radius", one, low=0) for one in given]
    tables = {one: wear_table(law, one, levels) for one in set(radii)}
    return tuple(tables[one] for one in radii)
