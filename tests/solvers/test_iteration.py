import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brute_force import optimal_q
from cbm_baselines.solvers import Problem, solve
from cbm_envs import CbmError
from cbm_harness import make_agent
from fleet_cases import explicit, small_fleets


class Tabular(Problem):
    """A random problem whose sparse rows make for periodic and reducible chains."""

    def __init__(self, seed, discount=0.95):
        rng = np.random.default_rng(seed)
        weights = rng.random((8, 2, 8)) ** 30
        self.transitions = weights / weights.sum(axis=-1, keepdims=True)
        self.rewards, self.shape, self.discount = rng.normal(size=(8, 2)), (8,), discount

    def backup(self, values, out):
        out[:] = (self.rewards + self.discount * self.transitions @ values).max(axis=1)

    def optimum(self):
        return optimal_q(self.rewards, self.transitions, self.discount).max(axis=1)


@pytest.mark.filterwarnings("ignore:The solve did not converge")
@settings(max_examples=100)
@given(
    st.integers(0, 10**6),
    st.sampled_from([0.1, 0.95, 0.999]),
    st.sampled_from([0.3, 1.0]),
    st.integers(1, 60),
)
def test_the_error_bound_holds_wherever_a_solve_stops(seed, discount, damping, max_sweeps):
    problem = Tabular(seed, discount)
    solution = solve(problem, damping=damping, max_sweeps=max_sweeps)
    assert np.abs(solution.values - problem.optimum()).max() <= solution.error_bound + 1e-8
    assert solution.sweeps <= max_sweeps
    assert solution.converged == (solution.error_bound < 5e-4)


@given(st.integers(0, 10**6), st.sampled_from(["span", "supremum"]))
def test_leaps_never_keep_a_solve_from_converging(seed, stopping):
    problem = Tabular(seed)
    solution = solve(problem, stopping=stopping)
    assert solution.converged
    assert solution.values == pytest.approx(problem.optimum(), abs=5e-4)


def test_a_start_is_used_and_left_unchanged():
    problem = Tabular(0)
    start = problem.optimum() + 5
    assert solve(problem, start=start).sweeps == 1
    assert start == pytest.approx(problem.optimum() + 5)
    with pytest.raises(CbmError, match=r"Give shape \(8,\)"):
        solve(problem, start=np.zeros(3))


@pytest.mark.parametrize("options", [{"method": "policy-iteration"}, {"update": "gauss-seidel"}])
def test_a_method_that_the_problem_cannot_serve_is_refused(options):
    with pytest.raises(CbmError, match="Use "):
        solve(Tabular(0), **options)


@pytest.mark.parametrize(
    "options, mend",
    [
        ({"tolerance": 1e-300, "stopping": "supremum", "damping": 0.3}, "Raise the tolerance"),
        ({"update": "over-relaxed", "relaxation": 1.99}, "lower relaxation"),
    ],
)
def test_a_hopeless_solve_gives_up_early(options, mend):
    with pytest.warns(RuntimeWarning, match=mend):
        exact = make_agent("exact", gym.make("cbm/KOutOfNAge-v0", n_components=2), **options).fit()
    assert exact.sweeps < 20_000
    assert abs(exact.exact_value() + 3458.296) <= exact.error_bound + 1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"method": "policy-iteration", "start": "random"},
        {"method": "modified-policy-iteration", "update": "gauss-seidel"},
        {"update": "over-relaxed", "relaxation": 1.02},
        {"start": "multigrid"},
        {"start": "below", "stopping": "supremum"},
    ],
)
@settings(max_examples=8)
@given(st.one_of(small_fleets(), small_fleets(identical=True)))
def test_the_methods_serve_fleets_too(options, env):
    model = env.unwrapped.model
    optimum = optimal_q(*explicit(model)[2:], model.discount)[0].max()
    assert make_agent("exact", env, **options).fit().exact_value() == pytest.approx(
        optimum, abs=1e-3
    )


def test_a_policy_over_counts_is_not_loaded_for_the_product_of_levels(tmp_path):
    env = gym.make("cbm/Fleet-v0", n_components=3)
    make_agent("exact", env).fit().save(tmp_path / "exact.npz")
    with pytest.raises(CbmError, match="20 states, not 64"):
        make_agent("exact", env, method="policy-iteration").load(tmp_path / "exact.npz")
