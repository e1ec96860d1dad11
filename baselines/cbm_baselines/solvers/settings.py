"""The settings of the exact planners."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from cbm_baselines.agent import Settings
from cbm_baselines.solvers.iteration import Method, Stopping, Update

Start = Literal["above", "below", "random", "multigrid"]


class ExactSettings(Settings, frozen=True):
    """`tolerance` bounds the policy's loss against the optimum, in units of cost."""

    tolerance: PositiveFloat = 1e-3
    max_sweeps: PositiveInt = 100_000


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
