import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cbm_records
from cbm_envs import CbmError
from cbm_records.estimators.hmm import forward_backward
from cbm_records.estimators.kalman import drift_sums, smoothed
from fitting_cases import COSTS, disagreements, fitted, made


def test_the_hidden_chain_agrees_with_a_sum_over_all_paths():
    rng = np.random.default_rng(0)
    chances, shown, first = rng.random((2, 3, 3)), rng.random((4, 3)), rng.random(3)
    symbols, moves = np.array([0, 3, 1, 2, 2]), np.array([-1, 1, 0, -1, 1])

    def by_paths(chances, shown, first):
        total = 0
        for path in itertools.product(range(3), repeat=5):
            steps = [
                first[path[t]] if move < 0 else chances[move, path[t - 1], path[t]]
                for t, move in enumerate(moves)
            ]
            total += np.prod(steps) * shown[symbols, list(path)].prod()
        return np.log(total)

    tables = chances, shown, first
    value, *gradients = forward_backward(symbols, moves, *tables, np.zeros(5, np.int64))
    assert value == pytest.approx(by_paths(*tables))
    ways = [rng.normal(size=table.shape) for table in tables]
    slope = (by_paths(*(t + 1e-7 * w for t, w in zip(tables, ways, strict=True))) - value) / 1e-7
    found = sum((g * w).sum() for g, w in zip(gradients, ways, strict=True))
    assert found == pytest.approx(slope, rel=1e-4)


def test_the_filter_and_the_smoother_agree_with_dense_algebra():
    rng = np.random.default_rng(1)
    readings, gaps, ratio, drift = rng.normal(size=7), np.append(0, rng.uniform(1, 3, 6)), 0.7, 0.2
    steps, differences = np.diff(readings), np.diff(np.eye(7), axis=0)
    covariance = differences @ differences.T + ratio * np.diag(gaps[1:])
    weights = np.linalg.inv(covariance)
    sums = [a @ weights @ b for a, b in [(steps, steps), (steps, gaps[1:]), (gaps[1:], gaps[1:])]]
    expected = [*sums, np.linalg.slogdet(covariance)[1]]
    assert drift_sums(readings, gaps, ratio) == pytest.approx(expected)
    noise = differences.T @ weights @ (steps - drift * gaps[1:])
    assert smoothed(readings, gaps, ratio, drift) == pytest.approx(readings - noise)


def test_misread_ratings_give_back_the_wear_and_the_misreadings():
    frame, _, truth = made.misread(np.random.default_rng(2), 500)
    found = fitted(frame)
    assert found["noise"] == "fit" and not found["warnings"]
    for table in ("transitions", "misreading"):
        assert found[table] == pytest.approx(truth[table], abs=0.03)
    assert found["mean_life"] == pytest.approx(truth["mean_life"], rel=0.06)
    assert fitted(frame, noise="none")["mean_life"] < 0.75 * truth["mean_life"]


def test_ratings_that_are_now_and_then_anything_at_all():
    rng = np.random.default_rng(11)
    levels = (rng.random((200, 25)) < 0.2).cumsum(axis=1).clip(0, 5)
    seen = np.where(rng.random(levels.shape) < 0.1, rng.integers(0, 6, levels.shape), levels)
    found = fitted(made.table(np.arange(25), seen))
    assert np.diag(found["transitions"])[:-1] == pytest.approx([0.8] * 5, abs=0.04)
    assert np.diag(found["misreading"]) == pytest.approx([0.9 + 0.1 / 6] * 6, abs=0.04)


def test_measurements_scattered_about_their_level_give_back_the_wear():
    frame, flags, truth = made.scattered(np.random.default_rng(3), 300)
    found = fitted(frame, **flags)
    assert found["transitions"] == pytest.approx(truth["transitions"], abs=0.03)
    assert found["noise_sd"] == pytest.approx(0.4, rel=0.03) and found["repairs"] <= 1


@pytest.mark.parametrize(("sd", "shape"), [(0.1, 1), (0.4, 1), (0.8, 4)])
def test_a_gamma_process_is_recovered_under_noise_and_among_renewals(sd, shape):
    frame, flags, truth = made.gamma(np.random.default_rng(4), 150, 60, sd, shape, renew=True)
    found = fitted(frame, **flags)
    clean = made.gamma(np.random.default_rng(4), 150, 60, 0, shape, renew=True)[0]
    assert found["repairs"] == pytest.approx(fitted(clean, **flags)["repairs"], rel=0.02)
    # Whichever of the two scatters is the smaller is known only roughly.
    for name, width in {"shape": 0.6, "rate": 0.6, "noise_sd": 0.6, "mean_life": 0.08}.items():
        reach = np.ptp(found[f"{name}_ci95"])
        assert abs(found[name] - truth[name]) < reach < width * truth[name]


