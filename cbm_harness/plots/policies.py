"""The policy map: what an agent does in each state of a system with two components."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from cbm_baselines import Agent
from cbm_baselines.solvers.fixed_policy import actions_of
from cbm_envs.core.checks import Ints
from cbm_envs.core.model import Array, Model
from cbm_envs.core.unwrap import AnyEnv, model_of
from cbm_envs.errors import CbmError
from cbm_envs.scoring.policy import Policy
from cbm_harness.plots.style import COLOURS, FAINT, dress, key_beside, literal, work_colours

_MOST_CELLS = 200  # along one axis


class _Plane(NamedTuple):
    """The states on a map, what its axes measure, and what is held fixed."""

    observations: Array
    quantity: str
    condition: str = ""


def policy_map(agent: Policy, env: AnyEnv | None = None) -> Figure:
    """The work that a policy leads to in every state, forced work included.

    `env` is needed only for a policy that is no agent of this suite.
    """
    if env is None:
        if not isinstance(agent, Agent):
            raise CbmError("This policy does not know its system. Pass the environment as well.")
        env = agent.env
    model = model_of(env)
    if model.n_components != 2:
        raise CbmError(
            f"A policy map has an axis for each of two components, and this system has "
            f"{model.n_components}. Make the environment with two."
        )
    if not has_map(agent):
        raise CbmError(
            f"{type(agent).__name__} follows a clock or chance, so the state does not decide its "
            "action. Map another agent."
        )
    figure = Figure((6.4 if len(model.work_names) == 2 else 10.5, 4.6), layout="constrained")
    draw_map(figure, agent, model, "Policy")
    return figure


def has_map(policy: Policy) -> bool:
    return bool(getattr(policy, "stationary", True))


def draw_map(figure: FigureBase, policy: Policy, model: Model, title: str) -> None:
    """One panel where components are only kept or replaced; otherwise one for each component."""
    xs, ys = (_ticks(count) for count in _extent(model))
    plane = _plane(model, np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2))
    work = model.work_done(plane.observations, actions_of(policy, model, plane.observations))
    work = np.asarray(work, np.int64).reshape(len(ys), len(xs), 2)
    if len(model.work_names) == 2:
        (keep, replace), (first, second) = model.work_names, model.names
        kinds = (f"{keep} both", f"{replace} only {first}", f"{replace} only {second}",
                 f"{replace} both")  # fmt: skip
        colours = dict(zip(kinds, (FAINT, *COLOURS[:3]), strict=True))
        panels = {title: work[..., 0] + 2 * work[..., 1]}
    else:
        colours = work_colours(model.work_names)
        panels = {f"{title}: component {name}": work[..., i] for i, name in enumerate(model.names)}
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (heading, codes) in zip(row, panels.items(), strict=True):
        _paint(axes, xs, ys, codes, list(colours.values()))
        dress(axes, heading, *(f"{plane.quantity} of component {name}" for name in model.names))
    row[-1].set_title(literal(plane.condition), loc="right", fontsize=9)
    key_beside(row[-1], colours)


def _paint(axes: Axes, xs: Ints, ys: Ints, codes: Ints, shades: list[str]) -> None:
    lines = 0.6 if max(codes.shape) <= 50 else 0
    axes.pcolormesh(xs, ys, codes, cmap=ListedColormap(shades), vmin=-0.5, vmax=len(shades) - 0.5,
                    shading="nearest", edgecolors="white", linewidth=lines)  # fmt: skip
    axes.set_box_aspect(1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _ticks(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, _MOST_CELLS)).round().astype(np.int64)


def _extent(model: Any) -> list[int]:
    """How many values each axis takes."""
    if model.family == "safety_critical":
        return list(model.lifetimes)
    if model.family == "pumps":
        return list(model.failed_level[model.first_process[:2]] + 1)
    if hasattr(model, "failed_level"):
        return list(model.failed_level + 1)
    counts = getattr(model.observation_space(), "nvec", ())
    if len(counts) != 2:
        raise CbmError("A policy map needs an observation with one level for each component.")
    return list(counts)


def _plane(model: Any, points: Ints) -> _Plane:
    if model.family == "safety_critical":
        return _Plane(model.observe(points), "remaining life", "in the shop")
    if model.family == "k_out_of_n":
        return _Plane(model.observations_at(points), "age" if model.observe == "age" else "level")
    if model.family == "pumps" and len(model.failed_level) > 2:
        observations = np.zeros((len(points), len(model.failed_level)), np.int64)
        observations[:, model.first_process[:2]] = points
        return _Plane(observations, "first level", "other processes new")
    return _Plane(points, "level")
