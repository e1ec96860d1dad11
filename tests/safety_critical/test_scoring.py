"""The average and total criteria, which this system brings to the scorer."""

import numpy as np
import pytest

import cbm_envs
from cbm_envs import evaluate
from cbm_envs.safety_critical.presets import small
from cbm_envs.scoring.result import estimate
from cbm_harness import compare, make_agent


def scored(model, episodes, seed=0, **options):
    env = cbm_envs.make(model)
    return evaluate(make_agent("threshold", env, threshold=3).fit(), env, episodes, seed, **options)


@pytest.mark.parametrize("options", [{}, {"contract": 200}, {"emergency_gaps": [0.2, 0, 0.8]}])
def test_every_kind_of_step_and_action_scores_the_same(options):
    first, *others = (
        scored(small(step=step, actions=actions, **options), 8, horizon=300, warmup=50)
        for step in ("time", "visit")
        for actions in ("subset", "srlf")
    )
    assert first.std > 0
    for other in others:
        np.testing.assert_equal(other.returns, first.returns)
        assert (other.costs, other.counts) == (first.costs, first.counts)


def test_intervals_cover_the_closed_form_as_often_as_they_claim():
    """Run to failure has period 30, with expiries in 4 of its time units; 100 is no multiple."""
    truth = -(1 / 10 + 2 / 15 + 5 * (4 / 30 + 0.1 * 26 / 30))
    env = cbm_envs.make(small(step="visit"), max_episode_steps=100)
    returns = evaluate(make_agent("run-to-failure", env), env, 20_000).returns
    intervals = [estimate(run).ci95 for run in returns.reshape(200, -1)]
    assert 0.91 < np.mean([low < truth < high for low, high in intervals]) < 0.99
    low, high = estimate(returns).ci95
    assert low < truth < high


def test_a_chain_with_no_chance_in_it_is_seen_in_every_phase():
    env = cbm_envs.make(small(step="visit", emergency_prob=0), max_episode_steps=100)
    low, high = evaluate(make_agent("run-to-failure", env), env, 500).ci95
    assert low < -27 / 30 < high < low + 0.01


def test_the_warm_up_discards_the_gift_of_new_parts():
    model = small(step="visit")
    cold, warm = (scored(model, 4000, horizon=50, warmup=warmup) for warmup in (0, None))
    env = cbm_envs.make(model)
    truth = make_agent("exact", env).policy_value(make_agent("threshold", env, threshold=3).fit())
    assert warm.ci95[0] < truth < warm.ci95[1] < cold.ci95[0]


@pytest.mark.parametrize(("contract", "criterion"), [(None, "average"), (60, "total")])
def test_simulated_scores_agree_with_exact_values(contract, criterion):
    env = cbm_envs.make(small(step="visit", contract=contract), max_episode_steps=1000)
    agents = {name: make_agent(name, env).fit() for name in ("exact", "one-stage")}
    comparison = compare(env, agents, episodes=400)
    assert comparison.criterion == criterion
    for row in comparison.rows:
        error = row.result.std / np.sqrt(400)
        assert row.result.mean == pytest.approx(row.exact_value, abs=3.5 * error)
        assert row.exact_value <= comparison["exact"].exact_value + 1e-6


def test_a_contract_is_scored_to_its_end_whatever_the_step_limit():
    env = cbm_envs.make(small(emergency_prob=0, contract=61), max_episode_steps=5)
    assert evaluate(make_agent("run-to-failure", env), env, 2).mean == -54
