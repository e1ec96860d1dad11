"""Draw each group's fit against its data."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import special

from cbm_envs.core.checks import Floats, Ints
from cbm_envs.core.escaping import printable
from cbm_envs.core.files import atomic_write
from cbm_envs.system_files.scales import Wear, sign_of
from cbm_harness.fitting.gamma import GammaFit
from cbm_harness.fitting.intervals import Intervals
from cbm_harness.fitting.markov import MarkovFit
from cbm_harness.fitting.study import Study
from cbm_harness.records.conditions import levels_on

_DATA, _FIT, _LIMIT = "#52606d", "#2a9d8f", "#c81e1e"
_MOST_GROUPS, _MOST_PATHS, _MOST_POINTS, _GAP_BINS = 8, 80, 300, 8
_STYLE: Any = {
    "text.parse_math": False,  # names stay text
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "legend.frameon": False,
}


def draw_fit(study: Study, path: Path) -> None:
    """A row of two panels for each group, in the format that the path's suffix names."""
    groups = sorted(study.groups, key=lambda group: -len(group.intervals))[:_MOST_GROUPS]
    if len(groups) < len(study.groups):
        study.log.notes.append(f"The picture shows the {len(groups)} groups with the most data.")
    clock = "days" if study.records.dated else _label(study.records.clock)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(10, 3.6 * len(groups)), layout="constrained")
        rows = figure.subplots(len(groups), 2, squeeze=False)
        for group, (left, right) in zip(groups, rows, strict=True):
            if isinstance(group.fit, GammaFit):
                _paths(left, study, group.intervals, group.fit, clock)
                _increments(right, group.intervals, group.fit, study)
            else:
                assert not isinstance(study.scale, Wear)
                _leaving(left, group.fit, study.scale.labels())
                if len(group.fit.gaps) > 1:
                    _gains(right, group.fit, clock)
                else:
                    levels = levels_on(study.scale, study.records.condition, study.records.style)
                    _memory(right, group.fit, group.intervals, levels)
            for axes in (left, right):
                title = axes.get_title("left")
                axes.set_title(
                    f"{_label(group.name)}: {title}" if group.name else title.capitalize()
                )
                axes.legend()
        with atomic_write(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=90)


def _leaving(axes: Axes, fit: MarkovFit, labels: list[str]) -> None:
    levels = np.flatnonzero(fit.starts)
    n = fit.starts[levels]
    seen, fitted = (1 - np.diag(x.sum(axis=0))[levels] / n for x in (fit.observed, fit.expected))
    axes.bar(levels, 100 * fitted, 0.6, color=_FIT, alpha=0.5, label="fit")
    axes.errorbar(
        levels, 100 * seen, _share_error(seen, n), fmt="o", color=_DATA, label="data, ±95%"
    )
    names = [f"{_label(labels[i])}\n({count:,})" for i, count in enumerate(fit.starts)]
    axes.set_xticks(range(len(names)), names, fontsize=9 if len(names) < 8 else 6)
    axes.set(title="worse by the next inspection", xlabel="condition (intervals)", ylabel="percent")
    axes.set_ylim(0, min(1.3 * axes.get_ylim()[1], 125))


def _gains(axes: Axes, fit: MarkovFit, clock: str) -> None:
    """The mean levels lost in an interval, by its length."""
    gain = np.maximum(np.arange(len(fit.matrix)) - np.arange(len(fit.matrix))[:, None], 0)
    n = fit.observed.sum(axis=(1, 2))
    bins = np.arange(len(n)) if len(n) <= _GAP_BINS else (n.cumsum() - n) * _GAP_BINS // n.sum()
    bins = np.unique(bins, return_inverse=True)[1]
    size = np.bincount(bins, n)
    totals = (fit.observed * gain, fit.observed * gain**2, fit.expected * gain)
    seen, squares, fitted = (np.bincount(bins, x.sum(axis=(1, 2))) / size for x in totals)
    gaps = np.bincount(bins, n * fit.gaps) / size
    error = 1.96 * np.sqrt(np.maximum(squares - seen**2, 0) / size)
    _against(axes, gaps, fitted, seen, error)
    axes.set(title="wear against the gap", xlabel=f"gap ({clock})", ylabel="mean levels lost")


