"""The exact problem of a fleet of different components, over the product of their levels."""

import math

import numpy as np

from cbm_baselines.solvers import Problem
from cbm_envs.core.checks import Floats, Ints
from cbm_envs.core.model import Array
from cbm_envs.fleet import FleetModel


def count_states(model: FleetModel) -> int:
    return math.prod((model.failed_level + 1).tolist())


class ProductProblem(Problem):
    """Wear is one small matrix along each axis; the best replacement set is one pass per axis."""

    all_new = 0

    def __init__(self, model: FleetModel) -> None:
        self.model, self.discount = model, model.discount
        self._grid = tuple((model.failed_level + 1).tolist())
        self.shape = (math.prod(self._grid),)

    def expect(self, values: Floats) -> Floats:
        for matrix in self.model.transitions:
            values = values.reshape(len(matrix), -1).T @ matrix.T
        return values.reshape(-1)

    def backup(self, values: Floats, out: Floats) -> None:
        out[:] = self._improve(values)[0]

    def greedy(self, values: Floats) -> tuple[Ints, Floats]:
        return self._improve(values)[1:]

    def index_of(self, levels: Ints) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(levels.T), self._grid))

    def levels_at(self, indices: Ints) -> Ints:
        return np.stack(np.unravel_index(indices, self._grid), axis=-1)

    def actions_towards(self, levels: Ints, targets: Ints) -> Array:
        return (self.levels_at(targets[self.index_of(levels)]) != levels).astype(np.int8)

    def _improve(self, values: Floats) -> tuple[Floats, Ints, Floats]:
        model = self.model
        keep = self.discount * self.expect(values).reshape(self._grid)
        here = np.arange(keep.size).reshape(self._grid)
        best, targets = keep - model.setup_cost, here.copy()
        for axis in range(model.n_components):
            value, target = np.moveaxis(best, axis, 0), np.moveaxis(targets, axis, 0)
            renewed = value[:1] - model.preventive_cost[axis]
            np.copyto(target, target[:1], where=renewed > value)
            np.maximum(value, renewed, out=value)
            value[-1], target[-1] = value[0] - model.corrective_cost[axis], target[0]
        unfailed = (slice(-1),) * model.n_components
        np.copyto(targets[unfailed], here[unfailed], where=keep[unfailed] >= best[unfailed])
        np.maximum(best[unfailed], keep[unfailed], out=best[unfailed])
        return best.reshape(-1), targets.reshape(-1), keep.reshape(-1)
