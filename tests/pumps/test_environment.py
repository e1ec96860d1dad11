import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cbm_envs
from cbm_envs import CbmError
from cbm_envs.pumps import paris_erdogan
from pumps_cases import SHAPES, outcomes, random_model, two_best

HIGH, LOW, OFF, PREVENTIVE, CORRECTIVE = range(5)
STEADY = np.eye(3).tolist()
BREAKS = [[0, 0, 1]] * 3


def one_step(state, action, **arguments):
    """A step in which nothing wears and all work ends, unless the arguments say otherwise."""
    certain = {"preventive_completion": 1, "corrective_completion": 1}
    env = gym.make("cbm/Pumps-v0", **{"transitions": [STEADY, STEADY], **certain, **arguments})
    env.reset(seed=0, options={"state": state})
    observation, reward, terminated, _, info = env.step(action)
    assert not terminated
    return observation.tolist(), reward, info


@pytest.mark.parametrize(
    ("state", "action", "reward"),
    [
        ([0, 0], [HIGH, LOW], 10),
        ([0, 0], [LOW, LOW], -24),
        ([1, 1], [PREVENTIVE, PREVENTIVE], -96),
        ([1, 2], [PREVENTIVE, CORRECTIVE], -136),
        ([2, 1], [CORRECTIVE, PREVENTIVE], -136),
        ([0, 0], [HIGH, HIGH], 11),
        ([2, 2], [CORRECTIVE, CORRECTIVE], -186),  # two repairs have no synergy
    ],
)
def test_the_papers_rewards(state, action, reward):
    assert one_step(state, action)[1] == reward


def test_a_pump_that_fails_while_running_loses_the_income():
    state, reward, info = one_step([0, 0], [HIGH, LOW], transitions=[STEADY, BREAKS])
    assert (state, reward, info["failures"], info["availability"]) == ([0, 2], 0, 1, 0)


def test_unfinished_work_is_not_paid_and_leaves_the_level():
    state, reward, info = one_step([1, 0], [PREVENTIVE, HIGH], preventive_completion=1e-12)
    assert (state, reward, info["preventive_steps"], info["replacements"]) == ([1, 0], -16, 1, 0)


def test_rewards_of_three_pumps():
    assert one_step([1, 0, 0], [PREVENTIVE, HIGH, HIGH], n_pumps=3)[1] == 10 - 40
    work = [PREVENTIVE, CORRECTIVE, CORRECTIVE]
    assert one_step([1, 2, 2], work, n_pumps=3)[1] == -15 - 16.5 - 200 + 2 * 10


@pytest.mark.parametrize(
    ("level", "asked", "bars", "done"),
    [
        (2, HIGH, None, CORRECTIVE),
        (2, OFF, None, CORRECTIVE),
        (2, PREVENTIVE, None, CORRECTIVE),
        (1, CORRECTIVE, None, PREVENTIVE),
        (1, HIGH, [1, 2, 2], LOW),
        (1, HIGH, [1, 1, 2], OFF),
        (1, LOW, [2, 1, 1], PREVENTIVE),
    ],
)
def test_an_impossible_action_gives_way_to_the_documented_one(level, asked, bars, done):
    state, reward, info = one_step([level, 0], [asked, HIGH], barred_from=bars)
    same_state, same_reward, same_info = one_step([level, 0], [done, HIGH], barred_from=bars)
    assert (state, reward) == (same_state, same_reward)
    assert (info["overruled"], same_info["overruled"]) == (1, 0)
    model = gym.make("cbm/Pumps-v0", levels=3, barred_from=bars).unwrapped.model
    assert model.work_done(np.array([level, 0]), np.array([asked, HIGH])).tolist() == [done, HIGH]
    masks = model.action_masks(np.array([[level, 0]]))[0]
    assert masks[done] and not masks[asked]
    assert masks[5:].tolist() == [True, True, True, False, False]


@pytest.mark.parametrize(
    ("structure", "output"), [("parallel", 11), ("series", 1), (lambda f: f[0] - f[1] / 10, 9.9)]
)
def test_structures(structure, output):
    safe = structure if isinstance(structure, str) else lambda f: max(structure(f), 0)
    assert one_step([0, 0], [HIGH, LOW], structure=safe)[2]["output"] == output


def test_rounding_in_a_sum_of_flows_is_no_shortfall():
    assert one_step([0, 0], [HIGH, LOW], flows=[0.7, 0.1, 0], demand=0.8)[1] == 10