def _memory(axes: Axes, fit: MarkovFit, intervals: Intervals, levels: Ints) -> None:
    """With one gap, the fit matches each level's moves by design. It can still miss ageing."""
    level, left = levels[intervals.start], intervals.change(levels) > 0
    arrived = (np.diff(intervals.start, prepend=-2) > 1) | np.append(True, left[:-1])
    places = np.arange(len(intervals))
    stay = np.minimum(places - np.maximum.accumulate(places * arrived), _GAP_BINS - 1)
    chance = 1 - np.diag(fit.expected[0])[level] / fit.starts[level]
    n = np.bincount(stay)
    seen, fitted = (np.bincount(stay, x) / n for x in (left, chance))
    _against(axes, np.arange(len(n)) + 1, 100 * fitted, 100 * seen, _share_error(seen, n))
    axes.set(
        title="worse, by time at a level", xlabel="inspections at that level", ylabel="percent"
    )
    axes.set_xticks(np.arange(len(n)) + 1)


def _against(axes: Axes, x: np.ndarray, fitted: Floats, seen: Floats, error: Floats) -> None:
    axes.plot(x, fitted, color=_FIT, linewidth=2, label="fit")
    axes.errorbar(x, seen, error, fmt="o", color=_DATA, label="data, ±95%")
    axes.set_ylim(0, 1.2 * axes.get_ylim()[1])


def _share_error(share: Floats, n: Ints) -> Floats:
    return 196 * np.sqrt(share * (1 - share) / n)


def _paths(axes: Axes, study: Study, intervals: Intervals, fit: GammaFit, clock: str) -> None:
    """Each run of inspections between repairs, shifted to start as new."""
    assert isinstance(study.scale, Wear)
    new, sign = study.scale.new, sign_of(study.scale.worse)
    first = np.flatnonzero(np.diff(intervals.start, prepend=-2) > 1)
    last = np.append(first[1:], len(intervals)) - 1
    paths = []
    for run in np.linspace(0, len(first) - 1, min(len(first), _MOST_PATHS)).astype(int):
        readings = _thinned(np.arange(intervals.start[first[run]], intervals.start[last[run]] + 2))
        time, wear = study.records.time[readings], study.severity[readings]
        paths.append(np.column_stack([time - time[0], new + sign * (wear - wear[0])]))
    axes.add_collection(
        LineCollection(paths, colors=_DATA, linewidths=0.7, alpha=0.6, label="data")
    )
    times = np.linspace(0, max(path[-1, 0] for path in paths), 100)[1:]
    low, high = (special.gammaincinv(fit.shape * times, p) / fit.rate for p in (0.05, 0.95))
    axes.fill_between(times, new + sign * low, new + sign * high, color=_FIT, alpha=0.25, lw=0)
    mean = new + sign * fit.shape * times / fit.rate
    axes.plot(times, mean, color=_FIT, linewidth=2, label="fit: mean and 90% band")
    axes.axhline(new + sign * study.failure_limit, color=_LIMIT, linestyle="--", label="limit")
    axes.set(title="wear between repairs, from new", xlabel=clock)
    axes.set_ylabel(_label(study.records.quantity))


def _increments(axes: Axes, intervals: Intervals, fit: GammaFit, study: Study) -> None:
    increments = np.maximum(intervals.change(study.severity), fit.resolution)
    chances = np.sort(special.gammainc(fit.shape * intervals.gap, fit.rate * increments))
    shown = _thinned(np.arange(len(chances)))
    axes.plot([0, 1], [0, 1], color=_FIT, linewidth=2, label="fit")
    axes.plot(chances[shown], (shown + 0.5) / len(chances), ".", color=_DATA, ms=4, label="data")
    axes.set(title="wear in each interval", xlabel="fitted probability", ylabel="observed share")


def _thinned(positions: np.ndarray) -> np.ndarray:
    kept = np.linspace(0, len(positions) - 1, min(len(positions), _MOST_POINTS))
    return positions[kept.round().astype(int)]


def _label(text: str) -> str:
    return printable(text)[:40]
