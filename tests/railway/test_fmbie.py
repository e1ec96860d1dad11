import math
from collections import Counter
from dataclasses import dataclass, fields

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2, chi2_contingency

import cbm_envs
from cbm_agents.fmbie.constants import Practical, Theorem, chance_of_independence
from cbm_agents.fmbie.experience import Experience, Transitions
from cbm_agents.fmbie.settings import FactoredMBIESettings
from cbm_envs import CbmError, TooLargeError
from cbm_envs.railway import RailwayModel
from cbm_harness import make_agent
from cbm_harness.runs.events import read_curve
from cbm_harness.runs.folder import Run
from railway_cases import all_states

QUICK = {"samples": 200, "replan_growth": 0.5}


@dataclass(frozen=True, eq=False, kw_only=True)
class Decoy(RailwayModel):
    """Shows one railway's parameters, and behaves as another."""

    real: RailwayModel

    def simulator(self, copies):
        return self.real.simulator(copies)


def learn(steps, arguments=None, env_id="cbm/Railway-v0", **settings):
    env = gym.make(env_id, **arguments or {})
    return make_agent("fmbie", env, **QUICK | settings).fit(steps)


def test_it_learns_the_model_the_radii_and_a_near_optimal_policy():
    agent = make_agent("fmbie", gym.make("cbm/Railway-v0")).fit(20_000)
    exact = make_agent("exact", agent.env).fit()
    assert exact.policy_value(agent) / exact.exact_value() - 1 < 0.01
    assert agent.radii.tolist() == [1] * 8
    estimate = agent.estimated_model()
    np.testing.assert_allclose(estimate.repair_prob, 0.8, atol=0.04)
    np.testing.assert_allclose(np.mean(estimate.wear, axis=0), exact.model.wear[0], atol=0.03)


def test_sections_of_a_line_get_their_own_radii():
    radii = [0, 1, 2, 0, 2, 1, 0]
    arguments = {"radius": radii, "layout": "line", "crew": 0}
    assert learn(30_000, arguments, "cbm/RailwayLarge-v0").radii.tolist() == radii


@pytest.mark.parametrize("constants", ["practical", "theorem"])
def test_it_never_reads_the_true_probabilities_or_radii(constants):
    real = gym.make("cbm/Railway-v0").unwrapped.model
    other = gym.make("cbm/Railway-v0", law="load", radius=[3, 0] * 4, repair_prob=0.1).unwrapped
    decoy = Decoy(real=real, **{f.name: getattr(other.model, f.name) for f in fields(real)})
    told, misled = (
        make_agent("fmbie", cbm_envs.make(model), constants=constants, pool=True, **QUICK)
        for model in (real, decoy)
    )
    logs = [agent.learn(2000) for agent in (told, misled)]
    np.testing.assert_equal(misled.get_state(), told.get_state())
    states = all_states(real)[::5]
    np.testing.assert_equal(misled.predict(states)[0], told.predict(states)[0])
    assert logs[0]["agent/repair_error"] < 0.1 < 0.6 < logs[1]["agent/repair_error"]


def test_slices_and_reloading_do_not_change_what_is_learnt(tmp_path):
    sliced = learn(1500)
    whole = make_agent("fmbie", sliced.env, steps=1500, **QUICK)
    whole.learn(1500)
    learn(611).save(tmp_path / "agent")
    resumed = make_agent("fmbie", sliced.env, **QUICK).load(tmp_path / "agent").fit(1500)
    np.testing.assert_equal(sliced.get_state(), whole.get_state())
    np.testing.assert_equal(resumed.get_state(), whole.get_state())
    assert not np.array_equal(
        learn(1500, seed=1).tables["wear_counts"], whole.tables["wear_counts"]
    )
    with pytest.raises(CbmError, match="settings it was saved with"):
        make_agent("fmbie", sliced.env, max_radius=1).load(tmp_path / "agent")


def test_the_schedule_and_fixed_radii():
    assert learn(30, replan_every=1).tables["plans"] == 30
    assert learn(100, replan_growth=1).tables["plans"] == len([0, 20, 40, 80])
    for radius in (0, 2):
        assert learn(1500, radius=radius, pool=True).radii.tolist() == [radius] * 8


def test_pools_share_their_data_and_caps_limit_it():
    agent = learn(500, pool=list("aaabbbbb"))
    assert agent.tables["wear_counts"].reshape(2, -1).sum(axis=1).tolist() == [1500, 2500]
    assert agent.estimated_model().distinct_wear[1].tolist() == [0] * 3 + [1] * 5
    assert learn(500, pool=True, radius=0, sample_cap=7).samples_used == 7 + 2 * 7


def test_the_bonus_draws_it_to_repairs_that_do_not_pay_but_predict_ignores_it():
    plain, curious = (learn(300, {"preventive_cost": 12}, bonus=bonus) for bonus in (0, 3))
    assert curious.tables["repair_counts"].sum() > 8 + plain.tables["repair_counts"].sum()
    assert not curious.predict(np.ones(8))[0].any()


