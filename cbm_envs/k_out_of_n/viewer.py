"""What a rendering of a K-out-of-N system shows."""

from typing import TYPE_CHECKING

from cbm_envs.core.model import Array
from cbm_envs.core.scene import Bar, Scene

if TYPE_CHECKING:
    from cbm_envs.k_out_of_n.model import KOutOfNModel


def describe(model: "KOutOfNModel", observation: Array) -> Scene:
    failed = (model.levels_of(observation) == model.failed_level).tolist()
    used = (observation / model.observations_at(model.failed_level)).tolist()
    reading = "{} {:.3g}" if model.observe == "wear" else "{} {}"
    bars = [
        Bar(
            name, used[i], "failed" if failed[i] else reading.format(model.observe, seen), failed[i]
        )
        for i, (name, seen) in enumerate(zip(model.names, observation.tolist(), strict=True))
    ]
    working = failed.count(False)
    status = "up" if working >= model.k else "down"
    return Scene(f"{model.k}-out-of-{len(bars)} system, {working} working, {status}", bars)
