import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cbm_envs
from brute_force import optimal_q, policy_values
from cbm_envs import CbmError, TooLargeError
from cbm_harness import make_agent
from pumps_cases import SHAPES, explicit, random_model, two_best

HIGH, PREVENTIVE, CORRECTIVE = 0, 3, 4


@pytest.fixture(scope="module")
def env():
    return gym.make("cbm/Pumps-v0")


@settings(max_examples=16)
@given(
    st.integers(0, 10**6),
    st.sampled_from(SHAPES),
    st.sampled_from(["parallel", "series", two_best]),
    st.booleans(),
)
@example(0, [[2, 3], [3]], "parallel", False)
@example(1, [[3], [3], [3]], two_best, True)
@example(2, [[3], [3]], lambda flows: flows[0], True)  # alike, but not interchangeable
def test_exact_agrees_with_explicit_matrices(seed, shape, structure, alike):
    model = random_model(seed, shape, structure, alike)
    states, actions, rewards, moves = explicit(model)
    q = optimal_q(rewards, moves, model.discount)
    agent = make_agent("exact", cbm_envs.make(model), tolerance=1e-7).fit()

    def number(action):
        return np.ravel_multi_index(action.T, model.action_space().nvec)

    assert agent.exact_value() == pytest.approx(q[0].max(), abs=1e-5)
    chosen = q[np.arange(len(q)), number(agent.predict(states)[0])]
    assert chosen == pytest.approx(q.max(axis=1), abs=1e-5)
    for s in range(0, len(states), 3):
        assert agent.action_values(states[s], actions) == pytest.approx(q[s], abs=1e-5)

    table = np.random.default_rng(seed).integers(len(actions), size=model.failed_level + 1)
    value = policy_values(rewards, moves, model.discount, table.ravel())[0]
    assert agent.policy_value(lambda s: actions[table[tuple(s)]]) == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "value", "preventive", "corrective"),
    [
        ("exact", 921.9, 37.8, 12.1),
        ("scheduled", 789.0, 72.7, 30.9),
        ("run-to-failure", 604.4, 0, 214.1),
    ],
)
def test_the_presets_values_and_counts(env, name, value, preventive, corrective):
    agent = make_agent(name, env).fit()
    exact = agent.exact_value() or make_agent("exact", env).policy_value(agent)
    assert exact == pytest.approx(value, abs=0.06)
    results = [cbm_envs.evaluate(agent, env, 200, seed) for seed in range(10)]
    for expected, found in (
        (value, [result.mean for result in results]),
        (preventive, [result.counts["preventive_steps"] for result in results]),
        (corrective, [result.counts["corrective_steps"] for result in results]),
    ):
        error = np.std(found, ddof=1) / np.sqrt(len(found))
        assert abs(np.mean(found) - expected) <= 3.25 * error + 0.05  # a 99% interval, and rounding
    assert all(result.counts["overruled"] == 0 for result in results)


def test_the_best_interval(env):
    assert make_agent("scheduled", env).fit().interval == 52


@pytest.mark.parametrize(("seed", "interval"), [(0, 1), (3, 2), (4, 5), (5, 3)])
def test_a_schedules_exact_value_agrees_with_simulation(seed, interval):
    env = cbm_envs.make(random_model(seed, [[2, 3], [3], [4]]), max_episode_steps=120)
    agent = make_agent("scheduled", env, interval=interval).fit()
    result = cbm_envs.evaluate(agent, env, 5000)
    assert abs(result.mean - agent.exact_value()) < 4 * result.std / 5000**0.5 + 0.01


def test_the_schedule_keeps_its_clock_in_the_state(env):
    agent, state, done = make_agent("scheduled", env, interval=3).fit(), None, []
    for levels in ([0, 0], [1, 1], [2, 5], [3, 14], [3, 0], [0, 1], [1, 2]):
        action, state = agent.predict(levels, state)
        done.append(action.tolist())
    assert done[:3] == [[HIGH, HIGH]] * 3
    assert done[3:] == [
        [PREVENTIVE, CORRECTIVE],
        [PREVENTIVE, HIGH],
        [HIGH, HIGH],
        [PREVENTIVE] * 2,
    ]
    both = agent.predict([[1, 2]] * 2, state.repeat(2, axis=0), episode_start=[True, False])[0]
    assert both.tolist() == [[HIGH, HIGH], [PREVENTIVE, PREVENTIVE]]
    with pytest.raises(CbmError, match="state has shape"):
        agent.predict([[1, 2]] * 2, state)


def test_the_schedules_score_does_not_depend_on_the_batch_size(env):
    agent = make_agent("scheduled", env, interval=4).fit()
    whole, pieces = (cbm_envs.evaluate(agent, env, 7, horizon=60, batch_size=n) for n in (7, 3))
    np.testing.assert_equal(whole.returns, pieces.returns)


def test_many_pumps_get_a_schedule_by_simulation(monkeypatch):
    monkeypatch.setattr("cbm_baselines.search._COMPONENT_STEPS_PER_ROUND", 10**6)
    env = gym.make("cbm/Pumps-v0", n_pumps=8, demand=71, max_episode_steps=300)
    agent = make_agent("scheduled", env).fit()
    assert agent.exact_value() is None
    idle = cbm_envs.evaluate(make_agent("run-to-failure", env), env, 100)
    assert cbm_envs.evaluate(agent, env, 100).difference(idle).ci95[0] > 0


@pytest.mark.parametrize("name", ["exact", "scheduled"])
def test_saved_agents_act_alike(env, name, tmp_path):
    agent = make_agent(name, env).fit()
    agent.save(tmp_path / "agent.npz")
    loaded = make_agent(name, env).load(tmp_path / "agent.npz")
    assert loaded.exact_value() == agent.exact_value()
    assert cbm_envs.evaluate(loaded, env, 5).mean == cbm_envs.evaluate(agent, env, 5).mean


def test_four_pumps_earn_their_optimum():
    env = gym.make("cbm/Pumps-v0", n_pumps=4)
    agent = make_agent("exact", env).fit()
    result = cbm_envs.evaluate(agent, env, 500)
    assert agent.n_states == 50_625
    assert abs(result.mean - agent.exact_value()) < 4 * result.std / 500**0.5


def test_too_many_pumps_are_refused_at_once():
    with pytest.raises(TooLargeError, match=r"Lower n_pumps.*scheduled"):
        make_agent("exact", gym.make("cbm/Pumps-v0", n_pumps=300))


def test_a_solve_that_is_cut_short_says_so(env):
    with pytest.warns(RuntimeWarning, match="did not converge"):
        make_agent("exact", env, max_sweeps=2).fit()
