"""A policy's thresholds in a sentence, in the owner's own units."""

from collections import Counter

import numpy as np

from cbm_envs.k_out_of_n import KOutOfNModel
from cbm_envs.system_files import Cuts, Ratings, SystemFile, Wear, sign_of
from cbm_harness.advice.levels import Levels
from cbm_harness.advice.thresholds import Thresholds
from cbm_records import counts_age

_MOST_RULES = 4
_QUANTITIES = {"level": "level {:,}", "age": "an age of {:,}"}


def policy_in_words(found: Thresholds, levels: Levels, file: SystemFile) -> str | None:
    """None if the thresholds differ among too many components, or say next to nothing."""
    loose = (found.earliest <= 1) & (found.earliest < levels.last) & (found.always >= levels.last)
    if loose.all() and not found.by_visit:
        return None
    by_visit = found.by_visit and not levels.setting  # in the shop, there is a visit anyway
    otherwise = "in some states" if levels.continuous else "depending on the others"
    between = "during a visit" if by_visit else otherwise
    firsts, type_of = levels.types
    first_with, counts = dict[str, int](), Counter[str]()
    for i, count in zip(firsts.tolist(), np.bincount(type_of).tolist(), strict=True):
        always, earliest = int(found.always[i]), int(found.earliest[i])
        parts = [_when("at", i, always, levels, file)] if always <= levels.last[i] else []
        if earliest < always:
            parts.append(f"{_when('from', i, earliest, levels, file)} {between}")
        rule = ", or ".join(parts) or "at no level"
        first_with.setdefault(rule, i)
        counts[rule] += count
    if len(counts) > _MOST_RULES:
        return None
    clauses = []
    for rule, i in first_with.items():
        others = f" and {counts[rule] - 1:,} like it" * (counts[rule] > 1)
        clauses.append(f" {file.model.names[i]}{others}" * (len(counts) > 1) + f" {rule}")
    verb = "replace" if file.model.work_names[1:] == ("replace",) else "maintain"
    opening = ", ".join(filter(None, [levels.setting, verb])).capitalize()
    said = [f"{opening}{';'.join(clauses)}."]
    if by_visit and found.together:
        said.append("Several worn components can also call a visit together.")
    if found.sampled:
        said.append(f"That held in all {found.sampled:,} states that were tried.")
    return " ".join(said)


def _when(preposition: str, component: int, level: int, levels: Levels, file: SystemFile) -> str:
    last, model, scale = int(levels.last[component]), file.model, file.scale
    if level == last:
        return "on expiry" if levels.counts_down else "on failure"
    if level == 0:
        return "in any condition"
    if isinstance(scale, Ratings | Cuts):
        return f"{preposition} {_on_scale(level, scale, file)}"
    if isinstance(model, KOutOfNModel) and (scale or levels.continuous):
        wear = level / last * model.failure_limit[component]
        if isinstance(scale, Wear):
            reading = scale.new + sign_of(scale.worse) * wear
            return f"{preposition} a reading of {reading:,.6g}"
        return f"{preposition} a wear of {wear:,.6g}"
    words = _QUANTITIES.get(levels.quantity, f"a {levels.quantity} of {{:,}}")
    return f"{preposition} {words.format(last - level if levels.counts_down else level)}"


def _on_scale(level: int, scale: Ratings | Cuts, file: SystemFile) -> str:
    if isinstance(scale, Ratings):
        label = scale.labels()[level]
        return label if isinstance(scale.ratings[level], str) else f"a rating of {label}"
    cut = scale.cuts[level - 1]
    if not counts_age(file):
        return f"a reading of {cut:,.6g}"
    if file.period_unit == "days":
        return f"{cut / 365.25:.1f} years" if cut > 1000 else f"{cut:,.5g} days"
    heading = str((file.records or {}).get("age") or (file.records or {}).get("time") or "")
    is_unit = heading.isalpha() and (heading.lower().endswith("s") or heading.lower() == "km")
    return f"{cut:,.8g} {heading.lower()}" if is_unit else f"an age of {cut:,.8g}"
