"""Planners and rules, which are given the model, and the interface that every agent has."""

from cbm_baselines.agent import Agent, Exact, Settings

__all__ = ["Agent", "Exact", "Settings"]
