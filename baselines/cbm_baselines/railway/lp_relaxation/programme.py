"""Build the linear programme over the clusters' discounted frequencies.

A section's *mark* is its level once failures are renewed, and whether it is then repaired. A
cluster is a *core* of k adjacent sections and the `radius` on either side that its wear depends on.
Under any policy, the discounted frequencies of the clusters' marks meet three linear constraints:

- Consistency: neighbouring clusters agree where they overlap.
- Flow: the core's levels follow from the whole cluster's marks one period before.
- The crew's limit holds on average.

The last periods of the episode are a stage each, and all earlier ones share the first stage. A
failure is charged in the period that leads to it, so the very last period costs nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cbm_envs.core import Floats, Ints
from cbm_envs.railway import RailwayModel


class Programme(NamedTuple):
    """Least `costs`·x for x ≥ 0 with `laws`·x = `totals` and `repairs`·x ≤ `crew`.

    The variables come in blocks that begin at `starts`, and each block adds up to its `masses`.
    """

    costs: Floats
    laws: sparse.csr_array
    totals: Floats
    repairs: sparse.csr_array
    crew: Floats
    starts: Ints
    masses: Floats


class _Cluster(NamedTuple):
    """What a period does at one place, with a column for each way to mark the cluster."""

    costs: Floats
    repaired: Floats
    left: sparse.csr_array
    right: sparse.csr_array
    levels: sparse.csr_array
    next_levels: sparse.csr_array


def places_of(model: RailwayModel) -> int:
    """One cluster stands for all on a ring of identical sections."""
    return 1 if model.ring and model.identical else model.n_components


def cluster_size(model: RailwayModel, core: int) -> int:
    """The variables of one cluster in one stage: the ways to mark its sections."""
    return int((2 * model.levels - 3) ** (core + 2 * int(model.radius.max())))


def relaxation(model: RailwayModel, core: int, horizon: int, stages: int) -> Programme:
    """For a core of 2 or more, no cluster longer than a ring, and 1 ≤ `stages` < `horizon`."""
    clusters = [_cluster(model, place, core) for place in range(places_of(model))]
    each = model.n_components / len(clusters)
    left, right, levels, next_levels = (
        sparse.block_diag([getattr(w, name) for w in clusters], format="csr")
        for name in ("left", "right", "levels", "next_levels")
    )
    first = clusters[0].left.shape[0]
    if model.ring:
        overlap = right - sparse.vstack([left[first:], left[:first]])
    else:
        overlap = right[: left.shape[0] - first] - left[first:]
    sums = sparse.block_diag([np.ones((1, w.levels.shape[0])) for w in clusters], format="csr")
    all_new = np.concatenate([np.arange(w.levels.shape[0]) == 0 for w in clusters])

    weights = model.discount ** np.arange(horizon)
    masses = np.array([weights[:-stages].sum(), *weights[-stages:]])
    # Each stage leads to the next, and the first also to itself unless it is one period. After the
    # last stage come the cores' levels in the last period, with nothing more to obey.
    once, led_to = sparse.eye_array(stages), np.eye(stages, stages + 1, k=1)
    led_to[0, 0] = 1
    flow = sparse.kron(led_to[:, :-1], levels) - model.discount * sparse.kron(once, next_levels)
    rows = [
        (flow, np.kron(np.arange(stages) == 0, all_new)),
        (sparse.kron(once, sums @ levels), masses[:-1].repeat(len(clusters))),
        (sparse.kron(once, overlap), np.zeros(stages * overlap.shape[0])),
    ]
    if stages == horizon - 1:
        rows.append((sparse.kron(np.eye(1, stages), levels), all_new))
    laws = sparse.vstack([law for law, _ in rows])
    last = sparse.kron(led_to[:, -1:], sparse.eye_array(len(all_new)), format="csr")
    last.resize((laws.shape[0], len(all_new)))
    laws = sparse.hstack([laws, last], format="csr")
    costs = each * np.concatenate([w.costs for w in clusters])
    repaired = each * np.concatenate([w.repaired for w in clusters])
    repairs = sparse.kron(once, repaired[None], format="csr")
    repairs.resize((stages, laws.shape[1]))
    sizes = [len(w.costs) for w in clusters] * stages + [w.levels.shape[0] for w in clusters]
    return Programme(
        costs=np.pad(np.tile(costs, stages), (0, len(all_new))),
        laws=laws,
        totals=np.concatenate([total for _, total in rows], dtype=float),
        repairs=repairs,
        crew=masses[:-1] * min(model.crew, model.n_components),
        starts=np.cumsum([0, *sizes[:-1]]),
        masses=masses.repeat(len(clusters)),
    )


def _cluster(model: RailwayModel, place: int, core: int) -> _Cluster:
    """The cluster whose core starts at `place`. It bears that section's costs."""
    n, working, radius = model.n_components, model.levels - 1, int(model.radius.max())
    sections = np.arange(place - radius, place + core + radius)
    there = model.ring | ((sections >= 0) & (sections < n))
    sections %= n
    kept_shape, shape = np.where(there, working, 1), np.where(there, 2 * working - 1, 1)
    marks = np.indices(shape.tolist()).reshape(len(shape), -1)
    repaired = marks >= working
    levels = marks - repaired * (working - 1)

    # First for each set of levels after maintenance: the probability of failing, and what follows.
    after = np.indices(kept_shape.tolist()).reshape(len(shape), -1)
    tables, kinds = model.distinct_wear
    wear = [
        tables[kinds[sections[radius + j]]][
            np.ravel_multi_index(tuple(after[j : j + 2 * radius + 1]), [working] * (2 * radius + 1))
        ]
        for j in range(core)
        if there[radius + j]
    ]
    following = np.ones((after.shape[1], 1))
    for chances in wear:
        renewed = chances[:, :-1] + chances[:, -1:] * (np.arange(working) == 0)
        following = (following[:, :, None] * renewed[:, None]).reshape(len(following), -1)
    outcomes = np.column_stack([wear[0][:, -1], following]).reshape(*kept_shape, -1)
    for axis in np.flatnonzero(there):
        success = model.repair_prob[sections[axis]]
        new, worn = np.split(outcomes, [1], axis)
        outcomes = np.concatenate([outcomes, success * new + (1 - success) * worn], axis)
    outcomes = outcomes.reshape(marks.shape[1], -1)

    inner = slice(radius, radius + core)
    ends_group = repaired[radius] & ~repaired[radius + 1]
    return _Cluster(
        costs=repaired[radius] * model.preventive_cost[place]
        + ends_group * model.group_cost
        + model.discount * outcomes[:, 0] * model.corrective_cost[place],
        repaired=repaired[radius].astype(float),
        left=_margin(marks[:-1], shape[:-1]),
        right=_margin(marks[1:], shape[1:]),
        levels=_margin(levels[inner], kept_shape[inner]),
        next_levels=sparse.csr_array(outcomes[:, 1:].T),
    )


def _margin(digits: Ints, shape: Ints) -> sparse.csr_array:
    """Adds up the columns that have the same digits."""
    rows = np.ravel_multi_index(tuple(digits), tuple(shape))
    entries = (np.ones(len(rows)), (rows, np.arange(len(rows))))
    return sparse.csr_array(entries, shape=(shape.prod(), len(rows)))
