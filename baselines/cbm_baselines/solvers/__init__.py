"""Matrix-free dynamic programming, shared by the systems' exact planners."""

from cbm_baselines.solvers.iteration import Problem, Solution, solve

__all__ = ["Problem", "Solution", "solve"]
