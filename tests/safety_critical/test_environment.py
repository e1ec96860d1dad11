from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy.stats import chisquare

import cbm_envs
from cbm_envs import CbmError
from cbm_envs.safety_critical.presets import engine, small
from safety_critical_cases import all_new, assets, outcome

SMALL = "cbm/SafetyCriticalSmall-v0"


@given(assets())
def test_steps_follow_the_papers_transitions(model):
    env, n = cbm_envs.make(model), model.n_components
    env.reset(seed=0), env.action_space.seed(0)
    state = all_new(model)
    for _ in range(60):
        action = env.action_space.sample()
        choice = [
            state[1] and (asked or not life) for asked, life in zip(action, state[0], strict=True)
        ]
        assert model.work_done(model.observe([state[0]], *state[1:]), [action]).tolist() == [choice]
        cost, following = outcome(model, state, choice)
        observation, reward, *_, info = env.step(action)
        assert reward == pytest.approx(-cost)
        assert (info["replacements"], info["failures"]) == (sum(choice), state[0].count(0))
        assert (info["visits"], info["emergencies"]) == (state[1], state[1] and all(state[0]))
        state = tuple(observation[:n]), bool(observation[n]), model.since_emergency(observation)
        assert state in [target for target, _ in following]


@given(assets(contracts=(None, 1, 37)))
def test_a_step_per_visit_follows_the_same_path(model):
    slow, fast = cbm_envs.make(model), cbm_envs.make(replace(model, step="visit"))
    slow.reset(seed=3), fast.reset(seed=3), fast.action_space.seed(0)
    for _ in range(40):
        action = fast.action_space.sample()
        observation, reward, terminated, _, info = fast.step(action)
        steps = [slow.step(action) for _ in range(int(info["duration"]))]
        assert [step[1] for step in steps] == [reward] + [0] * (len(steps) - 1)
        assert (steps[-1][0].tolist(), steps[-1][2]) == (observation.tolist(), terminated)
        if terminated:
            break
        assert model.in_shop(observation)


@pytest.mark.parametrize(
    ("law", "start", "chances"),
    [
        ({"emergency_prob": 0.4}, [], [0.4, 0.24, 0.144, 0.216]),
        ({"emergency_gaps": [0.1, 0.2, 0.3, 0.4]}, [0], [0.1, 0.2, 0.3, 0.4]),
        ({"emergency_gaps": [0.5, 0.1, 0.1, 0.3, 0]}, [1], [0.2, 0.2, 0.6]),
    ],
)
def test_the_wait_for_an_emergency_has_the_given_law(law, start, chances):
    envs = gym.make_vec(SMALL, 20_000, lifetimes=[4], prices=1, step="visit", **law)
    envs.reset(seed=0, options={"state": [4, 0, *start]})
    durations = envs.step(np.zeros((20_000, 1)))[-1]["duration"].astype(int)
    assert chisquare(np.bincount(durations)[1:], 20_000 * np.array(chances)).pvalue > 0.01


@pytest.mark.parametrize(
    ("count", "replaced"),
    [(0, [0, 1, 0, 0]), (1, [0, 1, 0, 0]), (2, [1, 1, 0, 1]), (3, [1, 1, 0, 1]), (4, [1, 1, 1, 1])],
)
def test_srlf_takes_expired_parts_and_ties(count, replaced):
    env = gym.make(SMALL, lifetimes=9, prices=[1, 2, 4, 8], actions="srlf")
    env.reset(seed=0, options={"state": [3, 0, 7, 3, 1]})
    assert env.unwrapped.action_masks().tolist() == [False, True, False, True, True]
    assert (env.step(count)[0][:4] == 8).tolist() == replaced


@given(assets())
def test_srlf_counts_mean_the_same_in_both_forms_of_action(model):
    models = model, replace(model, actions="srlf")
    subsets, counts = (each.simulator(16) for each in models)
    for simulator in (subsets, counts):
        simulator.seed(np.arange(16, dtype=np.uint64))
        simulator.reset()
    for chosen in np.random.default_rng(0).integers(model.n_components + 1, size=(20, 16)):
        state = counts.state.copy()
        work, carried_out = (each.actions_from_srlf(state, chosen) for each in models)
        np.testing.assert_equal(models[1].work_done(state, chosen), work)
        np.testing.assert_equal(carried_out, work.sum(axis=1))
        np.testing.assert_equal(model.srlf_masks(state)[range(16), chosen], carried_out == chosen)
        subsets.step(work), counts.step(chosen)
        np.testing.assert_equal((subsets.state, subsets.ledger), (counts.state, counts.ledger))


def test_subset_masks_rule_out_void_and_forbidden_choices():
    masks = small().action_masks(np.array([[0, 5, 1], [3, 5, 0], [10, 5, 1]]))
    assert masks.astype(int).tolist() == [[0, 1, 1, 1], [1, 0, 1, 0], [1, 0, 1, 1]]


def test_an_expired_part_puts_a_chosen_start_in_the_shop():
    env = gym.make(SMALL)
    assert env.reset(options={"state": [0, 4, 0]})[0].tolist() == [0, 4, 1]
    assert env.step([0, 0])[1] == -6


@pytest.mark.parametrize(("contract", "total"), [(30, -19), (31, -27)])
def test_a_contract_pays_for_the_visits_before_its_end(contract, total):
    env = gym.make(SMALL, emergency_prob=0, contract=contract)
    env.reset(seed=0)
    steps = [env.step([0, 0]) for _ in range(contract)]
    assert [step[2] for step in steps] == [False] * (contract - 1) + [True]
    assert sum(step[1] for step in steps) == total


def test_the_engine_has_the_papers_parts():
    model = engine()
    assert (model.n_components, model.lifetimes.sum(), model.prices.sum()) == (30, 5440, 49)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lifetimes": [10, 0]}, r"lifetimes\[1\] must be finite and above 0"),
        ({"lifetimes": [10, 2.5]}, r"lifetimes\[1\] must be a whole number"),
        ({"lifetimes": [10, 1e30]}, r"lifetimes\[1\] must be above 0 and at most"),
        ({"lifetimes": ["a", "b"]}, "lifetimes must be numeric"),
        ({"lifetimes": [5, 6, 7]}, "prices are for 2 parts, not 3"),
        ({"lifetimes": [], "prices": []}, "at least 1"),
        ({"prices": [1, -2]}, r"prices\[1\] must be finite and at least 0"),
        ({"visit_cost": np.nan}, "visit_cost must be finite"),
        ({"emergency_prob": 1.5}, "emergency_prob must be at least 0 and at most 1"),
        ({"emergency_gaps": [0.5, 0.4]}, "emergency_gaps sums to 0.9"),
        ({"emergency_gaps": [[1], [1]]}, "emergency_gaps must be a flat list"),
        ({"emergency_gaps": [1], "emergency_prob": 0.1}, "only one of them"),
        ({"contract": 0}, "contract must be a whole number"),
        ({"step": "visits"}, "Did you mean 'visit'"),
        ({"actions": "slrf"}, "Did you mean 'srlf'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(CbmError, match=message):
        gym.make(SMALL, **arguments)
