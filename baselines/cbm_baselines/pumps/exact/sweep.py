"""One pass of the Bellman operator over all states, without the joint transition matrix.

The states are visited like an odometer running backwards. Once the first k components' states are
fixed, their wear is averaged out of V for every combination of their work, and shared by all the
states that begin that way. The probability of staying put is kept apart. At the last component,

    E[V next] = elsewhere + stay · V(s).

A Gauss–Seidel pass solves that for V(s) and stores it at once. Wear only leads to states that have
been visited already, so one pass carries values through a whole life cycle, not through one step.
"""

from typing import NamedTuple

import numpy as np

from cbm_envs.core import Array, Floats, Ints
from cbm_envs.support import kernel


class Stages(NamedTuple):
    """Row k describes each combination of work on the first k components.

    Attributes:
        elsewhere: The average of V over the cases in which one of them moves, for each state of
            the other components; laid out as (those states, combination).
        stay, survival: The probability that none moves, and that none fails while running.
        code: The combination, as a flat index into the reward tables' first k axes.
    """

    elsewhere: Floats
    stay: Floats
    survival: Floats
    code: Ints


@kernel(fastmath={"reassoc", "contract", "nsz"})
def sweep(
    values: Floats,
    out: Floats,
    policy: Ints,
    twins: Ints,
    in_place: bool,
    follow: bool,
    discount: float,
    sizes: Ints,
    allowed: Array,
    matrices: Floats,
    survival: Floats,
    settled: Floats,
    prize: Floats,
    stages: Stages,
) -> float:
    """Fill `out` with TV, or else update `values` in place. Returns the largest change.

    With `follow`, `policy` holds each state's combination of work; otherwise it receives the best.
    If `twins` is not empty, it links each state into a ring with its rearrangements, and only the
    one in falling order is worked out.
    """
    n = len(sizes)
    below = np.ones(n + 1, np.int64)  # how many states the components from k on have
    for k in range(n - 1, -1, -1):
        below[k] = below[k + 1] * sizes[k]
    state, start, count = sizes - 1, np.zeros(n + 1, np.int64), np.ones(n + 1, np.int64)
    elsewhere, stay, survives, code = (
        stages.elsewhere[n], stages.stay[n], stages.survival[n], stages.code[n]
    )  # fmt: skip
    worth = np.empty(len(stay))
    moved, change = 0, 0.0
    while moved >= 0:
        for k in range(moved, n):
            if k > moved:
                state[k] = state[k - 1] if len(twins) else sizes[k] - 1
            count[k + 1] = _average_out(k, state[k], values[start[k] :], sizes[k], below[k + 1],
                                        count[k], allowed, matrices, survival, stages)  # fmt: skip
            start[k + 1] = start[k] + state[k] * below[k + 1]
        here = start[n]
        known, unknown = (0.0, discount) if in_place else (values[here], 0.0)
        for a in range(count[n]):
            work = np.uint64(code[a])
            reward = settled[work] + prize[work] * survives[a]
            ahead = discount * (elsewhere[a] + stay[a] * known)
            worth[a] = (reward + ahead) / (1 - unknown * stay[a])
        best = 0
        for a in range(count[n]):
            if code[a] == policy[here] if follow else worth[a] > worth[best]:
                best = a
        change = max(change, abs(worth[best] - values[here]))
        policy[here] = code[best]
        out[here] = worth[best]
        twin = twins[here] if len(twins) else here
        while twin != here:
            out[twin], twin = worth[best], twins[twin]
        moved = n - 1
        while moved >= 0 and state[moved] == 0:
            moved -= 1
        state[moved] -= 1
    return change


@kernel(fastmath={"reassoc", "contract", "nsz"})
def _average_out(
    k: int,
    state: int,
    values: Floats,
    size: int,
    rest: int,
    count: int,
    allowed: Array,
    matrices: Floats,
    survival: Floats,
    stages: Stages,
) -> int:
    """Fill stage k + 1 for component k in this state. Returns its number of combinations."""
    elsewhere, stay, survives, code = stages
    kinds = matrices.shape[1]
    total = 0
    for work in range(kinds):
        total += count * allowed[k, state, work]
    # Unsigned indices spare numba its check for negative ones, and let the loops vectorise.
    old, new, width = np.uint64(k), np.uint64(k + 1), np.uint64(count)
    for a in range(np.uint64(rest * total)):
        elsewhere[new, a] = 0.0
    first = 0
    for work in range(kinds):
        if not allowed[k, state, work]:
            continue
        stays, lasts = matrices[k, work, state, state], survival[k, work, state]
        for a in range(width):
            b = np.uint64(first) + a
            stay[new, b] = stay[old, a] * stays
            survives[new, b] = survives[old, a] * lasts
            code[new, b] = code[old, a] * kinds + work
        for target in range(size):
            chance = matrices[k, work, state, target]
            if chance == 0:
                continue
            for others in range(rest):
                source = np.uint64(target * rest + others)
                value = 0.0 if target == state else values[source]
                read, write = source * width, np.uint64(others * total + first)
                for a in range(width):
                    ahead = elsewhere[old, read + a] + stay[old, a] * value
                    elsewhere[new, write + a] += chance * ahead
        first += count
    return total
