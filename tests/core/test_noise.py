import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cbm_envs.core.chains import level_thresholds, next_level
from cbm_envs.core.noise import copy_keys, fork, fork_each, uniform


def test_fork_gives_the_published_splitmix64_sequence():
    assert [fork(np.uint64(1234567), i) for i in range(3)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


def test_draws_are_uniform_and_unrelated_across_copies_and_periods():
    keys = copy_keys(0, 3000)
    periods = [fork_each(keys, np.full(3000, period)) for period in range(4)]
    draws = np.array([[uniform(key, 0) for key in period] for period in periods])
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 1e-3
    correlations = np.corrcoef([*draws, np.roll(draws[0], 1)]) - np.eye(5)
    assert np.abs(correlations).max() < 4 / 3000**0.5


@given(st.lists(st.sampled_from([0, 1, 2, 50, 1000]), min_size=2, max_size=12).filter(any))
def test_next_level_inverts_the_cumulative_distribution(weights):
    row = np.array(weights) / sum(weights)
    table = level_thresholds(row[None, None])
    edges = np.rint(np.cumsum(row) * 2**32).astype(np.int64)
    draws = np.r_[edges - 1, edges, np.linspace(0, 2**32, 129).astype(np.int64)].clip(0, 2**32 - 1)
    found = [next_level(table, 0, 0, np.uint64(int(draw) << 32)) for draw in draws]
    assert found == np.searchsorted(edges, draws, side="right").tolist()
    assert row[found].all()
