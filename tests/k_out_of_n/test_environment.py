import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy.stats import gamma

import cbm_envs
from cbm_envs import CbmError
from k_out_of_n_cases import AGE, CONDITION, component_matrix, small_systems

COPIES = 20_000


def after_waiting(env_id, state, steps=1, **options):
    envs = gym.make_vec(env_id, COPIES, n_components=len(state), **options)
    envs.reset(seed=0, options={"state": state})
    for _ in range(steps):
        observations = envs.step(np.zeros((COPIES, len(state))))[0]
    return observations


def test_defaults_are_three_out_of_four_with_13_levels_or_15_ages():
    for env_id, size in ((CONDITION, 13), (AGE, 15)):
        env = gym.make(env_id)
        assert env.observation_space.nvec.tolist() == [size] * 4
        assert (env.unwrapped.model.k, env.spec.max_episode_steps) == (3, 1000)


@pytest.mark.parametrize(
    "state, action, cost",
    [
        ([0, 5, 12, 3], [0, 0, 0, 0], 0),
        ([0, 5, 12, 3], [0, 1, 1, 0], 25 + 50 + 30),
        ([12, 5, 12, 3], [0, 0, 0, 0], 1000),
        ([12, 5, 12, 3], [1, 0, 1, 0], 1000 + 100 + 30),
        ([0, 0, 0, 0], [1, 0, 0, 0], 25 + 30),
    ],
)
def test_costs_follow_equation_1_on_the_state_as_found(state, action, cost):
    env = gym.make(CONDITION)
    env.reset(seed=0, options={"state": state})
    observation, reward, _, _, info = env.step(action)
    assert reward == -cost == -env.unwrapped.model.immediate_costs(np.array(state), action)
    assert info["availability"] == 1 - info["system_failures"] == (cost < 1000)
    assert (observation >= np.where(action, 0, state)).all()


def test_a_failure_is_counted_once_however_long_it_is_left():
    result = cbm_envs.evaluate(lambda _: [0] * 4, gym.make(CONDITION), 3, horizon=60)
    assert (result.counts["failures"], result.counts["replacements"]) == (4, 0)


@given(small_systems())
def test_matrices_follow_equations_2_and_4(env):
    model = env.unwrapped.model
    for i, matrix in enumerate(model.transitions):
        assert matrix == pytest.approx(component_matrix(model, i), abs=1e-12)


def test_ages_stop_where_one_in_a_million_survives():
    model = gym.make(AGE, n_components=200, instance_seed=0).unwrapped.model

    def surviving(ages):
        return gamma.cdf(1, ages * model.shape, scale=1 / model.rate)

    assert (surviving(model.failed_level) < 1e-6).all()
    assert (surviving(model.failed_level - 1) >= 1e-6).all()
    assert set(model.failed_level) <= set(range(12, 18))


@pytest.mark.parametrize("env_id", [CONDITION, AGE])
def test_markov_dynamics_follow_the_matrices(env_id):
    levels = after_waiting(env_id, [2, 0], steps=3, dynamics="markov", instance_seed=3)
    model = gym.make(env_id, n_components=2, instance_seed=3).unwrapped.model
    for matrix, start, seen in zip(model.transitions, (2, 0), levels.T, strict=True):
        shares = np.bincount(seen, minlength=len(matrix)) / COPIES
        assert shares == pytest.approx(np.linalg.matrix_power(matrix, 3)[start], abs=0.012)


def test_gamma_dynamics_keep_the_wear_that_a_level_hides():
    levels = after_waiting(CONDITION, [0], steps=3)[:, 0]
    expected = np.diff(gamma.cdf(np.r_[np.arange(13) / 12, np.inf], 3 * 1.75, scale=1 / 7.5))
    assert np.bincount(levels) / COPIES == pytest.approx(expected, abs=0.01)


def test_a_start_at_some_age_draws_the_wear_of_a_survivor():
    failed = after_waiting(AGE, [5, 13, 14]) == 14
    hazard = component_matrix(gym.make(AGE).unwrapped.model, 0)[5, 14]
    assert failed.mean(axis=0) == pytest.approx([hazard, 1, 1], abs=0.012)


@pytest.mark.parametrize("dynamics", ["gamma", "markov"])
def test_observed_wear_falls_in_the_level_that_would_be_shown(dynamics):
    limits = np.array([0.7, 30.0])
    options = {"failure_limit": limits, "rate": 7.5 / limits, "dynamics": dynamics}
    wear = after_waiting(CONDITION, [0, 0], 3, observe="wear", **options)
    model = gym.make(CONDITION, observe="wear", **options).unwrapped.model
    levels = after_waiting(CONDITION, [0, 0], 3, dynamics=dynamics)
    np.testing.assert_equal(model.levels_of(wear), levels)
    np.testing.assert_equal(wear == limits, levels == 12)
    assert (len(np.unique(wear[:, 0])) > 13) == (dynamics == "gamma")


def test_policies_meet_the_same_wear():
    envs = gym.make_vec(CONDITION, 2, observe="wear", rate=100, theta=1)
    envs.reset(seed=[4, 4])
    first = envs.step(np.zeros((2, 4)))[0]
    kept, renewed = envs.step([[0] * 4, [1] * 4])[0]
    assert kept - first[0] == pytest.approx(renewed)


def test_generated_instances_follow_section_4():
    models = [gym.make(CONDITION, instance_seed=seed).unwrapped.model for seed in range(150)]
    assert {model.k for model in models} == {1, 2, 3, 4}
    for model in models:
        assert (model.setup_cost, model.failure_cost) == (45 - 5 * model.k, 2500 - 500 * model.k)
        assert (abs(model.shape - 1.75) <= 1 / 8).all() and (abs(model.rate - 7.5) <= 5 / 4).all()
    for name, lives in (("preventive_cost", 6), ("corrective_cost", 12)):
        noise = np.ravel([getattr(m, name) - lives * m.rate / m.shape for m in models])
        assert (noise.mean(), noise.std()) == pytest.approx((0, 5), abs=0.6)


def test_given_arguments_override_a_generated_instance():
    drawn = gym.make(CONDITION, instance_seed=0).unwrapped.model
    model = gym.make(CONDITION, instance_seed=0, k=1, setup_cost=0).unwrapped.model
    assert model.same_as(dataclasses.replace(drawn, k=1, setup_cost=0, failure_cost=2000))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"k": 5}, "k must be a whole number from 1 to 4"),
        ({"shape": [1, 0]}, r"shape\[1\] must be above 0"),
        ({"rate": [1, 2], "n_components": 3}, "numbers of components differ"),
        ({"theta": -1}, "theta must be"),
        ({"theta": 1e-320}, "theta of at least"),
        ({"theta": 1, "shape": 1e5}, "shapes of at most"),
        ({"rate": 1e-200, "failure_limit": 1e-200}, "Check their units"),
        ({"levels": 0}, "levels must be"),
        ({"dynamics": "markow"}, "Did you mean 'markov'"),
        ({"observe": "age", "shape": 1e-9}, "too many ages"),
        ({"observe": "age", "theta": 1, "dynamics": "markov", "n_components": 12}, "GB of memory"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(CbmError, match=message):
        gym.make(CONDITION, **options)
