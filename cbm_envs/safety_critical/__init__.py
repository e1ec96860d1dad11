"""An asset of life-limited parts, maintained at shop visits (Xia, Zhao and Jia)."""

from cbm_envs.safety_critical.model import SafetyCriticalModel

__all__ = ["SafetyCriticalModel"]
