import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cbm_envs import CbmError
from fleet_cases import explicit, small_fleets


@given(small_fleets(), st.integers(0, 10**6))
def test_rewards_and_joint_frequencies_match_the_explicit_model(env, pick):
    model, copies = env.unwrapped.model, 20_000
    states, actions, rewards, transitions = explicit(model)
    s, a = pick % len(states), pick // 100 % len(actions)
    envs = gym.make_vec("cbm/Fleet-v0", copies, model=model)
    envs.reset(seed=pick, options={"state": states[s]})
    after, reward, *_ = envs.step(np.tile(actions[a], (copies, 1)))
    assert reward == pytest.approx(np.full(copies, rewards[s, a]))
    seen = np.bincount(np.ravel_multi_index(after.T, model.failed_level + 1), minlength=len(states))
    low, high = stats.binom.interval(1 - 1e-7, copies, transitions[s, a].clip(max=1))
    assert ((low <= seen) & (seen <= high)).all()


def test_ten_level_frequencies_match_every_row():
    envs = gym.make_vec("cbm/FleetHeterogeneous-v0", 50_000, n_components=9)
    envs.reset(seed=0, options={"state": np.arange(9)})
    after = envs.step(np.zeros((50_000, 9)))[0]
    for level, matrix in enumerate(envs.model.transitions):
        seen = np.bincount(after[:, level], minlength=10)
        assert not seen[:level].any()
        assert stats.chisquare(seen[level:], 50_000 * matrix[level, level:]).pvalue > 1e-4


def test_a_components_wear_does_not_depend_on_what_is_done_to_others():
    paths = []
    for others in (0, 1):
        env = gym.make("cbm/Fleet-v0", n_components=4)
        env.reset(seed=7)
        paths.append([env.step([others, 0, others, others])[0][1] for _ in range(100)])
    assert paths[0] == paths[1]
    assert max(paths[0]) == 3


def test_a_failure_forces_replacement_and_the_setup_cost():
    env = gym.make("cbm/Fleet-v0", n_components=3)
    env.reset(seed=0, options={"state": [3, 2, 0]})
    assert env.unwrapped.action_masks().tolist() == [False, True, True, True, True, False]
    _, reward, _, _, info = env.step([0, 1, 0])
    assert reward == -(1000 + 200 + 800)
    assert (info["replacements"], info["failures"], info["visits"]) == (2, 1, 1)


@pytest.mark.parametrize("name, alike", [("Homogeneous", True), ("Heterogeneous", False)])
def test_generated_fleets_follow_the_paper(name, alike):
    model, other = (
        gym.make(f"cbm/Fleet{name}-v0", instance_seed=s).unwrapped.model for s in (0, 1)
    )
    assert (model.n_components, model.identical, model.setup_cost) == (20, alike, 1000)
    assert not model.same_as(other)
    for matrix in model.transitions:
        assert matrix.shape == (10, 10)
        assert not np.tril(matrix, -1).any()
        assert all((np.diff(matrix[i, i:]) <= 0).all() for i in range(10))


def test_the_size_follows_from_lists():
    assert gym.make("cbm/FleetHeterogeneous-v0", corrective_cost=[1, 2, 3]).action_space.n == 3


@pytest.mark.parametrize(
    "kwargs, message",
    [
        ({"transitions": [[0.5, 0.4], [0, 1]]}, "Row 0 of transitions sums to 0.9"),
        ({"transitions": [[1.5, -0.5], [0, 1]]}, r"transitions\[0\]\[1\] must be"),
        ({"transitions": [[1], [0, 1]]}, "differ in length"),
        ({"transitions": [0.5, 0.5]}, "square matrix"),
        ({"transitions": "bearing"}, "numeric"),
        ({"setup_cost": -1}, "setup_cost must be finite and at least 0"),
        ({"preventive_cost": [1, float("nan")]}, r"preventive_cost\[1\]"),
        ({"n_components": 3, "preventive_cost": [1, 2]}, "n_components gives 3"),
        ({"preventive_cost": []}, "n_components must be"),
        ({"n_components": 2.5}, "whole number"),
        ({"n_components": 10**12}, "GB of memory"),
        ({"discount": 1}, "below 1"),
        ({"names": ["a", "a"]}, "named 'a'"),
    ],
)
def test_bad_models_are_refused(kwargs, message):
    with pytest.raises(CbmError, match=message):
        gym.make("cbm/Fleet-v0", **kwargs)
