"""Planners and rules for the railway."""
