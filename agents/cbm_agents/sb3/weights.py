"""A policy's weights and optimiser state as plain arrays. SB3's own files are pickles."""

from collections import defaultdict

import torch
from stable_baselines3.common.policies import BasePolicy

from cbm_baselines.archive import Arrays, prefixed, section


def read_weights(policy: BasePolicy) -> Arrays:
    moments = {
        f"{parameter}/{name}": tensor
        for parameter, state in policy.optimizer.state_dict()["state"].items()
        for name, tensor in state.items()
    }
    tensors = prefixed("weights", policy.state_dict()) | prefixed("optimiser", moments)
    return {name: torch.as_tensor(tensor).cpu().numpy().copy() for name, tensor in tensors.items()}


def write_weights(policy: BasePolicy, arrays: Arrays) -> None:
    policy.load_state_dict({k: torch.tensor(v) for k, v in section("weights", arrays).items()})
    moments: dict[int, dict[str, torch.Tensor]] = defaultdict(dict)
    for key, array in section("optimiser", arrays).items():
        parameter, name = key.split("/")
        moments[int(parameter)][name] = torch.tensor(array)
    policy.optimizer.load_state_dict(policy.optimizer.state_dict() | {"state": moments})
