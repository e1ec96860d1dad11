"""A fit as text, and as rows of estimates."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cbm_envs.core import Floats
from cbm_envs.support import printable, table_text
from cbm_envs.system_files import Wear, sign_of
from cbm_records.analysis.study import Group, Study
from cbm_records.estimators.gamma import GammaFit
from cbm_records.estimators.markov import MarkovFit
from cbm_records.estimators.transformed_gamma import PaceFit
from cbm_records.estimators.weibull import WeibullFit
from cbm_records.log import shown
from cbm_records.output.horizon import Horizon

_NAMES = {
    "mean_life": "mean life",
    "life_sd": "sd of life",
    "noise_sd": "noise sd",
    "b10_life": "B10 life",
}
_KINDS_OF_LIVES = {
    "failures": "failed", "left_censored": "of them left-censored",
    "interval_censored": "of them interval-censored", "censored": "right-censored",
    "late_entries": "left-truncated",
}  # fmt: skip
_LEAST_SHOWN = 0.00005
_MOST_LABELS = 21
_FEW_FAILURES = 5


def study_text(study: Study, horizon: Horizon) -> str:
    heading = [*study.log.lines(), *_heading(study), horizon.text]
    blocks = ["\n".join(map(printable, heading))]
    for group in study.groups:
        about = f"{group.name}: " if group.name else ""
        blocks += [table.rstrip("\n") for table in _tables(about, group, study)]
        blocks += ["\n".join(printable(about + line) for line in _lives(group, study))]
    return "\n\n".join(filter(None, blocks)) + "\n"


def estimate_rows(study: Study) -> list[dict[str, Any]]:
    rows = []
    for group in study.groups:
        figures: dict[str, Any] = group.estimates()
        for joint, chances, ends in _chance_tables(group):
            labels = _labels(study)
            for i, j in np.argwhere(ends[: len(labels) - (joint == "to"), :, 1] > 0):
                figures[f"{labels[i]} {joint} {labels[j]}"] = chances[i, j], *ends[i, j]
        about = {"group": group.name} if group.name else {}
        for name, (value, low, high) in figures.items():
            rows.append(about | {"figure": name, "estimate": value, "low": low, "high": high})
    return rows


def _chance_tables(group: Group) -> Iterator[tuple[str, Floats, Floats]]:
    fit, noise = group.fit, group.noise
    if isinstance(fit, MarkovFit):
        yield "to", fit.matrix, fit.matrix_ci95
    if noise and noise.misreading is not None and noise.misreading_ci95 is not None:
        yield "read as", noise.misreading, noise.misreading_ci95


def _labels(study: Study) -> list[str]:
    assert not isinstance(study.scale, Wear)
    return study.scale.labels()


def _heading(study: Study) -> Iterator[str]:
    period, scale = f"One period is {study.period_text}.", study.scale
    if study.model == "lifetime":
        facts = [group.fit.facts() for group in study.groups]
        counts = {name: sum(each[key] for each in facts) for key, name in _KINDS_OF_LIVES.items()}
        listed = ", ".join(f"{shown(n, 9)} {name}" for name, n in counts.items() if n)
        yield f"{study.readings:,} lives of {len(study.units):,} units: {listed}. {period}"
        return
    used = sum(len(group.intervals or ()) for group in study.groups)
    yield (
        f"{study.readings:,} readings of {len(study.units):,} units gave {used:,} intervals "
        f"to fit and {study.repairs:,} repairs. {period}"
    )
    if isinstance(scale, Wear):
        limit = float(f"{scale.new + sign_of(scale.worse) * study.failure_limit:.12g}")
        yield f"Condition from new to failed: {shown(scale.new, 6)} to {shown(limit, 6)}."
    else:
        labels = scale.labels()
        if len(labels) > _MOST_LABELS or isinstance(study.groups[0].fit, PaceFit):
            labels = [*labels[:3], "...", *labels[-2:]]
        yield f"Condition from new to failed: {', '.join(labels)}."
    reason = study.noise_reason or "none improves without a repair"
    yield f"Readings are taken as {'noisy' if study.noisy else 'exact'}: {reason}."


def _tables(about: str, group: Group, study: Study) -> Iterator[str]:
    fit, names, time = group.fit, _NAMES, "day" if study.dated else "time unit"
    if isinstance(fit, MarkovFit):
        yield from _chances(about, group, fit, _labels(study))
        return
    if isinstance(fit, PaceFit):
        title = f"Time-transformed gamma process in {len(fit.matrix)} levels"
    else:
        law = "Weibull lifetimes" if isinstance(fit, WeibullFit) else "Gamma process"
        value = fit.facts()["log_likelihood"]
        title = f"{law}{' under noise' * study.noisy}, log-likelihood {value:,.3f}"
    if isinstance(fit, GammaFit):
        names = names | {"shape": f"shape per {time}", "mean_wear": f"mean wear per {time}"}
    title += "; times in days" * study.dated
    rows = [
        (names.get(name, name), shown(value, 6), f"{shown(low, 4)} to {shown(high, 4)}")
        for name, (value, low, high) in group.estimates().items()
    ]
    yield table_text(about + title, ("", "estimate", "95% interval"), rows)


def _chances(about: str, group: Group, fit: MarkovFit, labels: list[str]) -> Iterator[str]:
    for joint, chances, ends in _chance_tables(group):
        rows, wear = [], joint == "to"
        for i in range(len(labels) - wear):
            first = (labels[i], *([f"{fit.starts[i]:,}"] if wear else []))
            for j in np.flatnonzero(
                (chances[i] >= _LEAST_SHOWN) | np.isin(range(len(labels)), [i, i + wear])
            ):
                low, high = ends[i, j]
                interval = "assumed" if wear and i in fit.assumed else f"{low:.4f} to {high:.4f}"
                rows.append((first[0], labels[j], f"{chances[i, j]:.4f}", interval, *first[1:]))
                first = ("",) * len(first)
        title = f"Probabilities in one period, log-likelihood {fit.log_likelihood:,.3f}"
        headers = ["from", "to", "probability", "95% interval", "intervals"]
        if not wear:
            title, headers = "Probabilities of each reading", ["truly", joint, *headers[2:4]]
        yield table_text(about + title, headers, rows, text_columns=2)


def _lives(group: Group, study: Study) -> Iterator[str]:
    if isinstance(group.fit, MarkovFit):
        for name, (value, low, high) in group.estimates().items():
            unit = " days" * (study.dated and name == "mean_life")
            if math.isfinite(value):
                ends = f"{shown(low)} to {shown(high)}"
                yield f"{_NAMES[name].capitalize()} {shown(value)}{unit} ({ends})."
    fit, lives, checked = group.fit, group.lives, "fit"
    if isinstance(fit, WeibullFit):
        other = fit.facts()["lognormal"]
        yield (
            f"Check: a lognormal law has a log-likelihood of {other['log_likelihood']:,.3f}, a B10 "
            f"life of {shown(other['b10_life'], 4)} and a mean life of "
            f"{shown(other['mean_life'], 4)}."
        )
    if isinstance(fit, PaceFit):
        checked = "system"
        yield (
            "The sd of life above is the wear's own. In the system, levels and whole periods "
            f"make it {shown(fit.spread, 2)}."
        )
    if lives and lives.sd is None and lives.failures < _FEW_FAILURES:
        yield f"Check: too few lives are seen to their end ({lives.failures}) to confirm the fit's."
    elif lives:
        seen, fitted = f"a mean of {shown(lives.mean, 3)}", shown(lives.fitted_mean, 3)
        if lives.sd is not None:
            seen += f" and an sd of {shown(lives.sd, 2)}"
            fitted += f" and {shown(lives.fitted_sd, 2)}"
        yield (
            f"Check: the lives seen ({lives.histories:,}, with {lives.failures:,} to failure) show "
            f"{seen}; the {checked} has {fitted}."
        )
