"""What a rendering of a multi-state system shows."""

from typing import TYPE_CHECKING

from cbm_envs.core.model import Array
from cbm_envs.core.scene import Scene, level_bar

if TYPE_CHECKING:
    from cbm_envs.pumps.model import MultiStateModel


def describe(model: "MultiStateModel", levels: Array) -> Scene:
    """A bar for each wear process."""
    names = [
        name if len(wear) == 1 else f"{name}, process {number + 1}"
        for name, wear in zip(model.names, model.transitions, strict=True)
        for number in range(len(wear))
    ]
    bars = list(map(level_bar, names, levels.tolist(), model.failed_level.tolist()))
    working = model.n_components - int(model.failed(levels[None]).sum())
    return Scene(f"Demand {model.demand:g}, {working} of {model.n_components} working", bars)
