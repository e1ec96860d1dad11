"""Pictures of comparisons and policies, as matplotlib figures that need no display."""

from cbm_harness.plots.evaluation import comparison_figure, save_evaluation
from cbm_harness.plots.policies import policy_map
from cbm_harness.plots.style import check_picture_path

__all__ = ["check_picture_path", "comparison_figure", "policy_map", "save_evaluation"]
