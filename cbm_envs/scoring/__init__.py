"""Score any policy on any system by simulation."""
