"""factored-q where components share a budget."""

import gymnasium as gym
import numpy as np
import pytest

import cbm_envs
from cbm_agents.factored_q.prices import Prices
from cbm_envs import CbmError, ComponentSplit
from cbm_harness import make_agent

SMALL = {"net_arch": [16, 16], "n_envs": 32, "batch_size": 64, "gradient_steps": 2}


def test_a_short_run_comes_near_the_planner():
    env = gym.make("cbm/Portfolio-v0", n_components=40, years=8, budget_period=2)
    priced = make_agent("priced", env).fit()
    learner = make_agent("factored-q", env, steps=12_000, **SMALL).fit()
    planned, learned, idle = (
        cbm_envs.evaluate(agent, env, 50, against=priced)
        for agent in (priced, learner, make_agent("run-to-failure", env))
    )
    assert learned.gap_percent(planned).mean < 15 and idle.gap_percent(planned).mean > 60


@pytest.mark.parametrize("budget", [0, 9])
def test_it_asks_only_for_what_is_funded(budget):
    committed = [[3, 1, 2]] if budget else None
    keywords = {"map": "toy", "years": 10, "start": [0.2] * 5, "committed": committed}
    envs = gym.make_vec("cbm/Roads-v0", 64, budget=budget, **keywords)
    agent = make_agent("factored-q", envs, steps=1000, **SMALL).fit()
    observations, forced, chosen = envs.reset(seed=0)[0], 0, 0
    for _ in range(10):
        actions, free = agent.predict(observations)[0], agent.model.imposed(observations) < 0
        observations, *_, info = envs.step(actions)
        assert (info["work"] == actions).all() and not info["refused"].any()
        forced, chosen = forced + info["forced_cost"].sum(), chosen + actions[free].sum()
    assert forced > 0 and (chosen > 0) == (budget > 0)


def test_the_price_is_the_first_unfunded_ratio_or_else_what_kept_money_is_worth():
    model = gym.make("cbm/Portfolio-v0", budget=10, budget_period=2).unwrapped.model
    prices, rng = Prices(ComponentSplit(model).budget), np.random.default_rng(0)
    ratios, spends = rng.uniform(0, 8, (50, 20)), rng.uniform(0.5, 1.5, (50, 20))
    order = np.argsort(-ratios)
    funded = (np.take_along_axis(spends, order, 1).cumsum(axis=1) <= 10).sum(axis=1)
    marginal = np.take_along_axis(ratios, order, 1)[np.arange(50), funded]

    # Both years are followed by a price of 4, and the second year's money lapses.
    prices.record(np.arange(2), np.array([1.0, 2.0]), np.full(2, 5.0), np.full(2, 4.0))
    options = [np.stack([0 * x, x], axis=-1) for x in (ratios * spends, spends)]
    first, second = (prices(*options, np.full(50, 10.0), np.full(50, year)) for year in (0, 1))
    assert marginal.min() < 4 < marginal.max()
    np.testing.assert_allclose(first, np.maximum(marginal, 4), rtol=1e-3)
    np.testing.assert_allclose(second, marginal, rtol=1e-3)
    assert prices.usual(np.arange(3)).tolist() == [1.5, 1.5, 0]


@pytest.mark.parametrize("use_budget", [True, False])
def test_a_saved_agent_acts_as_it_did_however_it_was_trained(use_budget, tmp_path):
    envs = gym.make_vec("cbm/Roads-v0", 50, map="toy", years=10, traffic=True)
    agent = make_agent("factored-q", envs, steps=1000, use_budget=use_budget, **SMALL).fit()
    agent.save(tmp_path / "agent.npz")
    loaded = make_agent("factored-q", envs, **SMALL).load(tmp_path / "agent.npz")
    np.testing.assert_equal(loaded.get_state(), agent.get_state())
    observations = envs.reset(seed=0)[0]
    np.testing.assert_equal(loaded.predict(observations), agent.predict(observations))
    assert loaded.fit(1100).steps_done >= 1100


@pytest.mark.parametrize(
    "settings, message", [({"learning_rate": 1e20}, "diverged"), ({"n_envs": 10**10}, "memory")]
)
def test_settings_that_cannot_work_are_refused(settings, message):
    env = gym.make("cbm/Portfolio-v0", n_components=5)
    with pytest.raises(CbmError, match=message):
        make_agent("factored-q", env, **settings).fit(500)
