"""Multi-state systems that trade load against wear (Compare, Marelli, Baraldi and Zio)."""

from cbm_envs.pumps.fatigue import paris_erdogan
from cbm_envs.pumps.model import MultiStateModel

__all__ = ["MultiStateModel", "paris_erdogan"]
