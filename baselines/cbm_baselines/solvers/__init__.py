"""Matrix-free dynamic programming, shared by the systems' exact planners."""

from cbm_baselines.solvers.iteration import Solution, solve
from cbm_baselines.solvers.problem import Problem

__all__ = ["Problem", "Solution", "solve"]
