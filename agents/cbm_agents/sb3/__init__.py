"""Stable-Baselines3's algorithms as agents, over the native vector environments."""
