"""What a rendering of the fleet shows."""

from typing import TYPE_CHECKING

from cbm_envs.core.model import Array
from cbm_envs.core.scene import Scene, level_bar

if TYPE_CHECKING:
    from cbm_envs.fleet.model import FleetModel


def describe(model: "FleetModel", levels: Array) -> Scene:
    bars = list(map(level_bar, model.names, levels.tolist(), model.failed_level.tolist()))
    return Scene(f"Fleet of {len(bars)}, {sum(bar.failed for bar in bars)} failed", bars)
