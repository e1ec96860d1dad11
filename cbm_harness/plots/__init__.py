"""Pictures of comparisons and policies, as matplotlib figures that need no display."""

from cbm_harness.plots.evaluation import comparison_figure
from cbm_harness.plots.policies import policy_map

__all__ = ["comparison_figure", "policy_map"]
