"""Which system a command or a run is about, in a form that can be stored as JSON."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from cbm_envs.errors import CbmError
from cbm_envs.registry import find_system

if TYPE_CHECKING:
    from cbm_envs.system_files.content import SystemFile

_GYMNASIUM_OPTIONS = ("max_episode_steps", "render_mode")


@dataclass(frozen=True)
class Source:
    """A registered ID or a system file, with keyword arguments laid over it.

    Attributes:
        name: The ID, or the path that the file was read from.
        text: The file's content, so that a run outlives any change to the file. None for an ID.
    """

    name: str
    kwargs: dict[str, Any] = field(default_factory=dict)
    text: str | None = None

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], kwargs: dict[str, Any] | None = None
    ) -> "Source":
        from cbm_envs.system_files.reading import read_text

        return cls(os.fspath(path), kwargs or {}, read_text(Path(path)))

    def system_file(self) -> "SystemFile | None":
        """What the file says once the arguments are laid over it; None for an ID."""
        if self.text is None:
            return None
        from cbm_envs.system_files.reading import parse

        changes = {k: v for k, v in self.kwargs.items() if k not in _GYMNASIUM_OPTIONS}
        return parse(self.text, self.name, changes)

    def make(self) -> gym.Env[Any, Any]:
        # Gymnasium would import a module named in an ID or in `model`; stored files run no code.
        if reserved := self.kwargs.keys() & {"model", "id"}:
            raise CbmError(
                f"`{min(reserved)}` cannot be set here. Choose the system by its ID or its file."
            )
        kwargs = dict(self.kwargs)
        if "max_episode_steps" in kwargs:
            from cbm_envs.core import checks

            limit = checks.integer("max_episode_steps", kwargs["max_episode_steps"])
            kwargs["max_episode_steps"] = limit
        if (file := self.system_file()) is not None:
            return file.make(**{k: v for k, v in kwargs.items() if k in _GYMNASIUM_OPTIONS})
        return gym.make(find_system(self.name).id, **kwargs)
