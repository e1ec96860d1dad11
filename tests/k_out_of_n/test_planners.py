import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cbm_envs
from brute_force import optimal_q, policy_values
from cbm_envs import CbmError
from cbm_harness import make_agent
from k_out_of_n_cases import AGE, CONDITION, explicit, small_systems

REFERENCE = [
    (CONDITION, 2, -2441.173),
    (CONDITION, 3, -3610.796),
    (CONDITION, 4, -4747.586),
    (CONDITION, 6, -6979.880),
    (AGE, 2, -3458.296),
    (AGE, 3, -5346.627),
    (AGE, 4, -6916.142),
]
METHODS = ["value-iteration", "policy-iteration", "modified-policy-iteration"]
any_small_system = st.one_of(small_systems(), small_systems(theta=2.0))


def chosen(agent, states):
    actions = agent.predict(states)[0]
    return np.ravel_multi_index(actions.T, (2,) * actions.shape[1])


def assert_optimal(env, **options):
    model = env.unwrapped.model
    states, actions, rewards, transitions = explicit(model)
    q = optimal_q(rewards, transitions, model.discount)
    exact = make_agent("exact", env, **options).fit()
    assert exact.converged
    assert abs(exact.exact_value() - q[0].max()) - 1e-8 <= exact.error_bound <= 5e-4
    achieved = policy_values(rewards, transitions, model.discount, chosen(exact, states))
    assert achieved == pytest.approx(q.max(axis=1), abs=1e-3)
    assert exact.action_values(states[-2], actions) == pytest.approx(q[-2], abs=1e-3)


@pytest.mark.parametrize("env_id, n, optimum", REFERENCE)
def test_reference_values(env_id, n, optimum):
    exact = make_agent("exact", gym.make(env_id, n_components=n)).fit()
    assert exact.exact_value() == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize("stopping", ["span", "supremum"])
@pytest.mark.parametrize("update", ["standard", "gauss-seidel", "over-relaxed"])
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=6)
@given(small_systems(), st.sampled_from(["above", "below", "random"]))
def test_every_method_matches_brute_force(method, update, stopping, env, start):
    assert_optimal(env, method=method, update=update, stopping=stopping, start=start)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(small_systems(theta=2.0))
def test_coupled_wear_matches_brute_force(method, env):
    assert_optimal(env, method=method)


@given(st.one_of(small_systems([CONDITION]), small_systems([CONDITION], theta=2.0)))
def test_multigrid_matches_brute_force(env):
    assert_optimal(env, start="multigrid")


def test_a_coarser_grid_is_the_system_with_half_the_levels():
    fine, coarse = (make_agent("exact", gym.make(CONDITION, levels=d)).problem for d in (12, 6))
    assert fine.coarser().grid == coarse.grid
    np.testing.assert_allclose(fine.coarser().wear.matrices, coarse.wear.matrices, atol=1e-14)


@pytest.mark.parametrize(
    "env_id, options, faster, slower",
    [
        (CONDITION, {}, {"start": "multigrid"}, {"start": "above"}),
        (CONDITION, {"instance_seed": 1}, {}, {"extrapolate": False}),
        (AGE, {}, {}, {"damping": 1}),
    ],
)
def test_each_acceleration_saves_sweeps(env_id, options, faster, slower):
    env = gym.make(env_id, **options)
    quick, slow = (make_agent("exact", env, **chosen).fit() for chosen in (faster, slower))
    assert quick.sweeps < 0.85 * slow.sweeps
    assert quick.exact_value() == pytest.approx(slow.exact_value(), abs=1e-3)


