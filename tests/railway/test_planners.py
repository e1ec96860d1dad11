import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import cbm_envs
from brute_force import optimal_q, policy_values
from cbm_envs import TooLargeError
from cbm_harness import make_agent
from railway_cases import action_numbers, explicit, small_railways


@pytest.mark.parametrize(
    ("env_id", "n", "optimum"),
    [
        ("cbm/Railway-v0", 4, -7.803644),
        ("cbm/Railway-v0", 6, -11.713122),
        ("cbm/Railway-v0", 8, -15.631906),
        ("cbm/Railway-v0", 10, -19.557762),
        ("cbm/RailwayLarge-v0", 8, -12.749509),
    ],
)
def test_reference_optima(env_id, n, optimum):
    exact = make_agent("exact", gym.make(env_id, n_components=n), tolerance=1e-7).fit()
    assert exact.exact_value() == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(("law", "percent"), [("tables", 9), ("load", 17), ("product", 0)])
def test_what_doing_nothing_costs(law, percent):
    env = gym.make("cbm/Railway-v0", law=law, crew=3 if law == "tables" else 5)
    exact = make_agent("exact", env).fit()
    idle = exact.policy_value(make_agent("run-to-failure", env))
    assert round(100 * (idle / exact.exact_value() - 1)) == percent


@given(small_railways())
def test_exact_equals_policy_iteration_on_explicit_matrices(env):
    model = env.unwrapped.model
    states, actions, rewards, transitions = explicit(model)
    q = optimal_q(rewards, transitions, model.discount)
    exact = make_agent("exact", env, tolerance=1e-8).fit()
    np.testing.assert_allclose(exact.state_values(states), q.max(axis=1), atol=1e-6)
    chosen = action_numbers(exact.predict(states)[0])
    np.testing.assert_allclose(q[np.arange(len(q)), chosen], q.max(axis=1), atol=1e-6)
    for s in range(0, len(states), 7):
        np.testing.assert_allclose(exact.action_values(states[s], actions), q[s], atol=1e-6)

    arbitrary = np.random.default_rng(0).integers(len(actions), size=len(states))
    value = exact.policy_value(
        lambda levels: actions[arbitrary[np.ravel_multi_index(levels, model.failed_level + 1)]]
    )
    expected = policy_values(rewards, transitions, model.discount, arbitrary)[0]
    assert value == pytest.approx(expected, abs=1e-6)


def test_the_simulated_optimum_meets_the_exact_one():
    env = gym.make("cbm/RailwayLarge-v0", n_components=7, radius=[2, 0, 1, 3, 2, 1, 2])
    exact = make_agent("exact", env).fit()
    result = cbm_envs.evaluate(exact, env, 10_000, horizon=50)
    assert abs(result.mean - exact.exact_value()) < 4 * result.std / 100


def test_exact_knows_its_limits():
    for n in (30, 10_000):
        with pytest.raises(TooLargeError, match=r"Lower n_components.*fvi"):
            make_agent("exact", gym.make("cbm/RailwayLarge-v0", n_components=n))
    env = gym.make("cbm/Railway-v0", n_components=18)
    exact = make_agent("exact", env)
    assert exact.slow
    assert exact.policy_value(make_agent("run-to-failure", env)) is None


@pytest.mark.parametrize(
    ("levels", "arguments", "shortest", "repairs"),
    [
        ("10110011", {}, 1, "10000011"),
        ("10110011", {"layout": "line"}, 1, "00110010"),
        ("10110011", {"layout": "line"}, 2, "00110000"),
        ("10121010", {}, 2, "00000000"),
        ("11111111", {}, 1, "11100000"),
        ("11111111", {"crew": 20}, 1, "11111111"),
    ],
)
def test_adjacent_fills_the_crew_with_the_longest_runs(levels, arguments, shortest, repairs):
    env = gym.make("cbm/Railway-v0", **arguments)
    agent = make_agent("adjacent", env, shortest_group=shortest).fit()
    assert "".join(map(str, agent.predict(list(map(int, levels)))[0])) == repairs


def test_adjacent_finds_that_single_repairs_do_not_pay():
    env = gym.make("cbm/Railway-v0", max_episode_steps=20)
    assert make_agent("adjacent", env).fit().tables["rule"].tolist() == [1, 2]
