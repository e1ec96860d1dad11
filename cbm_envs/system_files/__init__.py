"""Systems as commented TOML files with named components."""

from cbm_envs.system_files.reading import load
from cbm_envs.system_files.writing import save

__all__ = ["load", "save"]
