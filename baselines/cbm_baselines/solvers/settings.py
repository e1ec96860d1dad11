"""The settings of the exact planners."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from cbm_baselines.agent import Settings
from cbm_baselines.solvers.iteration import Method, Stopping, Update

Start = Literal["above", "below", "random", "multigrid"]


class ExactSettings(Settings, frozen=True):
    """`tolerance` bounds the policy's loss against the optimum, in units of cost.

    Its default shrinks with costs that are small numbers, as when they are counted in millions.
    """

    tolerance: PositiveFloat = 1e-3
    max_sweeps: PositiveInt = 100_000

    def suited_to(self, model: Any) -> Self:
        dearest = float(max(np.max(model.preventive_cost), np.max(model.corrective_cost)))
        if "tolerance" in self.model_fields_set or not 0 < dearest < 1:
            return self
        return self.model_copy(update={"tolerance": self.tolerance * dearest / 100})


class MethodSettings(ExactSettings, frozen=True):
    """The keywords of `solve`. `start` and `damping` default to the fastest for the system."""

    method: Method = "value-iteration"
    update: Update = "standard"
    stopping: Stopping = "span"
    start: Start | None = None
    damping: Annotated[float, Field(gt=0, le=1)] | None = None
    relaxation: Annotated[float, Field(gt=0, lt=2)] = 1.1
    evaluation_sweeps: PositiveInt = 20
    extrapolate: bool = True

    @property
    def plain(self) -> bool:
        """Whether the method needs nothing of a problem but its Bellman operator."""
        return self.method == "value-iteration" and self.update == "standard"