@pytest.mark.parametrize("seed", range(3))
def test_clean_records_with_repairs_are_not_taken_for_noisy(seed):
    rng = np.random.default_rng(seed)
    wear, levels = np.zeros((60, 25)), np.zeros((60, 25), int)
    for t in range(1, 25):
        patched = rng.random(60) < 0.15
        start = np.where(wear[:, t - 1] > 7, 0, wear[:, t - 1] * np.where(patched, 0.6, 1))
        wear[:, t] = start + rng.exponential([2.5, 1, 0.4][seed], 60)
        worn = made.draw(rng, made.WEAR[levels[:, t - 1]])
        levels[:, t] = np.where(patched, np.maximum(levels[:, t - 1] - 1, 0), worn)
    for readings, flags in ((levels, {}), (wear.round(4), {"model": "gamma", "limit": 10})):
        frame = made.table(np.arange(25), readings)
        found, plain = (fitted(frame, worse="higher", noise=n, **flags) for n in ("auto", "none"))
        assert found["noise"] == "none" and found["mean_life"] == plain["mean_life"]


@pytest.mark.parametrize("late", [0, 1])
def test_a_column_marks_repairs_that_noise_would_hide(late):
    rng = np.random.default_rng(5)
    repaired = rng.random((100, 40)) < 0.1
    repaired[:, 0] = False
    wear = (rng.gamma(4, 0.05, repaired.shape) - repaired).cumsum(axis=1) + 5
    marks = np.where(np.roll(repaired, -late, axis=1), "yes", "")
    frame = made.table(np.arange(40), (wear + rng.normal(0, 0.3, wear.shape)).round(3), job=marks)
    found = fitted(frame, model="gamma", new=0, limit=20, repairs="job")
    assert found["repairs"] == repaired.sum()
    assert (found["mean_wear"], found["noise_sd"]) == pytest.approx((0.2, 0.3), rel=0.04)


def test_a_column_of_repairs_leaves_the_other_improvements_to_misreading():
    rng = np.random.default_rng(6)
    levels = made.true_levels(rng, 150, 20, 0.25)
    done = 1 * (np.diff(levels, axis=1, prepend=0) < 0)
    frame = made.table(np.arange(20), made.draw(rng, made.MISREADING[levels]), job=done)
    found = fitted(frame, repairs="job")
    assert found["repairs"] == done.sum() and not found["warnings"]
    assert found["mean_life"] == pytest.approx(
        fitted(made.table(np.arange(20), levels))["mean_life"], rel=0.05
    )


@pytest.mark.parametrize("model", ["markov", "gamma"])
def test_a_battery_that_recovers_after_rests_is_not_repaired(model):
    rng, cycles = np.random.default_rng(7), np.arange(168)
    capacity = 1.86 - 0.46 * (cycles / 125) ** 1.1 + rng.normal(0, 0.002, 168)
    for rest in range(10, 160, 14):
        capacity[rest:] += rng.uniform(0.01, 0.1) * np.exp(-(cycles[rest:] - rest) / 3)
    found = fitted(made.table(cycles, capacity[None].round(4)), limit=1.4, model=model)
    assert found["repairs"] == 0 and found["mean_life"] == pytest.approx(125, rel=0.1)


def test_engines_that_start_apart_and_wear_ever_faster_get_their_mean_life():
    rng, rows = np.random.default_rng(8), []
    lives = rng.normal(200, 35, 30).astype(int)
    for unit, life in enumerate(lives):
        start, cycles = rng.uniform(47.1, 47.6), np.arange(1, life + 1)
        wear = start + (48.15 - start) * np.expm1(4 * cycles / life) / np.expm1(4)
        rows += zip([unit] * life, cycles, rng.normal(wear, 0.1).round(2), strict=True)
    found = fitted(pd.DataFrame(rows, columns=["unit", "cycle", "reading"]), limit=48.1)
    assert found["mean_life"] == pytest.approx(lives.mean(), rel=0.08)
    assert found["life_sd"] == pytest.approx(lives.std(), rel=0.4) and not disagreements(found)


