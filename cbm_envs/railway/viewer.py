"""What a rendering of the railway shows."""

from typing import TYPE_CHECKING

from cbm_envs.core.model import Array
from cbm_envs.core.scene import Scene, level_bar

if TYPE_CHECKING:
    from cbm_envs.railway.model import RailwayModel


def describe(model: "RailwayModel", levels: Array) -> Scene:
    bars = list(map(level_bar, model.names, levels.tolist(), model.failed_level.tolist()))
    worn, failed = model.worn(levels).sum(), sum(bar.failed for bar in bars)
    title = f"Railway of {len(bars)}, {worn} worn, {failed} failed"
    return Scene(title, bars, "ring" if model.ring else "row")
