from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy.stats import binom

import cbm_envs
from cbm_envs import CbmError, TooLargeError
from railway_cases import cost, explicit, served, small_railways


def model_of(env_id="cbm/Railway-v0", **arguments):
    return gym.make(env_id, **arguments).unwrapped.model


def step_from(state, action, **arguments):
    env = gym.make("cbm/Railway-v0", n_components=len(state), **arguments)
    env.reset(seed=0, options={"state": state})
    _, reward, _, _, info = env.step(action)
    return reward, info


@given(small_railways())
def test_the_simulator_samples_the_explicit_matrices(env):
    model, copies = env.unwrapped.model, 4000
    states, actions, rewards, transitions = explicit(model)
    envs = gym.make_vec("cbm/Railway-v0", copies, model=model)
    rng = np.random.default_rng(0)
    for s, a in zip(
        rng.integers(len(states), size=3), [-1, *rng.integers(len(actions), size=2)], strict=True
    ):
        envs.reset(seed=0, options={"state": states[s]})
        levels, reward, *_ = envs.step(np.tile(actions[a], (copies, 1)))
        np.testing.assert_allclose(reward, rewards[s, a])
        reached = np.ravel_multi_index(levels.T, model.failed_level + 1)
        low, high = binom.interval(1 - 1e-8, copies, transitions[s, a].clip(0, 1))
        counts = np.bincount(reached, minlength=len(states))
        assert ((low <= counts) & (counts <= high)).all()


@given(small_railways())
def test_the_model_and_the_simulator_agree_on_work_and_costs(env):
    model, rng = env.unwrapped.model, np.random.default_rng(1)
    states = rng.integers(model.levels, size=(40, model.n_components))
    actions = rng.random(states.shape) < 0.8
    envs = gym.make_vec("cbm/Railway-v0", len(states), model=model)
    envs.reset(seed=0, options={"state": states})
    _, rewards, _, _, info = envs.step(actions)
    costs = [cost(model, *pair) for pair in zip(states, actions, strict=True)]
    np.testing.assert_allclose(-rewards, costs)
    np.testing.assert_allclose(model.immediate_costs(states, actions), costs)
    work = model.work_done(states, actions)
    for state, action, done in zip(states, actions, work, strict=True):
        assert np.flatnonzero(done == 1).tolist() == served(model, state, action)
    after = info["after_maintenance"]
    assert (after[work == 0] == states[work == 0]).all()
    assert (after[work == 2] == 0).all()
    np.testing.assert_equal(info["replacements"], (after != states).sum(axis=1))


@pytest.mark.parametrize(
    ("state", "layout", "groups"),
    [
        ([1, 0, 1, 1], "ring", 1),
        ([1, 0, 1, 1], "line", 2),
        ([1, 1, 1, 1], "ring", 1),
        ([1, 2, 1, 0], "ring", 2),
        ([2, 2, 0, 0], "ring", 0),
    ],
)
def test_groups_are_counted_round_the_ring_without_failed_sections(state, layout, groups):
    reward, info = step_from(state, [1] * 4, layout=layout, crew=4)
    assert info["groups"] == groups
    assert reward == -(2 * state.count(1) + 10 * state.count(2) + 3 * groups)


def test_the_crew_serves_worn_sections_in_order_and_reports_the_rest():
    _, info = step_from([2, 0, 1, 1, 1, 1], [1, 1, 0, 1, 1, 1], crew=2, repair_prob=1)
    assert info["after_maintenance"].tolist() == [0, 0, 1, 0, 0, 1]
    assert info["dropped"].tolist() == [0, 0, 0, 0, 0, 1]
    assert (info["repairs"], info["dropped_requests"], info["failures"]) == (2, 1, 1)


def test_masks_allow_repairs_at_worn_levels_only():
    masks = model_of("cbm/RailwayLarge-v0", n_components=4, levels=4).action_masks(
        np.arange(4)[None]
    )
    assert masks.reshape(4, 2).tolist() == [
        [True, False],
        [True, True],
        [True, True],
        [True, False],
    ]


@pytest.mark.parametrize(
    ("law", "around", "row"),
    [
        ("tables", (0, 0, 0), [0.9, 0.1, 0]),
        ("tables", (1, 0, 0), [0.8, 0.15, 0.05]),
        ("tables", (1, 1, 1), [0, 0.7, 0.3]),
        ("load", (1, 0, 0, 1, 0), [0.83, 0.14, 0.03]),
        ("load", (1, 1, 1, 1, 1), [0, 0.55, 0.45]),
        (
            "product",
            (0, 0, 0, 0, 0),
            np.array([1, 0, 0]) + (1 - 0.95**5) * np.array([-1.7, 0.9, 0.8]),
        ),
        ("product", (1, 1, 1, 1, 1), [0, 1 - 0.9 * (1 - 0.9**5), 0.9 * (1 - 0.9**5)]),
    ],
)
def test_named_laws(law, around, row):
    np.testing.assert_allclose(model_of(law=law).wear[0][around], row)


def test_a_smaller_radius_takes_further_neighbours_as_new():
    model = model_of(law="load", radius=[0, 1, 2], levels=4)
    assert model.radius.tolist() == [0, 1, 2]
    np.testing.assert_allclose(model.wear[1], model.wear[2][0, :, :, :, 0])
    np.testing.assert_allclose(model.wear[0], model.wear[1][0, :, 0])


def test_tables_may_include_rows_for_failed_sections_and_survive_a_round_trip():
    model = model_of(law=[[0.7, 0.2, 0.1], [0, 0.6, 0.4], [0, 0, 0]])
    assert model.wear[0].tolist() == [[0.7, 0.2, 0.1], [0, 0.6, 0.4]]
    again = replace(model, wear=[table.tolist() for table in model.wear])
    assert again.same_as(model)
    assert again.identical
    assert cbm_envs.make(again).reset(seed=0)[0].shape == (8,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"law": [[0.5, 0.5, 0.3], [0, 0.5, 0.5]]}, "Row 0 of wear sums to 1.3"),
        ({"law": [[1.2, -0.2, 0], [0, 0.5, 0.5]]}, "at least 0"),
        ({"law": [[[1, 0]], [[0.5, 0.6]]]}, r"wear\[1\] sums to 1.1"),
        ({"law": [[[1, 0]], [[1, 0, 0], [0, 1, 0]]]}, "the same number"),
        ({"law": [[1, 0, 0]]}, "has shape"),
        ({"law": [0.5, 0.5]}, "has shape"),
        ({"law": [[1, 0]], "radius": 1}, "Leave those two out"),
        ({"law": "laod"}, "Did you mean 'load'"),
        ({"law": "product", "radius": 5}, "not a distribution"),
        ({"radius": 2}, "at most 1"),
        ({"radius": -1}, "radius must be"),
        ({"radius": [1, 0], "n_components": 3}, "differ"),
        ({"repair_prob": 1.5}, "at most 1"),
        ({"crew": -1}, "crew must be"),
        ({"layout": "star"}, "Unknown layout"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(CbmError, match=message):
        gym.make("cbm/Railway-v0", **arguments)


@pytest.mark.parametrize(
    "arguments", [{"radius": 25}, {"radius": 10**12}, {"levels": 10**4}, {"n_components": 10**12}]
)
def test_sizes_beyond_memory_are_refused(arguments):
    with pytest.raises(TooLargeError, match="Lower"):
        gym.make("cbm/RailwayLarge-v0", **arguments)