@given(
    st.integers(0, 10**6),
    st.sampled_from(SHAPES),
    st.sampled_from(["parallel", "series", two_best]),
)
def test_steps_follow_the_listed_outcomes(seed, shape, structure):
    model, copies = random_model(seed, shape, structure), 4000
    rng = np.random.default_rng(seed)
    state = rng.integers(model.failed_level + 1)
    action = rng.integers(model.action_space().nvec)
    envs = cbm_envs.MaintenanceVectorEnv(num_envs=copies, model=model)
    envs.reset(seed=seed, options={"state": state})
    after, rewards, *_ = envs.step(np.tile(action, (copies, 1)))
    expected = {}
    for chance, levels, reward in outcomes(model, tuple(state), action):
        key = (levels, round(reward, 6))
        expected[key] = expected.get(key, 0) + chance
    for (levels, reward), chance in expected.items():
        share = np.mean((after == levels).all(axis=1) & np.isclose(rewards, reward, atol=1e-5))
        assert abs(share - chance) <= 5 * np.sqrt(chance / copies) + 1 / copies


def test_wear_noise_does_not_depend_on_the_other_pump():
    paths = []
    for other in (HIGH, OFF, PREVENTIVE):
        env = gym.make("cbm/Pumps-v0")
        env.reset(seed=3)
        paths.append([env.step([other, HIGH])[0][1] for _ in range(200)])
    assert paths[0] == paths[1] == paths[2] and 14 in paths[0]


def test_the_calibration_at_high_flow():
    matrix = paris_erdogan(0.0538)
    assert matrix[0, :3] == pytest.approx([0.8886, 0.1082, 0.0028], abs=5e-5)
    life = np.linalg.solve(np.eye(14) - matrix[:14, :14], np.ones(14))[0]
    assert life == pytest.approx(83.5, abs=0.05)


def test_matrices_agree_with_sampled_crack_growth():
    rng, size = np.random.default_rng(0), 200_000
    matrix = paris_erdogan(0.4, exponent=0.5, noise=1.1, failure_depth=30, levels=6)
    for level in range(5):
        depth = 30 * ((level + rng.random(size)) / 5) ** 2
        depth += 0.4 * np.exp(rng.normal(0, 1.1, size)) * depth**0.5
        reached = np.minimum(5 * np.sqrt(depth / 30), 5).astype(int)
        assert np.bincount(reached, minlength=6) / size == pytest.approx(matrix[level], abs=0.004)


@given(st.floats(0, 1e6), st.floats(0, 0.98), st.floats(0.01, 10), st.integers(2, 30))
def test_matrices_are_stochastic_and_never_heal(rate, exponent, noise, levels):
    matrix = paris_erdogan(rate, exponent=exponent, noise=noise, levels=levels)
    assert matrix.sum(axis=1) == pytest.approx(1) and matrix.min() >= 0
    assert not np.tril(matrix, -1).any()


def test_a_model_survives_replace_pickle_and_json():
    model = random_model(1, [[2, 3], [3]])
    assert dataclasses.replace(model).same_as(model)
    assert pickle.loads(pickle.dumps(model)).same_as(model)
    plain = json.loads(json.dumps(dataclasses.asdict(model), default=np.ndarray.tolist))
    assert gym.make("cbm/Pumps-v0", **plain).unwrapped.model.same_as(model)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_pumps": 0}, "n_pumps must be a whole number"),
        ({"n_pumps": 3, "preventive_cost": [1, 2]}, "numbers of components differ"),
        ({"demand": -1}, "demand must be finite and at least 0"),
        ({"flows": [1, 10, 0]}, "start at the highest load"),
        ({"flows": 10}, "a flow for each load"),
        ({"flows": [10, 5, 1]}, "has 2 matrices for the flows"),
        ({"transitions": STEADY}, "a list of matrices, one for each load"),
        ({"transitions": 3}, "a list of matrices, one for each load"),
        ({"transitions": [STEADY, np.eye(4)]}, r"sizes \[3, 4\]"),
        ({"transitions": [STEADY, [[0.5, 0.4], [0, 1]]]}, r"Row 0 of transitions\[1\] sums to 0.9"),
        ({"transitions": [STEADY, STEADY], "levels": 3}, "do not apply to given transitions"),
        ({"growth_rates": 0.1}, "a rate for each load"),
        ({"barred_from": [1, 2]}, "each of the 3 loads"),
        ({"barred_from": [1.5, 2, 3]}, "whole level"),
        ({"preventive_completion": 0}, "above 0 and at most 1"),
        ({"structure": "serial"}, "Did you mean 'series'"),
        ({"structure": lambda a, b: a}, "must take one array"),
        ({"structure": lambda flows: flows}, "must give one finite number"),
        ({"structure": lambda flows: np.nan}, "must give one finite number"),
        ({"structure": sum, "n_pumps": 40}, "is tabulated"),
        ({"levels": 10**6}, "GB of memory"),
    ],
)
def test_bad_models_are_explained(arguments, message):
    with pytest.raises(CbmError, match=message):
        gym.make("cbm/Pumps-v0", **arguments)
