"""What a rendering of the safety-critical asset shows."""

from typing import TYPE_CHECKING

from cbm_envs.core.model import Array
from cbm_envs.core.scene import Bar, Scene

if TYPE_CHECKING:
    from cbm_envs.safety_critical.model import SafetyCriticalModel


def describe(model: "SafetyCriticalModel", observation: Array) -> Scene:
    lives = model.remaining_lives(observation).tolist()
    bars = [
        Bar(name, 1 - life / lifetime, f"{life} left" if life else "expired", failed=not life)
        for name, life, lifetime in zip(model.names, lives, model.lifetimes.tolist(), strict=True)
    ]
    title = f"In service, next expiry in {min(lives)}"
    if model.in_shop(observation):
        expired = lives.count(0)
        title = f"In the shop, {expired} expired" if expired else "In the shop after an emergency"
    if model.contract is not None:
        title += f", {model.time_left(observation)} left on the contract"
    return Scene(title, bars)
