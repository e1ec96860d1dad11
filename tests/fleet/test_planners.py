import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cbm_envs
from brute_force import optimal_q, policy_values
from cbm_baselines.fleet.component_wise import keep_values
from cbm_harness import make_agent
from fleet_cases import explicit, small_fleets

AGENTS = ("exact", "cw-mdp", "independent", "two-threshold")
REFERENCE = {
    3: (-2695.794, -3047.887, -3260.465, -2824.255),
    20: (-11253.394, -11418.107, -14945.508, -11895.942),
    60: (-24434.594, -24484.855, -27680.930, -26203.078),
    150: (-48167.753,),
}
any_small_fleet = st.one_of(small_fleets(), small_fleets(identical=True))


def chosen(agent, states):
    actions = agent.predict(states)[0]
    return np.ravel_multi_index(actions.T, (2,) * actions.shape[1])


@pytest.mark.parametrize("bearings", REFERENCE)
def test_reference_values(bearings):
    env = gym.make("cbm/Fleet-v0", n_components=bearings)
    exact = make_agent("exact", env).fit()
    optimum, *others = REFERENCE[bearings]
    assert exact.exact_value() == pytest.approx(optimum, abs=0.01)
    for name, expected in zip(AGENTS[1:], others, strict=False):
        assert exact.policy_value(make_agent(name, env).fit()) == pytest.approx(expected, abs=0.01)


@given(any_small_fleet)
def test_exact_matches_brute_force(env):
    model = env.unwrapped.model
    states, actions, rewards, transitions = explicit(model)
    q = optimal_q(rewards, transitions, model.discount)
    exact = make_agent("exact", env).fit()
    assert exact.exact_value() == pytest.approx(q[0].max(), abs=1e-3)
    achieved = policy_values(rewards, transitions, model.discount, chosen(exact, states))
    assert achieved == pytest.approx(q.max(axis=1), abs=1e-3)
    assert exact.action_values(states[-2], actions) == pytest.approx(q[-2], abs=1e-3)


@given(any_small_fleet)
def test_policy_evaluation_matches_brute_force(env):
    model = env.unwrapped.model
    states, _, rewards, transitions = explicit(model)
    exact = make_agent("exact", env)
    for name in ("cw-mdp", "run-to-failure"):
        agent = make_agent(name, env).fit()
        expected = policy_values(rewards, transitions, model.discount, chosen(agent, states))[0]
        assert exact.policy_value(agent) == pytest.approx(expected, abs=1e-3)

    only_first = np.full(len(states), 2 ** (model.n_components - 1))
    expected = policy_values(rewards, transitions, model.discount, only_first)[0]
    first = np.eye(model.n_components)[0]
    assert exact.policy_value(lambda _: first) == pytest.approx(expected, abs=1e-3)


@given(any_small_fleet)
def test_proposition_1_bounds_the_component_wise_values(env):
    model = env.unwrapped.model
    states, actions, rewards, transitions = explicit(model)
    q = optimal_q(rewards, transitions, model.discount)
    agent = make_agent("cw-mdp", env).fit()
    summed = np.array([agent.action_values(state, actions) for state in states])
    m, gamma = model.n_components, model.discount
    assert np.abs(summed - q).max() <= gamma * (m - 1) / (m * (1 - gamma)) * model.setup_cost + 1e-4
    assert summed[np.arange(len(states)), chosen(agent, states)] == pytest.approx(
        summed.max(axis=1)
    )


@pytest.mark.parametrize("sharpness", [0.002, 0.02, 50.0])
def test_boltzmann_values_solve_equations_15_to_18(sharpness):
    model = gym.make("cbm/Fleet-v0").unwrapped.model
    keep, converged = keep_values(model, sharpness)
    keep, share = keep[0, :3], 800 / 20
    q = np.array([keep, keep - share, np.full(3, keep[0] - 200 - share)])
    weights = np.exp(sharpness * (q - q.max(axis=0)))
    values = np.r_[(weights * q).sum(axis=0) / weights.sum(axis=0), keep[0] - 1000 - share]
    assert converged
    assert keep == pytest.approx(0.95 * model.transitions[0][:3] @ values)


def test_a_capped_boltzmann_iteration_says_so():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        make_agent("acw-mdp", gym.make("cbm/Fleet-v0"), sharpness=0.01, max_sweeps=3).fit()


def test_the_richer_planners_improve_on_three_bearings():
    env = gym.make("cbm/Fleet-v0", n_components=3)
    exact = make_agent("exact", env)
    assert exact.policy_value(make_agent("acw-mdp", env).fit()) > REFERENCE[3][1] + 100
    assert exact.policy_value(make_agent("three-threshold", env).fit()) > REFERENCE[3][3] + 100


@pytest.mark.parametrize(
    "levels, expected",
    [([1, 2, 0], [0, 0, 0]), ([2, 2, 1], [1, 1, 1]), ([3, 0, 1], [1, 0, 1])],
)
def test_three_threshold_rule(levels, expected):
    env = gym.make("cbm/Fleet-v0", n_components=3)
    agent = make_agent("three-threshold", env, thresholds=[1, 2, 3]).fit()
    assert agent.predict(levels)[0].tolist() == expected


@pytest.mark.parametrize("name", ["exact", "cw-mdp", "run-to-failure"])
@pytest.mark.parametrize("env_id, n", [("cbm/Fleet-v0", 20), ("cbm/FleetHeterogeneous-v0", 3)])
def test_simulated_scores_match_exact_values(env_id, n, name):
    env = gym.make(env_id, n_components=n, max_episode_steps=300)
    agent = make_agent(name, env).fit()
    result = cbm_envs.evaluate(agent, env, episodes=4000)
    error = result.std / result.episodes**0.5
    assert result.mean == pytest.approx(make_agent("exact", env).policy_value(agent), abs=4 * error)


def test_an_exact_solve_beyond_memory_is_refused_with_alternatives():
    with pytest.raises(cbm_envs.TooLargeError, match=r"GB of memory.*n_components.*cw-mdp"):
        make_agent("exact", gym.make("cbm/FleetHeterogeneous-v0", n_components=400))
