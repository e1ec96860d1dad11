import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fleet_cases
import k_out_of_n_cases
from cbm_baselines.export import explicit_arrays
from cbm_envs import CbmError, TooLargeError
from cbm_harness import make_agent

SYSTEMS = [
    ("cbm/Fleet-v0", {"n_components": 3}),
    ("cbm/KOutOfN-v0", {"n_components": 2, "observe": "wear", "dynamics": "markov"}),
    ("cbm/KOutOfNAge-v0", {"n_components": 2, "dynamics": "markov"}),
    ("cbm/Pumps-v0", {}),
    ("cbm/Railway-v0", {"n_components": 4, "crew": 2}),
    ("cbm/SafetyCriticalSmall-v0", {}),
    ("cbm/SafetyCriticalSmall-v0", {"actions": "srlf", "contract": 12}),
    ("cbm/SafetyCriticalSmall-v0", {"emergency_gaps": [0.1, 0.3, 0.6]}),
]
systems = pytest.mark.parametrize("env_id, options", SYSTEMS)


def backup(arrays, values):
    firsts = np.searchsorted(arrays.state_indices, np.arange(len(values)))
    return np.maximum.reduceat(
        arrays.rewards + arrays.discount * arrays.transitions @ values, firsts
    )


@settings(max_examples=15)
@given(
    st.one_of(
        st.tuples(st.just(fleet_cases), fleet_cases.small_fleets()),
        st.tuples(st.just(k_out_of_n_cases), k_out_of_n_cases.small_systems()),
        st.tuples(st.just(k_out_of_n_cases), k_out_of_n_cases.small_systems(theta=2.0)),
    )
)
def test_arrays_equal_the_papers_matrices(case):
    cases, env = case
    states, actions, rewards, transitions = cases.explicit(env.unwrapped.model)
    arrays = explicit_arrays(env)
    pairs = (arrays.state_indices, arrays.action_indices)
    np.testing.assert_equal((arrays.states, arrays.actions), (states, actions))
    np.testing.assert_allclose(arrays.rewards, rewards[pairs])
    np.testing.assert_allclose(arrays.transitions.toarray(), transitions[pairs], atol=1e-12)


@systems
def test_solving_the_arrays_gives_the_optimum(env_id, options):
    env = gym.make(env_id, **options)
    arrays = explicit_arrays(env)
    values = np.zeros(len(arrays.states))
    for _ in range(2500 if arrays.discount == 0.99 else 700):
        values = (values + backup(arrays, values)) / 2
    if env.unwrapped.model.criterion == "average":
        values = backup(arrays, values) - values
    optimum = make_agent("exact", env).fit().exact_value()
    assert values[arrays.start] == pytest.approx(
        optimum, rel=1e-5, abs=1e-3 * (arrays.discount < 1)
    )


@systems
def test_rows_are_what_the_simulator_does(env_id, options):
    arrays, copies = explicit_arrays(gym.make(env_id, **options)), 4000
    envs = gym.make_vec(env_id, copies, **options)
    index = {state.tobytes(): s for s, state in enumerate(arrays.states)}
    for pair in np.random.default_rng(0).choice(len(arrays.rewards), 8):
        envs.reset(seed=0, options={"state": arrays.states[arrays.state_indices[pair]]})
        action = arrays.actions[arrays.action_indices[pair]]
        following, rewards, *_ = envs.step(np.array([action] * copies))
        seen = np.bincount([index[state.tobytes()] for state in following], minlength=len(index))
        assert seen / copies == pytest.approx(arrays.transitions[[pair]].toarray()[0], abs=0.035)
        error = 4 * rewards.std() / copies**0.5 + 0.02
        assert rewards.mean() == pytest.approx(arrays.rewards[pair], abs=error)


def test_mdpsolvers_lists_hold_each_states_pairs():
    arrays = explicit_arrays(gym.make("cbm/Fleet-v0", n_components=2))
    lists = arrays.for_mdpsolver()
    assert [len(row) for row in lists["rewards"]] == [4, 4, 4, 2] * 3 + [2, 2, 2, 1]
    assert lists["rewards"][-1] == [-2800]
    assert lists["tranMatColumns"][-1] == [[0, 1, 4, 5]]
    assert lists["tranMatProbs"][-1][0] == pytest.approx(np.kron(*[[0.8571, 0.1429]] * 2))
    assert lists["discount"] == arrays.for_quantecon()["beta"] == 0.95


@pytest.mark.parametrize(
    "env_id", ["cbm/Fleet-v0", "cbm/RailwayLarge-v0", "cbm/SafetyCritical-v0", "cbm/KOutOfN-v0"]
)
def test_large_systems_are_refused(env_id):
    options = {"levels": 500, "n_components": 2} if "KOutOfN" in env_id else {}
    with pytest.raises(TooLargeError, match=r"GB of memory.*fewer components"):
        explicit_arrays(gym.make(env_id, **options))


def test_steps_of_varying_length_are_refused():
    with pytest.raises(CbmError, match="step='time'"):
        explicit_arrays(gym.make("cbm/SafetyCriticalSmall-v0", step="visit"))
