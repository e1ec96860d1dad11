"""What the single and the vector environment do alike: build, read reset options, render."""

import inspect
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from cbm_envs.core import checks
from cbm_envs.core.model import Model
from cbm_envs.core.scene import to_text
from cbm_envs.core.simulator import Simulator
from cbm_envs.errors import CbmError, refuse_unknown

ModelSource = Model | Callable[..., Model] | str
METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}


def build_model(source: ModelSource, arguments: dict[str, Any]) -> Model:
    """A model as it is, or from a preset: a function, or the "module:name" of one."""
    if isinstance(source, Model):
        if arguments:
            raise CbmError(
                f"Cannot set {', '.join(arguments)} on a finished model. "
                "Change the model with dataclasses.replace."
            )
        return source
    preset = resolve_name(source) if isinstance(source, str) else source
    accepted = inspect.signature(preset).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        refuse_unknown("argument", arguments, accepted)
    return preset(**arguments)


def checked_render_mode(mode: str | None) -> str | None:
    return mode and checks.choice("render_mode", mode, METADATA["render_modes"])


def checked_options(options: dict[str, Any] | None, *known: str) -> dict[str, Any]:
    refuse_unknown("reset option", options or {}, known)
    return options or {}


def render(simulator: Simulator[Any], copy: int, mode: str | None) -> Any:
    """One copy as text or as an image; None without a render mode."""
    if mode is None:
        return None
    scene, time = simulator.model.scene(simulator.state[copy]), int(simulator.time[copy])
    if mode == "ansi":
        return to_text(scene, time)
    from cbm_envs.core.picture import to_image

    return to_image(scene, time)
