"""Planners for the fleet with a setup cost."""