def test_units_that_start_at_many_ages_are_not_all_taken_as_new():
    rng = np.random.default_rng(9)
    wear = rng.uniform(0, 5, (80, 1)) + rng.gamma(4, 0.05, (80, 30)).cumsum(axis=1)
    found = fitted(made.table(np.arange(30), rng.normal(wear, 0.3).round(3)), limit=10)
    assert found["mean_life"] == pytest.approx(50, rel=0.08)


@pytest.mark.parametrize("maker", ["misread", "steady", "noisy_gamma"])
def test_a_cost_of_inspection_writes_hidden_wear_with_the_life_and_the_noise(maker):
    frame, flags, _ = getattr(made, maker)(np.random.default_rng(10), 40)
    extra = {"k": 2, "failure_cost": 9} if maker == "noisy_gamma" else {}
    result = cbm_records.fit(frame, inspection_cost=3, discount=0.9, **COSTS, **flags, **extra)
    found, env = result.to_json(), result.env().unwrapped
    model, scale = env.model, env.system_file.scale
    wear, readings = model.transitions[0], model.readings[0]
    assert (model.family, model.replace_failed) == ("inspected", not extra)
    assert (model.inspection_cost[0], model.replacement_cost[0]) == (3, 20)
    assert readings.shape[1] == scale.levels and env.system_file.period == found["period"]
    steps = np.linalg.solve(np.eye(len(wear) - 1) - wear[:-1, :-1], np.ones(len(wear) - 1))[0]
    assert steps * found["period"] == pytest.approx(found["mean_life"], abs=0.6)
    if maker == "misread":
        assert readings == pytest.approx(np.array(found["misreading"]), abs=1e-5)
    else:
        rng, level = np.random.default_rng(0), len(wear) // 2
        values = rng.normal(
            rng.uniform(*scale.cuts[level - 1 : level + 1], 50_000), found["noise_sd"]
        )
        shares = np.bincount(scale.levels_at(values), minlength=scale.levels) / len(values)
        assert readings[level] == pytest.approx(shares, abs=0.01)


@settings(max_examples=40)
@given(
    st.lists(st.lists(st.integers(0, 5), min_size=1, max_size=9), min_size=1, max_size=4),
    st.sampled_from([1, 0.37]),
    st.sampled_from([{}, {"limit": 1.5}, {"model": "gamma", "limit": 1.5}, {"cuts": [0.5, 1.2]}]),
    st.sampled_from(["auto", "fit"]),
    st.sampled_from([None, True]),
)
def test_any_records_give_possible_values_or_a_clear_error(units, size, flags, noise, exact):
    rows = [(f"U{u}", t, size * x) for u, each in enumerate(units) for t, x in enumerate(each)]
    frame = pd.DataFrame(rows, columns=["unit", "time", "reading"])
    try:
        result = cbm_records.fit(frame, worse="higher", noise=noise, exact_failures=exact, **flags)
    except CbmError:
        return
    table = result.to_frame()
    assert (table.low >= 0).all() and (table.low <= table.estimate).all()
    assert (table.estimate <= table.high).all() and "nan" not in repr(result)
    with pytest.warns(UserWarning, match="placeholders"):
        result.env()


@pytest.mark.parametrize("model", ["markov", "gamma"])
def test_a_slipped_decimal_point_does_not_pass_for_a_new_unit_in_silence(model):
    wall = 12 - np.random.default_rng(1).gamma(4, 0.1, (30, 12)).cumsum(axis=1).ravel().round(2)
    frame = pd.DataFrame({"unit": np.arange(360) // 12, "time": np.arange(360) % 12, "wear": wall})

    def doubts(**flags):
        return [w for w in fitted(frame, limit=7, model=model, **flags)["warnings"] if "slip" in w]

    assert not doubts()
    frame.loc[50, "wear"] = 110.2
    assert "110.2 in row 50" in doubts()[0] and not doubts(new=12)


@pytest.mark.parametrize("seed", [1, 43, 55])
def test_improvements_too_frequent_for_repairs_are_noise_even_in_few_readings(seed):
    frame, flags, truth = made.noisy_gamma(np.random.default_rng([seed, 3]), 3)
    found = fitted(frame, **flags)
    low, high = found["mean_life_ci95"]
    assert found["noise"] == "fit" and low < truth["mean_life"] < high
