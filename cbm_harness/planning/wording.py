"""A programme in sentences: its findings, its method, and the reasons to doubt it."""

import numpy as np

from cbm_harness.planning.numbers import count, money
from cbm_harness.planning.study import Study


def findings(study: Study) -> dict[str, str]:
    """The answers to an owner's questions, by subject."""
    return {
        "This year": _this_year(study),
        "Backlog": _backlog(study),
        "Outlook": _outlook(study),
        "More money": _more_money(study),
        "Holding today's condition": _holding(study),
        "Quality of the plan": _quality(study),
    }


def method(study: Study) -> list[str]:
    """The assumptions that every programme shares."""
    model = study.stock.model
    interest = f"{1 / model.discount - 1:.1%}"
    later = model.committed is not None and (model.committed[:, 1:] > 0).all(axis=1).any()
    reserve = (
        "Work committed for a later year is set aside at its price from the dearest condition. "
        "What it turns out not to need is not spent."
    )
    return [
        f"Costs are discounted at {interest} a year. Budgets and spending are not, prices do not "
        "rise, and unspent money is not carried over.",
        f"Only this year's work is decided. The forecast follows {study.futures:,} simulated "
        "futures, in which each year's work is chosen from the conditions then found.",
        "Ranges hold nine futures in ten. They take the deterioration model as true, and leave out "
        "the uncertainty of its fit.",
        *[reserve] * bool(later),
    ]


def doubts(study: Study) -> list[str]:
    """Warnings about what the programme leaves undone, or does at a loss."""
    found, most = [], study.allowances.max()
    if most and (beyond := [line for line in study.backlog if (line.cost or 0) > most]):
        found.append(
            f"Work on {_assets(len(beyond))} in the backlog costs more than any year has free, "
            f"such as {money(beyond[0].cost or 0)} for {beyond[0].asset!r}. Money is not saved up "
            "for it: give one year a larger budget."
        )
    left = [line for line in study.lines if line.status == "later" and not line.condition_index]
    if left := [line for line in left if line.basis != "decided"]:
        found.append(
            f"Even unlimited money would not go to {_assets(len(left))} that failed, such as "
            f"{left[0].asset!r}: leaving them costs less than the work. If that is not so, raise "
            "the cost of downtime."
        )
    own = study.chosen
    smaller = (point for point in study.curve if point.budget <= own.budget)
    best = min(smaller, key=lambda point: point.plan.cost + point.plan.cost_error)
    clearly = best.plan.cost + best.plan.cost_error < 0.995 * own.plan.cost - own.plan.cost_error
    if study.stock.setup_cost and clearly:
        found.append(
            f"With a budget of only {money(best.budget)}, the cost would be "
            f"{1 - best.plan.cost / own.plan.cost:.1%} lower: this plan pays the setup cost for "
            "too little work. Put the money into fewer years."
        )
    return found


def _assets(number: int) -> str:
    return f"{number:,} asset{'s' * (number != 1)}"


def _a_year(study: Study) -> str:
    period, amounts = study.stock.model.budget_period, study.stock.budgets.amounts
    span = "a year" if period == 1 else f"every {period} years"
    return span + " on average" * bool(np.ptp(amounts))


def _this_year(study: Study) -> str:
    work, spend = study.work, float(study.figures["spend"].mean[0])
    parts = [
        f"{number:,} {status}"
        for status in ("committed", "forced")
        if (number := sum(line.status == status for line in work))
    ]
    imposed = f" ({', '.join(parts)})" * bool(parts)
    setup = f", with a setup cost of {money(study.stock.setup_cost)}"
    return (
        f"Work on {len(work):,} of {_assets(len(study.lines))}"
        f"{imposed} takes {money(spend)} of the budget of "
        f"{money(study.budgets[0])}{setup * bool(work and study.stock.setup_cost)}."
    )


def _backlog(study: Study) -> str:
    if not (backlog := study.backlog):
        return "None. The budget pays for all the work that is worth doing this year."
    failed = sum(not line.condition_index for line in backlog)
    return (
        f"{_assets(len(backlog))} must wait for work of "
        f"{money(sum(line.cost or 0 for line in backlog))}; {failed:,} of them failed. Next in "
        f"line is {backlog[0].asset}, at {money(backlog[0].cost or 0)}."
    )


def _outlook(study: Study) -> str:
    failed, index = study.figures["failed"], study.figures["condition_index"]
    return (
        f"By the end of year {study.years[-1]}, the condition index goes from "
        f"{study.index_today:.1f} to {index.mean[-1]:.1f} (100 is new, 0 failed), and the number "
        f"of failed assets from {study.failed_today:,} to {count(failed.mean[-1])} "
        f"({failed.low[-1]:,.0f} to {failed.high[-1]:,.0f})."
    )


def _more_money(study: Study) -> str:
    worth, point = study.worth[0], study.chosen
    if np.isnan(worth):
        first = "This year's free budget is too small for any work."
    elif worth < 0.005:
        first = "At the margin, more money this year is worth no more than it costs."
    else:
        first = f"Each further 1 spent this year saves {1 + worth:,.2f} in later costs."
    larger = [each for each in study.curve if each.budget > point.budget]
    if not larger:
        return first
    more = next((each for each in larger if each.budget > 1.09 * point.budget), larger[0])
    return (
        f"{first} With {money(more.budget)} {_a_year(study)}, the last year ends with an index of "
        f"{more.plan.condition_index:.1f}, and {count(more.plan.failed)} failed."
    )


def _holding(study: Study) -> str:
    budget, goal = study.holding.budget, f"an index of {study.index_today:.1f}"
    if budget is None:
        return f"No budget ends the last year at {goal}: the stock is too new for that."
    said = f"About {money(budget)} {_a_year(study)} ends the last year at {goal} or better."
    if study.holding.by == "plan":
        return said
    return f"{said} That means replacing assets, worst first, sooner than it pays to."


def _quality(study: Study) -> str:
    point, gap = study.chosen, study.gap
    said = f"Its expected discounted cost is {money(point.plan.cost)}."
    if gap is None:
        return said
    error, setups = (100 * part / point.bound for part in (point.plan.cost_error, study.setups))
    said += (
        f" No plan within this budget can cost less than {money(point.bound)}, so it is at most "
        f"{gap:.2f}% (±{error:.2f}) above the best."
    )
    if setups >= 0.005:
        said += f" Setup costs, which that bound leaves out, are {setups:.2f} of those points."
    more = 100 * (point.worst_first.cost / point.plan.cost - 1)
    if abs(more) < 0.05:
        return f"{said} Funding the worst first would cost the same."
    side = "more" if more > 0 else "less"
    return f"{said} Funding the worst first would cost {abs(more):,.1f}% {side}."
