import numpy as np
import pytest
from hypothesis import given, settings

import cbm_envs
from cbm_baselines.portfolio.chains import Chains
from cbm_baselines.portfolio.prices import cutting_planes, programme_duals
from cbm_baselines.portfolio.relaxation import Relaxation
from cbm_baselines.solvers.knapsack import choose
from cbm_envs import CbmError, TooLargeError
from cbm_envs.portfolio import portfolio
from cbm_harness import compare, make_agent
from portfolio_cases import least_cost, make, small_portfolios, within


def fitted(name, env, **options):
    return make_agent(name, env, **options).fit()


@given(small_portfolios())
def test_exact_is_the_brute_force_optimum_and_no_prices_give_a_bound_above_it(keywords):
    env, least = make(**keywords), least_cost(keywords)
    exact, priced = fitted("exact", env), fitted("priced", env, planning_share=1)
    assert exact.exact_value() == pytest.approx(-least)
    assert exact.policy_value(exact) == pytest.approx(-least)
    assert exact.policy_value(priced) <= -least + 1e-9
    assert -priced.bound <= least + 1e-9
    relaxation, rng = Relaxation(Chains(exact.model)), np.random.default_rng(0)
    for prices in rng.exponential(1, (5, exact.model.n_periods)):
        assert relaxation.solve(prices).bound <= -priced.bound + 1e-6


@settings(max_examples=12)
@given(small_portfolios())
def test_the_simulator_and_both_kinds_of_regret_agree_with_exact_values(keywords):
    env = make(**keywords)
    exact, priced, rule = (fitted(name, env) for name in ("exact", "priced", "run-to-failure"))
    assert within(cbm_envs.evaluate(exact, env, 3000), exact.exact_value())
    for judge in (exact, priced):
        if judge.judges:
            result = cbm_envs.evaluate(rule, env, 3000, against=judge)
            assert within(result.gap, 100 * (exact.policy_value(rule) / judge.optimum - 1))


@pytest.mark.parametrize("judge", ["exact", "priced"])
def test_regrets_follow_the_lottery_when_a_policy_asks_for_too_much(judge):
    env = make(sizes=[1, 2, 3], start_levels=[4, 3, 2], budget=70, years=2)
    everything, judge = lambda seen: np.ones((len(seen), 3)), fitted(judge, env)
    result = cbm_envs.evaluate(everything, env, 20_000, against=judge, batched=True)
    assert result.counts["refused"] > 1
    assert within(result, judge.optimum - result.shortfalls.mean())


def test_cutting_planes_reach_the_linear_programmes_bound():
    relaxation = Relaxation(Chains(portfolio(years=8, budget_period=2)))
    found, best = (relaxation.solve(f(relaxation)).bound for f in (cutting_planes, programme_duals))
    assert found == pytest.approx(best, rel=1e-4)


def test_without_a_budget_the_bound_is_the_closed_form_of_doing_nothing():
    env = make(n_components=7, budget=0)
    model, cost = env.unwrapped.model, 0
    for i, size in enumerate(model.sizes):
        chances = [
            model.start[i] @ np.linalg.matrix_power(model.transitions[i][0], t) for t in range(21)
        ]
        cost += size * sum(0.97**t * chances[t] @ model.condition_cost[i] for t in range(20))
        cost += size * 0.97**20 * chances[20] @ model.terminal_cost[i]
    priced = fitted("priced", env)
    assert priced.bound == pytest.approx(-cost)
    assert cbm_envs.evaluate(priced, env, 20, against=priced).gap.mean == pytest.approx(0, abs=1e-9)


def test_an_asset_that_no_budget_can_pay_for_does_not_loosen_the_bound():
    env = make(sizes=[1, 1, 50], budget=400, years=10)
    assert fitted("priced", env).bound == pytest.approx(
        fitted("exact", env).exact_value(), rel=1e-3
    )


