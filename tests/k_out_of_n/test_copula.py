import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import gamma, kstest

from cbm_envs.k_out_of_n.increments import Increments
from k_out_of_n_cases import AGE, CONDITION, component_matrix, wear_matrix


@pytest.mark.parametrize("theta", [0, 0.2, 3])
def test_margins_are_gamma(theta):
    shape, scale = np.array([1.75, 0.9, 4.0]), np.array([1 / 7.5, 2.0, 0.1])
    wear = Increments(shape, scale, theta).sample(60_000)
    for i in range(3):
        assert kstest(wear[:, i], gamma(shape[i], scale=scale[i]).cdf).pvalue > 0.01


@pytest.mark.parametrize("theta, expected", [(0, 0), (0.2, 0.0605), (1, 0.7245), (3, 0.9497)])
def test_correlations_match_quadrature(theta, expected):
    periods = 100_000
    wear = Increments(np.full(3, 1.75), np.full(3, 1 / 7.5), theta).sample(periods)
    error = 5 * (1 - expected**2) / periods**0.5
    assert np.corrcoef(wear.T)[np.triu_indices(3, 1)] == pytest.approx([expected] * 3, abs=error)


def test_a_period_wears_alike_in_any_batch():
    increments = Increments(np.full(2, 1.75), np.ones(2), theta=1.0)
    keys, time = np.arange(300, dtype=np.uint64) % 7, np.arange(300) % 11
    together, alone = np.empty((2, 300, 2))
    increments.fill(keys, time, together)
    for row in range(300):
        increments.fill(keys[[row]], time[[row]], alone[row : row + 1])
    np.testing.assert_equal(together, alone)


def test_the_table_of_advances_has_the_exact_margins():
    model = gym.make(CONDITION, shape=[1.5, 2, 2.5], theta=3, samples=20_000).unwrapped.model
    for i in range(3):
        margin = np.moveaxis(model.joint_table, i, 0).sum(axis=(1, 2))
        assert margin == pytest.approx(component_matrix(model, i)[0], abs=1e-3)


@pytest.mark.parametrize("env_id", [CONDITION, AGE])
def test_the_joint_chain_tends_to_the_independent_one(env_id):
    options = {"shape": [1.5, 2.5], "rate": 9, "levels": 4}
    coupled = gym.make(env_id, theta=0.01, samples=50_000, **options).unwrapped.model
    states = np.argwhere(np.ones((5, 5)))
    expected = wear_matrix(gym.make(env_id, **options).unwrapped.model, states)
    assert wear_matrix(coupled, states) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("ages", [(4, 4), (4, 2), (0, 3), (3, 14)])
def test_joint_failures_match_simulated_lives(ages):
    """Equation 5: replace each component when it is due to reach its age, and keep survivors."""
    options = {"n_components": 2, "theta": 3, "rate": [7.5, 6.5], "levels": 14, "samples": 50_000}
    envs = gym.make_vec(AGE, 10_000, **options)
    seen, working = envs.reset(seed=0)[0], np.array(ages) < 14
    for left in range(4, 0, -1):
        seen = envs.step(np.tile(np.array(ages) <= left, (10_000, 1)))[0]
    survivors = (seen < 14)[:, working & (np.array(ages) > 0)].all(axis=1)
    failed = (envs.step(np.tile(np.array(ages) == 0, (10_000, 1)))[0] == 14) | ~working
    shares = np.bincount(failed[survivors] @ [1, 2], minlength=4) / survivors.sum()
    table = gym.make(AGE, **options).unwrapped.model.joint_table
    assert table.sum(axis=1) == pytest.approx(1) and table.min() >= 0
    assert table[15 * ages[0] + ages[1]] == pytest.approx(shares, abs=0.025)
