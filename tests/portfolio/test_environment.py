from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cbm_envs
from cbm_envs import CbmError
from cbm_envs.system_files.content import SystemFile
from cbm_envs.system_files.reading import parse
from cbm_envs.system_files.writing import to_text
from cbm_harness import make_agent
from portfolio_cases import make, small_portfolios

any_portfolio = st.one_of(small_portfolios(), small_portfolios(hidden=True))


@given(any_portfolio, st.sampled_from(["anything", "priced", "random", "periodic"]))
def test_no_policy_overspends_and_planners_are_never_refused(keywords, name):
    envs = gym.make_vec("cbm/Portfolio-v0", 50, **keywords)
    model, seen = envs.unwrapped.model, envs.reset(seed=0)[0]
    quick = {"resolution": 3 if model.hidden else None, "planning_share": 0.7}
    coarse = quick if name == "priced" else {}
    agent = None if name == "anything" else make_agent(name, envs, **coarse).fit()
    envs.action_space.seed(0)
    paid = np.zeros((model.n_periods, 50))
    for year in range(model.years):
        action = agent.predict(seen)[0] if agent else envs.action_space.sample()
        seen, _, ended, _, info = envs.step(action)
        assert seen in envs.observation_space
        assert name != "priced" or not info["refused"].any()
        paid[year // model.budget_period] += info["treatment_cost"]
    upkeep = sum(
        x * costs[0, 0] for x, costs in zip(model.sizes, model.treatment_cost, strict=True)
    )
    most = np.maximum(keywords["budget"], upkeep * np.bincount(model.periods))
    assert ended.all() and (paid <= most[:, None] + 1e-9).all()


def test_too_many_requests_are_funded_as_the_prefix_of_a_shuffle():
    keywords = {"sizes": [1, 2, 3], "treatment_cost": [0, 1, 9, 9], "budget": 3}
    envs = gym.make_vec("cbm/Portfolio-v0", 6000, **keywords)
    envs.reset(seed=0)
    funded = Counter(map(tuple, envs.step(np.ones((6000, 3)))[-1]["work"].tolist()))
    # Of the six orders: 123 and 213; 132; 231; 312 and 321.
    expected = {(1, 1, 0): 2000, (1, 0, 0): 1000, (0, 1, 0): 1000, (0, 0, 1): 2000}
    assert funded == pytest.approx(expected, abs=120)


def test_a_sum_that_fits_but_for_rounding_is_funded():
    env = make(sizes=[0.1] * 3, treatment_cost=[0, 1, 9, 9], budget=0.3)
    env.reset(seed=0)
    assert env.step([1, 1, 1])[-1]["refused"] == 0


def test_a_year_by_hand():
    env = make(
        sizes=[2, 3], transitions=[np.eye(2), [[1, 0], [1, 0]]], treatment_cost=[[1, 1], [4, 6]],
        condition_cost=[0, 10], terminal_cost=[0, 100], start_levels=[1, 1], budget=30,
        budget_period=2, years=2, discount=0.5,
    )  # fmt: skip
    assert env.reset(seed=0)[0].tolist() == [1, 1, 0, 20]
    seen, reward, *_ = env.step([1, 0])
    assert (seen.tolist(), reward) == ([0, 1, 1, 10], -(12 + 3 + 50))
    assert env.unwrapped.action_masks().tolist() == [True, True, True, False]
    _, reward, ended, _, info = env.step([0, 1])
    assert (reward, ended, info["refused"]) == (-(5 + 30 + 150), True, 1)


@given(any_portfolio)
def test_any_portfolio_comes_back_from_its_file(keywords):
    model = make(**keywords).unwrapped.model
    assert parse(to_text(SystemFile(model)), "file").model.same_as(model)


def test_a_short_file_by_hand(tmp_path):
    (tmp_path / "town.toml").write_text("""
        format_version = 1
        system = "portfolio"
        budget = 10
        treatment_cost = [0, 2]
        condition_cost = [0, 7]
        transitions = [[[0.9, 0.1], [0, 1]], [[1, 0], [1, 0]]]
        components = [{ name = "A", size = 2 }, { name = "B", size = 3, start_level = 1 }]
    """)
    assert cbm_envs.load(tmp_path / "town.toml").reset(seed=0)[0].tolist() == [0, 1, 0, 10]


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"sizes": [1, -2]}, r"sizes\[1\] must be finite and above 0"),
        ({"budget": -1}, "budget must be"),
        ({"budget": [1, 2]}, "there are 20 budget periods"),
        ({"condition_cost": [1, 2]}, r"Give shape \(5,\)"),
        ({"transitions": np.eye(5)}, "treatments × levels × levels"),
        ({"types": ["primry"]}, "Did you mean 'primary'"),
        ({"start_levels": [0, 5]}, "that asset has 5 levels"),
        ({"start_levels": [0.5]}, "whole number"),
        ({"treatment_cost": np.arange(20).reshape(4, 5)}, "put the rest in condition_cost"),
        ({"committed": [(200, 0, 1)]}, "names asset 200"),
        ({"committed": [(0, 0, 1), (0, 0, 2)]}, "twice"),
        ({"committed": [(0, 3, 3)], "budget": 5}, "from year 3 can cost"),
        ({"readings": np.eye(4)}, "readings has shape"),
        ({"ages": [3, 1]}, "rising"),
    ],
)
def test_bad_parameters_are_refused(keywords, message):
    with pytest.raises(CbmError, match=message):
        make(**keywords)


@pytest.mark.parametrize("readings", [None, np.random.default_rng(0).dirichlet(np.ones(7), 5)])
def test_each_assets_cost_follows_from_its_tables_and_they_sum_to_the_reward(readings):
    keywords = {"n_components": 6, "years": 4, "budget": 3000, "forced_after": 1}
    model = gym.make("cbm/Portfolio-v0", readings=readings, **keywords).unwrapped.model
    envs = cbm_envs.MaintenanceVectorEnv(model, 30, autoreset_mode="Disabled")
    before, rng = envs.reset(seed=0)[0], np.random.default_rng(0)
    prices = np.array(model.treatment_cost).reshape(6, 4, -1)[..., 0]
    for year in range(4):
        after, rewards, *_, info = envs.step(rng.integers(4, size=(30, 6)))
        each = prices[np.arange(6), info["work"]]
        each += (model.beliefs_of(before) * model.condition_cost).sum(axis=2)
        each += (year == 3) * 0.97 * (model.beliefs_of(after) * model.terminal_cost).sum(axis=2)
        np.testing.assert_allclose(info["component_costs"], model.sizes * each)
        np.testing.assert_allclose(info["component_costs"].sum(axis=1), -rewards)
        before = after
    assert not envs.step(np.ones((30, 6)))[-1]["component_costs"].any()