@given(any_small_system)
def test_policy_evaluation_matches_brute_force(env):
    model = env.unwrapped.model
    states, _, rewards, transitions = explicit(model)
    rules = [("run-to-failure", {}), ("two-threshold", {"thresholds": (1, 3)})]
    for agent in (make_agent(name, env, **options).fit() for name, options in rules):
        expected = policy_values(rewards, transitions, model.discount, chosen(agent, states))[0]
        assert make_agent("exact", env).policy_value(agent) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "env_id, options",
    [
        (CONDITION, {"dynamics": "markov"}),
        (CONDITION, {"dynamics": "markov", "theta": 3, "observe": "wear"}),
        (AGE, {"dynamics": "markov", "theta": 3}),
        (AGE, {"dynamics": "gamma"}),  # with independent wear, the chain over ages is exact
    ],
)
def test_simulated_scores_match_exact_values(env_id, options):
    env = gym.make(env_id, n_components=2, discount=0.9, samples=50_000, **options)
    exact = make_agent("exact", env).fit()
    for agent in (exact, make_agent("run-to-failure", env)):
        result = cbm_envs.evaluate(agent, env, episodes=2000, horizon=90)
        error = result.std / result.episodes**0.5
        assert result.mean == pytest.approx(exact.policy_value(agent), abs=4 * error)


@pytest.mark.parametrize("name", ["two-threshold", "three-threshold"])
def test_searched_thresholds_come_close_to_the_optimum(name):
    options = {"levels": 5, "dynamics": "markov", "discount": 0.9, "max_episode_steps": 40}
    env = gym.make(CONDITION, n_components=2, observe="wear", **options)
    exact = make_agent("exact", env).fit()
    assert 0.999 < exact.policy_value(make_agent(name, env).fit()) / exact.exact_value() < 1.15


def test_a_saved_policy_acts_alike_and_keeps_its_certificate(tmp_path):
    env = gym.make(AGE, n_components=3)
    fitted = make_agent("exact", env).fit()
    fitted.save(tmp_path / "exact.npz")
    loaded = make_agent("exact", env).load(tmp_path / "exact.npz")
    states = np.argwhere(np.ones((15,) * 3))
    np.testing.assert_equal(loaded.predict(states)[0], fitted.predict(states)[0])
    assert loaded.error_bound == fitted.error_bound > 0


def test_a_policy_over_other_levels_is_not_loaded(tmp_path):
    fine, coarse = (gym.make(CONDITION, observe="wear", levels=levels) for levels in (6, 3))
    make_agent("exact", coarse).fit().save(tmp_path / "exact.npz")
    with pytest.raises(CbmError, match="differs in its levels"):
        make_agent("exact", fine).load(tmp_path / "exact.npz")


def test_levels_too_coarse_for_the_wear_are_reported(caplog):
    make_agent("exact", gym.make(CONDITION, rate=[7.5, 7.5])).fit()
    assert not caplog.records
    make_agent("exact", gym.make(CONDITION, rate=[7.5, 70])).fit()
    assert "component '2'" in caplog.text and "Raise levels to about 80" in caplog.text


def test_an_unfinished_solve_says_so_and_its_bound_still_holds():
    with pytest.warns(RuntimeWarning, match="did not converge in 6 sweeps"):
        exact = make_agent("exact", gym.make(CONDITION), max_sweeps=6).fit()
    assert not exact.converged
    assert 1e-3 < abs(exact.exact_value() + 4747.586) < exact.error_bound


@pytest.mark.parametrize(
    "env_id, options, chosen, message",
    [
        (CONDITION, {"n_components": 11}, {}, r"GB of memory.*Lower n_components or levels"),
        (CONDITION, {"n_components": 2000}, {}, "GB of memory"),
        (AGE, {"n_components": 9, "theta": 1}, {}, "set theta to 0"),
        (CONDITION, {"theta": 1}, {"update": "gauss-seidel"}, "needs independent wear"),
        (AGE, {}, {"start": "multigrid"}, "no coarser grid"),
        (AGE, {}, {"damping": 0}, "damping"),
    ],
)
def test_what_cannot_be_solved_is_refused_at_once(env_id, options, chosen, message):
    with pytest.raises(CbmError, match=message):
        make_agent("exact", gym.make(env_id, **options), **chosen)
