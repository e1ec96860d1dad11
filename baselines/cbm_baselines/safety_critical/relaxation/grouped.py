"""A lower bound on the cost of visits and of the life thrown away, from parts that plan in groups.

It tightens `single_parts` in two ways, each of which leaves a part less room to choose deadlines
that suit it alone. The multipliers also depend on the gap since the visit before, and are tuned
anew with each part as a `Group` of one. Then parts join in twos and threes, which pay their
members' multipliers.
"""

import numpy as np

from cbm_baselines.safety_critical.relaxation.group import Certificate, Group
from cbm_baselines.safety_critical.relaxation.group_sweep import GAPS, LONGEST_DEADLINE
from cbm_baselines.safety_critical.relaxation.single_parts import LinearBound
from cbm_envs.core import Floats, Ints
from cbm_envs.safety_critical import SafetyCriticalModel
from cbm_envs.support import progress, run_in_chunks, thread_count

_LEAST_ROUNDS, _ROUNDS_PER_PART, _TUNING_SHARE = 20, 50, 0.08
_FIRST_STEP, _MOMENTUM = 0.015, 0.85
_LEAST_SWEEPS, _MOST_SWEEPS, _CLOSING_SWEEPS = 16, 200, 12
_SMALL_ERROR = 1e-5  # of the visit cost
_SPARE_SHARE = 0.15  # of the effort, for more sweeps where they are cheap


def overhead_bound(
    model: SafetyCriticalModel, multipliers: Floats, effort: float
) -> LinearBound | None:
    """For a stretch that opens with a visit. None if the work would be more than `effort`.

    It starts from `single_parts`'s multipliers.
    """
    parts = np.arange(model.n_components)[:, None]
    rounds = min(
        int(_TUNING_SHARE * effort / _work(model, list(parts))), _ROUNDS_PER_PART * len(parts)
    )
    if rounds < _LEAST_ROUNDS or multipliers.shape[1] > LONGEST_DEADLINE or not model.visit_cost:
        return None
    groups = _groups(model, effort / _LEAST_SWEEPS)
    multipliers, rates = _tuned(model, multipliers, rounds if len(groups) > 1 else 0)
    spare = _SPARE_SHARE * effort / len(groups)
    certificates: list[Certificate] = []
    with progress("Bounding the optimum") as report:
        for first in range(0, len(groups), thread_count()):
            batch = groups[first : first + thread_count()]

            def certify(start: int, stop: int, batch: list[Ints] = batch) -> list[Certificate]:
                return [
                    _certificate(model, g, multipliers, rates, spare) for g in batch[start:stop]
                ]

            for chunk in run_in_chunks(certify, len(batch)):
                certificates += chunk
            report(_work(model, groups[: len(certificates)]) / _work(model, groups))
    rate, error, low, high = (np.sum(each, axis=0) for each in zip(*certificates, strict=True))
    if rate <= 0 or not np.isfinite(error):
        return None
    # The bound holds if visits cost `error` more, which raises no cost by more than this factor.
    factor = 1 + error / model.visit_cost
    return LinearBound(float(rate / factor), float((high.max() - low.min()) / factor))


def _work(model: SafetyCriticalModel, groups: list[Ints]) -> float:
    """Of one sweep: its states by their deadlines, and its diagonals."""
    sizes = [model.lifetimes[group] + 1.0 for group in groups]
    deadlines = model.lifetimes.min()
    return float(sum(size.prod() * (deadlines + 30 + (300 / size).sum()) for size in sizes))


def _groups(model: SafetyCriticalModel, most_work: float) -> list[Ints]:
    """As many threes as the work allows, then twos.

    Parts that cost most for a time unit gain most. The shortest-lived gains nothing, as its
    lifetime already limits every part's deadlines.
    """
    n, gains = model.n_components, model.prices / model.lifetimes
    gains[model.lifetimes.argmin()] = -1
    order = np.argsort(-gains, kind="stable")
    best = list(order[:, None])
    for threes in range(n // 3 + 1):
        groups = np.split(order, [*range(3, 3 * threes, 3), *range(3 * threes or 2, n, 2)])
        if _work(model, groups) > most_work:
            break
        best = groups
    return sorted(best, key=lambda group: -_work(model, [group]))


def _group(model: SafetyCriticalModel, parts: Ints, multipliers: Floats, rate: float) -> Group:
    prices = model.prices[parts]
    survival = model.emergencies.survival[: len(multipliers) + 1].copy()
    span = 4 * (np.abs(multipliers).max() + model.visit_cost + prices.sum())
    return Group(model.lifetimes[parts], prices, survival, span, rate)


def _tuned(model: SafetyCriticalModel, multipliers: Floats, rounds: int) -> tuple[Floats, Floats]:
    """Multipliers by part, deadline and gap, that add up to the visit cost, and each part's g."""
    n, wait = model.n_components, model.emergencies.survival[: multipliers.shape[1]].sum()
    multipliers = multipliers[:, :, None].repeat(GAPS, axis=2)
    parts = [
        _group(model, np.array([i]), own, own[-1, 0] / wait) for i, own in enumerate(multipliers)
    ]
    velocity = np.zeros(multipliers.shape)
    with progress("Tuning the bound's multipliers") as report:
        for done in np.arange(-5, rounds) / max(rounds, 1):
            for part, own in zip(parts, multipliers, strict=True):
                part.sweep(own, follow=True)
            if done >= 0:
                usage = np.array([part.usage for part in parts])
                velocity = _MOMENTUM * velocity + usage - usage.mean(axis=0)
                size = np.sqrt((velocity**2).mean(axis=0))
                step = _FIRST_STEP * model.visit_cost / n * (1 - done) ** 2
                multipliers += step * velocity / np.maximum(size, 1e-12)
                report(done)
    multipliers -= (multipliers.sum(axis=0) - model.visit_cost) / n  # undo rounding
    return multipliers, np.array([part.rate for part in parts])


def _certificate(
    model: SafetyCriticalModel, parts: Ints, multipliers: Floats, rates: Floats, effort: float
) -> Certificate:
    """Iterate, then lower g a little for the last sweeps, which leaves next to no error."""
    own = multipliers[parts].sum(axis=0)
    group = _group(model, parts, own, rates[parts].sum())
    sweeps = int(np.clip(effort / _work(model, [parts]), _LEAST_SWEEPS, _MOST_SWEEPS))
    for _ in range(sweeps):
        certificate = group.sweep(own)
    if not np.isfinite(certificate.error):
        return certificate
    rate = group.rate - certificate.error / len(parts) / model.lifetimes[parts].min()
    for _ in range(_CLOSING_SWEEPS):
        group.rate = rate
        certificate = group.sweep(own)
        if certificate.error < _SMALL_ERROR * model.visit_cost:
            break
    return certificate
