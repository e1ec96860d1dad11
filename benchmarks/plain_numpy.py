"""The exact solver's method in plain NumPy, as a peer for the tuned kernels."""

from functools import reduce

import numpy as np

from cbm_envs.k_out_of_n import KOutOfNModel


def solve(model: KOutOfNModel, damping: float, tolerance: float = 1e-3) -> tuple[float, int]:
    """The optimum from the all-new state and the sweeps it took, by damped value iteration."""
    grid = (model.failed_level + 1).tolist()
    failures = reduce(
        np.add.outer, [(np.arange(size) == size - 1).astype(np.int8) for size in grid]
    )
    down = model.failure_cost * (model.n_components - failures < model.k)
    reach = model.discount / (1 - model.discount)
    values, sweeps = np.zeros(grid), 0
    while True:
        sweeps += 1
        keep = values
        for matrix in model.transitions:
            keep = keep.reshape(len(matrix), -1).T @ matrix.T
        keep = keep.reshape(grid)
        keep *= model.discount
        best = keep - model.setup_cost
        for axis in range(model.n_components):
            levels = np.moveaxis(best, axis, 0)
            np.maximum(levels[1:-1], levels[:1] - model.preventive_cost[axis], out=levels[1:-1])
            np.maximum(levels[-1:], levels[:1] - model.corrective_cost[axis], out=levels[-1:])
        np.maximum(best, keep, out=best)
        best -= down
        change = np.subtract(best, values, out=keep)
        low, high = change.min(), change.max()
        if reach * (high - low) < tolerance:
            return float(best.flat[0] + reach * (low + high) / 2), sweeps
        change *= damping
        values += change
