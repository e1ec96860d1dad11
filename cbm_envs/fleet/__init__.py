"""A fleet of components that share a setup cost (Bansal, Chen and Zhou)."""

from cbm_envs.fleet.model import FleetModel

__all__ = ["FleetModel"]