@given(
    st.integers(0, 10**6), st.integers(1, 6), st.integers(0, 2), st.booleans(), st.integers(1, 30)
)
def test_counts_equal_a_plain_tally(seed, n, radius, ring, cap):
    rng = np.random.default_rng(seed)
    repairs, after, later = (rng.integers(high, size=(50, n)) for high in (2, 3, 4))
    pools, experience = rng.integers(2, size=n), Experience.empty(2, 4, radius)
    experience.record(Transitions(repairs.astype(np.int8), after, later), pools, ring, (cap, cap))
    expected, visits = Experience.empty(2, 4, radius), Counter()
    for t, k in np.ndindex(50, n):
        places = range(k - radius, k + radius + 1)
        row = (pools[k], *(after[t, p % n] * (ring or 0 <= p < n) for p in places))
        visits[row] += 1
        visits[pools[k]] += repairs[t, k]
        expected.wear_counts[*row, later[t, k]] += visits[row] <= cap
        if repairs[t, k] and visits[pools[k]] <= cap:
            expected.repair_counts[pools[k], int(after[t, k] == 0)] += 1
    np.testing.assert_equal(experience, expected)


def test_the_radius_test_equals_scipys_on_each_own_level():
    counts = np.random.default_rng(0).integers(5, 25, (1, 2, 2, 2, 3))
    by_level = [counts[0, :, level].reshape(4, 3) for level in (0, 1)]
    statistic = min(
        sum(chi2_contingency(table, lambda_=kind).statistic for table in by_level)
        for kind in ("pearson", "log-likelihood")
    )
    chance = chance_of_independence(counts.sum(axis=(1, 3), keepdims=True), counts)
    np.testing.assert_allclose(chance, chi2.sf(statistic, 12))


@pytest.mark.parametrize("visits", [0.3, 3, 10, 1000])
def test_independent_wear_is_not_rejected_however_thin_the_counts(visits):
    rng = np.random.default_rng(0)
    counts = rng.poisson(visits * np.array([0.6, 0.3, 0.099, 0.001]), (30, *[3] * 7, 4))
    experience = Experience(np.zeros((30, 2), int), counts)
    constants = Practical(gym.make("cbm/Railway-v0").unwrapped.model, FactoredMBIESettings())
    assert not constants.too_small(experience, 0, test=10).any()


def test_the_theorems_constants_follow_its_formulas():
    model = gym.make("cbm/Railway-v0").unwrapped.model
    theorem = Theorem(model, FactoredMBIESettings(epsilon=0.5, delta=0.1), radius=1)
    k, a, rho, gamma = 8, 3, 0.3, 0.8
    lead = 128 * (2 - gamma) ** 2 * gamma**2 * (1 + rho) ** 2 * a**2 * k**2 / (0.2**6 * 0.5**2)
    inner = 16 * (2 - gamma) * gamma * (1 + rho) * a * k / (0.2**3 * 0.5)
    union = 2 * math.log(k * 3 * 29 / 0.1)
    tau_r = lead * (union + 4 * math.log(inner) + 12)
    tau_d = lead * 3**6 * (union + 4 * math.log(27 * inner) + 54)
    assert theorem.caps == pytest.approx((tau_r, tau_d))

    experience, width = (
        Experience.empty(1, 3, 1),
        2 * math.log(2 * k * 60 * tau_d / 0.1) + 54 * math.log(2),
    )
    experience.wear_counts[0, :, 0, 0] = [[100, 0, 0], [0, 100, 0]]
    bonus = theorem.bonus(experience, np.zeros(1, int), np.zeros(k, int))
    assert bonus.wear[0][0, 0, 0] == pytest.approx(10 * 1.3 * a * 4 * 27 * math.sqrt(width / 100))
    for visits, grows in [(math.floor(4 * width), False), (math.ceil(4 * width), True)]:
        experience.wear_counts[0, :, 0, 0] = [[visits, 0, 0], [0, visits, 0]]  # at distance 1
        assert theorem.too_small(experience, 0, 1).tolist() == [grows]


def test_cbm_train_logs_and_resumes(cbm):
    settings = "--agent-kwargs samples=200 replan_growth=0.5 validations=2 validation_episodes=5"
    system = "--env cbm/Railway-v0 --env-kwargs n_components=4 crew=1"
    assert cbm(f"train {system} --agent fmbie {settings} --steps 300 --out run").status == 0
    assert cbm("train --resume run --steps 600").status == 0
    run = Run.open("run")
    for tag in ("cost", "model_error", "mean_radius", "sections_at_radius_2"):
        assert {300, 600} <= read_curve(run.path, f"agent/{tag}").keys()
    straight = learn(600, {"n_components": 4, "crew": 1})
    np.testing.assert_equal(run.load_agent().get_state(), straight.get_state())


def test_bad_settings_are_explained():
    env = gym.make("cbm/RailwayLarge-v0")
    with pytest.raises(TooLargeError, match="Lower max_radius"):
        make_agent("fmbie", env, max_radius=12)
    with pytest.raises(CbmError, match="2 labels for 30 sections"):
        make_agent("fmbie", env, pool=[0, 1])
    with pytest.raises(CbmError, match="Call fit"):
        make_agent("fmbie", env).estimated_model()
