"""The paper's two traditional policies. Both run every pump at the highest load it may take."""

import numpy as np

from cbm_baselines.agent import Agent, Settings
from cbm_envs.core.model import Array
from cbm_envs.pumps import MultiStateModel


class RunToFailure(Agent[MultiStateModel, Settings]):
    """Full load, and no work but what a failure or a bar on every load forces."""

    def act(self, observations: Array) -> Array:
        return self.model.work_done(observations, np.zeros(self.model.n_components, np.int64))
