"""Planners and rules for multi-state systems."""
