"""Track sections that wear their neighbours (Xu, Liu, Zhao and Wang)."""

from cbm_envs.railway.model import RailwayModel

__all__ = ["RailwayModel"]
