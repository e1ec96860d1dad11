"""The planner of K-out-of-N systems."""
