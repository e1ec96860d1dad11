"""The cost of the delays that roadworks cause, by IMP-act's static traffic assignment.

A link takes t₀ · f · (1 + 0.15 · (v / (capacity · c))⁴), the Bureau of Public Roads' function,
where its treatment sets f and c. A loading is a background of 0.7 × capacity, plus every trip on
its shortest path; ties go to the lowest next node. From the loading at the background's times, the
volumes v move a fixed share towards the loading at their own times, for a fixed number of steps or
until they settle. The total travel time is the last times × the moved volumes.

A year costs the price × the longest duration of its works × the total's excess over the
undisturbed one. The assignment stops short of equilibrium, so that excess can be negative.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cbm_envs.core import Array, Floats, Ints
from cbm_envs.errors import CbmError
from cbm_envs.support import kernel, require_memory, run_in_chunks

if TYPE_CHECKING:
    from cbm_envs.portfolio.model import PortfolioModel

_BACKGROUND, _SETTLED, _TIE = 0.7, 0.01, 1 - 1e-12
_UNDISTURBED_STEPS, _BLOCK = 5, 32


class Network(NamedTuple):
    """Links are in the order of the assets, and trips in that of their destinations.

    Attributes:
        goals, first_trip: The destinations, and where the trips to each begin.
        sweeps: For each destination, the links from the nearest source to the farthest; among
            those of one source, from the highest target to the lowest.
    """

    nodes: int
    sources: Array
    targets: Array
    times: Floats
    capacities: Floats
    goals: Array
    sweeps: Array
    first_trip: Array
    origins: Array
    volumes: Floats


class Traffic:
    """A portfolio's road network.

    Attributes:
        undisturbed: The total travel time without works.
        volumes: Each link's traffic then.
        durations: Each treatment's share of a year.
    """

    def __init__(self, model: "PortfolioModel") -> None:
        assert model.links is not None and model.trips is not None and model.roadworks is not None
        self._network = network = network_of(model.links, model.trips)
        self._effects, self.durations = model.roadworks[:, :2].copy(), model.roadworks[:, 2].copy()
        self._price, self._steps = model.delay_price or 0.0, model.assignment_steps
        self._share = model.assignment_share
        idle, total = np.zeros((1, model.n_components), np.int64), np.empty(1)
        self._start = _BACKGROUND * network.capacities
        self._start = _assign(network, self._effects, idle, self._start, 1, 1.0, total).ravel()
        settled = _assign(
            network, self._effects, idle, self._start, _UNDISTURBED_STEPS, self._share, total
        )
        self.undisturbed, self.volumes = float(total[0]), settled.ravel()

    def delays(self, work: Ints) -> Floats:
        """What each row of treatments would cost in delays if its works lasted all year."""
        work, totals = np.ascontiguousarray(work, np.int64), np.empty(len(work))

        def some(first: int, stop: int) -> None:
            _assign(self._network, self._effects, work[first:stop], self._start, self._steps,
                    self._share, totals[first:stop])  # fmt: skip

        run_in_chunks(some, len(work), grain=64)
        return self._price * (totals - self.undisturbed)

    def costs(self, work: Ints) -> Floats:
        """What each row of treatments costs in delays."""
        costs = self.durations[work].max(axis=1)
        rows = np.flatnonzero(costs)
        costs[rows] *= self.delays(work[rows])
        return costs


def network_of(
    links: Floats, trips: Floats, label: Callable[[float], str] = "{:.15g}".format
) -> Network:
    """Refuses a trip that has no route. `label` names a node in that message."""
    from scipy.sparse import csgraph, csr_array

    labels, ends = np.unique(links[:, :2], return_inverse=True)
    sources, targets = ends.reshape(-1, 2).T
    if len(strange := np.setdiff1d(trips[:, :2], labels)):
        raise CbmError(f"A trip uses node {strange[0]:.15g}, which no segment touches. Correct it.")
    origins, destinations = np.searchsorted(labels, trips[:, :2]).T
    goals, goal_of = np.unique(destinations, return_inverse=True)
    work = f"Routing to {len(goals):,} destinations"
    require_memory(32 * len(goals) * len(links), work, "Merge nearby destinations.")
    places = targets.astype(np.int32), sources.astype(np.int32)  # as SciPy 1.13's graphs need
    backwards = csr_array((links[:, 2], places), shape=(len(labels),) * 2)
    distances = csgraph.dijkstra(backwards, indices=goals)
    if (cut_off := np.isinf(distances[goal_of, origins])).any():
        origin, destination = trips[cut_off.argmax(), :2]
        raise CbmError(
            f"No route leads from node {label(origin)} to node {label(destination)}. Segments are "
            "one-way: list both directions, or remove that trip."
        )
    by_goal, last_first = np.argsort(goal_of, kind="stable"), -np.arange(len(links))
    sweeps = [np.lexsort((last_first, -targets, sources, each[sources])) for each in distances]
    unsigned = np.uint32  # which spares numba its check for negative indices
    return Network(
        nodes=len(labels),
        sources=sources.astype(unsigned),
        targets=targets.astype(unsigned),
        times=links[:, 2].copy(),
        capacities=links[:, 3].copy(),
        goals=goals.astype(unsigned),
        sweeps=np.array(sweeps, unsigned),
        first_trip=np.searchsorted(goal_of[by_goal], np.arange(len(goals) + 1)).astype(unsigned),
        origins=origins[by_goal].astype(unsigned),
        volumes=trips[by_goal, 2],
    )


@kernel
def _assign(
    network: Network,
    effects: Floats,
    work: Ints,
    start: Floats,
    steps: int,
    share: float,
    totals: Floats,
) -> Floats:
    """Fill each row's total travel time, and return the volumes of the last block, a column a row.

    Shortest paths are by Bellman and Ford's sweeps, nearest node first, so that two or three do.
    In the last sweep the distances are final, and of tied links the last to be seen is kept.
    A block of rows is swept together, which lets the processor use its vector instructions.
    """
    nodes, sources, targets, free_times, capacities = network[:5]
    goals, sweeps, first_trip, origins, demand = network[5:]
    n, width = len(sources), min(len(work), _BLOCK)
    volumes, times, loading = np.empty((n, width)), np.empty((n, width)), np.empty((n, width))
    distances, onward = np.empty((nodes, width)), np.empty((nodes, width), np.uint64)
    settled = np.empty(width, np.bool_)
    for first in range(0, len(work), _BLOCK):
        rows = min(len(work) - first, _BLOCK)
        for row in range(rows):
            settled[row] = False
            for link in range(n):
                volumes[link, row] = start[link]
        for _ in range(steps):
            for link in range(n):
                for row in range(rows):
                    treatment = np.uint64(work[first + row, link])
                    use = volumes[link, row] / (capacities[link] * effects[treatment, 1])
                    congestion = 1 + 0.15 * (use * use) * (use * use)
                    times[link, row] = free_times[link] * effects[treatment, 0] * congestion
                    loading[link, row] = _BACKGROUND * capacities[link]
            for goal in range(len(goals)):
                for node in range(nodes):
                    for row in range(rows):
                        distances[node, row] = 0.0 if node == goals[goal] else np.inf
                shortened = 1
                while shortened:
                    shortened = 0
                    for turn in range(n):
                        out = np.uint64(sweeps[goal, turn])
                        here, there = sources[out], targets[out]
                        for row in range(rows):
                            length = times[out, row] + distances[there, row]
                            shortest, way = distances[here, row], onward[here, row]
                            shortened += length < shortest
                            onward[here, row] = out if length * _TIE <= shortest else way
                            distances[here, row] = length if length < shortest else shortest
                for trip in range(first_trip[goal], first_trip[goal + 1]):
                    for row in range(rows):
                        here = origins[trip]
                        for _ in range(0 if settled[row] else nodes):
                            if here == goals[goal]:
                                break
                            loading[onward[here, row], row] += demand[trip]
                            here = targets[onward[here, row]]
            moving = False
            for row in range(rows):
                if not settled[row]:
                    change = total = 0.0
                    for link in range(n):
                        change = max(change, abs(loading[link, row] - volumes[link, row]))
                        volumes[link, row] += share * (loading[link, row] - volumes[link, row])
                        total += times[link, row] * volumes[link, row]
                    totals[first + row], settled[row] = total, change <= _SETTLED
                    moving |= change > _SETTLED
            if not moving:
                break
    return volumes
