"""Simulated inspection records, shared by the tests of the reader and of the fits."""

from pathlib import Path

import numpy as np
from scipy.linalg import expm

EXAMPLES = Path(__file__).parents[1] / "examples"
GENERATOR = np.array(
    [[-0.12, 0.10, 0.02, 0], [0, -0.2, 0.17, 0.03], [0, 0, -0.3, 0.3], [0, 0, 0, 0]]
)


def draw_levels(rng, chances):
    return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)


def chain_intervals(rng, count, generator=GENERATOR):
    """Gaps, and the levels before and after them, of a continuous-time chain."""
    choices = rng.uniform(0.3, 6, 40)
    which, before = rng.integers(0, 40, count), rng.integers(0, len(generator) - 1, count)
    chances = np.array([expm(generator * gap) for gap in choices])[which, before]
    return choices[which], before, draw_levels(rng, chances)


def rated_rows(rng, units, inspections, generator=GENERATOR, prefix="U"):
    """Rows of unit, time and level. A unit found failed is renewed before its next inspection."""
    gaps = np.round(rng.uniform(0.5, 4, 30), 2)
    matrices = np.array([expm(generator * gap) for gap in gaps])
    level, time, rows = np.zeros(units, int), np.zeros(units), []
    for _ in range(inspections):
        rows += [(f"{prefix}{i + 1}", round(time[i], 2), level[i]) for i in range(units)]
        which = rng.integers(0, len(gaps), units)
        renewed = level == len(generator) - 1
        level = np.where(renewed, 0, draw_levels(rng, matrices[which, level]))
        time += gaps[which]
    return rows


def write_rows(path, header, rows):
    Path(path).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
