"""Turn the outcomes of a suite's cells into standings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from cbm_envs.scoring import Estimate, Result
from cbm_harness.benchmark.cells import Cell
from cbm_harness.benchmark.outcomes import Outcome
from cbm_harness.benchmark.plan import Plan
from cbm_harness.benchmark.roster import Earlier
from cbm_harness.benchmark.sources import edited
from cbm_harness.benchmark.standings import (
    AT_MOST,
    MARKS,
    Board,
    Reference,
    ScoredCell,
    Standing,
    Summary,
)
from cbm_harness.benchmark.timing import Speeds
from cbm_harness.comparison import percent_below
from cbm_harness.scoreboard import Row


def summarise(
    name: str,
    folder: Path,
    plan: Plan,
    outcomes: Mapping[str, Outcome | None],
    tried: list[Cell],
    earlier: Sequence[Earlier] = (),
) -> Summary:
    """`outcomes` are keyed by the cells' file names. Earlier entrants show what they finished."""
    finished, unfinished = defaultdict(list), []
    for cell in plan.cells:
        outcome = outcomes[cell.file_name]
        if outcome is None or outcome.error is not None or outcome.is_withdrawn:
            unfinished.append((cell, outcome.error if outcome else None))
        else:
            finished[cell.system.name].append((cell, outcome))
    changed = set()
    for entrant in earlier:
        for cell in entrant.cells:
            if (outcome := outcomes[cell.file_name]) and outcome.scores:
                finished[cell.system.name].append((cell, outcome))
                if entrant.edited or edited(outcome.sources, folder):
                    changed.add(entrant.label)
    boards = [_board(pairs) for pairs in finished.values() if any(o.scores for _, o in pairs)]
    failed = [cell for cell, error in unfinished if error and cell in tried]
    speeds = Speeds((cell, outcomes[cell.file_name]) for cell in plan.cells)
    seconds = speeds.of_protocol(plan.protocol) if plan.off_protocol else {}
    return Summary(
        name, folder, boards, unfinished, failed, plan.left_out,
        plan.off_protocol, seconds, sorted(changed),
    )  # fmt: skip


def _board(finished: list[tuple[Cell, Outcome]]) -> Board:
    scored = [(cell, o, o.scores.result()) for cell, o in finished if o.scores]
    reference = _reference(scored, next((o for _, o in finished if o.bound), None))
    runs = defaultdict(list)
    for cell, outcome, result in scored:
        runs[cell.agent, cell.role].append(_run(cell, outcome, result, reference))
    standings = sorted((Standing(*key, each) for key, each in runs.items()), key=_rank)
    return Board(scored[0][0].system, reference, {s.agent: s for s in standings})


def _rank(standing: Standing) -> float:
    """By the gap where there is one: regrets tell close agents apart better than scores do."""
    return standing.gap.value if standing.gap else -standing.score


def _reference(scored: list[tuple[Cell, Outcome, Result]], bounded: Outcome | None) -> Reference:
    for cell, outcome, result in scored:
        if cell.is_optimum and (reference := _optimum(cell, outcome, result)):
            return reference
    if bounded is not None and bounded.bound:
        return Reference("bound", bounded.bound, None, {}, bounded.confidence)
    if not any(cell.sets_a_standard for cell, *_ in scored):  # an entrant is no measure of itself
        return Reference("none", 0.0, None, {})
    best = max((result for *_, result in scored), key=lambda result: result.mean)
    return Reference("best", best.mean, best, {})


def _optimum(cell: Cell, outcome: Outcome, result: Result) -> Reference | None:
    """A planner that certifies a bound falls short of it by its regrets, which are added back.

    Else a cell without regrets of its own would be paired with the planner, and not with the bound.
    """
    score, excess = result.mean, 0.0
    if MARKS.get(cell.system.optimum_is) == AT_MOST:
        if result.gap_method != "regret" or result.shortfalls is None or not result.optimum:
            return None
        score, excess = result.optimum, float(result.shortfalls.mean())
        result = replace(result, returns=result.returns + result.shortfalls)
    levels = outcome.validations
    return Reference("optimum", score, result, {(s, n): x + excess for s, n, x in levels})


def _run(cell: Cell, outcome: Outcome, result: Result, reference: Reference) -> ScoredCell:
    gap = reference.gap(result)
    found = Estimate(gap.value, (gap.low, gap.high)) if gap else None
    row = Row(
        agent=cell.agent,
        result=result,
        exact_value=outcome.exact_value,
        gap=found if reference.basis == "optimum" else None,
        gap_at_most=gap.value if gap and reference.basis == "bound" else None,
        fit_seconds=outcome.fit_seconds,
        gap_method=reference.method(result) if gap else None,
    )
    curve = _curve(cell, outcome, reference)
    return ScoredCell(cell, row, gap, curve, reference.episode_gaps(result), outcome.steps_taken)


def _curve(cell: Cell, outcome: Outcome, reference: Reference) -> dict[int, float]:
    """The gaps that training logged, if it had the optimum throughout; else from its scores."""
    if reference.basis == "optimum" and outcome.gap_curve.keys() == outcome.curve.keys():
        return outcome.gap_curve
    level = reference.validations.get(cell.validation, reference.score)
    return {step: percent_below(level, x) for step, x in outcome.curve.items()} if level else {}
