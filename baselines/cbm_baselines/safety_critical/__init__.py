"""Planners for the safety-critical asset."""
