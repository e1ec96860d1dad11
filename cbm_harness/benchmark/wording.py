"""How gaps and times are written, alike in every report."""

from cbm_envs.support import printable, rounded_like
from cbm_harness.benchmark.standings import AT_MOST, MARKS, Basis, Board, Summary
from cbm_harness.benchmark.timing import duration_text

_MEASURED_FROM: dict[Basis, str] = {"bound": "bound", "best": "best run", "none": "none"}
_NOTES = {
    AT_MOST: "≤ marks a gap to a bound on the optimum; the true gap is no larger.",
    "({})": "Brackets mark a gap to the best known policy, where the optimum is not known.",
    "{}†": "† marks a gap to the optimum of discretised wear, which a policy can beat slightly.",
}
_METHODS = {"regret": "regrets", "paired": "paired returns", "mixed": "both"}


def number(value: float) -> str:
    """Three significant digits or so, without an exponent."""
    return f"{value:z,.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}"


def measured_from(board: Board) -> str:
    return _MEASURED_FROM.get(board.reference.basis, board.system.optimum_is)


def is_from_optimum(board: Board) -> bool:
    """Whether its gaps are from the optimum or a bound on it, and not only from some policy."""
    return measured_from(board) in MARKS


def gap_text(board: Board, agent: str, beside: bool = True) -> str:
    """An agent's median gap, marked if it is not measured from the optimum; empty if none."""
    standing = board.standings.get(agent)
    if standing is None or standing.gap is None:
        return ""
    text = _mark(board).format(number(standing.gap.value))
    to_best = board.gap_to_best(agent) if board.reference.basis == "bound" else None
    return text if to_best is None or not beside else f"{text} ({number(to_best)})"


def score_text(board: Board, agent: str) -> str:
    score = board.standings[agent].score
    return rounded_like(score, board.reference.score or score)


def method_text(board: Board, agent: str) -> str:
    return _METHODS.get(board.standings[agent].gap_method or "", "")


def not_run(summary: Summary) -> dict[str, str]:
    """For each system, the agents that have cells left to run."""
    seeds: dict[str, dict[str, list[str]]] = {}
    for cell in summary.not_run:
        left = seeds.setdefault(cell.system.name, {}).setdefault(cell.agent, [])
        left += [str(cell.seed)] if cell.role == "learner" else []
    return {
        system: "; ".join(f"{a} (seed {', '.join(s)})" if s else a for a, s in agents.items())
        for system, agents in seeds.items()
    }


def seconds_text(board: Board, agent: str) -> str:
    return number(board.standings[agent].fit_seconds) if agent in board.standings else ""


def steps_text(board: Board, agent: str) -> str:
    steps = board.standings[agent].steps_taken if agent in board.standings else None
    return "" if steps is None else f"{steps:,}"


def trial_text(summary: Summary) -> str:
    """The mark of a trial, which every report carries; empty on the protocol."""
    changes = []
    if steps := summary.off_protocol.get("steps"):
        changes.append(f"{steps:,} steps")
    if seeds := summary.off_protocol.get("seeds"):
        changes.append(f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}")
    return f"A trial, off the protocol: {' and '.join(changes)}." if changes else ""


def estimates(summary: Summary) -> list[str]:
    return [
        f"{printable(agent)}: at this speed the whole suite would take about "
        f"{duration_text(seconds)} of one core."
        for agent, seconds in summary.protocol_seconds.items()
    ]


def notes(summary: Summary) -> list[str]:
    """All that a reader of this summary's gaps must know."""
    trial, boards = trial_text(summary), summary.boards
    best = ", ".join(f"{b.best_agent} on {b.system.name}" for b in boards if b.best_agent)
    found = [trial] if trial else []
    found += _gap_notes(summary)
    found += [f"The best run is that of {best}."] if best else []
    found += [
        f"{board.system.name} has no gaps until {board.system.reference or 'a planner'} has run."
        for board in boards
        if board.reference.basis == "none"
    ]
    found += [f"{name} has been edited since its run. Enter it again." for name in summary.edited]
    found += [
        f"{agent} on {board.system.name} is an earlier release's run, with its defaults. "
        "Delete its file under cells/ to run today's."
        for board in boards
        for agent, standing in board.standings.items()
        if standing.runs[0].cell.earlier_release
    ]
    return list(map(printable, found + _score_notes(summary)))


def _mark(board: Board) -> str:
    """Whatever is neither the optimum nor a bound on it is only some policy."""
    return "{}" if board.reference.basis == "none" else MARKS.get(measured_from(board), "({})")


def _score_notes(summary: Summary) -> list[str]:
    """What the scorer assumed or warned of, once for all the agents of a system that share it."""
    agents: dict[tuple[str, str], dict[str, None]] = {}
    for board in summary.boards:
        for standing in board.standings.values():
            for note in (note for run in standing.runs for note in run.row.result.notes):
                agents.setdefault((board.system.name, note), {})[standing.agent] = None
    return [f"{', '.join(who)} on {system}: {note}" for (system, note), who in agents.items()]


def _gap_notes(summary: Summary) -> list[str]:
    used = set(map(_mark, summary.boards))
    used |= {"({})" for board in summary.boards if board.best_agent}
    return [note for mark, note in _NOTES.items() if mark in used] + [
        f"The bound for {board.system.name} holds with {100 * sure:g}% confidence."
        for board in summary.boards
        if (sure := board.reference.confidence)
    ]
