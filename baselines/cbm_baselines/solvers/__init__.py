"""Matrix-free dynamic programming, shared by the systems' exact planners.

`solve` works on any `Problem`. The folder `replacement` holds the problem that fleets and
K-out-of-N systems share.
"""

from cbm_baselines.solvers.fixed_policy import actions_of as actions_of
from cbm_baselines.solvers.iteration import Solution, solve
from cbm_baselines.solvers.knapsack import choose as choose
from cbm_baselines.solvers.problem import Problem

__all__ = ["Problem", "Solution", "solve"]
