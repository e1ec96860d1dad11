"""Wrappers that make a system easy for a neural network. Each takes a native vector env."""

from cbm_agents.adapters.wrappers import FeatureObservations, ScaledReward, SmallActionSet

__all__ = ["FeatureObservations", "ScaledReward", "SmallActionSet"]
