"""Average-cost TD(λ) over SRLF actions, for the safety-critical asset."""

from cbm_agents.td_lambda.features import Asset, Features, register_features

__all__ = ["Asset", "Features", "register_features"]
