"""One asset of hidden condition, as a finite process on a grid of beliefs (Lovejoy, 1991).

The grid holds the beliefs whose probabilities are multiples of 1/resolution. Each next belief is
replaced by the corners of its cell in Freudenthal's triangulation, with the weights that average to
it. The optimal cost is concave in the belief, so that can only lower it: a bound stays a bound.

A belief that follows a reading is zero wherever that reading is impossible, and so are its corners.
Only those faces of the simplex are kept. With banded readings that allows a far finer grid.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cbm_baselines.portfolio.chains import Chains, Moves
from cbm_envs.core import Array, Floats, Ints
from cbm_envs.errors import TooLargeError
from cbm_envs.hidden import wear
from cbm_envs.portfolio import PortfolioModel, Tables
from cbm_envs.support import kernel, readable, require_memory

_FINEST, _MOST_POINTS = 64, 5_000_000  # of the whole simplex, for which there is an index


class _Index(NamedTuple):
    """From a grid point to its node.

    Attributes:
        ranks: A point's rank is the sum over j of `ranks[j, its count above level j]`.
        nodes: For each streak and rank; -1 off the faces.
    """

    resolution: int
    ranks: Ints
    nodes: Array


class BeliefChains(Chains):
    """The process under hidden condition.

    Args:
        model: The portfolio.
        resolution: The grid's; see `resolution_within`.
    """

    def __init__(self, model: PortfolioModel, resolution: int) -> None:
        self.resolution, levels = resolution, model.tables.start.shape[1]
        points = math.comb(resolution + levels - 1, levels - 1)
        if points > _MOST_POINTS:
            raise TooLargeError(
                f"A grid of resolution {resolution} over {levels} levels has {readable(points)} "
                "points. Lower resolution."
            )
        if _moves_within(model, resolution) >= 2**31:
            raise TooLargeError(
                f"A grid of resolution {resolution} is too large. Lower resolution."
            )
        self._most_moves = _most_moves(model.tables)
        work = f"A belief grid of resolution {resolution}"
        require_memory(24 * _moves_within(model, resolution), work, "Lower resolution.")
        super().__init__(model)
        # What is open to an asset must not depend on its belief, or the cost would not be concave.
        cheapest = model.tables.extra_cost.min(axis=2)
        self.least_spend = cheapest[:, None] * ~self.forced[:, None]

    def costs_now(self, observations: Array) -> Floats:
        model, tables = self.model, self.model.tables
        by_level = tables.treatment_cost + tables.condition_cost[:, None]
        beliefs = model.beliefs_of(observations).transpose(1, 0, 2)
        costs = (beliefs @ by_level[tables.types].transpose(0, 2, 1)).transpose(1, 0, 2)
        if tables.forced_after:
            streaks = model.assets_of(observations)[..., tables.streak_column]
            rows, assets = np.nonzero(streaks >= tables.forced_after)
            forced = tables.condition_cost + tables.treatment_cost[:, tables.replacement, -1:]
            costs[rows, assets] = (beliefs[assets, rows] * forced[tables.types[assets]]).sum(1)[
                :, None
            ]
        return costs

    def present(self, observations: Array, values: Array, pages: Ints) -> Floats:
        """NaN for a state given by hand that no reading leads to."""
        beliefs, _, ages, streaks = self._assets(observations)
        nodes, weights = self._corners(beliefs, streaks)
        weights[nodes < 0] = np.nan
        corners = values[pages.reshape(-1, 1), (ages * self.nodes)[:, None] + nodes]
        return np.einsum("ij,ij->i", corners, weights).reshape(pages.shape)

    def _moves_from(self, observations: Array) -> Moves:
        return self._spread(*self._assets(observations))

    def _assets(self, observations: Array) -> tuple[Floats, Ints, Ints, Ints]:
        """The belief, type, age and streak of every asset in a batch."""
        tables = self.model.tables
        assets = self.model.assets_of(observations).reshape(-1, tables.width)
        ages, streaks = (
            assets[:, column].astype(np.int64) * (column > 0)
            for column in (tables.age_column, tables.streak_column)
        )
        beliefs = assets[:, 1 : 1 + tables.start.shape[1]].copy()
        return beliefs, np.tile(tables.types, len(observations)), ages, streaks

    def _bytes_a_row(self) -> int:
        return 64

    def _nodes(self) -> tuple[Floats, Ints]:
        tables, resolution = self.model.tables, self.resolution
        levels = tables.start.shape[1]
        ranks = np.array([
            [math.comb(count + above - 1, above) for count in range(resolution + 2)]
            for above in range(levels - 1, 0, -1)
        ])  # fmt: skip
        rows = []
        for streak, face in _faces(tables):
            bars = np.array(list(combinations(range(resolution + len(face) - 1), len(face) - 1)))
            counts = np.zeros((len(bars), levels), np.int64)
            counts[:, face] = np.diff(bars, prepend=-1, append=resolution + len(face) - 1) - 1
            rows.append(np.column_stack([np.full(len(bars), streak), counts]))
        found = np.unique(np.concatenate(rows), axis=0)
        streaks, counts = found[:, 0].copy(), found[:, 1:]
        above = resolution - counts.cumsum(axis=1)[:, :-1]
        nodes = np.full((tables.forced_after + 1, ranks[:, resolution].sum() + 1), -1, np.int32)
        nodes[streaks, ranks[np.arange(levels - 1), above].sum(axis=1)] = np.arange(len(found))
        self._index = _Index(resolution, ranks, nodes)
        return np.ascontiguousarray(counts / resolution), streaks

    def _first_rating(self, priors: Floats) -> Floats:
        tables = self.model.tables
        joint = priors[..., None, :] * tables.readings[0].T
        kind, known, reading = np.nonzero(joint.sum(axis=-1))
        joint = joint[kind, known, reading]
        streaks = (reading == tables.worst_rating[0]) * min(tables.forced_after, 1)
        nodes, weights = self._corners(joint, streaks)
        first = np.zeros((*priors.shape[:2], self.nodes))
        np.add.at(first, (kind[:, None], known[:, None], nodes), weights * joint.sum(1)[:, None])
        return first

    def _moves(self, beliefs: Floats, streaks: Ints) -> Moves:
        shape = (*self.model.tables.transitions.shape[:2], self.nodes)
        types, ages, nodes = np.indices(shape).reshape(3, -1)
        return self._spread(beliefs[nodes], types, ages, streaks[nodes])

    def _spread(self, beliefs: Floats, types: Ints, ages: Ints, streaks: Ints) -> Moves:
        starts = np.zeros(len(beliefs) * len(self.model.treatments) + 1, np.uint32)
        room = len(beliefs) * self._most_moves
        moves = Moves(starts, np.empty(room, np.uint32), np.empty(room))
        _successors(
            beliefs, types, ages, streaks, self.model.tables, self._index, self.nodes, moves
        )
        return Moves(starts, moves.states[: starts[-1]], moves.chances[: starts[-1]])

    def _corners(self, beliefs: Floats, streaks: Ints) -> tuple[Ints, Floats]:
        nodes, weights = np.zeros(beliefs.shape, np.int64), np.zeros(beliefs.shape)
        _locate(beliefs, streaks, self._index, nodes, weights)
        return nodes, weights


def resolution_within(model: PortfolioModel, moves: float) -> int:
    """The finest grid whose process has at most so many transitions, or else the corners alone."""
    levels = model.tables.start.shape[1]
    for resolution in range(2, _FINEST + 1):
        points = math.comb(resolution + levels - 1, levels - 1)
        if points > _MOST_POINTS or _moves_within(model, resolution) > moves:
            return resolution - 1
    return _FINEST


def _supports(tables: Tables) -> Array:
    """Which levels can go with each reading, as (treatment, reading, level)."""
    reached = tables.transitions.sum(axis=(0, 1, 3)) > 0
    reached[0] = True  # the first reading is also taken as after doing nothing
    return (tables.readings.transpose(0, 2, 1) > 0) & reached[:, None]


def _faces(tables: Tables) -> list[tuple[int, list[int]]]:
    """The largest sets of levels that a belief can cover, each with a streak that it can have."""
    supports, found = _supports(tables), set()
    for treatment, reading in np.argwhere(supports.any(axis=2)):
        counted = reading == tables.worst_rating[0] and tables.forced_after
        face = frozenset(np.flatnonzero(supports[treatment, reading]).tolist())
        found |= {(x, face) for x in (range(1, tables.forced_after + 1) if counted else [0])}
    return [
        (x, sorted(face)) for x, face in found if not any(x == y and face < f for y, f in found)
    ]


def _moves_within(model: PortfolioModel, resolution: int) -> int:
    tables = model.tables
    nodes = sum(math.comb(resolution + len(face) - 1, resolution) for _, face in _faces(tables))
    return nodes * math.prod(tables.transitions.shape[:2]) * _most_moves(tables)


def _most_moves(tables: Tables) -> int:
    """The most transitions from one state, over all treatments; also if they are forced."""
    each = _supports(tables).sum(axis=(1, 2))
    return int(max(each.sum(), len(each) * each[tables.replacement]))


@kernel(inner=True, forceinline=True)
def _cell(belief: Floats, resolution: int, ranks: Ints, parts: Floats, steps: Ints) -> int:
    """Find the cell of a belief, which need not sum to 1. Returns its first corner's rank.

    Corner k + 1 has rank `steps[k]` more than corner k, and weight `parts[k] − parts[k + 1]`.
    The first corner has weight 1 − `parts[0]`. The last part is 0.
    """
    last, total = len(belief) - 1, 0.0
    for level in range(last, -1, -1):  # in the order of the tails below, so that zeros stay exact
        total += belief[level]
    rank, tail = 0, 0.0
    parts[last] = 0.0
    for j in range(last - 1, -1, -1):
        tail += belief[j + 1]
        scaled = resolution * (tail / total)
        whole = int(scaled)
        part, place = scaled - whole, j
        rank += ranks[j, whole]
        while parts[place + 1] > part:
            parts[place], steps[place] = parts[place + 1], steps[place + 1]
            place += 1
        parts[place], steps[place] = part, ranks[j, whole + 1] - ranks[j, whole]
    return rank


@kernel
def _locate(beliefs: Floats, streaks: Ints, index: _Index, nodes: Ints, weights: Floats) -> None:
    levels = beliefs.shape[1]
    belief, parts, steps = np.empty(levels), np.empty(levels), np.zeros(levels, np.int64)
    resolution, ranks, node_at = index
    for row in range(len(beliefs)):
        for level in range(levels):
            belief[level] = beliefs[row, level]
        rank = _cell(belief, resolution, ranks, parts, steps)
        above = 1.0
        for corner in range(levels):
            if above > parts[corner]:
                nodes[row, corner] = node_at[streaks[row], rank]
                weights[row, corner] = above - parts[corner]
            rank, above = rank + steps[corner], parts[corner]


@kernel
def _successors(
    beliefs: Floats,
    types: Ints,
    ages: Ints,
    streaks: Ints,
    tables: Tables,
    index: _Index,
    nodes: int,
    moves: Moves,
) -> None:
    """Fill `moves` with a row for each belief and treatment."""
    transitions, readings, (resolution, ranks, node_at) = tables.transitions, tables.readings, index
    (starts, states, chances), (treatments, levels, ratings) = moves, readings.shape
    worn, joint, parts = np.empty(levels), np.empty(levels), np.empty(levels)
    steps, count = np.zeros(levels, np.int64), 0
    for row in range(len(beliefs)):
        forced = 0 < tables.forced_after <= streaks[row]
        for asked in range(treatments):
            done = tables.replacement if forced else asked
            age = 0 if done == tables.replacement else min(ages[row] + 1, transitions.shape[1] - 1)
            wear(beliefs[row], transitions[types[row], ages[row], done], worn)
            for reading in range(ratings):
                evidence = 0.0
                for level in range(levels):
                    joint[level] = worn[level] * readings[done, level, reading]
                    evidence += joint[level]
                if evidence > 0:
                    counted = reading == ratings - 1 and tables.forced_after > 0
                    streak = (1 if forced else streaks[row] + 1) if counted else 0
                    rank = _cell(joint, resolution, ranks, parts, steps)
                    above = 1.0
                    for corner in range(levels):
                        if above > parts[corner]:
                            states[count] = age * nodes + node_at[streak, rank]
                            chances[count] = evidence * (above - parts[corner])
                            count += 1
                        rank, above = rank + steps[corner], parts[corner]
            starts[row * treatments + asked + 1] = count
