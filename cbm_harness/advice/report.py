"""A work order as text."""

from cbm_envs.support import printable, table_text
from cbm_harness.advice.work_order import Job, WorkOrder

_MOST_KEPT = 20  # under hidden wear, so many of the riskiest kept components are listed too
_MOST_RULED_ROWS = 200  # beyond this, laying out a ruled table takes longer than planning


def order_text(title: str, order: WorkOrder, hidden: bool, most: int | None = None) -> str:
    """Where wear is `hidden` or readings are old, their ages and the risks are shown too."""
    doubtful = hidden or any(job.periods_ago for job in order.jobs)
    kept = [job for job in order.by_urgency() if not job.noteworthy][: _MOST_KEPT * doubtful]
    shown = {job.name for job in kept if hidden or job.periods_ago}
    listed = [job for job in order.jobs if job.noteworthy or job.name in shown]
    left_off = 0 if most is None else max(len(listed) - most, 0)
    if left_off:
        shown = {job.name for job in order.by_urgency()[:most]}
        listed = [job for job in order.jobs if job.name in shown]
    more = ("periods ago", "chance of failing") if doubtful else ()
    rows = [
        (job.name, job.condition, _work(job), *_doubts(job)[: len(more)], f"{job.cost:,.2f}")
        for job in listed
    ]
    rows += [
        (f"({name.replace('_', ' ')})", "", "", *[""] * len(more), f"{cost:,.2f}")
        for name, cost in order.shared_costs.items()
    ]
    lines = [_table(title, ("component", "condition", "work", *more, "cost"), rows)]
    if left_off:
        lines.append(f"{left_off:,} more are in summary() and to_frame().")
    inspected = sum(job.inspect for job in order.jobs)
    lines.append(
        f"Maintain {sum(job.maintain for job in order.jobs):,} of {len(order.jobs):,} components"
        f"{f', and inspect {inspected:,}' * (hidden or inspected > 0)}. "
        f"Today's cost: {order.cost:,.2f} (forced work alone: {order.forced_cost:,.2f})."
    )
    if order.expected_saving is not None:
        lines.append(
            f"Expected saving against only forced work today: {order.expected_saving:z,.2f}."
        )
    if order.policy:
        lines.append(printable(f"Policy: {order.policy}"))
    return "\n".join([*lines, *_coming(order)])


def _coming(order: WorkOrder) -> list[str]:
    """The components that are kept, by their due date."""
    jobs = sorted((job for job in order.jobs if job.due_in), key=lambda job: job.due_in or 0)
    if not jobs:
        return []
    rows = [
        (job.name, job.condition, _when(job.due_in, job.due), _when(job.earliest_in, job.earliest))
        for job in jobs[:_MOST_KEPT]
    ]
    shown = 3 + any(job.earliest_in not in (None, job.due_in) for job in jobs)
    part = f"; the first {len(rows)} of {len(jobs):,}" * (len(jobs) > len(rows))
    headers = ("component", "condition", "due", "or during a visit")[:shown]
    title = f"Due later (a forecast: the median{part})"
    return ["", _table(title, headers, [row[:shown] for row in rows], shown).rstrip()]


def _when(periods: int | None, date: str | None) -> str:
    return date or f"in {periods:,} period{'s' * (periods != 1)}" if periods else "now"


def percent(chance: float) -> str:
    """Never 0% or 100% for what is only nearly so."""
    if 0 < chance < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < chance < 1 - 1e-9 else f"{chance:.1%}"


def _table(
    title: str, headers: tuple[str, ...], rows: list[tuple[str, ...]], texts: int = 3
) -> str:
    if not rows:
        return printable(title)
    if len(rows) <= _MOST_RULED_ROWS:
        return table_text(title, headers, rows, text_columns=texts).removesuffix("\n")
    columns = [list(map(printable, column)) for column in zip(headers, *rows, strict=True)]
    for place, column in enumerate(columns):
        width, pad = max(map(len, column)), str.ljust if place < texts else str.rjust
        column[:] = [pad(cell, width) for cell in column]
    return "\n".join([printable(title), *map("  ".join, zip(*columns, strict=True)), ""])


def _work(job: Job) -> str:
    if job.forced:
        return f"{job.work} (forced)"
    return f"{job.work} (failed)" if job.failed else job.work


def _doubts(job: Job) -> tuple[str, str]:
    chance = "" if job.failure_chance is None else percent(job.failure_chance)
    return f"{job.periods_ago or 0:,}", chance
