"""From inspections to a model of wear: compare the two explanations, and fit the better one.

Noise wins if it explains a fair share of the improvements, and gains enough in log-likelihood. But
a fit that contradicts the lives seen does not win over one that agrees with them.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cbm_envs.core import Array
from cbm_envs.errors import CbmError
from cbm_envs.system_files import sign_of
from cbm_records.analysis.explanations import end_of, explain
from cbm_records.analysis.histories import Histories
from cbm_records.analysis.scales import Measured, Rated, on_a_scale
from cbm_records.analysis.study import Study, check_group_count
from cbm_records.analysis.wear_models import fit_wear, timing_of
from cbm_records.estimators.improvements import PENALTY, Evidence, noise_evidence
from cbm_records.estimators.misreading import misreading_evidence
from cbm_records.log import Log
from cbm_records.options import Choices
from cbm_records.tables.inspections import Inspections

_UNMARKED = 3.0  # in log-likelihood, for each repair that a column of repairs would have missed
_LEAST_SHARE, _CLOSE = 0.25, 5.0


def study_wear(records: Inspections, choices: Choices, log: Log) -> Study:
    check_group_count(records.groups)
    histories = Histories.of(records, log)
    readings = on_a_scale(histories, choices, log)
    logged = histories.logged_repairs(readings.severity, log)
    unmarked = np.ones(len(histories.intervals), bool) if logged is None else ~logged
    evidence, lasting = _evidence(histories, readings, logged, unmarked, choices), ~unmarked

    def fitted(noisy: bool, reason: str) -> Study:
        own = Log()
        found = explain(histories, readings, logged, evidence if noisy else None, choices, own)
        return replace(fit_wear(histories, found, lasting, choices, own), noise_reason=reason)

    if choices.noise != "auto":
        study = fitted(choices.noise == "fit", f"--noise {choices.noise} is given")
    else:
        improved, explained = int(evidence.improved.sum()), int(evidence.explained.sum())
        possible = explained >= max(2, _LEAST_SHARE * improved)
        gain = evidence.gain + _UNMARKED * explained * (logged is not None)
        margin = gain - max(PENALTY, math.log(improved or 1))
        noisy, what = possible and margin > 0, f"the {improved:,} improvements"
        reason = f"repairs can explain {what}" * bool(improved)
        if noisy:
            reason = f"noise explains {explained:,} of {what} better than repairs do, by "
            reason += f"{gain:,.1f} in log-likelihood"
        study = fitted(noisy, reason)
        if possible and (noisy or evidence.gain > 0) and _contradicts_lives(study):
            with suppress(CbmError):
                taken = "noise" if noisy else "repairs"
                other = fitted(not noisy, f"to take {what} for {taken} contradicts the lives seen")
                study = study if _contradicts_lives(other) else other
        if not study.noisy and explained >= 3 and margin > -_CLOSE and possible:
            study.log.warnings.append(
                f"Noise would explain {explained:,} of {what}, which were taken for repairs. If "
                "they are noise, the fit overstates wear: give --noise fit. If not, give "
                "--noise none."
            )
    log.extend(study.log)
    return replace(study, log=log, readings=len(records.unit))


def _evidence(
    histories: Histories,
    readings: Rated | Measured,
    logged: Array | None,
    unmarked: Array,
    choices: Choices,
) -> Evidence:
    others = histories.intervals[unmarked]
    if isinstance(readings, Measured):
        span = end_of(readings, choices) - sign_of(readings.scale.worse) * readings.scale.new
        return noise_evidence(others, readings.severity, span)
    change, size = others.change(readings.levels), readings.scale.levels
    if choices.noise != "auto" or (change == -1).sum() < 2 or size < 3:
        return Evidence(0.0, change < 0, np.zeros(len(change), bool))
    exact = explain(histories, readings, logged, None, choices, Log())
    timing = timing_of(histories, exact, choices, Log())
    believed = histories.final_failures(exact.down)
    return misreading_evidence(others, readings.levels, believed, size, timing)


def _contradicts_lives(study: Study) -> bool:
    endless = (
        not math.isfinite(g.fit.estimates()["mean_life"].value) and g.failures for g in study.groups
    )
    return any(endless) or any(g.lives and not g.lives.mean_agrees for g in study.groups)
