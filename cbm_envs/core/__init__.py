"""The simulation contract: a model, its batched simulator, and the faces on that simulator.

The rest of the project imports from here. These names are internal: see `cbm_envs` for public ones.
"""

from cbm_envs.core.chains import level_thresholds, next_level
from cbm_envs.core.checks import Floats, Ints, read_only
from cbm_envs.core.env import MaintenanceEnv
from cbm_envs.core.faces import build_model
from cbm_envs.core.layers import (
    IN_OTHER_PROCESSES,
    Layers,
    affects_policies,
    inside_of,
    is_core,
    is_multi_agent,
    is_passive,
    layers_of,
    library_name,
    spaces_of,
)
from cbm_envs.core.local import ComponentSplit, LocalView, SharedBudget, require_own_actions
from cbm_envs.core.metering import ACTIVE_METER
from cbm_envs.core.model import Array, Criterion, Model, binary_masks, fields_of
from cbm_envs.core.noise import Keys, copy_keys, derive_seed, fork, fork_each, uniform
from cbm_envs.core.scene import Bar, Scene, level_bar
from cbm_envs.core.simulator import Copies, Simulator
from cbm_envs.core.spaces import ActionBuffer, as_batch, bounds
from cbm_envs.core.unwrap import AnyEnv, bare, horizon_of, model_of
from cbm_envs.core.vector import MaintenanceVectorEnv

__all__ = [
    "ACTIVE_METER",
    "IN_OTHER_PROCESSES",
    "ActionBuffer",
    "AnyEnv",
    "Array",
    "Bar",
    "ComponentSplit",
    "Copies",
    "Criterion",
    "Floats",
    "Ints",
    "Keys",
    "Layers",
    "LocalView",
    "MaintenanceEnv",
    "MaintenanceVectorEnv",
    "Model",
    "Scene",
    "SharedBudget",
    "Simulator",
    "affects_policies",
    "as_batch",
    "bare",
    "binary_masks",
    "bounds",
    "build_model",
    "copy_keys",
    "derive_seed",
    "fields_of",
    "fork",
    "fork_each",
    "horizon_of",
    "inside_of",
    "is_core",
    "is_multi_agent",
    "is_passive",
    "layers_of",
    "level_bar",
    "level_thresholds",
    "library_name",
    "model_of",
    "next_level",
    "read_only",
    "require_own_actions",
    "spaces_of",
    "uniform",
]
