"""Any small system as explicit sparse arrays, for QuantEcon, MDPSolver and the like."""

from cbm_baselines.export.arrays import ExplicitArrays, explicit_arrays

__all__ = ["ExplicitArrays", "explicit_arrays"]