def test_a_treatment_that_is_worse_than_nothing_is_never_chosen_even_if_free():
    wear, harm, mend = [[0.7, 0.3], [0, 1]], [[0, 1], [0, 1]], [[1, 0], [1, 0]]
    env = make(
        sizes=[1, 2, 1], transitions=[wear, harm, mend], treatment_cost=[0, 0, 1], budget=2,
        condition_cost=[0, 5], terminal_cost=[0, 1], start=[1, 0],
    )  # fmt: skip
    for name in ("exact", "priced", "worst-first"):
        shares = cbm_envs.evaluate(fitted(name, env), env, 50).action_frequencies
        assert shares["treatment 1"] == 0 < shares["treatment 2"]


def test_the_price_of_money_is_the_slope_of_the_bound_which_more_money_never_worsens():
    model = portfolio()

    def planned(budget):
        return fitted("priced", cbm_envs.make(model.with_budget(budget)))

    assert np.diff([planned(x * model.budget).bound for x in (0, 0.1, 0.5, 1, 3, 99)]).min() > 0
    base, more = planned(model.budget), planned(model.budget + 0.01 * (np.arange(20) == 3))
    assert (more.bound - base.bound) / 0.01 == pytest.approx(0.97**3 * base.prices[3], rel=1e-3)


def test_on_the_preset_priced_is_near_its_bound_and_worst_first_is_not():
    env = make()
    found = compare(
        env, {name: fitted(name, env) for name in ("priced", "worst-first")}, episodes=50
    )
    assert found.basis == "Lagrangian bound"
    assert 0 < found["priced"].gap.mean < 2
    assert found["worst-first"].gap.mean > found["priced"].gap.mean + 10


def test_worst_first_funds_the_worst_and_skips_what_does_not_fit():
    env = make(sizes=[1, 5, 1, 2], treatment_cost=[0, 1, 2, 3], budget=5)
    rule = fitted("worst-first", env, treatments=[0, 0, 1, 1, 2])
    assert rule.predict([2, 3, 2, 4, 0, 5])[0].tolist() == [1, 0, 0, 2]
    with pytest.raises(CbmError, match="one for each of the 5"):
        make_agent("worst-first", env, treatments=[0, 1])


def test_exact_refuses_what_it_cannot_solve():
    with pytest.raises(TooLargeError, match="priced"):
        make_agent("exact", make())
    with pytest.raises(TooLargeError, match="every amount of money"):
        make_agent("exact", make(n_components=4, budget_period=10))


def test_the_safety_margin_is_kept_only_where_it_helps():
    env = make(n_components=4, years=12, budget_period=2, budget=420)
    exact, plain, searched = (
        make_agent("exact", env),
        fitted("priced", env, planning_share=1),
        fitted("priced", env),
    )
    assert searched.bound == plain.bound
    assert exact.policy_value(searched) >= exact.policy_value(plain)


def test_the_knapsack_is_feasible_and_close_to_listing_every_choice():
    rng = np.random.default_rng(0)
    spends, benefits = rng.random((2, 200, 6, 3)) * [0, 1, 2]
    benefits -= 0.2 * spends
    money, every = rng.random(200) * 4, np.array(list(np.ndindex((3,) * 6)))
    spent, gained = (x[:, np.arange(6), every].sum(axis=2) for x in (spends, benefits))
    best = np.where(spent <= money[:, None], gained, 0).max(axis=1)
    chosen = choose(benefits, spends, money, np.arange(6))
    rows = np.arange(200), np.ravel_multi_index(chosen.T, (3,) * 6)
    assert (spent[rows] <= money).all()
    assert gained[rows].sum() > 0.99 * best.sum()


@pytest.mark.parametrize("name", ["exact", "priced", "worst-first", "periodic"])
def test_agents_reload_and_their_mistakes_are_explained(name, tmp_path):
    env = make(n_components=2, years=4, budget_period=2, budget=300)
    agent = fitted(name, env)
    agent.save(tmp_path / "agent.npz")
    loaded, judge = make_agent(name, env).load(tmp_path / "agent.npz"), fitted("exact", env)
    first, second = (
        cbm_envs.evaluate(x, env, 30, against=judge, explain=True) for x in (agent, loaded)
    )
    np.testing.assert_equal(first.returns, second.returns)
    assert bool(first.mistakes) == (first.gap.mean > 0)
