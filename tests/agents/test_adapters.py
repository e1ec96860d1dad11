import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbm_agents.adapters import FeatureObservations, ScaledReward, SmallActionSet
from cbm_agents.adapters.choice import make_action_set, make_features
from cbm_envs import CbmError

FLEET = gym.make("cbm/Fleet-v0", n_components=5).unwrapped.model
fleet_levels = st.lists(st.integers(0, 3), min_size=5, max_size=5).map(lambda x: np.array([x]))


@given(fleet_levels)
def test_features_match_their_definitions(levels):
    reached = levels[0, :, None] > np.arange(3)
    counts = reached.sum(axis=0)
    expected = {
        "levels": reached,
        "ranked": np.sort(reached, axis=0)[::-1],
        "counts": np.c_[4 * counts / 5, counts > 0, counts > 1],
    }
    for kind, values in expected.items():
        assert make_features(FLEET, kind)(levels)[0] == pytest.approx(values.ravel().astype(float))


@given(fleet_levels, st.sampled_from(["from-level", "most-worn"]))
def test_masks_leave_one_choice_for_each_distinct_action(levels, kind):
    action_set = make_action_set(FLEET, kind)
    choices = np.arange(action_set.space.n)
    actions = action_set.expand(levels.repeat(len(choices), axis=0), choices)
    allowed = actions[action_set.masks(levels)[0]]
    assert len(allowed) == len(np.unique(allowed, axis=0)) == len(np.unique(actions, axis=0))
    for action in actions.astype(bool):
        assert levels[0, action].min(initial=9) >= levels[0, ~action].max(initial=1)


def test_outcome_features_of_an_srlf_choice():
    model = gym.make("cbm/SafetyCriticalSmall-v0").unwrapped.model
    features = make_features(model, "outcomes")(model.observe([[8, 3]])).reshape(3, -1)
    wasted = np.array([0, 2 * 3 / 15, 2 * 3 / 15 + 1 * 8 / 10]) / (5 + 1.5)
    assert features[:, 0] == pytest.approx(4 * wasted)
    assert features[:, 1] == pytest.approx(2 * np.array([3, 8, 10]) / 10)


def test_the_wrappers_stack_and_leave_real_costs_in_info():
    plain = gym.make_vec("cbm/Fleet-v0", 64)
    adapted = ScaledReward(FeatureObservations(SmallActionSet(gym.make_vec("cbm/Fleet-v0", 64))))
    levels, _ = plain.reset(seed=0)
    adapted.reset(seed=0)
    real, scaled = [], []
    for _ in range(99):
        features, rewards, _, _, info = adapted.step(np.full(64, 1))
        levels, real_rewards, _, _, real_info = plain.step(levels >= 2)
        np.testing.assert_equal(info, real_info)
        real.append(real_rewards), scaled.append(rewards)
    assert features in adapted.observation_space
    assert adapted.take_mean_reward() == pytest.approx(np.mean(real))
    assert (np.mean(scaled[50:]), np.std(scaled[50:])) == pytest.approx((0, 1), abs=0.15)


def test_a_long_step_is_charged_the_mean_for_each_time_unit():
    envs = ScaledReward(gym.make_vec("cbm/SafetyCriticalSmall-v0", 500, step="visit"))
    envs.reset(seed=0)
    for _ in range(30):
        _, scaled, _, _, info = envs.step(np.ones((500, 2)))
    assert np.corrcoef(scaled, info["duration"])[0, 1] == pytest.approx(1)


def test_wrappers_in_the_wrong_place_are_refused():
    with pytest.raises(CbmError, match="make_vec"):
        SmallActionSet(gym.make("cbm/Fleet-v0"))
    with pytest.raises(CbmError, match="further inside"):
        SmallActionSet(FeatureObservations(gym.make_vec("cbm/Fleet-v0", 2)))
